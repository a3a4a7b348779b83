"""Move viewers between an encoder and the camera's own H.264 or H.265, at keyframes."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.rendition import Codec, Rendition, View
from stream_enhance.outputs.viewer import Viewer
from stream_enhance.sources.live.bitstream.repacking import CodedPicture, Coding

# A viewer that keeps losing the camera's stream stays with the encoder for this long, doubled each time.
_FIRST_REST, _LONGEST_REST = 10.0, 600.0


@dataclass(frozen=True)
class Unaltered:
    """The views that are at present just what the camera sends."""

    views: tuple[View, ...]
    size: tuple[int, int]
    rate: float
    full_range: bool = False
    enhanced_soon: bool = False
    """Whether the enhanced view is about to be among them."""

    def serves(self, rendition: Rendition) -> bool:
        view, height = rendition.view, rendition.height
        if view == "compare" and rendition.single_height:
            view, height = "enhanced", rendition.single_height
        if rendition.adaptive:
            height = None
        return (
            view in self.views
            and not (rendition.crop or rendition.bitrate)
            and rendition.outage != "hold"  # only an encoder can repeat a picture
            and (rendition.full_range or not self.full_range)
            and (height or self.size[1]) >= self.size[1]
            and (rendition.fps or self.rate) >= 0.97 * self.rate  # the rate is an estimate
            and rendition.fixed_size in (None, self.size)
        )


class Encoders(Protocol):
    def attach(self, viewer: Viewer, rendition: Rendition, since: float | None = None) -> None: ...
    def detach(self, viewer: Viewer, rendition: Rendition) -> None: ...


@dataclass
class _Member:
    rendition: Rendition
    direct: bool = False
    leaving: bool = False
    """Still given the camera's pictures, until the decoder has caught up with them."""
    rest: float = 0.0
    rests_until: float = 0.0


class Passthrough:
    """Lives on the event loop. A viewer starts with an encoder, which can make a keyframe at once."""

    def __init__(self, encoders: Encoders, changed: Callable[[], None]) -> None:
        self.direct: dict[Viewer, Rendition] = {}
        """Those who get the camera's own pictures. Replaced and never altered, for other threads to read."""
        self._encoders, self._changed = encoders, changed
        self._loop = asyncio.get_running_loop()
        self._members: dict[Viewer, _Member] = {}
        self._unaltered: Unaltered | None = None
        self._last_shown = 0.0
        self._expected: Coding | None = None
        self._may_serve = False  # by night, waking the loop for each of the camera's pictures is a waste

    @property
    def needs_decoder(self) -> bool:
        return any(member.leaving for member in self._members.values())

    def _expects(self, rendition: Rendition) -> bool:
        """Whether the camera's next keyframe will probably serve such a viewer."""
        unaltered, coding = self._unaltered, self._expected
        if unaltered and unaltered.enhanced_soon:
            unaltered = replace(unaltered, views=("original", "enhanced"))
        return bool(unaltered and coding and unaltered.serves(rendition) and _takes(rendition, coding))

    def _coming_codec(self, rendition: Rendition) -> Codec | None:
        coding = self._expected
        return coding.codec if coding and self._expects(rendition) else None

    def add(self, viewer: Viewer, rendition: Rendition) -> None:
        self._members[viewer] = _Member(rendition)
        viewer.coming_codec = lambda: self._coming_codec(rendition)
        self._take_stock()

    def remove(self, viewer: Viewer) -> None:
        self._members.pop(viewer, None)
        self._take_stock()

    def describe(self, unaltered: Unaltered | None) -> None:
        """From any thread. None while there is no signal."""
        if unaltered != self._unaltered:
            self._unaltered = unaltered
            self._soon(self._review)

    def offer(self, picture: CodedPicture | None, decoding: bool, expected: Coding | None) -> None:
        """From any thread, for each of the camera's pictures. `decoding` says that it will be decoded too."""
        self._expected = expected
        if self._may_serve:
            self._soon(lambda: self._hand_on(picture, decoding))

    def recover(self, viewer: Viewer) -> None:
        """The viewer has lost a picture. A camera cannot be asked for a keyframe, so an encoder steps in."""
        member = self._members[viewer]
        now = time.monotonic()
        if now - member.rests_until > _LONGEST_REST:
            member.rest = 0.0
        member.rests_until = now + member.rest
        member.rest = min(max(2 * member.rest, _FIRST_REST), _LONGEST_REST)
        self._encode_for(viewer, member)

    def _soon(self, call: Callable[[], None]) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(call)

    def _review(self) -> None:
        unaltered = self._unaltered
        for viewer in self.direct:
            member = self._members[viewer]
            if unaltered is None:
                self._encode_for(viewer, member)
            else:
                member.leaving = not unaltered.serves(member.rendition)
        self._take_stock()
        if self.direct:
            self._changed()

    def _hand_on(self, picture: CodedPicture | None, decoding: bool) -> None:
        unaltered = self._unaltered
        for viewer in self.direct:
            member = self._members[viewer]
            if not (picture and unaltered and _takes(member.rendition, picture.coding)) or (
                member.leaving and decoding
            ):
                self._encode_for(viewer, member)
        if picture is None or unaltered is None:
            return
        if picture.keyframe:
            self._admit(picture, unaltered)
        self._last_shown = max(self._last_shown, picture.time + (picture.shown_after or 0.0))
        size, rate = unaltered.size, unaltered.rate
        chunk = Chunk(
            picture.data,
            picture.time,
            picture.keyframe,
            size,
            rate=rate,
            shown_after=picture.shown_after,
            passed_through=True,
            codec=picture.codec,
        )
        for viewer in self.direct:
            viewer.deliver(chunk)

    def _admit(self, keyframe: CodedPicture, unaltered: Unaltered) -> None:
        for viewer, member in self._members.items():
            fits = unaltered.serves(member.rendition) and _takes(member.rendition, keyframe.coding)
            if fits and not member.direct and keyframe.time >= member.rests_until:
                member.direct = True
                self._take_stock()
                self._encoders.detach(viewer, member.rendition)
                self._changed()

    def _encode_for(self, viewer: Viewer, member: _Member) -> None:
        member.direct = member.leaving = False
        # Past the last picture that the viewer has had, and short of the next.
        self._encoders.attach(viewer, member.rendition, since=self._last_shown + 0.004)
        self._take_stock()
        self._changed()

    def _take_stock(self) -> None:
        self.direct = {viewer: each.rendition for viewer, each in self._members.items() if each.direct}
        unaltered, members = self._unaltered, self._members.values()
        served = unaltered is not None and any(unaltered.serves(each.rendition) for each in members)
        self._may_serve = served or bool(self.direct)


def _takes(rendition: Rendition, coding: Coding) -> bool:
    orders = ("any",) if coding.reordered else ("any", "in order")
    return rendition.passthrough in orders and coding.codec in (rendition.codecs or ("h264",))
