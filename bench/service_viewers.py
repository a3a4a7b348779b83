"""What one more viewer of a 720p30 camera costs.

python -m bench.service_viewers [--viewers 8] [--seconds 8]
"""

import argparse
import contextlib
import time

from bench.rig import camera_clip, cores_used, http_viewer, verdict, webrtc_viewer
from tests.support.rtsp import RtspServer
from tests.support.service import Service
from tests.support.waiting import wait_for


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--viewers", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=8)
    options = parser.parse_args()
    with RtspServer({"cam": camera_clip(720)}) as camera, Service(f"cam={camera.url('cam')}") as service:
        for name, viewer, route, most in (
            ("WebRTC", webrtc_viewer, "whep", 4),
            ("MJPEG", http_viewer, "mjpeg", 1),
        ):
            cores = []
            with contextlib.ExitStack() as viewers:
                for more, total in ((1, 1), (options.viewers, 1 + options.viewers)):
                    for _ in range(more):
                        viewers.enter_context(viewer(service, f"/streams/cam/{route}"))
                    wait_for(lambda total=total: service.stats("cam")["viewers"] == total, "the viewers")
                    time.sleep(2)
                    cores.append(cores_used(service.process.pid, options.seconds))
                stats = service.stats("cam")
            each = 100 * (cores[1] - cores[0]) / options.viewers
            sound = stats["encoders"] == 1 and stats["fps"] >= 28
            first = f"{name}: {100 * cores[0]:.0f}% of a core with one viewer"
            verdict(
                f"{first}, {each:.2f}% for each further one ({most} or less), at {stats['fps']} fps",
                each <= most and sound,
            )


if __name__ == "__main__":
    main()
