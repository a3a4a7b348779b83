"""The whole service, RTSP in and one H.264 viewer out, against ffmpeg transcoding with no filter.

python -m bench.service_cpu [--scene fixed] [--height 1080] [--codec h264] [--method auto] [--rounds 4]

The scenes are a day, and a night from a fixed and from a moving camera. The viewer asks for passthrough.
"""

import argparse
import statistics
import subprocess
import time

from bench.rig import BITRATES, SCENES, cores_used, http_viewer, scene_clip, verdict
from stream_enhance.outputs.encoding.encoders import BURST_SECONDS, X264_OPTIONS, full_bitrate
from tests.support.rtsp import RtspServer
from tests.support.service import Service

TARGETS = {
    "h264": {"day": 0.25, "fixed": 1.45, "moving": 1.7},
    "h265": {"day": 0.15, "fixed": 1.45, "moving": 1.45},
}


def ffmpeg_cores(url: str, height: int, seconds: float) -> float:
    ceiling = full_bitrate((height * 16 // 9, height), 30)
    options = {**X264_OPTIONS, "maxrate": ceiling, "bufsize": round(ceiling * BURST_SECONDS)}
    options |= {"force_key_frames": "expr:gte(t,n_forced*2)", "threads": 1}
    command = ["ffmpeg", "-nostdin", "-v", "error", "-threads", "1", "-rtsp_transport", "tcp"]
    command += ["-analyzeduration", "500000", "-i", url, "-c:v", "libx264"]
    command += [text for name, value in options.items() for text in (f"-{name}:v", str(value))]
    with subprocess.Popen([*command, "-f", "mpegts", "-"], stdout=subprocess.DEVNULL) as ffmpeg:
        try:
            time.sleep(3)
            assert ffmpeg.poll() is None, "ffmpeg ended"
            return cores_used(ffmpeg.pid, seconds)
        finally:
            ffmpeg.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", choices=SCENES, default="fixed")
    parser.add_argument("--height", type=int, choices=BITRATES, default=1080)
    parser.add_argument("--codec", choices=TARGETS, default="h264", help="that the camera sends")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seconds", type=float, default=8)
    parser.add_argument("--rounds", type=int, default=4)
    options = parser.parse_args()
    ours, theirs, rates = [], [], []
    clip = scene_clip(options.scene, options.height, options.codec)
    with RtspServer({"cam": clip}) as camera, Service() as service:
        for _ in range(options.rounds):
            service.put("cam", camera.url("cam"), method=options.method)
            with http_viewer(service, "/streams/cam/stream.ts?passthrough=true&codecs=h264,h265"):
                time.sleep(5)
                frames, started = service.stats("cam")["frames_out"], time.monotonic()
                ours.append(cores_used(service.process.pid, options.seconds))
                status = service.stream("cam")
                stats = status["stats"]
                rates.append((stats["frames_out"] - frames) / (time.monotonic() - started))
            service.remove("cam")
            theirs.append(ffmpeg_cores(camera.url("cam"), options.height, options.seconds))
    service_cores, reference = statistics.mean(ours), statistics.mean(theirs)
    print(f"{options.scene}, {options.height}p30 {options.codec}, {options.method}")
    print(f"milliseconds a frame: {stats['stage_ms']}")
    print(
        f"doing: {status['report'].get('doing')}; {'passed through' if stats['passthrough'] else 'encoded'}"
    )
    verdict(f"{statistics.mean(rates):.1f} fps (29 or more)", statistics.mean(rates) >= 29)
    ratio, target = service_cores / reference, TARGETS[options.codec][options.scene]
    verdict(
        f"{service_cores:.2f} cores, ffmpeg {reference:.2f}: {ratio:.2f} times ({target} or less)",
        ratio <= target,
    )


if __name__ == "__main__":
    main()
