"""A wall of 1080p cameras with 360p substreams, asked for as the page does.

python -m bench.service_wall [--cameras 16] [--dead 0] [--scene fixed] [--beside FOLDER]

With --beside, the checkout in that folder shows the same wall at the same time, and the two are compared.
"""

import argparse
import collections
import contextlib
import json
import threading
import time
from collections.abc import Iterator, Sequence

import psutil
from websockets.sync.client import ClientConnection, connect

from bench.rig import SCENES, checkout, cores_side_by_side, megabytes, scene_clip, summed, verdict
from tests.support.rtsp import RtspServer
from tests.support.service import Service, free_port
from tests.support.waiting import wait_for

FPS = 10
TILE_HEIGHT = 270  # sixteen fill a 1080p screen
MOST_GROWTH = 1.1


def wall_camera(scene: str) -> RtspServer:
    return RtspServer({"main": scene_clip(scene), "small": scene_clip(scene, 360)})


@contextlib.contextmanager
def wall(
    service: Service, camera: RtspServer, cameras: int, dead: int = 0, **settings: object
) -> Iterator[collections.Counter]:
    """Gives the count of pictures for each live tile."""
    names, gone = [f"cam{number}" for number in range(cameras)], [f"dead{number}" for number in range(dead)]
    for name in names:
        service.put(name, camera.url("main"), substream=camera.url("small"), temporary=True, **settings)
    for name in gone:
        service.put(name, f"rtsp://127.0.0.1:{free_port()}/", temporary=True)
    with tiles(service, names, gone) as counts:
        yield counts
    for name in names + gone:
        service.remove(name)


@contextlib.contextmanager
def tiles(
    service: Service, names: list[str], gone: Sequence[str] = (), height: int = TILE_HEIGHT
) -> Iterator[collections.Counter]:
    """Gives the count of pictures for each of `names`, once each has had one."""
    with connect(f"ws://127.0.0.1:{service.port}/wall", proxy=None, max_queue=None) as socket:
        counts = collections.Counter(dict.fromkeys(names, 0))
        threading.Thread(target=_count_pictures, args=(socket, counts), daemon=True).start()
        request = {"streams": [*names, *gone], "height": height, "fps": FPS}
        socket.send(json.dumps(request | ({"last_picture": True} if gone else {})))
        wait_for(lambda: all(counts.values()), timeout=120, interval=1)
        yield counts


def await_main_streams_closed() -> None:
    """Each is tried once when it is added, and stays open for ten seconds."""
    time.sleep(14)


def _count_pictures(socket: ClientConnection, counts: collections.Counter) -> None:
    for message in socket:
        if isinstance(message, bytes) and (name := message[1 : 1 + message[0]].decode()) in counts:
            counts[name] += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cameras", type=int, default=16)
    parser.add_argument("--dead", type=int, default=0, help="further cameras, which refuse every connection")
    parser.add_argument("--scene", choices=SCENES, default="fixed")
    parser.add_argument("--seconds", type=float, default=12)
    parser.add_argument("--beside")
    options = parser.parse_args()
    places = [{}] + [checkout(options.beside)] * bool(options.beside)
    with contextlib.ExitStack() as stack:
        camera = stack.enter_context(wall_camera(options.scene))
        services = [stack.enter_context(Service("--max-streams", 1000, **place)) for place in places]
        walls = [stack.enter_context(wall(each, camera, options.cameras, options.dead)) for each in services]
        await_main_streams_closed()
        before = [counts.copy() for counts in walls]
        cores = cores_side_by_side([service.process.pid for service in services], options.seconds)
        shown = [counts - earlier for counts, earlier in zip(walls, before, strict=True)]
        pid = services[0].process.pid
        held = f"{megabytes(pid):.0f} MB, {summed(pid, psutil.Process.num_threads):.0f} threads"
    slowest = min(shown[0][name] for name in walls[0]) / options.seconds
    verdict(f"the slowest tile: {slowest:.1f} fps ({FPS - 1} or more)", slowest >= FPS - 1)
    verdict(
        f"{options.cameras} live and {options.dead} dead tiles: {cores[0]:.2f} cores (under 1), {held}",
        cores[0] < 1,
    )
    if options.beside:
        ratio = (cores[0] / shown[0].total()) / (cores[1] / shown[1].total())
        other = f"{cores[1]:.2f} cores at {shown[1].total() / options.cameras / options.seconds:.1f} fps"
        verdict(
            f"beside it: {other}; {ratio:.2f} times its CPU for a picture ({MOST_GROWTH} or less)",
            ratio <= MOST_GROWTH,
        )


if __name__ == "__main__":
    main()
