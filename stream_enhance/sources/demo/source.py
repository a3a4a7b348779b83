"""A night road and a foggy road that the program draws itself."""

import threading
import time
from collections.abc import Generator
from fractions import Fraction

from stream_enhance.sources.address import DEMO_SCENES
from stream_enhance.sources.base import Frame, SelfTimedSource
from stream_enhance.sources.demo.film import film, prepare_film

RATE = 30
SCENE_SECONDS = 12
_HEIGHTS = (180, 360, 720)


class DemoSource(SelfTimedSource):
    """`scene` is night or fog. Without one they take turns."""

    def __init__(self, scene: str = "") -> None:
        self._scenes = (scene,) if scene else DEMO_SCENES
        self._closed = threading.Event()

    def records(self) -> Generator[Frame, None, None]:
        number, start = 0, time.monotonic()
        while True:
            demand = self.demand
            wanted = (demand.height or _HEIGHTS[-1]) if demand.watched else _HEIGHTS[0]
            height = next((height for height in _HEIGHTS if height >= wanted), _HEIGHTS[-1])
            turn = number // (RATE * SCENE_SECONDS)
            frame = film(self._scenes[turn % len(self._scenes)], height).frame(number / RATE)
            frame.pts, frame.time_base = number, Fraction(1, RATE)
            if self._closed.wait(start + number / RATE - time.monotonic()):
                return
            yield Frame(frame, reduced_to=height if height < _HEIGHTS[-1] else None)
            if SCENE_SECONDS - number / RATE % SCENE_SECONDS < 2:
                prepare_film(self._scenes[(turn + 1) % len(self._scenes)], height)
            step = min(max(1, int(RATE / (demand.fps or RATE))), RATE // 5)
            number = max(number + step, int((time.monotonic() - start) * RATE))

    def close(self) -> None:
        self._closed.set()
