"""How many cameras a core carries, by method: the whole service with RTSP in and one H.264 viewer out.

python -m bench.capacity [--seconds 8]
"""

import argparse
import time

from bench.rig import CLIPS, camera_clip, cores_used, http_viewer, megabytes
from stream_enhance.methods.registry import METHODS
from tests.support.rtsp import RtspServer
from tests.support.service import Service


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=8, help="8 is one loop of the clip")
    seconds = parser.parse_args().seconds
    for height in CLIPS:
        with RtspServer({"cam": camera_clip(height)}) as camera, Service() as service:
            pid = service.process.pid
            service.remove("demo")
            empty = megabytes(pid)
            service.put("cam", camera.url("cam"), on_demand=False)
            time.sleep(3)
            print(f"{height}p30, standing by: {cores_used(pid, seconds):.2f} cores")
            with http_viewer(service, "/streams/cam/mjpeg?view=original&height=90&fps=1"):
                time.sleep(1)
                print(f"{height}p30, only decoding: {cores_used(pid, seconds):.2f} cores")
            with http_viewer(service, "/streams/cam/stream.ts"):
                for method in METHODS:
                    service.http.patch("/streams/cam", json={"method": method}).raise_for_status()
                    time.sleep(0.5)
                    cores = cores_used(pid, seconds)
                    fps = service.stats("cam")["fps"]
                    print(f"{height}p30, {method}: {cores:.2f} cores at {fps} fps, {1 / cores:.1f} a core")
                print(f"{height}p30: {megabytes(pid) - empty:.0f} MB over the {empty:.0f} MB when empty")


if __name__ == "__main__":
    main()
