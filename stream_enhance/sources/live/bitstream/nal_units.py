"""NAL units, the pieces that H.264 and H.265 are made of. Damaged data gives wrong numbers, but no error."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from stream_enhance.sources.live.bitstream.bits import Bits

START_CODE = b"\0\0\0\1"
_B_SLICE, _INTRA_SLICES = 1, (2, 4)  # H.264's slice_type: B, and I and SI
_SLICE_TYPES = 5  # each has a second number, higher by this, for when all the picture's slices share it
_SEI, _RECOVERY_POINT = 6, b"\6"  # H.264's type of NAL unit, and the type of message in it
_PROFILE_BITS, _LEVEL_BITS = 88, 8  # in H.265's profile_tier_level


@dataclass(frozen=True)
class NalSyntax:
    """Where the two codecs differ. The ranges and tuples hold types of NAL unit."""

    header_size: int
    shift: int
    mask: int
    """With `shift`, it takes the type from the first byte of a header."""
    slices: range
    keyframes: range
    """Slices at which decoding can start."""
    parameter_sets: tuple[int, ...]
    """In the order that a decoder needs them: H.265's VPS, and then the SPS and the PPS."""
    delimiter: int
    """The access unit delimiter."""

    def kind(self, unit: bytes) -> int:
        return unit[0] >> self.shift & self.mask

    def is_slice(self, unit: bytes) -> bool:
        return self.kind(unit) in self.slices

    def sets_in(self, annex_b: bytes) -> list[bytes]:
        return [unit for unit in parted(annex_b) if self.kind(unit) in self.parameter_sets]

    def starts_picture(self, slice_unit: bytes) -> bool:
        """By the first bit after the header, which is set in a picture's first slice in both codecs."""
        return slice_unit[self.header_size : self.header_size + 1] >= b"\x80"

    def is_intra(self, slice_unit: bytes) -> bool:
        if self.kind(slice_unit) in self.keyframes:
            return True
        return self is H264 and _slice_type(slice_unit) in _INTRA_SLICES


H264 = NalSyntax(1, 0, 0x1F, range(1, 6), range(5, 6), (7, 8), delimiter=9)
H265 = NalSyntax(2, 1, 0x3F, range(32), range(16, 24), (32, 33, 34), delimiter=35)
SYNTAXES = {"h264": H264, "hevc": H265}
"""By FFmpeg's name for the codec."""


def is_b_slice(h264_slice: bytes) -> bool:
    return _slice_type(h264_slice) == _B_SLICE


def is_recovery_point(h264_unit: bytes) -> bool:
    return H264.kind(h264_unit) == _SEI and h264_unit[1:2] == _RECOVERY_POINT


def reorders_pictures(h265_vps: bytes) -> bool:
    """By H.265's section 7.3.2.1. Its B-slices do not tell, since cameras also use them in order."""
    bits = Bits(h265_vps[2:128])
    sub_layers = bits.take(15) & 7  # vps_max_sub_layers_minus1
    bits.take(1 + 16 + _PROFILE_BITS + _LEVEL_BITS)  # a flag, reserved bits, the general profile and level
    present = [(bits.take(1), bits.take(1)) for _ in range(8 if sub_layers else 0)][:sub_layers]
    bits.take(sum(_PROFILE_BITS * profile + _LEVEL_BITS * level for profile, level in present))
    layers = sub_layers + 1 if bits.take(1) else 1
    limits = [(bits.golomb(), bits.golomb(), bits.golomb()) for _ in range(layers)]
    return any(reordered > 0 for _, reordered, _ in limits)


def joined(units: Iterable[bytes]) -> bytes:
    """As Annex B, which has a start code before each unit."""
    return START_CODE.join([b"", *units])


def parted(annex_b: bytes) -> list[bytes]:
    """A start code may have three bytes or four. Whatever stands before the first counts as a unit."""
    return [unit for piece in annex_b.split(START_CODE[1:]) if (unit := piece.rstrip(b"\0"))]


def sized(data: bytes, length_size: int) -> Iterator[bytes]:
    """The units of MP4 and FLV, which have their length before them."""
    end = 0
    while (start := end + length_size) < len(data):
        end = start + int.from_bytes(data[end:start])
        if end > start:
            yield data[start:end]


def _slice_type(h264_slice: bytes) -> int:
    bits = Bits(h264_slice[1:9])
    bits.golomb()  # the first macroblock
    return bits.golomb() % _SLICE_TYPES
