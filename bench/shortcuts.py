"""What each shortcut saves of the whole service's CPU.

    python -m bench.shortcuts [--only NAME ...] [--scenes fixed moving wall] [--rounds 3]

One service shows a scene again and again, and every second time a shortcut is switched off. Each such time is
compared with the times before and after it, and the median of the rounds counts. The row "nothing" shows the
noise. A shortcut must save 5% in one scene to stay.
"""

import argparse
import contextlib
import os
import signal
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

from bench.rig import CLIP_FRAMES, cores_used, http_viewer, scene_clip
from bench.service_wall import await_main_streams_closed, wall, wall_camera
from tests.support.rtsp import RtspServer
from tests.support.service import Service
from tests.support.waiting import wait_for

SCENES = ("fixed", "moving", "wall")
TILES = 6  # one process must keep up with them on a slow machine too, with any shortcut off
SETTLING_SECONDS, LOOP_SECONDS = 4, CLIP_FRAMES / 30
# What is replaced in the package to switch each off, and by what.
PATCHES: dict[str, tuple[str, object]] = {
    "steady scenes": ("methods.temporal.SceneDynamics.steady", False),
    "shared plans": ("methods.guard.plan.Plan.serves", lambda *_: False),
    "still parts": ("methods.guard.reuse.StillParts._stale", lambda *_: None),
    "fixed quantiser": ("outputs.encoding.fixed_quantiser.QuantiserSwitch.start_group", lambda _: None),
}
ORDER = "BENCH_SHORTCUTS_ORDER"  # the variable that names the file
SETTINGS = {"nothing": {}, "own unpacking": {"rtsp_unpacking": False}}


def obey(order: Path) -> None:
    """On SIGUSR1, `order` names what to switch off."""

    def switch(*_: object) -> None:
        mock.patch.stopall()
        if patch := PATCHES.get(order.read_text()):
            mock.patch(f"stream_enhance.{patch[0]}", patch[1]).start()
        order.unlink()

    signal.signal(signal.SIGUSR1, switch)


def serve(command: list[str]) -> None:
    """Runs `python -m stream_enhance ...` in this process, whose worker inherits its way with SIGUSR1."""
    from stream_enhance.cli.main import main as stream_enhance

    obey(Path(os.environ[ORDER]))
    sys.argv = command[2:]
    stream_enhance()


@contextlib.contextmanager
def watched(
    service: Service, camera: RtspServer, scene: str, **settings: object
) -> Iterator[Callable[[], int]]:
    """Gives the means to count the pictures so far."""
    if scene == "wall":
        with wall(service, camera, TILES, **settings) as counts:
            yield counts.total
    else:
        service.put("cam", camera.url("main"), **settings)
        with http_viewer(service, "/streams/cam/stream.ts"):
            yield lambda: service.stats("cam")["frames_out"]
        service.remove("cam")


def savings(scene: str, names: list[str], rounds: int, order: Path) -> dict[str, list[float]]:
    def cost_without(name: str) -> float:
        """For one picture. An overloaded service shows fewer, so cores would mislead."""
        order.write_text(name)
        service.workers()[0].send_signal(signal.SIGUSR1)
        wait_for(lambda: not order.exists(), "the service to switch")
        with watched(service, camera, scene, **SETTINGS.get(name, {})) as count:
            await_main_streams_closed() if scene == "wall" else time.sleep(SETTLING_SECONDS)
            before = count()
            return cores_used(service.process.pid, LOOP_SECONDS) / (count() - before)

    found: dict[str, list[float]] = {name: [] for name in names}
    wrapper = [sys.executable, "-m", "bench.shortcuts", "--serve"]
    camera = wall_camera("fixed") if scene == "wall" else RtspServer({"main": scene_clip(scene)})
    with camera, Service("--workers", 1, wrapper=wrapper, env={ORDER: str(order)}) as service:
        service.wait_live("demo")  # it keeps the worker, and sleeps
        after = cost_without("nothing")
        for name in names * rounds:
            before, without, after = after, cost_without(name), cost_without("nothing")
            found[name].append(1 - (before + after) / 2 / without)
    return found


def main() -> None:
    if sys.argv[1:2] == ["--serve"]:
        return serve(sys.argv[2:])
    names = [*SETTINGS, *PATCHES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=SCENES)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for scene in options.scenes:
            for name, shares in savings(scene, options.only, options.rounds, Path(folder, "order")).items():
                each = ", ".join(f"{share:.0%}" for share in shares)
                print(f"{scene:<8}{name:<20}{statistics.median(shares):>6.1%}  ({each})", flush=True)


if __name__ == "__main__":
    main()
