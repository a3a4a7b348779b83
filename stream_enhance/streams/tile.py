"""One tile of the wall, which shows a camera's substream while that works."""

import asyncio
from dataclasses import dataclass
from datetime import datetime

from stream_enhance.outputs.composing import Chunk, Composer, FramePair
from stream_enhance.outputs.encoding.encoders import encode_jpeg
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.viewer import Ended, Viewer
from stream_enhance.streams.stream import Stream

_RESTING_SECONDS = 0.5


@dataclass(frozen=True)
class Outage:
    since: datetime
    cause: str
    picture: bytes | None
    """The last live one as a JPEG, with the first news of an outage."""
    picture_time: datetime | None
    last_seen: datetime | None


class Tile:
    """Making one, and `next`, raise `LimitReached` and `Ended`.

    One that `rests` through an outage needs no encoder and no thread meanwhile.
    """

    def __init__(
        self, stream: Stream, rendition: Rendition, rests: bool = False, live_only: bool = False
    ) -> None:
        self._stream, self._rendition, self._rests = stream, rendition, rests
        self._name, self._live_only = stream.name, live_only
        self._shown = stream.for_tile(rendition)
        self._outage: Outage | None = None
        self.viewer: Viewer | None = None if self._is_lost() else self._watch(admitted=False)

    async def next(self) -> Chunk | Outage:
        while not self._is_gone():
            if (wanted := self._stream.for_tile(self._rendition)) is not self._shown:
                self.close()
                self._shown = wanted
            if self._is_lost():
                if news := await self._rest():
                    return news
                continue
            self._outage = None
            self.viewer = self.viewer or self._watch(admitted=True)
            try:
                return await self.viewer.next()
            except Ended:
                # A substream also ends when its address is changed.
                if not self._shown.closed:
                    raise
        raise Ended

    @property
    def has_ended(self) -> bool:
        return self._is_gone() or bool(self.viewer and self.viewer.ended.is_set())

    def hides(self, chunk: Chunk) -> bool:
        """Whether it is the notice of an outage, which `next` is about to tell of."""
        return chunk.signal == "lost" and self._is_lost()

    def close(self) -> None:
        if self.viewer:
            self.viewer.close()
            self.viewer = None

    def _watch(self, admitted: bool) -> Viewer:
        return self._shown.watch(self._rendition, admitted, self._live_only)

    def _is_gone(self) -> bool:
        stream = self._stream
        return stream.closed or stream.name != self._name or (self._live_only and stream.plays_a_file)

    def _is_lost(self) -> bool:
        return self._rests and self._shown.lost_since is not None

    async def _rest(self) -> Outage | None:
        self.close()
        self._shown.touch()
        since, cause = self._shown.lost_since, self._shown.error
        if not (since and cause) or (self._outage and self._outage.cause == cause):
            await asyncio.sleep(_RESTING_SECONDS)
            return None
        last, picture = self._stream.last_picture, None
        if last and not self._outage:
            drawn = Composer(Rendition("original", self._rendition.height)).compose(
                FramePair(last.frame, None, 0, 0, 0)
            )
            picture = encode_jpeg(drawn, self._rendition.quality)
        self._outage = Outage(since, cause, picture, last.taken if last else None, self._stream.last_seen)
        return self._outage
