"""A wall of 1080p cameras with 360p substreams, asked for as the page does.

python -m bench.service_wall [--cameras 16] [--scene fixed] [--height 270] [--seconds 8]
"""

import argparse
import collections
import json
import threading
import time

from websockets.sync.client import ClientConnection, connect

from bench.rig import SCENES, cores_used, megabytes, scene_clip, verdict
from tests.support.rtsp import RtspServer
from tests.support.service import Service
from tests.support.waiting import wait_for

FPS = 10


def count_pictures(socket: ClientConnection, counts: collections.Counter) -> None:
    for message in socket:
        if isinstance(message, bytes):
            counts[message[1 : 1 + message[0]].decode()] += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cameras", type=int, default=16)
    parser.add_argument("--scene", choices=SCENES, default="fixed")
    parser.add_argument("--height", type=int, default=270, help="of a tile; 270 fills a 1080p screen with 16")
    parser.add_argument("--seconds", type=float, default=8)
    options = parser.parse_args()
    names = [f"cam{number}" for number in range(options.cameras)]
    clips = {"main": scene_clip(options.scene), "small": scene_clip(options.scene, 360)}
    with RtspServer(clips) as camera, Service() as service:
        service.remove("demo")
        for name in names:
            service.put(name, camera.url("main"), substream=camera.url("small"))
        # Each main stream is tried once when it is added.
        wait_for(
            lambda: all(service.stream(name)["state"] == "idle" for name in names), timeout=60, interval=1
        )
        with connect(f"ws://127.0.0.1:{service.port}/wall", proxy=None) as socket:
            counts: collections.Counter = collections.Counter()
            threading.Thread(target=count_pictures, args=(socket, counts), daemon=True).start()
            socket.send(json.dumps({"streams": names, "height": options.height, "fps": FPS}))
            wait_for(lambda: all(service.stats(name)["height"] == 360 for name in names), interval=1)
            time.sleep(3)
            counts.clear()
            cores, memory = cores_used(service.process.pid, options.seconds), megabytes(service.process.pid)
            slowest = min(counts[name] for name in names) / options.seconds
            # Their work is always the same, so it shows how fast the machine is at present.
            print(f"the simulated cameras: {cores_used(camera.process.pid, 3):.2f} cores")
    verdict(f"the slowest tile: {slowest:.1f} fps ({FPS - 1} or more)", slowest >= FPS - 1)
    verdict(f"{len(names)} tiles: {cores:.2f} cores (under 1), {memory:.0f} MB", cores < 1)


if __name__ == "__main__":
    main()
