"""Video for players, recorders and relays, most of which take the first picture's size and codec for good."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator, Callable
from dataclasses import replace

from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.muxing import Container, Muxer
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.viewer import CameraDown, Ended, Viewer
from stream_enhance.sources.live.bitstream import nal_units

_SOUND_INTERVAL = 0.1  # seconds
_LONGEST_WAIT_FOR_CAMERA = 10.0  # seconds


class Changed(Ended):
    """The reader must connect again, to get a picture of another size or codec."""


def check_outage(rendition: Rendition, chunk: Chunk, started: bool) -> None:
    """Raises `CameraDown` at a notice that the reader must not get. Until it has `started`, it may wait."""
    if rendition.outage == "close" and (chunk.signal == "lost" or (started and chunk.signal != "live")):
        raise CameraDown


class SteadyViewer:
    """Shares the ordinary encoder until the size changes, then has the picture fitted into the first size.

    `next` raises `Changed` where that would not do, and `CameraDown`.
    """

    def __init__(self, viewer: Viewer, rendition: Rendition, watch: Callable[[Rendition], Viewer]) -> None:
        self.viewer, self.rendition, self._watch = viewer, rendition, watch
        self.follows_codec = False
        """Whether the container can tell its reader of another."""
        self._first: Chunk | None = None
        self._has_been_live = False
        self._patience_ends: float | None = None
        viewer.records = True

    async def first(self) -> Chunk:
        """In place of the first `next`, for a reader that sits out an outage."""
        while True:
            with contextlib.suppress(CameraDown):
                return await self.next()

    async def next(self) -> Chunk:
        while True:
            chunk = await self.viewer.next()
            check_outage(self.rendition, chunk, started=self._first is not None)
            if self._first is None:
                if not self._starts_at(chunk):
                    continue
                self._first = replace(chunk, data=b"")
            if self.rendition.adaptive:
                return chunk
            if chunk.codec != self._first.codec and not self.follows_codec:
                raise Changed
            was_live, self._has_been_live = self._has_been_live, self._has_been_live or chunk.signal == "live"
            if chunk.size == self._first.size:
                return chunk
            if self._has_been_live and not was_live:  # the first size was only that of a notice
                raise Changed
            old, self.viewer = self.viewer, self._watch(replace(self.rendition, fixed_size=self._first.size))
            self.viewer.records = True
            old.close()

    def close(self) -> None:
        self.viewer.close()

    def _starts_at(self, chunk: Chunk) -> bool:
        if chunk.signal == "waiting":
            return False  # the camera's own size will be known in a moment
        self._patience_ends = self._patience_ends or time.monotonic() + _LONGEST_WAIT_FOR_CAMERA
        changes_soon = not self.rendition.adaptive and self.viewer.coming_codec() not in (None, chunk.codec)
        if changes_soon and time.monotonic() < self._patience_ends:
            return False
        if not chunk.keyframe:
            self.viewer.want_keyframe()
        return chunk.keyframe


async def muxed(
    steady: SteadyViewer, kind: Container, listen: Callable[[], Viewer | None], first: Chunk | None = None
) -> AsyncGenerator[bytes, None]:
    """The parts of an endless file. `listen` gives AAC, or None; it is asked once the source is known."""
    steady.follows_codec = kind == "mp4" and bool(steady.rendition.codecs or steady.rendition.adaptive)
    chunk = first or await steady.next()
    described = _format_of(chunk)
    with contextlib.ExitStack() as stack:
        if listener := listen():
            stack.enter_context(listener)
        muxer = Muxer(kind, chunk.size, chunk.rate, bool(listener), chunk.codec)
        stack.callback(muxer.close)
        while True:
            new_format = None
            if steady.follows_codec and chunk.keyframe and (present := _format_of(chunk)) != described:
                described, new_format = present, (chunk.size, chunk.codec)
            part = muxer.mux(
                chunk.data, chunk.time, chunk.rate, chunk.keyframe, chunk.shown_after, new_format
            )
            steady.viewer.sent(chunk)
            yield part
            if listener is None:
                chunk = await steady.next()
                continue
            picture = asyncio.create_task(steady.next())
            try:
                # Sound goes out with the pictures, and between them where they are far apart.
                while True:
                    done, _ = await asyncio.wait([picture], timeout=_SOUND_INTERVAL)
                    yield b"".join(muxer.mux_sound(each.data, each.time) for each in listener.take_all())
                    if done:
                        break
                chunk = picture.result()
            finally:
                picture.cancel()


def _format_of(keyframe: Chunk) -> list[bytes]:
    """The parameter sets hold the codec, the profile, the size and the range of levels."""
    return (nal_units.H265 if keyframe.codec == "h265" else nal_units.H264).sets_in(keyframe.data)
