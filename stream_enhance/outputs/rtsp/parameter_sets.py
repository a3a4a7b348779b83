"""The parameter sets of H.264 and H.265, which an SDP states once for a whole session. No I/O."""

import re
from dataclasses import dataclass

from stream_enhance.sources.live.bitstream.bits import Bits
from stream_enhance.sources.live.bitstream.nal_units import H264, H265, joined, parted

_SYNTAXES = {"h264": H264, "h265": H265}
_H264_SPS = 7
_PROFILES_WITH_CHROMA_FORMAT = (100, 110, 122, 244)
_EXTENDED_ASPECT = 255
_LEVEL = slice(24, 32)  # its bits in a sequence set


@dataclass(frozen=True)
class ParameterSets:
    codec: str
    units: tuple[bytes, ...]

    @classmethod
    def of(cls, keyframe: bytes, codec: str) -> "ParameterSets":
        return cls(codec, tuple(_SYNTAXES[codec].sets_in(keyframe)))

    def of_kind(self, kind: int) -> list[bytes]:
        return [unit for unit in self.units if _SYNTAXES[self.codec].kind(unit) == kind]

    def put_into(self, keyframe: bytes) -> bytes:
        """In place of the keyframe's own."""
        syntax = _SYNTAXES[self.codec]
        rest = (unit for unit in parted(keyframe) if syntax.kind(unit) not in syntax.parameter_sets)
        return joined([*self.units, *rest])

    def decode_like(self, other: "ParameterSets") -> bool:
        """For H.264: whether they differ at most in the level and the VUI, which do not affect decoding.

        An encoder that is opened again for another frame rate or bitrate changes only those.
        """
        return list(map(_decoding_part, self.units)) == list(map(_decoding_part, other.units))

    def without_frame_rate(self) -> "ParameterSets":
        """For H.264: readers then take the rate from the timestamps."""
        return ParameterSets(self.codec, tuple(map(_without_timing, self.units)))


def _decoding_part(unit: bytes) -> bytes | str:
    bits = Bits(unit)
    if H264.kind(unit) != _H264_SPS or not _skip_to_vui(bits):
        return unit
    # The byte before the level holds flags, of which one belongs to the level.
    return bits.text[:16] + bits.text[_LEVEL.stop : bits.position]


def _without_timing(unit: bytes) -> bytes:
    """Follows E.1.1 of the H.264 standard."""
    bits = Bits(unit)
    if H264.kind(unit) != _H264_SPS or not (_skip_to_vui(bits) and bits.take(1)):
        return unit
    if bits.take(1) and bits.take(8) == _EXTENDED_ASPECT:
        bits.take(32)
    if bits.take(1):  # overscan
        bits.take(1)
    if bits.take(1):  # the signal's type
        bits.take(4)
        if bits.take(1):
            bits.take(24)
    if bits.take(1):  # where chroma is sited
        bits.skip_golombs(2)
    before = bits.text[: bits.position]
    if not bits.take(1):
        return unit
    bits.take(65)
    text = before + "0" + bits.text[bits.position :].rstrip("0")
    length = (len(text) + 7) // 8
    raw = int(text.ljust(8 * length, "0"), 2).to_bytes(length)
    return re.sub(rb"\0\0(?=[\0-\3])", b"\0\0\3", raw)


def _skip_to_vui(bits: Bits) -> bool:
    """Follows 7.3.2.1.1 of the H.264 standard. False for a set with parts that no encoder of ours writes."""
    bits.take(8)
    profile = bits.take(8)
    bits.take(16)
    bits.skip_golombs(1)
    if profile in _PROFILES_WITH_CHROMA_FORMAT:
        if bits.golomb() != 1:  # 4:2:0
            return False
        bits.skip_golombs(2)
        if bits.take(2) & 1:  # scaling lists
            return False
    bits.skip_golombs(1)
    order_type = bits.golomb()
    if order_type == 1:
        return False
    bits.skip_golombs(2 if order_type == 0 else 1)
    bits.take(1)
    bits.skip_golombs(2)  # the size
    if not bits.take(1):  # interlaced
        return False
    if bits.take(2) & 1:  # cropped
        bits.skip_golombs(4)
    return True
