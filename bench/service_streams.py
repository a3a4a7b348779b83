"""What streams cost: asleep, in memory at 1080p, and as a wall of 720p cameras.

python -m bench.service_streams [--tiles 8]
"""

import argparse
import contextlib
import time

from bench.rig import camera_clip, cores_used, http_viewer, megabytes, verdict
from tests.support.rtsp import RtspServer
from tests.support.service import Service
from tests.support.waiting import wait_for

ASLEEP = 16
MORE = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiles", type=int, default=8)
    tiles = parser.parse_args().tiles
    with RtspServer({"720": camera_clip(720), "1080": camera_clip(1080)}) as camera, Service() as service:
        pid = service.process.pid
        service.remove("demo")
        time.sleep(2)
        empty, sizes = cores_used(pid, 4), [megabytes(pid)]

        with contextlib.ExitStack() as viewers:
            for number in range(1 + MORE):
                service.put(f"large{number}", camera.url("1080"))
                viewers.callback(service.remove, f"large{number}")
                viewers.enter_context(http_viewer(service, f"/streams/large{number}/stream.ts"))
                time.sleep(4)
                sizes.append(megabytes(pid))
        each = (sizes[-1] - sizes[1]) / MORE
        print(f"memory: {sizes[0]:.0f} MB with no stream, {sizes[1]:.0f} MB with one watched at 1080p")
        verdict(f"each further one: {each:.0f} MB (120 or less)", each <= 120)

        with contextlib.ExitStack() as viewers:
            for number in range(tiles):
                service.put(f"cam{number}", camera.url("720"))
                viewers.enter_context(http_viewer(service, f"/streams/cam{number}/mjpeg?height=180&fps=10"))
            time.sleep(3)
            cores = cores_used(pid, 6)
            slowest = min(service.stats(f"cam{number}")["fps"] for number in range(tiles))
        print(f"a 720p30 camera as a tile: {cores / tiles:.1%} of a core; slowest {slowest} fps")

        for number in range(tiles, ASLEEP):
            service.put(f"cam{number}", camera.url("720"))
            wait_for(lambda: service.stream(f"cam{number}")["state"] == "live")  # noqa: B023
        wait_for(lambda: {s["state"] for s in service.http.get("/streams").json()} == {"idle"}, interval=1)
        time.sleep(1)
        asleep = cores_used(pid, 4)
        figures = f"{empty:.1%} of a core with no stream, {asleep:.1%} with {max(tiles, ASLEEP)} asleep"
        verdict(f"idle: {figures}", asleep - empty <= 0.005)


if __name__ == "__main__":
    main()
