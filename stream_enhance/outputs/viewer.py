"""One reader of a feed, with a bounded queue."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from types import TracebackType
from typing import Self

from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.rendition import Codec

_LONGEST_BACKLOG = 1.0  # seconds


class Ended(Exception):
    """The stream was removed, or the service is stopping."""


class CameraDown(Ended):
    """For one who asked for `outage=close`."""

    def __init__(self) -> None:
        super().__init__("the camera gives no picture, and outage=close was asked for")


class Viewer:
    """Lives on the event loop. A viewer that falls behind skips to the present and delays nobody.

    `newest_only` suits chunks that stand alone. Otherwise skipping goes on to the next keyframe.
    """

    def __init__(
        self,
        leave: Callable[["Viewer"], None],
        newest_only: bool = False,
        want_keyframe: Callable[[], None] = lambda: None,
        sent: Callable[[Chunk], None] = lambda chunk: None,
    ) -> None:
        self.want_keyframe = want_keyframe
        self.sent = sent
        """Call it once a chunk is on the socket, to measure the delay."""
        self.coming_codec: Callable[[], Codec | None] = lambda: None
        """That of the camera's own pictures, if they serve this viewer or are about to."""
        self.records = False
        """Recorders and relays cut at keyframes, so they need them often."""
        self.ended = asyncio.Event()
        self._leave, self._newest_only = leave, newest_only
        self._queue: deque[tuple[float, Chunk]] = deque()
        self._filled = asyncio.Event()
        self._in_step = False
        self._since = 0.0

    def resume(self, since: float) -> None:
        """Chunks of another encoder follow. Go on from its first keyframe that is no older than `since`."""
        self._in_step, self._since = False, since

    def deliver(self, chunk: Chunk) -> None:
        now = time.monotonic()
        if self._newest_only or (self._queue and now - self._queue[0][0] > _LONGEST_BACKLOG):
            self._queue.clear()
            self._in_step = False
        self._in_step = self._in_step or (chunk.keyframe and chunk.time >= self._since)
        if self._in_step:
            self._queue.append((now, chunk))
            self._filled.set()

    async def next(self) -> Chunk:
        while not self.ended.is_set():
            if self._queue:
                return self._queue.popleft()[1]
            if not self._in_step:
                # Here and not when skipping, so that a stalled viewer costs the others no keyframes.
                self.want_keyframe()
            self._filled.clear()
            await self._filled.wait()
        raise Ended

    def take_all(self) -> list[Chunk]:
        """What is there now, without waiting."""
        chunks = [chunk for _, chunk in self._queue]
        self._queue.clear()
        return chunks

    def newer_than(self, chunk: Chunk) -> Chunk:
        """For chunks that stand alone: one that came while `chunk` waited for its turn, else `chunk`."""
        return self._queue.pop()[1] if self._queue else chunk

    def close(self) -> None:
        if not self.ended.is_set():
            self.ended.set()
            self._filled.set()
            self._queue.clear()
            self._leave(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()
