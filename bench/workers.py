"""What the worker processes cost, and how well the service uses its cores.

python -m bench.workers [PART ...] [--seconds 8] [--beside FOLDER]

front     what the front takes for a 1080p camera, by the way in which it is read
scaling   two cameras on two cores against one on one, each with more to do than a core can
wall      forty still cameras at 360p as tiles, at 10 and at 15 frames a second
readers   those at 15 with a reader of stream.ts each: the API, reconnects and fairness
camera    the CPU and memory of one 1080p camera, and the memory of a further worker
recovery  from the death or hanging of a worker until its viewer has pictures again

With --beside, the checkout in that folder is measured too, wherever it can be.
"""

import argparse
import contextlib
import os
import signal
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

import psutil

from bench.rig import (
    camera_clip,
    checkout,
    cores_side_by_side,
    http_viewer,
    megabytes,
    scene_clip,
    small_still_clip,
    verdict,
    webrtc_viewer,
)
from bench.rtsp_readers import rtsp_reader
from bench.service_wall import tiles
from tests.support.rtsp import RtspServer
from tests.support.rtsp_client import rtsp_service
from tests.support.service import Service
from tests.support.waiting import wait_for
from tests.support.watching import is_notice, watching

MANY = [f"cam{number}" for number in range(40)]
TILE_HEIGHT = 180  # forty fill a 1080p screen
SETTLING_SECONDS = 4
SATURATED_FPS = 27  # of a camera's 30


def rates(service: Service, names: list[str], during: Callable[[], object]) -> list[float]:
    """The frames a second of each stream."""

    def counts() -> list[int]:
        found = {each["name"]: each["stats"]["frames_out"] for each in service.http.get("/streams").json()}
        return [found[name] for name in names]

    before, started = counts(), time.monotonic()
    during()
    after, seconds = counts(), time.monotonic() - started
    return [(late - early) / seconds for early, late in zip(before, after, strict=True)]


@contextlib.contextmanager
def serving(camera: RtspServer, names: list[str], *flags: object, **place: Any) -> Iterator[Service]:
    with rtsp_service(*(f"{name}={camera.url('cam')}" for name in names), *flags, **place) as service:
        yield service


def front(seconds: float, beside: str | None) -> None:
    def cores(process: psutil.Process) -> float:
        time.sleep(SETTLING_SECONDS)
        before = sum(process.cpu_times()[:2])
        time.sleep(seconds)
        return (sum(process.cpu_times()[:2]) - before) / seconds

    with RtspServer({"cam": scene_clip("moving")}) as camera, serving(camera, ["cam"]) as service:
        process = psutil.Process(service.process.pid)
        print(f"the front with no reader: {cores(process):.1%} of a core")
        readers = {
            "RTSP": lambda: rtsp_reader(f"{service.rtsp}/cam"),
            "stream.ts": lambda: http_viewer(service, "/streams/cam/stream.ts"),
            "WebRTC": lambda: webrtc_viewer(service, "/streams/cam/whep"),
        }
        for way, reader in readers.items():
            with reader():
                used, fps = cores(process), service.stats("cam")["fps"]
            text = f"the front for a 1080p camera over {way}: {used:.1%} of a core at {fps} fps"
            print(text) if way == "WebRTC" else verdict(f"{text} (2% or less)", used <= 0.02 and fps >= 28)


def scaling(seconds: float, beside: str | None) -> None:
    def work(count: int, folder: str | None) -> float:
        names, cores = MANY[:count], ",".join(map(str, sorted(os.sched_getaffinity(0))[:count]))
        with contextlib.ExitStack() as stack:
            wrapper = "taskset", "--cpu-list", cores
            service = stack.enter_context(serving(camera, names, wrapper=wrapper, **checkout(folder)))
            for name in names:
                for query in ("view=enhanced", "view=compare", "compact=true"):
                    stack.enter_context(http_viewer(service, f"/streams/{name}/stream.ts?{query}"))
            time.sleep(SETTLING_SECONDS)
            return sum(rates(service, names, lambda: time.sleep(seconds)))

    with RtspServer({"cam": scene_clip("moving")}) as camera:
        for folder in [None, beside] if beside else [None]:
            one, two = work(1, folder), work(2, folder)
            if one > SATURATED_FPS:
                raise SystemExit(f"one core gave {one:.1f} fps, so it had time to spare and cannot be judged")
            text = f"{one:.1f} fps on one core and {two:.1f} on two: {two / one:.2f} times"
            print(f"beside it: {text}") if folder else verdict(f"{text} (1.8 or more)", two >= 1.8 * one)


def wall(seconds: float, beside: str | None) -> None:
    for rate in (10, 15):
        for folder in [None, beside] if beside else [None]:
            with (
                RtspServer({"cam": small_still_clip(rate)}) as camera,
                serving(camera, MANY, **checkout(folder)) as service,
                tiles(service, MANY, height=TILE_HEIGHT) as counts,
            ):
                time.sleep(SETTLING_SECONDS)
                before = counts.copy()
                (cores,) = cores_side_by_side([service.process.pid], seconds)
                shown = [(counts[name] - before[name]) / seconds for name in MANY]
            text = f"forty tiles at {rate} fps: {min(shown):.1f} to {max(shown):.1f} fps on {cores:.2f} cores"
            print(f"beside it: {text}") if folder else verdict(f"{text} (9 or more)", min(shown) >= 9)


def readers(seconds: float, beside: str | None) -> None:
    def ask_api() -> None:
        end = time.monotonic() + 2 * seconds
        while (asked := time.monotonic()) < end:
            service.http.get("/streams").raise_for_status()
            answers.append(time.monotonic() - asked)
            time.sleep(0.25)

    for folder in [None, beside] if beside else [None]:
        answers: list[float] = []
        with contextlib.ExitStack() as stack:
            camera = stack.enter_context(RtspServer({"cam": small_still_clip(15)}))
            service = stack.enter_context(serving(camera, MANY, **checkout(folder)))
            for name in MANY:
                stack.enter_context(http_viewer(service, f"/streams/{name}/stream.ts"))
            time.sleep(2 * SETTLING_SECONDS)
            shown = rates(service, MANY, ask_api)
            reconnects = sum(each["stats"]["reconnects"] for each in service.http.get("/streams").json())
        text = (
            f"forty readers: {min(shown):.1f} to {max(shown):.1f} fps, {reconnects} reconnects, and the API "
            f"answers in {statistics.median(answers):.2f} s, at most {max(answers):.2f}"
        )
        holds = max(answers) <= 0.3 and not reconnects
        print(f"beside it: {text}") if folder else verdict(f"{text} (none, and 0.3 or less)", holds)


def usual_megabytes(pid: int) -> float:
    """One reading may come just before freed memory is given back, or just after."""
    readings = []
    for _ in range(9):
        time.sleep(1)
        readings.append(megabytes(pid))
    return statistics.median(readings)


def one_camera(seconds: float, beside: str | None) -> None:
    """CPU over the same seconds. Memory one at a time, or the two would share their libraries' pages."""

    @contextlib.contextmanager
    def watched(folder: str | None, *flags: object) -> Iterator[Service]:
        with (
            serving(camera, ["cam"], *flags, **checkout(folder)) as service,
            http_viewer(service, "/streams/cam/stream.ts"),
        ):
            time.sleep(SETTLING_SECONDS)
            yield service

    with RtspServer({"cam": camera_clip(1080)}) as camera:
        with watched(None) as service:
            pid, (worker,) = service.process.pid, service.workers()
            ours = usual_megabytes(pid)
            parts = {"front": psutil.Process(pid), "fork server": worker.parent(), "worker": worker}
            each = ", ".join(
                f"{name} {part.memory_full_info().pss / 1e6:.0f}" for name, part in parts.items()
            )
            print(f"memory with one 1080p camera: {ours:.0f} MB ({each})")
            service.put("other", "browser")
            time.sleep(1)
            added = max(service.workers(), key=psutil.Process.create_time)
            print(f"a further worker with no picture: {added.memory_full_info().uss / 1e6:.0f} MB of its own")
        if not beside:
            return
        with watched(beside) as service:
            theirs = usual_megabytes(service.process.pid)
        verdict(
            f"beside it: {theirs:.0f} MB; {ours / theirs:.2f} times (1.33 or less)", ours <= theirs * 4 / 3
        )
        # Without the guard, a published method gives the same picture in every version.
        same_picture = "--method", "dehaze", "--set", "guard=false"
        with watched(None, *same_picture) as new, watched(beside, *same_picture) as old:
            cores = cores_side_by_side([new.process.pid, old.process.pid], 2 * seconds)
            ratio, fps = cores[0] / cores[1], [service.stats("cam")["fps"] for service in (new, old)]
        text = (
            f"{cores[0]:.2f} cores at {fps[0]} fps, beside it {cores[1]:.2f} at {fps[1]}: {ratio:.2f} times"
        )
        verdict(f"{text} (1.1 or less)", ratio <= 1.1 and min(fps) >= 28)


def recovery(seconds: float, beside: str | None) -> None:
    def seconds_after(harm: signal.Signals) -> float:
        wait_for(lambda: pictures and not is_notice(pictures[-1]), "a picture")
        since, harmed = len(pictures), time.monotonic()
        service.workers()[0].send_signal(harm)
        wait_for(lambda: any(map(is_notice, pictures[since:])) and not is_notice(pictures[-1]), "its return")
        return time.monotonic() - harmed

    with (
        RtspServer({"cam": scene_clip("day", 360)}) as camera,
        serving(camera, ["cam"]) as service,
        watching(service, "cam") as pictures,
    ):
        for what, harm in ("is killed", signal.SIGKILL), ("hangs", signal.SIGSTOP):
            taken = seconds_after(harm)
            verdict(f"pictures {taken:.1f} s after a worker {what} (10 or less)", taken <= 10)


PARTS = {
    "front": front,
    "scaling": scaling,
    "wall": wall,
    "readers": readers,
    "camera": one_camera,
    "recovery": recovery,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(PARTS))
    parser.add_argument("--seconds", type=float, default=8, help="8 is one loop of the clips")
    parser.add_argument("--beside")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)}: choose from {', '.join(PARTS)}")
    for part in options.parts:
        PARTS[part](options.seconds, options.beside)


if __name__ == "__main__":
    main()
