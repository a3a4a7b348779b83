"""What the benches of the whole service share: camera clips made from the footage, viewers and CPU time."""

import asyncio
import contextlib
import itertools
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import av
import numpy as np
import psutil
from aiortc import rtcrtpreceiver

from bench.footage import found
from tests.support.clips import numbered_picture
from tests.support.service import Service
from tests.support.webrtc import connected

OUT = Path(__file__).parent / "out"
SCENES = {
    "day": "day_surveillance_street_480p.mp4",
    "fixed": "night_fixed_yard_1080p.mp4",
    "moving": "night_dashcam_city_720p.mp4",
}
BITRATES = {360: 600_000, 720: 3_000_000, 1080: 5_000_000, 1440: 5_000_000}
BITRATES |= {2160: 24_000_000, 2880: 40_000_000}
CLIPS = {720: (SCENES["moving"], BITRATES[720]), 1080: (SCENES["fixed"], BITRATES[1080])}
CLIP_FRAMES, KEYFRAME_FRAMES = 240, 60
STRIP_ROWS = 32


def camera_clip(height: int, numbered: bool = False) -> Path:
    name, bitrate = CLIPS[height]
    return _as_camera(
        f"camera-{height}{'-numbered' * numbered}", name, height, bitrate, _number if numbered else None
    )


def scene_clip(scene: str, height: int = 1080, codec: str = "h264") -> Path:
    name = f"camera-{scene}-{height}" + "-h265" * (codec == "h265")
    return _as_camera(name, SCENES[scene], height, BITRATES[height], codec=codec)


def small_still_clip(rate: int) -> Path:
    """The fixed camera by night at 360p, at a rate that divides 30."""
    return _as_camera(f"camera-fixed-360-{rate}", SCENES["fixed"], 360, BITRATES[360], rate=rate)


def lights_clip(first_dark: int) -> Path:
    """The day at 1080p, with the light off from that frame on."""

    def dim(number: int, pixels: np.ndarray) -> None:
        if number >= first_dark:
            pixels[:1080] = 16 + (pixels[:1080] - 16.0) / 8
            pixels[1080:] = 128 + (pixels[1080:] - 128.0) / 8

    return _as_camera(f"camera-lights-{first_dark}", SCENES["day"], 1080, BITRATES[1080], dim)


def _number(number: int, pixels: np.ndarray) -> None:
    pixels[:STRIP_ROWS] = numbered_picture(number, pixels.shape[1], STRIP_ROWS)[..., 0]


def _as_camera(
    name: str,
    footage: str,
    height: int,
    bitrate: int,
    edit: Callable[[int, np.ndarray], None] | None = None,
    codec: str = "h264",
    rate: int = 30,
) -> Path:
    """The footage as a camera sends it: no B-frames, one slice, a keyframe every two seconds."""
    path, width = OUT / f"{name}.mp4", height * 16 // 9
    if path.exists():
        return path
    OUT.mkdir(exist_ok=True)
    options = {
        "preset": "veryfast",
        "g": str(KEYFRAME_FRAMES * rate // 30),
        "bf": "0",
        "sc_threshold": "0",
        "b": str(bitrate),
    }
    if codec == "h265":
        own = f"keyint={KEYFRAME_FRAMES}:bframes=0:scenecut=0:open-gop=0:wpp=0:log-level=error"
        options = {"preset": "ultrafast", "b": str(bitrate), "x265-params": own}
    unfinished = path.with_suffix(".part")
    with av.open(unfinished, "w", format="mp4") as output:
        video = output.add_stream(f"libx{codec[1:]}", rate, options, width=width, height=height)
        video.thread_type = "FRAME"
        for number, frame in enumerate(
            itertools.islice(_looped(footage), 0, CLIP_FRAMES // (1 + (height > 1440)), 30 // rate)
        ):
            pixels = frame.reformat(width, height, "yuv420p").to_ndarray().copy()
            if edit:
                edit(number, pixels)
            copy = av.VideoFrame.from_ndarray(pixels, format="yuv420p")
            copy.pts, copy.time_base = number, Fraction(1, rate)
            output.mux(video.encode(copy))
        output.mux(video.encode())
    return unfinished.rename(path)


def _looped(footage: str) -> Iterator[av.VideoFrame]:
    while True:
        with av.open(found(f"video/{footage}")) as source:
            yield from source.decode(video=0)


def family(pid: int) -> list[psutil.Process]:
    """A process and all that it has started, such as a service's workers."""
    return [process := psutil.Process(pid), *process.children(recursive=True)]


def summed(pid: int, read: Callable[[psutil.Process], float]) -> float:
    total = 0.0
    for process in family(pid):
        with contextlib.suppress(psutil.NoSuchProcess):
            total += read(process)
    return total


def cores_used(pid: int, seconds: float) -> float:
    """With all that it has started. The time of a process that ends goes to its parent."""

    def used() -> float:
        return summed(pid, lambda process: sum(process.cpu_times()[:4]))

    before, started = used(), time.monotonic()
    time.sleep(seconds)
    return (used() - before) / (time.monotonic() - started)


def cores_side_by_side(pids: list[int], seconds: float) -> list[float]:
    """Over the very same seconds, so that a change in the machine's speed touches all alike."""
    with ThreadPoolExecutor(len(pids)) as pool:
        return list(pool.map(cores_used, pids, [seconds] * len(pids)))


def megabytes(pid: int) -> float:
    """With all that it has started. A page that processes share is divided among them (PSS)."""
    return summed(pid, lambda process: process.memory_full_info().pss) / 1e6


def checkout(folder: str | None) -> dict[str, Any]:
    """What makes a `Service` run the code in that folder."""
    return {"cwd": folder, "env": {"PYTHONPATH": folder}} if folder else {}


@contextlib.contextmanager
def http_viewer(service: Service, path: str) -> Iterator[None]:
    """Reads a live route as fast as it comes, and throws it away."""
    with socket.create_connection(("127.0.0.1", service.port)) as connection:
        connection.sendall(f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())

        def drain() -> None:
            with contextlib.suppress(OSError):
                while connection.recv(1 << 20):
                    pass

        thread = threading.Thread(target=drain, daemon=True)
        thread.start()
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            thread.join()


@contextlib.contextmanager
def webrtc_viewer(service: Service, path: str, sound: bool = False) -> Iterator[None]:
    """Receives and reports as a browser does, but leaves the cores to the service by not decoding."""
    rtcrtpreceiver.get_decoder = lambda codec: SimpleNamespace(decode=lambda frame: [])
    leaving = threading.Event()

    async def watch() -> None:
        async with connected(service.url + path, "video", *["audio"] * sound) as peer:
            await asyncio.to_thread(leaving.wait)
            if service.process.poll() is None:
                await asyncio.to_thread(service.http.delete, peer.session)

    thread = threading.Thread(target=lambda: asyncio.run(watch()), daemon=True)
    thread.start()
    try:
        yield
    finally:
        leaving.set()
        thread.join()


def verdict(text: str, holds: bool) -> None:
    print(f"{text}  [{'ok' if holds else 'MISSED'}]", flush=True)
