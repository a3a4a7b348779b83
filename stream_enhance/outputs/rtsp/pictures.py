"""The pictures of one session, all of which fit the parameter sets that its SDP stated."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.recording import check_outage
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.rtsp.parameter_sets import ParameterSets
from stream_enhance.outputs.viewer import Ended, Viewer

_LONGEST_KEYFRAME_WAIT = 12.0  # seconds; a camera cannot be asked for one
_LONGEST_START = 30.0  # seconds
_SETTLING = 0.3  # seconds from a camera's first picture until it is known whether it can be passed through


@dataclass(frozen=True)
class Offer:
    """What an address names, for a client that may watch it."""

    rendition: Rendition
    watch: Callable[[Rendition, bool], Viewer]
    """The second argument says that the viewer has already been admitted."""
    listen: Callable[[], Viewer | None]
    """Gives AAC, or None if there is none or it was not asked for."""


class Outdated(Ended):
    """The SDP cannot describe what follows. The session ends, so that the client fetches a new one."""


class PinnedPictures:
    """A session has either an encoder's pictures or the camera's own, and never both.

    An encoder's go on through outages and changes of rate and size. The camera's own pause in an outage.
    """

    def __init__(self, offer: Offer) -> None:
        self._offer, self._rendition = offer, offer.rendition
        self.viewer = self._watch(admitted=False)
        self.sets = ParameterSets("h264", ())
        self._size = 0, 0
        self._passed_through = self._seen_live = False
        self._waiting_since: float | None = None
        self._promised = False

    def promise_codec(self) -> None:
        """For an SDP that cannot wait for `first`. It names no sets, and the reader takes the keyframe's."""
        self.sets, self._promised = ParameterSets(self.viewer.coming_codec() or "h264", ()), True

    async def first(self) -> Chunk:
        """The keyframe that settles `sets`."""
        while True:
            chunk = await self.viewer.next()
            check_outage(self._rendition, chunk, started=False)
            if chunk.signal == "waiting":
                continue  # the camera's own size will be known in a moment
            if not chunk.passed_through and chunk.signal == "live" and self._awaits_camera():
                continue
            if self._promised and chunk.codec != self.sets.codec == self.viewer.coming_codec():
                continue
            if chunk.keyframe:
                break
            self.want_keyframe()
        if self._promised and chunk.codec != self.sets.codec:
            raise Outdated("its codec was not yet known when it was described")
        if not chunk.passed_through and self.viewer.coming_codec():
            # Its keyframes are too far apart to wait for, and each would end the session.
            self._switch(replace(self._rendition, passthrough="never"))
        self._size, self._passed_through, self._waiting_since = chunk.size, chunk.passed_through, None
        self.sets = ParameterSets.of(chunk.data, chunk.codec)
        if chunk.signal != "live":
            self.sets = self.sets.without_frame_rate()  # a notice's rate is not the camera's
        return self._pinned(chunk)

    async def next(self) -> Chunk:
        """Raises `Outdated` and `Ended`."""
        if not self.sets.units:
            async with asyncio.timeout(_LONGEST_START):
                return await self.first()
        while True:
            chunk = await self.viewer.next()
            check_outage(self._rendition, chunk, started=True)
            if chunk.passed_through != self._passed_through:
                if chunk.signal != "live":
                    self._waiting_since = None
                elif chunk.passed_through or not self._awaits_camera():
                    raise Outdated("it changes between the camera's own stream and the enhanced one")
            elif chunk.size != self._size and not chunk.passed_through:
                if not self._seen_live and chunk.signal == "live" and chunk.size[1] > self._size[1]:
                    # Or a recorder that started before its camera would get a small picture for good.
                    raise Outdated("the camera's picture is larger than the notice before it")
                self._switch(replace(self._rendition, fixed_size=self._size))
            else:
                self._waiting_since = None
                return self._pinned(chunk)

    def want_keyframe(self) -> None:
        if not self._passed_through:
            self.viewer.want_keyframe()

    def close(self) -> None:
        self.viewer.close()

    def _awaits_camera(self) -> bool:
        """Whether to skip an encoder's picture, because the camera's own are about to follow."""
        if self._rendition.passthrough == "never":
            return False
        now = time.monotonic()
        self._waiting_since = self._waiting_since or now
        expected = self.viewer.coming_codec()
        return now - self._waiting_since < (_LONGEST_KEYFRAME_WAIT if expected else _SETTLING)

    def _pinned(self, chunk: Chunk) -> Chunk:
        self._seen_live |= chunk.signal == "live"
        if not chunk.keyframe or (sets := ParameterSets.of(chunk.data, chunk.codec)) == self.sets:
            return chunk
        if chunk.passed_through or not sets.decode_like(self.sets):
            raise Outdated("its parameter sets have changed")
        return replace(chunk, data=self.sets.put_into(chunk.data), payloads=[])

    def _switch(self, rendition: Rendition) -> None:
        self._rendition, old = rendition, self.viewer
        self.viewer = self._watch(admitted=True)
        old.close()

    def _watch(self, admitted: bool) -> Viewer:
        viewer = self._offer.watch(self._rendition, admitted)
        viewer.records = True
        return viewer
