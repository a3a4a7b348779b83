"""Find the pictures among a file's bytes, and put them in the order in which they are shown."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import BinaryIO, NamedTuple

from stream_enhance.sources.recordings.gps.searching import read_at
from stream_enhance.sources.recordings.recovery.syntax import Slice, Syntax

_WINDOW = 1 << 18  # bytes that are searched at a time
_LONGEST_GAP = 8 << 20  # bytes without a picture, after which the recording has ended
_LARGEST_PREFIX = 1 << 16
_MOST_REORDERED = 34  # steps of the order count, which H.264 raises by two for each picture
_NOT_IN_A_UNIT = re.compile(b"\0\0[\0-\2]")  # an encoder escapes these


class Picture(NamedTuple):
    start: int
    end: int
    header: Slice
    slices: list[int]  # where each starts
    padded: bool  # it ends in zeros
    sets: list[bytes]  # the parameter sets that come with it
    track: int = 0
    order: int = 0  # its place on the screen, among those since the last restart


@dataclass
class _Sequence:
    """What the next picture of one track must look like, if it belongs to the same recording."""

    syntax: Syntax
    number: int = 0
    latest: int = 0
    orders: set[int] = field(default_factory=set)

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
        near = abs(order - self.latest) <= _MOST_REORDERED
        return order if near and order not in self.orders else None

    def add(self, picture: Picture) -> None:
        if picture.header.restart:
            self.orders.clear()
        self.latest = max(self.latest, picture.order) if self.orders else picture.order
        self.orders.add(picture.order)
        self.number = picture.header.number if picture.header.reference else self.number
        self.syntax = self.syntax.with_sets(picture.sets)


def find_pictures(
    file: BinaryIO, start: int, end: int, syntaxes: Sequence[Syntax], turns: Sequence[int] = (0,)
) -> Iterator[Picture]:
    """Up to where the recording ends. `turns` tells tracks apart whose pictures look alike."""
    sequences, count = [_Sequence(syntax) for syntax in syntaxes], 0
    pattern = _start_pattern(frozenset(type(syntax) for syntax in syntaxes))
    while True:
        expected, strangers = turns[count % len(turns)], 0
        tracks = sorted(range(len(sequences)), key=lambda track: track != expected)
        for place in _possible_starts(file, start, min(end, start + _LONGEST_GAP), pattern):
            picture, is_picture = _following(file, place, end, sequences, tracks)
            # One could be chance. Two that do not follow on are left from an older recording.
            strangers += is_picture and count > 0
            if picture or strangers > 1:
                break
        else:
            return
        if picture is None:
            return
        sequences[picture.track].add(picture)
        start, count = picture.end, count + 1
        yield picture


def display_slots(pictures: Sequence[Picture]) -> list[int]:
    """For each picture of one track, after how many intervals it is shown."""
    slots: list[int] = []
    starts = [index for index, picture in enumerate(pictures) if picture.header.restart or not index]
    periods = [pictures[start:end] for start, end in pairwise([*starts, len(pictures)])]
    steps = [picture.order - period[0].order for period in periods for picture in period]
    if len(pictures) < _MOST_REORDERED // 2:  # too few to show the step, so it is the codec's usual one
        steps.append(2 if pictures[0].header.numbers else 1)
    step = math.gcd(*steps) or 1
    for period in periods:
        orders, first = sorted(picture.order for picture in period), len(slots)
        ranks = {order: rank for rank, order in enumerate(orders)}
        # The B-frames that were to be shown before the last picture may never have been written.
        if period is periods[-1] and (orders[-1] - orders[0]) // step < len(orders) + _MOST_REORDERED // 2:
            ranks = {order: (order - orders[0]) // step for order in orders}
        slots += [first + ranks[picture.order] for picture in period]
    return slots


@cache
def _start_pattern(kinds: frozenset[type[Syntax]]) -> re.Pattern[bytes]:
    """A length that is neither zero nor over 16 MB, and a unit's first byte."""
    firsts = bytes(byte for byte in range(128) if any(kind.role(bytes([byte, 1])) for kind in kinds))
    return re.compile(b"\0(?=(?!\0\0\0)...[" + re.escape(firsts) + b"])", re.DOTALL)


def _possible_starts(file: BinaryIO, start: int, end: int, pattern: re.Pattern[bytes]) -> Iterator[int]:
    yield start
    start, size = start + 1, 1 << 12
    while start < end:
        window = read_at(file, start, size + 4)
        if window.strip(b"\0"):
            yield from (start + found.start() for found in pattern.finditer(window))
        start, size = start + size, min(4 * size, _WINDOW)


def _following(
    file: BinaryIO, place: int, end: int, sequences: list[_Sequence], tracks: list[int]
) -> tuple[Picture | None, bool]:
    """The picture at `place` if it continues a track, and whether there is a picture at all."""
    is_picture = False
    for track in tracks:
        with suppress(ValueError):
            picture = _picture_at(file, place, end, sequences[track].syntax)
            is_picture = True
            if (order := sequences[track].order_of(picture.header)) is not None:
                return picture._replace(track=track, order=order), True
    return None, is_picture


def _picture_at(file: BinaryIO, start: int, end: int, syntax: Syntax) -> Picture:
    """Raises ValueError if none starts here."""
    sets: list[bytes] = []
    place = start
    while True:
        size, head = _unit_at(file, place, end)
        if (role := syntax.role(head)) == "slice":
            break
        if role not in ("set", "prefix") or size > _LARGEST_PREFIX:
            raise ValueError("it is no part of a picture")
        sets += [read_at(file, place + 4, size)] if role == "set" else []
        place += 4 + size
    syntax = syntax.with_sets(sets)
    if not (header := syntax.slice(head)).first:
        raise ValueError("it is the middle of a picture")
    padded, slices, kind = _checked_slice(file, place, size), [place], head[0]
    place += 4 + size
    with suppress(ValueError):
        while True:
            size, head = _unit_at(file, place, end)
            if head[0] == kind and syntax.role(head) == "slice" and not syntax.slice(head).first:
                padded = _checked_slice(file, place, size)
                slices.append(place)
            elif syntax.role(head) == "suffix":
                _checked_slice(file, place, size)
            else:
                break
            place += 4 + size
    return Picture(start, place, header, slices, padded, sets)


def _unit_at(file: BinaryIO, place: int, end: int) -> tuple[int, bytes]:
    """The size and the first bytes of a NAL unit."""
    data = read_at(file, place, 36)
    size = int.from_bytes(data[:4])
    if not 0 < size < 1 << 24 or place + 4 + size > end or len(data) < 5:
        raise ValueError("it is no whole unit")
    return size, data[4 : 4 + size]


def _checked_slice(file: BinaryIO, place: int, size: int) -> bool:
    """Whether it ends in zeros, as those of some encoders do. Raises ValueError if it has any inside."""
    for count in (min(size, 1 << 10), size):  # most that are no slice give themselves away early
        data = read_at(file, place + 4, count)
        if _NOT_IN_A_UNIT.search(data.rstrip(b"\0")):
            raise ValueError("it is not encoded video")
    return data.endswith(b"\0")
