"""What a camera stores between its pictures and its sound, learnt from one of its whole clips.

GoPro puts 16 bytes before every sample, and others store GPS or motion data. Each kind of record is known
by the bytes that all its examples start with, and by a rule for its size.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO, Literal, NamedTuple

from stream_enhance.sources.recordings.gps.searching import read_at

BOX = re.compile(rb"\0[\0-\x0f]..(?:free|skip|wide|uuid|gps |GPS |udta|junk|mfra)", re.DOTALL)
_HEAD = 12  # bytes that are compared; further in there are dates and places, which differ in the next clip
_MOST_EXAMPLES = 256  # of one track
_MOST_KINDS = 4  # in one track
_LARGEST_HEADER = 64  # bytes that a record's own size field may leave out
_DISTINCTIVE = 3  # bytes other than 00 and FF, which sound will not match by chance

Span = tuple[int, int]  # an offset and a size


class _SizeField(NamedTuple):
    start: int
    width: int  # 0 where all records have one size
    order: Literal["big", "little"] = "big"

    def read(self, data: bytes, at: int = 0) -> int:
        return int.from_bytes(data[at + self.start : at + self.start + self.width], self.order)


_FIELDS = [
    _SizeField(start, width, order)
    for width in (4, 2)
    for start in range(0, _HEAD - width + 1, 2)
    for order in ("big", "little")
] + [_SizeField(0, 0)]


class Record(NamedTuple):
    mark: re.Pattern[bytes]
    field: _SizeField
    unstated: int  # bytes that the field does not count
    largest: int
    distinctive: bool

    def size_at(self, data: bytes, at: int) -> int:
        """0 unless a whole record of this kind starts here."""
        size = self.field.read(data, at) + self.unstated if self.mark.match(data, at) else 0
        return size if size <= min(4 * self.largest, len(data) - at) else 0


class Extras(NamedTuple):
    records: tuple[Record, ...] = ()
    strays: frozenset[int] = frozenset()  # the sizes of what came too seldom to be learnt, as a time code
    padded: bool = False  # there are zeros between the samples


class _Example(NamedTuple):
    head: bytes
    size: int


def learn_extras(file: BinaryIO, samples: Iterable[Span], tracks: Sequence[Sequence[Span]]) -> Extras:
    """`samples` are all that the index lists, and `tracks` those that are not going to be recovered."""
    records: list[Record] = []
    strays: set[int] = set()
    padded = False
    for spans in [*tracks, list(_unlisted(samples))]:
        chosen = spans[:: len(spans) // _MOST_EXAMPLES + 1 | 1]  # an odd step meets kinds that take turns
        examples = [_Example(read_at(file, at, min(size, _HEAD)), size) for at, size in chosen]
        padded |= any(not head.strip(b"\0") for head, _ in examples)
        examples = [each for each in examples if each.head.strip(b"\0") and not BOX.match(each.head)]
        for _ in range(_MOST_KINDS):
            if (record := _commonest_kind(examples)) is None:
                break
            records.append(record)
            examples = [each for each in examples if not _obeys(each, record.field, record.unstated)]
        strays |= {size for _, size in examples} if len(examples) <= _MOST_KINDS else set()
    return Extras(tuple(records), frozenset(strays), padded)


def _unlisted(samples: Iterable[Span]) -> Iterator[Span]:
    end = None
    for at, size in sorted(samples):
        if end is not None and at > end:
            yield end, at - end
        end = max(end or 0, at + size)


def _obeys(example: _Example, field: _SizeField, unstated: int) -> bool:
    return field.read(example.head) + unstated == example.size


def _commonest_kind(examples: list[_Example]) -> Record | None:
    rules = Counter(
        (field, size - stated)
        for field in _FIELDS
        for head, size in examples
        for stated in [field.read(head)]
        if not field.width or (stated and 0 <= size - stated <= min(_LARGEST_HEADER, stated))
    )
    if not rules:
        return None
    # Of equals the first wins, so a size field that happens not to vary is still read.
    (field, unstated), count = rules.most_common(1)[0]
    own = [example for example in examples if _obeys(example, field, unstated)]
    fixed = _fixed_bytes([head for head, _ in own], field)
    known = [byte for byte in fixed if byte is not None]
    if count < 2 or len(known) < 2 or not (any(known) or field.width):
        return None
    # A digit may be another one tomorrow.
    parts = (
        b"." if byte is None else rb"\d" if byte in b"0123456789" else re.escape(bytes([byte]))
        for byte in fixed
    )
    distinctive = sum(byte not in (0, 0xFF) for byte in known) >= _DISTINCTIVE
    largest = max(size for _, size in own)
    return Record(re.compile(b"".join(parts), re.DOTALL), field, unstated, largest, distinctive)


def _fixed_bytes(heads: list[bytes], field: _SizeField) -> list[int | None]:
    """For each place, the byte that every record has there, or None."""
    columns = [set(column) for column in zip(*heads, strict=False)]
    varies = [len(column) > 1 or 0 <= at - field.start < field.width for at, column in enumerate(columns)]
    # A zero beside a byte that varies is the top of a number, which may grow into it.
    return [
        None if varies[at] or (column == {0} and any(varies[max(at - 1, 0) : at + 2])) else min(column)
        for at, column in enumerate(columns)
    ]
