"""Frames that a browser sends in."""

import threading
from collections.abc import Callable, Generator

import av

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import Normaliser
from stream_enhance.sources.base import Frame, SelfTimedSource, Source

_LONGEST_SILENCE = 4.0


class Inlet:
    """Where a WHIP session leaves its newest frame. A new sender replaces the one before."""

    def __init__(self, max_pixels: int) -> None:
        self.max_pixels = max_pixels
        self.changed = threading.Condition()
        self.frame: av.VideoFrame | None = None
        self._hang_up: Callable[[], None] | None = None

    @property
    def connected(self) -> bool:
        return self._hang_up is not None

    def connect(self, hang_up: Callable[[], None]) -> None:
        self.hang_up()
        self._hang_up = hang_up

    def disconnect(self, hang_up: Callable[[], None]) -> None:
        with self.changed:
            if self._hang_up == hang_up:
                self._hang_up = self.frame = None
                self.changed.notify_all()

    def hang_up(self) -> None:
        if self._hang_up:
            self._hang_up()

    def offer(self, frame: av.VideoFrame) -> None:
        with self.changed:
            self.frame = frame
            self.changed.notify_all()

    def open(self) -> Source:
        return _BrowserSource(self)


class _BrowserSource(SelfTimedSource):
    def __init__(self, inlet: Inlet) -> None:
        self._inlet = inlet
        self._closed = False

    def records(self) -> Generator[Frame, None, None]:
        inlet, normaliser, started = self._inlet, Normaliser(self._inlet.max_pixels), False

        def ready() -> bool:
            return inlet.frame is not None or self._closed or (started and not inlet.connected)

        while True:
            with inlet.changed:
                inlet.changed.wait_for(ready, _LONGEST_SILENCE if started else None)
                if self._closed:
                    return
                frame, inlet.frame = inlet.frame, None
            if frame is None:
                raise SourceError("the browser stopped sending its camera")
            started = True
            yield Frame(normaliser.process(frame))

    def close(self) -> None:
        with self._inlet.changed:
            self._closed = True
            self._inlet.changed.notify_all()
