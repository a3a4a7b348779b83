"""As much of H.264 and H.265 as tells where a picture starts, and when it is shown. No I/O.

The clause numbers are those of ITU-T H.264 and H.265. Whatever breaks the syntax raises ValueError.
"""

import struct
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Literal, NamedTuple

from stream_enhance.sources.live.bitstream.bits import Bits, unescaped

Role = Literal["slice", "set", "prefix", "suffix"]


class Slice(NamedTuple):
    first: bool  # of its picture
    restart: bool = False  # an IDR picture, at which the counts start again
    keyframe: bool = False
    reference: bool = False
    number: int = 0  # H.264's frame_num
    numbers: int = 0  # how many of those there are; 0 if the codec has none
    order: int = 0  # the low bits of the picture order count
    orders: int = 0  # how many of those there are; 0 if pictures are shown as they are stored


class _Bits(Bits):
    """Refuses what breaks the syntax, since most bytes that it is given are no header at all."""

    def take(self, count: int) -> int:
        if self.position + count > self.size:
            raise ValueError("the header is cut off")
        return super().take(count)

    def number(self, most: int = 1 << 32) -> int:
        if (value := self.golomb()) > most:
            raise ValueError("a field is out of range")
        return value


def _sized(units: Iterable[bytes]) -> bytes:
    return b"".join(len(unit).to_bytes(2) + unit for unit in units)


class Syntax(ABC):
    """One stream's parameter sets, and the reading of slice headers that they allow."""

    codec: ClassVar[str]
    entry: ClassVar[bytes]  # the names of its boxes in a sample description
    box: ClassVar[bytes]

    def __init__(self, sets: Iterable[bytes] = ()) -> None:
        self.sets = tuple(dict.fromkeys(sets))
        self._sequences: dict[int, tuple[int, ...]] = {}
        self._pictures: dict[int, tuple[int, ...]] = {}
        for unit in self.sets:
            self._learn(unit)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.sets == self.sets

    def __hash__(self) -> int:
        return hash(self.sets)

    @property
    def is_complete(self) -> bool:
        return bool(self._sequences and self._pictures)

    def with_sets(self, sets: list[bytes]) -> "Syntax":
        return self if set(sets) <= set(self.sets) else type(self)([*self.sets, *sets])

    def _sets_for(self, picture_set: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        picture = self._pictures.get(picture_set)
        if picture is None or picture[0] not in self._sequences:
            raise ValueError("the slice names a parameter set that is not known")
        return self._sequences[picture[0]], picture

    @classmethod
    @abstractmethod
    def of_record(cls, record: bytes) -> "Syntax":
        """From the contents of its `box`, which FFmpeg calls extradata."""

    @abstractmethod
    def record(self) -> bytes: ...

    @staticmethod
    @abstractmethod
    def role(unit: bytes) -> Role | None:
        """By a NAL unit's header. None for what no camera writes."""

    @abstractmethod
    def slice(self, unit: bytes) -> Slice: ...

    @abstractmethod
    def _learn(self, unit: bytes) -> None: ...


def _units_in(record: bytes, at: int, count: int) -> tuple[list[bytes], int]:
    units = []
    for _ in range(count):
        size = int.from_bytes(record[at : at + 2])
        if not 2 <= size <= len(record) - at - 2:
            raise ValueError("the record is cut off")
        units.append(record[at + 2 : (at := at + 2 + size)])
    return units, at


class H264(Syntax):
    codec, entry, box = "h264", b"avc1", b"avcC"
    _ROLES: ClassVar[dict[int, Role]] = {
        6: "prefix",
        9: "prefix",
        10: "suffix",
        11: "suffix",
        12: "suffix",
    }
    _PLAIN_PROFILES = (66, 77, 88)

    @classmethod
    def of_record(cls, record: bytes) -> Syntax:
        if len(record) < 7 or record[0] != 1 or record[4] & 3 != 3:
            raise ValueError("it is no avcC with lengths of four bytes")
        sequences, at = _units_in(record, 6, record[5] & 31)
        return cls(sequences + _units_in(record, at + 1, int.from_bytes(record[at : at + 1]))[0])

    def record(self) -> bytes:
        sequences, pictures = ([unit for unit in self.sets if unit[0] & 31 == kind] for kind in (7, 8))
        head = b"\1" + sequences[0][1:4] + bytes([0xFF, 0xE0 | len(sequences)])
        return head + _sized(sequences) + bytes([len(pictures)]) + _sized(pictures)

    @staticmethod
    def role(unit: bytes) -> Role | None:
        kind, referred_to = unit[0] & 0x9F, unit[0] & 0x60
        if kind == 1 or (kind == 5 and referred_to):
            return "slice"
        if kind in (9, 10, 11) and unit[2:].strip(b"\0"):  # delimiters hold next to nothing
            return None
        return "set" if kind in (7, 8) and referred_to else H264._ROLES.get(unit[0])

    def slice(self, unit: bytes) -> Slice:  # 7.3.3
        bits, restart = _Bits(unit[1:32]), unit[0] & 31 == 5
        first, intra = bits.number(139264) == 0, bits.number(9) % 5 == 2
        (planes, number_bits, order_bits, frames_only), _ = self._sets_for(bits.number(255))
        bits.take(2 * planes)
        number = bits.take(number_bits)
        if not frames_only and bits.take(1):
            raise ValueError("fields are not recovered")
        if restart:
            bits.number(65535)
            if number or not intra:
                raise ValueError("it is no IDR picture")
        order, orders = bits.take(order_bits), 1 << order_bits if order_bits else 0
        return Slice(first, restart, intra, bool(unit[0] & 0x60), number, 1 << number_bits, order, orders)

    def _learn(self, unit: bytes) -> None:  # 7.3.2.1.1 and 7.3.2.2
        bits = _Bits(unit[1:])
        if unit[0] & 31 == 8:
            own = bits.number(255)
            self._pictures[own] = (bits.number(31),)
        if unit[0] & 31 != 7:
            return
        profile, own, planes = bits.take(24) >> 16, bits.number(31), 0
        if profile not in self._PLAIN_PROFILES:
            chroma = bits.number(3)
            planes = bits.take(chroma == 3)
            bits.number(6), bits.number(6), bits.take(1)
            for index in range((12 if chroma == 3 else 8) * bits.take(1)):
                if bits.take(1):
                    _skip_scaling_list(bits, 16 if index < 6 else 64)
        number_bits, order_type, order_bits = bits.number(12) + 4, bits.number(2), 0
        if order_type == 0:
            order_bits = bits.number(12) + 4
        elif order_type == 1:
            bits.take(1), bits.number(), bits.number()
            for _ in range(bits.number(255)):
                bits.number()
        bits.number(16), bits.take(1), bits.number(1024), bits.number(1024)
        self._sequences[own] = planes, number_bits, order_bits, bits.take(1)


def _skip_scaling_list(bits: _Bits, size: int) -> None:
    scale = 8
    for _ in range(size):
        code = bits.number(256)
        if not (scale := (scale + ((code + 1) // 2 if code % 2 else -code // 2)) % 256):
            return


class H265(Syntax):
    codec, entry, box = "hevc", b"hvc1", b"hvcC"
    _ROLES: ClassVar[dict[int, Role]] = {
        **dict.fromkeys((*range(10), *range(16, 22)), "slice"),
        **dict.fromkeys((32, 33, 34), "set"),
        **dict.fromkeys((35, 39), "prefix"),
        **dict.fromkeys((36, 37, 38, 40, 62), "suffix"),  # 62 is Dolby Vision's
    }

    @classmethod
    def of_record(cls, record: bytes) -> Syntax:
        if len(record) < 23 or record[21] & 3 != 3:
            raise ValueError("it is no hvcC with lengths of four bytes")
        sets, at = [], 23
        for _ in range(record[22]):
            units, at = _units_in(record, at + 3, int.from_bytes(record[at + 1 : at + 3]))
            sets += [unit for unit in units if cls.role(unit) == "set"]
        return cls(sets)

    def record(self) -> bytes:  # ISO/IEC 14496-15, 8.3.3.1
        arrays = {kind: [unit for unit in self.sets if unit[0] >> 1 == kind] for kind in (32, 33, 34)}
        chroma, luma_depth, chroma_depth = next(iter(self._sequences.values()))[2:]
        formats = bytes([0xFC | chroma, 0xF8 | luma_depth, 0xF8 | chroma_depth])
        head = b"\1" + unescaped(arrays[33][0])[3:15] + b"\xf0\0\xfc" + formats + b"\0\0\x03\x03"
        return head + b"".join(
            struct.pack(">BH", 0x80 | kind, len(units)) + _sized(units) for kind, units in arrays.items()
        )

    @staticmethod
    def role(unit: bytes) -> Role | None:
        in_base_layer = len(unit) > 1 and not unit[0] & 1 and 1 <= unit[1] <= 7
        if unit[0] >> 1 in (35, 36, 37) and unit[3:].strip(b"\0"):  # delimiters hold next to nothing
            return None
        return H265._ROLES.get(unit[0] >> 1) if in_base_layer else None

    def slice(self, unit: bytes) -> Slice:  # 7.3.6.1
        bits, kind = _Bits(unit[2:32]), unit[0] >> 1
        first, keyframe, restart = bits.take(1), kind >= 16, kind in (19, 20)
        bits.take(keyframe)
        (planes, order_bits, *_), (_, has_output_flag, extra_bits) = self._sets_for(bits.number(63))
        if not first:
            return Slice(False)
        bits.take(extra_bits)
        if bits.number(2) != 2 and keyframe:
            raise ValueError("a keyframe is predicted")
        bits.take(has_output_flag + 2 * planes)
        return Slice(
            True, restart, keyframe, order=0 if restart else bits.take(order_bits), orders=1 << order_bits
        )

    def _learn(self, unit: bytes) -> None:  # 7.3.2.2 and 7.3.2.3
        bits = _Bits(unit[2:])
        if unit[0] >> 1 == 34:
            own, sequence = bits.number(63), bits.number(15)
            self._pictures[own] = sequence, bits.take(2) & 1, bits.take(3)
        if unit[0] >> 1 != 33:
            return
        layers = bits.take(8) >> 1 & 7
        bits.take(96)
        present = [bits.take(2) for _ in range(8 if layers else 0)][:layers]
        bits.take(sum(88 * (flags >> 1) + 8 * (flags & 1) for flags in present))
        own, chroma = bits.number(15), bits.number(3)
        planes = bits.take(chroma == 3)
        bits.number(), bits.number()
        for _ in range(4 * bits.take(1)):
            bits.number()
        depths = bits.number(7), bits.number(7)
        self._sequences[own] = planes, bits.number(12) + 4, chroma, *depths


SYNTAXES: tuple[type[Syntax], ...] = (H264, H265)
