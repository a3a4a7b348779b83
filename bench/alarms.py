"""Does the recorder `motion` see a walker by night, and how many alarms do insects raise?

    python -m bench.alarms

A real RTSP camera plays each clip once through. One `motion` reads the camera itself, and two read the
service, with and without `streaks`. All have the default threshold, at 640 pixels wide and ten frames a
second. A distant person crosses the insects' clip once, and the alarms are not told apart.
"""

import contextlib
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import av

from bench.footage import found
from tests.support.motion import motion_config
from tests.support.needs import program
from tests.support.rtsp import RtspServer
from tests.support.service import Service, free_port

CLIPS = {"a walker": "night_fixed_yard_1080p", "insects": "night_cctv_infrared_hevc"}
WIDTH, FRAME_RATE = 640, 10
# For connecting, and for `motion` to learn the noise.
SETTLING_SECONDS = 10


@contextlib.contextmanager
def recorder(url: str, folder: Path, height: int) -> Iterator[Path]:
    """It saves a picture of each frame in which it sees motion, named by the number of its alarm."""
    folder.mkdir()
    settings = {"picture_output": "on", "picture_filename": "%v-%s-%q", "event_gap": 2}
    config = motion_config(url, folder, width=WIDTH, height=height, framerate=FRAME_RATE, **settings)
    (folder / "motion.conf").write_text(config)
    command = [program("motion"), "-n", "-c", "motion.conf"]
    with (folder / "log").open("wb") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
    try:
        yield folder
        if process.poll() is not None or "connected" not in (folder / "log").read_text():
            raise SystemExit(f"motion did not watch {url}:\n{(folder / 'log').read_text()}")
    finally:
        process.kill()
        process.wait()


def watch(what: str, clip: Path) -> None:
    with av.open(clip) as container:
        video = container.streams.video[0]
        seconds = float(video.frames / video.average_rate)
        height = 8 * round(WIDTH * video.height / video.width / 8)
    port = free_port()
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        camera = stack.enter_context(RtspServer({"cam": clip}))
        source = camera.url("cam")
        service = stack.enter_context(Service(f"cam={source}", "--rtsp-port", port))
        service.put("clean", source, params={"streaks": 1})
        urls = {
            "the camera": source,
            "the service": f"rtsp://127.0.0.1:{port}/cam",
            "the service with streaks=1": f"rtsp://127.0.0.1:{port}/clean",
        }
        folders = {
            name: stack.enter_context(recorder(url, scratch / name, height)) for name, url in urls.items()
        }
        time.sleep(SETTLING_SECONDS)
        earlier = set(scratch.rglob("*.jpg"))
        time.sleep(seconds)
        for name, folder in folders.items():
            saved = [path.stem.split("-") for path in set(folder.glob("*.jpg")) - earlier]
            alarms, moving = (len({each[field] for each in saved}) for field in range(2))
            print(
                f"{what}, from {name}: {alarms} alarms, with motion in {moving} of {seconds:.0f} seconds",
                flush=True,
            )


if __name__ == "__main__":
    for what, name in CLIPS.items():
        watch(what, found(f"video/{name}.mp4"))
