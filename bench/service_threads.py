"""A large H.265 camera that one core cannot decode, with no flag given.

python -m bench.service_threads [--height 2160] [--seconds 15]

The viewer takes few and small pictures, so that decoding is nearly all of the work.
"""

import argparse
import time

import av

from bench.rig import cores_used, http_viewer, scene_clip, verdict
from tests.support.rtsp import RtspServer
from tests.support.service import Service

SETTLING_SECONDS = 12


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--height", type=int, choices=(2160, 2880), default=2160)
    parser.add_argument("--seconds", type=float, default=15)
    options = parser.parse_args()
    clip, seconds = scene_clip("moving", options.height, "h265"), options.seconds
    with av.open(clip) as file:
        file.streams.video[0].thread_count, started = 1, time.process_time()
        frames = sum(1 for _ in file.decode(video=0))
        alone = (time.process_time() - started) * 30 / frames
    verdict(f"decoding alone: {alone:.2f} cores (over 1, or choose a larger --height)", alone > 1)
    with (
        RtspServer({"cam": clip}) as camera,
        Service(f"cam={camera.url('cam')}") as service,
        http_viewer(service, "/streams/cam/stream.ts?height=720&fps=5"),
    ):
        time.sleep(SETTLING_SECONDS)
        before = service.stats("cam")["frames_in"]
        cores = cores_used(service.process.pid, seconds)
        rate = (service.stats("cam")["frames_in"] - before) / seconds
    verdict(f"{rate:.1f} fps decoded (29 or more), on {cores:.2f} cores", rate >= 29)


if __name__ == "__main__":
    main()
