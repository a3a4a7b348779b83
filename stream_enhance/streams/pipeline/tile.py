"""One tile of the wall, which shows a camera's substream while that works."""

import asyncio

from stream_enhance.outputs.composing import Chunk, Composer, FramePair
from stream_enhance.outputs.encoding.encoders import encode_jpeg
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.viewer import Ended, Viewer
from stream_enhance.streams.pipeline.pipeline import Pipeline
from stream_enhance.streams.status import SignalLoss

_OUTAGE_POLL_SECONDS = 0.5


class Tile:
    """The constructor and `next` raise `Ended` once the stream is closed.

    A tile that `suspends` gives up its encoder during an outage, and gives a `SignalLoss` instead.
    """

    def __init__(self, pipeline: Pipeline, rendition: Rendition, suspends: bool) -> None:
        self._pipeline, self._rendition, self._suspends = pipeline, rendition, suspends
        self._shown = pipeline.for_tile(rendition)
        self._outage: SignalLoss | None = None
        self._viewer: Viewer | None = None if self._is_lost() else self._shown.watch(rendition)

    async def next(self) -> Chunk | SignalLoss:
        while not self._pipeline.closed:
            if (wanted := self._pipeline.for_tile(self._rendition)) is not self._shown:
                self.close()
                self._shown = wanted
            if self._is_lost():
                if loss := await self._suspend():
                    return loss
                continue
            self._outage = None
            self._viewer = self._viewer or self._shown.watch(self._rendition)
            try:
                return await self._viewer.next()
            except Ended:
                # A substream also ends when its address is changed.
                if not self._shown.closed:
                    raise
        raise Ended

    def hides(self, chunk: Chunk) -> bool:
        """Whether it is the notice of an outage, which `next` is about to tell of."""
        return chunk.signal == "lost" and self._is_lost()

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
            self._viewer = None

    def _is_lost(self) -> bool:
        return self._suspends and self._shown.lost_since is not None

    async def _suspend(self) -> SignalLoss | None:
        self.close()
        self._shown.touch()
        since, cause = self._shown.lost_since, self._shown.error
        if not (since and cause) or (self._outage and self._outage.cause == cause):
            await asyncio.sleep(_OUTAGE_POLL_SECONDS)
            return None
        last, picture = self._pipeline.last_picture, None
        if last and not self._outage:
            drawn = Composer(Rendition("original", self._rendition.height)).compose(
                FramePair(last.frame, None, 0, 0, 0)
            )
            picture = encode_jpeg(drawn, self._rendition.quality)
        self._outage = SignalLoss(
            since, cause, picture, last.taken if last else None, self._pipeline.last_seen
        )
        return self._outage
