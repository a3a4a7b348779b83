"""What each shortcut saves of the whole service's CPU.

    python -m bench.shortcuts [--only NAME ...] [--scenes fixed moving wall] [--seconds 12]

Two services show the same camera over the same seconds, and one of them has a shortcut switched off. The row
"nothing" compares two equal services, and so shows the noise. A shortcut must save 5% in one scene to stay.
"""

import argparse
import contextlib
import sys
import time
from collections.abc import Callable
from unittest import mock

from bench.rig import cores_side_by_side, http_viewer, scene_clip
from bench.service_wall import await_main_streams_closed, wall, wall_camera
from tests.support.rtsp import RtspServer
from tests.support.service import Service

SCENES = ("fixed", "moving", "wall")
TILES = 16
SETTLING_SECONDS = 8
# What is replaced in the package to switch each off, and by what.
PATCHES: dict[str, tuple[str, object]] = {
    "steady scenes": ("methods.temporal.Timeline.steady", False),
    "shared plans": ("methods.guard.plan.Plan.serves", lambda *_: False),
    "still parts": ("methods.guard.reuse.StillParts._stale", lambda *_: None),
    "encoding in place": ("outputs.composing.Composer.borrow", lambda self, picture: self.compose(picture)),
    "fixed quantiser": ("outputs.encoding.thrift.Thrift.start_group", lambda _: None),
    "rounds": ("sources.base.Demand.suits_rounds", lambda *_: False),
}
SETTINGS = {"nothing": {}, "own unpacking": {"rtsp_unpacking": False}}


def service_without(name: str) -> Service:
    return Service(wrapper=[sys.executable, "-m", "bench.shortcuts", "--run-without", name])


def run_without(name: str, command: list[str]) -> None:
    """`command` is `python -m stream_enhance ...`, which runs in this process."""
    from stream_enhance.cli.main import main as stream_enhance

    if name in PATCHES:
        target, replacement = PATCHES[name]
        mock.patch(f"stream_enhance.{target}", replacement).start()
    sys.argv = command[2:]
    stream_enhance()


def watch(
    stack: contextlib.ExitStack, service: Service, camera: RtspServer, scene: str, settings: dict
) -> Callable[[], int]:
    """Gives the means to count the pictures so far."""
    if scene == "wall":
        return stack.enter_context(wall(service, camera, TILES, **settings)).total
    service.put("cam", camera.url("cam"), **settings)
    stack.enter_context(http_viewer(service, "/streams/cam/stream.ts"))
    return lambda: service.stats("cam")["frames_out"]


def saving(name: str, scene: str, seconds: float) -> float:
    """The share of the CPU time for a picture. An overloaded service shows fewer, so cores would mislead."""
    with contextlib.ExitStack() as stack:
        camera = wall_camera("fixed") if scene == "wall" else RtspServer({"cam": scene_clip(scene)})
        stack.enter_context(camera)
        services = [stack.enter_context(service_without(each)) for each in ("nothing", name)]
        counters = [
            watch(stack, service, camera, scene, settings)
            for service, settings in zip(services, ({}, SETTINGS.get(name, {})), strict=True)
        ]
        await_main_streams_closed() if scene == "wall" else time.sleep(SETTLING_SECONDS)
        before = [count() for count in counters]
        cores = cores_side_by_side([service.process.pid for service in services], seconds)
        shown = [count() - earlier for count, earlier in zip(counters, before, strict=True)]
    return 1 - (cores[0] / shown[0]) / (cores[1] / shown[1])


def main() -> None:
    if sys.argv[1:2] == ["--run-without"]:
        return run_without(sys.argv[2], sys.argv[3:])
    names = [*SETTINGS, *PATCHES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=SCENES)
    parser.add_argument("--seconds", type=float, default=12)
    options = parser.parse_args()
    print(f"{'':<20}" + "".join(f"{scene:>8}" for scene in options.scenes))
    for name in options.only:
        savings = [saving(name, scene, options.seconds) for scene in options.scenes]
        print(f"{name:<20}" + "".join(f"{each:>8.1%}" for each in savings), flush=True)


if __name__ == "__main__":
    main()
