"""Make every keyframe of a camera stand alone, whatever its description says."""

from collections.abc import Iterable
from dataclasses import replace

from stream_enhance.sources.live.bitstream import nal_units
from stream_enhance.sources.live.bitstream.bits import Bits
from stream_enhance.sources.live.bitstream.nal_units import H264, SYNTAXES, NalSyntax
from stream_enhance.sources.live.tracks import Packet, Track

_MOST_PPS = 256  # by the standard
_LONGEST_SET = 4096  # bytes
_SHORTEST_CONFIGURATION = 7  # bytes of an `avcC` that lists no set
_AVCC_LENGTH_SIZE_AT, _HVCC_LENGTH_SIZE_AT = 4, 21  # the offset of lengthSizeMinusOne (ISO/IEC 14496-15)


class ParameterSetStore:
    """Keeps the newest VPS and SPS, and the newest PPS of each id."""

    def __init__(self, syntax: NalSyntax, units: Iterable[bytes] = ()) -> None:
        self._syntax = syntax
        self.by_kind: dict[int, dict[int, bytes]] = {}
        self.remember(units)

    def remember(self, units: Iterable[bytes]) -> None:
        syntax = self._syntax
        for unit in units:
            if (kind := syntax.kind(unit)) in syntax.parameter_sets and len(unit) <= _LONGEST_SET:
                is_pps = kind == syntax.parameter_sets[-1]
                number = Bits(unit[syntax.header_size :][:8]).golomb() if is_pps else 0
                if 0 <= number < _MOST_PPS:
                    self.by_kind.setdefault(kind, {})[number] = unit


class KeyframeCompleter:
    """Follows one connection, and gives its H.264 and H.265 as Annex B, with the sets before each keyframe.

    The sets in the track's extradata serve only until the stream brings its own, since VStarcam's may be
    invalid, incomplete or out of date.
    """

    def __init__(self) -> None:
        self._given: Track | None = None
        self._marks_keyframes = False

    def complete(self, packet: Packet) -> Packet:
        """Other codecs pass as they are."""
        if (syntax := SYNTAXES.get(packet.track.codec)) is None:
            return packet
        if packet.track is not self._given:
            self._given, self._track = packet.track, replace(packet.track, extradata=None)
            self._length_size, described = _configuration(packet.track.extradata or b"", syntax)
            self._described, self._sent = ParameterSetStore(syntax, described), ParameterSetStore(syntax)
        data, length_size = packet.data, self._length_size
        units = list(nal_units.sized(data, length_size)) if length_size else nal_units.parted(data)
        self._sent.remember(units)
        keyframe = self._is_keyframe(packet, units, syntax)
        if keyframe:
            units = self._with_sets(units, syntax)
        if keyframe or length_size:
            data = nal_units.joined(units)
        return Packet(self._track, data, packet.pts, keyframe, packet.dts, packet.duration)

    def _is_keyframe(self, packet: Packet, units: list[bytes], syntax: NalSyntax) -> bool:
        if (first := next(filter(syntax.is_slice, units), None)) is None:
            return False
        recovers = syntax is H264 and any(map(nal_units.is_recovery_point, units))
        if packet.keyframe or recovers or syntax.kind(first) in syntax.keyframes:
            self._marks_keyframes = True
            return True
        # A camera may also send plain intra pictures, with or without sets, and FFmpeg starts at those.
        brings_sets = any(syntax.kind(unit) in syntax.parameter_sets[:-1] for unit in units)
        return (brings_sets or not self._marks_keyframes) and syntax.is_intra(first)

    def _with_sets(self, units: list[bytes], syntax: NalSyntax) -> list[bytes]:
        known = self._described.by_kind | self._sent.by_kind
        sets = [unit for kind in syntax.parameter_sets for unit in known.get(kind, {}).values()]
        if set(sets) <= set(units):
            return units
        # Delimiters would have to come first, and nothing needs them.
        return [
            *sets,
            *(unit for unit in units if unit not in sets and syntax.kind(unit) != syntax.delimiter),
        ]


def _configuration(extradata: bytes, syntax: NalSyntax) -> tuple[int, list[bytes]]:
    """The size of a unit's length and the parameter sets, from `avcC` or `hvcC`. Annex B has no lengths."""
    if len(extradata) < _SHORTEST_CONFIGURATION or extradata[0] != 1:
        return 0, nal_units.parted(extradata)
    position = _AVCC_LENGTH_SIZE_AT if syntax is H264 else _HVCC_LENGTH_SIZE_AT

    def take(size: int) -> bytes:
        nonlocal position
        position += size
        return extradata[position - size : position]

    def units(count: int) -> list[bytes]:
        return [unit for _ in range(min(count, _MOST_PPS)) if (unit := take(int.from_bytes(take(2))))]

    length_size = (int.from_bytes(take(1)) & 3) + 1
    if syntax is H264:
        return length_size, units(int.from_bytes(take(1)) & 0x1F) + units(int.from_bytes(take(1)))
    arrays = [units(int.from_bytes(take(3)) & 0xFFFF) for _ in range(int.from_bytes(take(1)))]
    return length_size, [unit for array in arrays for unit in array]
