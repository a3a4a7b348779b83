"""Find marks in a file of any size, a piece at a time."""

from collections.abc import Iterator
from typing import BinaryIO

_PIECE = 4 << 20
# A camera with a receiver writes a record every second, fix or no fix. This is four seconds at 64 Mbit/s.
_LONGEST_SILENCE = 32 << 20


def places_of(file: BinaryIO, mark: bytes) -> Iterator[int]:
    """Where `mark` starts. It gives up if there is none near the start. The caller may seek meanwhile."""
    start, seen = 0, False
    while seen or start < _LONGEST_SILENCE:
        piece = read_at(file, start, _PIECE + len(mark) - 1)
        if not piece:
            return
        found = -1
        while (found := piece.find(mark, found + 1)) >= 0:
            seen = True
            yield start + found
        start += _PIECE


def read_at(file: BinaryIO, place: int, count: int) -> bytes:
    file.seek(max(place, 0))
    return file.read(max(count, 0))
