"""Recognise a picture among a file's bytes, and put them in the order in which they are shown."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import BinaryIO, NamedTuple

import numpy as np

from stream_enhance.sources.recordings.gps.searching import read_at
from stream_enhance.sources.recordings.recovery.syntax import Slice, Syntax

_WINDOW = 1 << 18  # bytes that are searched at a time
_LOOK_AHEAD = 1 << 12  # bytes past those, in which a false start may give itself away
_EARLY = 1 << 10
_LARGEST_PREFIX = 1 << 16
MOST_REORDERED = 34  # steps of the order count, which H.264 raises by two for each picture
_NOT_IN_A_UNIT = re.compile(b"\0\0[\0-\2]")  # an encoder escapes these
_END_OF_SEQUENCE = b"\0\0\0\1\x0a"  # which some leave inside the last slice, start code and all


class FoundPicture(NamedTuple):
    start: int
    end: int
    header: Slice
    slices: list[int]  # where each starts
    padding: int  # the zeros that it ends in
    sets: list[bytes]  # the parameter sets that come with it
    track: int = 0
    order: int = 0  # its place on the screen, among those since the last restart


def display_slots(pictures: Sequence[FoundPicture]) -> list[int]:
    """For each picture of one track, after how many intervals it is shown."""
    slots: list[int] = []
    starts = [index for index, picture in enumerate(pictures) if picture.header.restart or not index]
    periods = [pictures[start:end] for start, end in pairwise([*starts, len(pictures)])]
    steps = [picture.order - period[0].order for period in periods for picture in period]
    if len(pictures) < MOST_REORDERED // 2:  # too few to show the step, so it is the codec's usual one
        steps.append(2 if pictures[0].header.numbers else 1)
    step = math.gcd(*steps) or 1
    for period in periods:
        orders, first = sorted(picture.order for picture in period), len(slots)
        ranks = {order: rank for rank, order in enumerate(orders)}
        # The B-frames that were to be shown before the last picture may never have been written.
        if period is periods[-1] and (orders[-1] - orders[0]) // step < len(orders) + MOST_REORDERED // 2:
            ranks = {order: (order - orders[0]) // step for order in orders}
        slots += [first + ranks[picture.order] for picture in period]
    return slots


def possible_starts(file: BinaryIO, start: int, end: int, syntaxes: tuple[Syntax, ...]) -> Iterator[int]:
    """The places that are worth a closer look, in order."""
    yield start
    start, size = start + 1, 1 << 13
    while start < end:
        size = min(size, end - start)
        window = np.frombuffer(read_at(file, start, size + _LOOK_AHEAD), np.uint8)
        if len(window) > 4 and window.any():
            yield from (start + at for at in _unit_starts(window, syntaxes).tolist() if at < size)
        start, size = start + size, min(4 * size, _WINDOW)


def _unit_starts(data: np.ndarray, syntaxes: tuple[Syntax, ...]) -> np.ndarray:
    """Where a length under 16 MB and a unit's first byte stand, before bytes that an encoder could write.

    Quiet PCM has such a length every few bytes, so all are judged at once.
    """
    zero = data == 0
    starts = np.flatnonzero(zero[:-4])
    starts = starts[_first_bytes(syntaxes)[data[starts + 4]]]
    sizes = data[starts[:, None] + (1, 2, 3)] @ np.array([1 << 16, 1 << 8, 1])
    # As _NOT_IN_A_UNIT, but for zeros that may end the unit.
    pairs = np.flatnonzero(zero[:-3] & zero[1:-2])
    third = data[pairs + 2]
    unescaped = pairs[np.where(third == 0, ~zero[pairs + 3], third <= 2)]
    first = np.append(unescaped, 1 << 30)[np.searchsorted(unescaped, starts + 4)]
    inside = starts + 4 + sizes - first
    return starts[(sizes > 1) & ((inside < 3) | (inside == len(_END_OF_SEQUENCE)) & (sizes > 2 * inside))]


@lru_cache(maxsize=16)
def _first_bytes(syntaxes: tuple[Syntax, ...]) -> np.ndarray:
    """For each byte, whether a picture may start with it. No slice can be read without parameter sets."""

    def starts(syntax: Syntax, byte: int) -> bool:
        role = syntax.role(bytes([byte, 1]))
        return role in ("set", "prefix") or (role == "slice" and syntax.is_complete)

    return np.array([any(starts(syntax, byte) for syntax in syntaxes) for byte in range(256)])


def picture_at(file: BinaryIO, start: int, end: int, syntax: Syntax) -> FoundPicture:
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
    padding, slices, kind = _checked_slice(file, place, size), [place], head[0]
    place += 4 + size
    with suppress(ValueError):
        while True:
            size, head = _unit_at(file, place, end)
            if head[0] == kind and syntax.role(head) == "slice" and not syntax.slice(head).first:
                padding = _checked_slice(file, place, size)
                slices.append(place)
            elif syntax.role(head) == "suffix":
                _checked_slice(file, place, size)
            else:
                break
            place += 4 + size
    return FoundPicture(start, place, header, slices, padding, sets)


def _unit_at(file: BinaryIO, place: int, end: int) -> tuple[int, bytes]:
    """The size and the first bytes of a NAL unit."""
    data = read_at(file, place, 36)
    size = int.from_bytes(data[:4])
    if not 0 < size < 1 << 24 or place + 4 + size > end or len(data) < 5:
        raise ValueError("it is no whole unit")
    return size, data[4 : 4 + size]


def _checked_slice(file: BinaryIO, place: int, size: int) -> int:
    """How many zeros it ends in, as those of some encoders do. Raises ValueError for any inside."""
    # Most that are no slice give themselves away early.
    for count in (_EARLY, size) if size > 2 * _EARLY else (size,):
        data = read_at(file, place + 4, count)
        if _NOT_IN_A_UNIT.search(data.removesuffix(_END_OF_SEQUENCE).rstrip(b"\0")):
            raise ValueError("it is not encoded video")
    return len(data) - len(data.rstrip(b"\0"))
