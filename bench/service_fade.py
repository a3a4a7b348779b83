"""A street fades to a tenth of its light in 40 s, watched through the live service with passthrough.

python -m bench.service_fade

The camera sends a keyframe every two seconds, which is all that the enhancer sees while passthrough lasts.
"""

import itertools
import tempfile
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from bench.footage import frames
from bench.rig import KEYFRAME_FRAMES, verdict
from tests.support.rtsp import RtspServer
from tests.support.service import Service

CLIP = "day_surveillance_street_480p"
FPS, WIDTH, HEIGHT = 30, 640, 360
DAY, FADE, NIGHT = 6 * FPS, 40 * FPS, 8 * FPS  # frames


def fading_clip(path: Path) -> Path:
    shots = [frame.reformat(WIDTH, HEIGHT).to_ndarray() for frame in frames(CLIP, 120)]
    black = np.where(np.arange(HEIGHT * 3 // 2) < HEIGHT, 16, 128).astype(np.float32)[:, None]
    lights = np.r_[np.ones(DAY), np.geomspace(1, 0.1, FADE), np.full(NIGHT, 0.1)].tolist()
    grain = np.random.default_rng(0).normal(0.5, 1, (7, *shots[0].shape)).astype(np.float32)
    options = {"preset": "ultrafast", "g": str(KEYFRAME_FRAMES), "bf": "0", "sc_threshold": "0", "crf": "20"}
    with av.open(path, "w") as output:
        video = output.add_stream("libx264", FPS, options, width=WIDTH, height=HEIGHT)
        for number, (light, shot) in enumerate(
            zip(lights, itertools.cycle(shots + shots[::-1]), strict=False)
        ):
            pixels = black + (shot - black) * light + grain[number % len(grain)]
            frame = av.VideoFrame.from_ndarray(pixels.clip(0, 255).astype(np.uint8), format="yuv420p")
            frame.pts, frame.time_base = number, Fraction(1, FPS)
            output.mux(video.encode(frame))
        output.mux(video.encode())
    return path


def watched(service: Service) -> tuple[np.ndarray, list[dict]]:
    """The mean level of each picture that a viewer gets, and the stream's state about once a second."""
    means, states = [], []
    options = {"probesize": "32", "analyzeduration": "1", "fpsprobesize": "0"}
    with av.open(
        f"{service.url}/streams/cam/stream.ts?passthrough=true", format="mpegts", options=options
    ) as live:
        for frame in live.decode(video=0):
            means.append((frame.to_ndarray()[: frame.height : 2, ::2].mean() - 16) * 255 / 219)
            if len(means) % FPS == 0:
                states.append(service.stream("cam")["report"] | service.stats("cam"))
            if len(means) == 1:
                start = frame.time
            if frame.time - start > (DAY + FADE) / FPS + 2:
                return np.array(means), states
    raise SystemExit("the stream ended early")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        clip = fading_clip(Path(folder) / "fade.mp4")
        with RtspServer({"fade": clip}) as camera, Service() as service:
            service.put("cam", camera.url("fade"))
            means, states = watched(service)
    # What comes first may be the notice that the camera is being connected.
    means = means[2 * FPS :]
    print("each two seconds:", *means[:: 2 * FPS].round().astype(int))
    passed = [bool(state["passthrough"]) for state in states]
    verdict(f"passed through for {sum(passed)} s, and then enhanced", any(passed) and not passed[-1])
    step, rise = np.abs(np.diff(means)).max(), (means - np.minimum.accumulate(means)).max()
    verdict(f"the largest step between frames is {step:.1f} levels (4 or less)", step <= 4)
    verdict(f"it rises by {rise:.0f} levels (15 or less), and sinks to {means.min():.0f}", rise <= 15)
    haze = max(state.get("haze", 0) for state in states)
    verdict(f"the most haze reported is {haze:.2f} (under 0.05)", haze < 0.05)


if __name__ == "__main__":
    main()
