"""The RTCP that a sender gives (RFC 3550). No I/O."""

import time

from aiortc import clock, rtp

from stream_enhance.outputs.rtp.packets import Packetizer

_NTP_ORIGIN = clock.current_ntp_time() - int(time.monotonic() * (1 << 32))


def ntp_time(moment: float) -> int:
    """The wall clock as it ran at start, so that setting it does not upset receivers."""
    return (_NTP_ORIGIN + int(moment * (1 << 32))) & (1 << 64) - 1


def sender_report(packetizer: Packetizer, cname: str) -> bytes:
    """Ties timestamps to when their frames were due, not sent, which is what syncs the tracks."""
    now, ssrc = time.monotonic(), packetizer.numbering.ssrc
    counts = packetizer.packets & 0xFFFFFFFF, packetizer.octets & 0xFFFFFFFF
    info = rtp.RtcpSenderInfo(ntp_time(now), packetizer.timestamp(now), *counts)
    return bytes(rtp.RtcpSrPacket(ssrc, info)) + bytes(rtp.RtcpSdesPacket.cname(ssrc, cname))


def goodbye(packetizer: Packetizer, cname: str) -> bytes:
    return sender_report(packetizer, cname) + bytes(rtp.RtcpByePacket([packetizer.numbering.ssrc]))
