"""Mend the one mistake that FFmpeg's parser makes with a common server.

GStreamer's RTSP server may repeat the parameter sets before every slice of a keyframe, and FFmpeg takes each
for a new frame. Only the next packet tells, so keyframes are held back until one has turned out to be whole.
"""

from collections.abc import Iterator
from dataclasses import replace

from stream_enhance.sources.live.bitstream import nal_units
from stream_enhance.sources.live.rtsp.payloads import MOST_BYTES
from stream_enhance.sources.live.tracks import Packet


def rejoined(packets: Iterator[Packet]) -> Iterator[Packet]:
    held, was_split = None, False
    for packet in packets:
        if (syntax := nal_units.SYNTAXES.get(packet.track.codec)) is None:
            yield packet
            continue
        slices = list(filter(syntax.is_slice, nal_units.parted(packet.data)))
        if held and slices and not syntax.starts_picture(slices[0]) and len(held.data) < MOST_BYTES:
            pts = packet.pts if held.pts is None else held.pts
            held, was_split = replace(held, data=held.data + nal_units.joined(slices), pts=pts), True
            continue
        if held:
            yield held
        if held and not was_split:
            yield packet
            yield from packets
            return
        held = packet if packet.keyframe else None
        if held is None:
            yield packet
