"""Follow a recording from each picture to the next, and go back where bytes of sound passed for one."""

from collections import deque
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from stream_enhance.sources.recordings.gps.searching import read_at
from stream_enhance.sources.recordings.recovery.checking import StrictDecoder, is_torn
from stream_enhance.sources.recordings.recovery.gaps import Gap, GapReader
from stream_enhance.sources.recordings.recovery.layout import Layout
from stream_enhance.sources.recordings.recovery.pictures import (
    MOST_REORDERED,
    FoundPicture,
    picture_at,
    possible_starts,
)
from stream_enhance.sources.recordings.recovery.syntax import Slice, Syntax

_LONGEST_GAP = 8 << 20  # bytes without a picture, after which the recording has ended
LAST_GAP = 1 << 18  # bytes after the last picture, in which its sound may lie
_LEAST_REACH, _MOST_REACH = 1 << 13, 1 << 19  # bytes after a doubtful picture, in which a rival is sought
_MOST_UNDONE = 2 * MOST_REORDERED  # pictures; a false one may take an order count this far ahead


class _Sequence(NamedTuple):
    """What the next picture of one track must look like, if it belongs to the same recording."""

    syntax: Syntax
    number: int = 0
    latest: int = 0
    orders: tuple[int, ...] = ()  # the recent ones

    def order_of(self, header: Slice) -> int | None:
        """None if the picture does not follow from those before it."""
        if header.restart or not self.orders:
            return header.order if header.keyframe else None
        if header.numbers and header.number != (self.number + 1) % header.numbers:
            return None
        if not header.orders:
            return self.latest + 1
        half = header.orders // 2
        order = self.latest + (header.order - self.latest + half) % header.orders - half
        near = abs(order - self.latest) <= MOST_REORDERED
        return order if near and order not in self.orders else None

    def after(self, picture: FoundPicture) -> "_Sequence":
        orders = () if picture.header.restart else self.orders[-2 * MOST_REORDERED :]
        return _Sequence(
            self.syntax.with_sets(picture.sets),
            picture.header.number if picture.header.reference else self.number,
            max(self.latest, picture.order) if orders else picture.order,
            (*orders, picture.order),
        )


_State = tuple[_Sequence, ...]  # one for each track


class Chain:
    """The pictures of one recording. `gaps[n]` lies before `pictures[n]`."""

    def __init__(self, file: BinaryIO, media: tuple[int, int], layout: Layout, max_pixels: int) -> None:
        self._file, (self._start, self._end) = file, media
        self._layout, self._max_pixels = layout, max_pixels
        self._reader = GapReader(layout.sound, layout.extras)
        self._states = deque([tuple(_Sequence(track.syntax) for track in layout.videos)], _MOST_UNDONE)
        self._verdicts: dict[int, bool] = {}  # whether the picture with this first slice is false
        self._reach = _LEAST_REACH
        self.pictures: list[FoundPicture] = []
        self.gaps: list[Gap] = []

    def follow(self, most: int | None = None) -> None:
        """Up to where the recording ends, or until there are `most` pictures."""
        while (most is None or len(self.pictures) < most) and self._step():
            pass

    def last_gap(self) -> Gap:
        data = read_at(self._file, self._place, min(self._end - self._place, LAST_GAP))
        return self._reader.read(data, self._place, last=True)

    @property
    def _place(self) -> int:
        return self.pictures[-1].end if self.pictures else self._start

    def _step(self) -> bool:
        strangers = 0
        for place, picture in self._candidates(self._place, self._place + _LONGEST_GAP):
            if picture:
                self._add(picture)
                return True
            if self.pictures and self._go_back(place):
                return True
            # One could be chance. Two that do not follow on are left from an older recording.
            if (strangers := strangers + bool(self.pictures)) > 1:
                break
        return False

    def _candidates(self, start: int, end: int) -> Iterator[tuple[int, FoundPicture | None]]:
        """Each place that holds a picture, with that picture if it continues a track."""
        seen, syntaxes = -1, tuple(sequence.syntax for sequence in self._states[-1])
        for place in possible_starts(self._file, start, min(end, self._end), syntaxes):
            picture, follows = self._picture_at(place, self._states[-1])
            # A picture is found again at each of its units up to the first slice.
            if picture and picture.slices[0] != seen and not self._verdicts.get(picture.slices[0]):
                seen = picture.slices[0]
                yield place, picture if follows else None

    def _picture_at(self, place: int, state: _State) -> tuple[FoundPicture | None, bool]:
        """With whether it continues a track. The neighbour's turns tell tracks apart that look alike."""
        expected, found = self._layout.turns[len(self.pictures) % len(self._layout.turns)], None
        for track in sorted(range(len(state)), key=lambda track: track != expected):
            try:
                found = picture_at(self._file, place, self._end, state[track].syntax)
            except ValueError:
                continue
            if (order := state[track].order_of(found.header)) is not None:
                return found._replace(track=track, order=order), True
        return found, False

    def _add(self, picture: FoundPicture) -> None:
        gap = self._reader.read(self._bytes_before(picture), self._place)
        while not gap.exact and (rival := self._rival(picture)):
            picture, gap = rival, self._reader.read(self._bytes_before(rival), self._place)
        if self.pictures:
            self._reach = min(max(self._reach, 2 * (picture.start - self._place)), _MOST_REACH)
        state = self._states[-1]
        self._states.append(tuple(s.after(picture) if n == picture.track else s for n, s in enumerate(state)))
        self.pictures.append(picture)
        self.gaps.append(gap)

    def _bytes_before(self, picture: FoundPicture) -> bytes:
        return read_at(self._file, self._place, picture.start - self._place)

    def _rival(self, picture: FoundPicture) -> FoundPicture | None:
        """A later picture that shows this one to be a part of the sound."""
        start = picture.slices[0] + 1
        for place, rival in self._candidates(start, start + self._reach):
            if rival and self._reader.is_exact(self._bytes_before(rival)):
                return rival
            if rival and place < picture.end and self._is_false(self.pictures, picture):
                return rival
            if place >= picture.end:
                break
        return None

    def _go_back(self, stranger: int) -> bool:
        """Undo the picture that took the place of the one at `stranger`, if the decoder finds it false."""
        for back in range(1, len(self._states)):
            if self._picture_at(stranger, self._states[-back - 1])[1]:
                if self.gaps[-back].exact or not self._is_false(self.pictures[:-back], self.pictures[-back]):
                    return False
                del self.pictures[-back:], self.gaps[-back:]
                for _ in range(back):
                    self._states.pop()
                return True
        return False

    def _is_false(self, earlier: list[FoundPicture], picture: FoundPicture) -> bool:
        if picture.slices[0] not in self._verdicts:
            syntax = self._states[-1][picture.track].syntax.with_sets(picture.sets)
            track = [each for each in earlier if each.track == picture.track] + [picture]
            decoder = StrictDecoder(self._file, syntax, self._max_pixels)
            self._verdicts[picture.slices[0]] = is_torn(decoder, track, doubtful=True)
        return self._verdicts[picture.slices[0]]
