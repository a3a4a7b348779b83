"""Send one track's shared chunks to one peer, and act on its feedback."""

import asyncio
import time
from collections.abc import Callable

from aiortc import rtp
from aiortc.rtcrtpparameters import RTCRtpSendParameters

from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.rtp.packets import Numbering, Packetizer, video_payloads
from stream_enhance.outputs.rtp.reports import ntp_time, sender_report
from stream_enhance.outputs.webrtc.adapter import PLAYOUT_DELAY, RtpChannel
from stream_enhance.outputs.webrtc.ladder import LossMeter

_SEND_TIME = "http://www.webrtc.org/experiments/rtp-hdrext/abs-send-time"
_BURST = 32  # packets between pauses, so that a keyframe does not overflow a switch's or receiver's buffer
_MOST_RESENDS = 60.0
_RESENDS_PER_PACKET = 0.3  # more would choke a link that is losing packets because it is full


class Sender:
    def __init__(self, channel: RtpChannel, parameters: RTCRtpSendParameters, at_once: bool) -> None:
        """`at_once` asks the browser to show frames as they come, which rules out syncing them to sound."""
        codec = next(codec for codec in parameters.codecs if codec.name.lower() != "rtx")
        rtx = [other for other in parameters.codecs if other.parameters.get("apt") == codec.payloadType]
        ids = {extension.uri: extension.id for extension in parameters.headerExtensions if extension.id < 15}
        assert codec.payloadType is not None
        numbering = Numbering(
            channel.ssrc,
            codec.payloadType,
            codec.clockRate,
            channel.rtx_ssrc,
            rtx[0].payloadType if rtx else None,
            ids.get(_SEND_TIME),
            ids.get(PLAYOUT_DELAY) if at_once else None,
        )
        self._channel, self._packetizer = channel, Packetizer(numbering)
        self._cname = parameters.rtcp.cname or ""
        self._resends = _MOST_RESENDS
        self._loss = LossMeter()
        self._last_time = 0.0
        self._reported: tuple[float, int, rtp.RtcpReceiverInfo | None] = 0.0, 0, None
        self.heard = time.monotonic()
        self.on_keyframe_request: Callable[[], None] = lambda: None
        self.on_report: Callable[[float, float | None, float, int], None] = lambda *report: None
        """Gets the share lost, the round trip, and the bitrate and packets sent since the last report."""
        channel.on_feedback = self._feedback

    async def send_picture(self, chunk: Chunk) -> None:
        if not chunk.payloads:
            chunk.payloads.extend(video_payloads(chunk.data))
        self._last_time = max(chunk.time, self._last_time + 0.001)  # another encoder's may lie behind
        timestamp, count = self._packetizer.timestamp(self._last_time), len(chunk.payloads)
        self._resends = min(self._resends + count * _RESENDS_PER_PACKET, _MOST_RESENDS)
        for number, payload in enumerate(chunk.payloads, 1):
            await self._channel.send(self._packetizer.packet(payload, timestamp, number == count))
            if number % _BURST == 0 and number < count:
                await asyncio.sleep(0.001)

    def start_over(self) -> None:
        """A keyframe of another encoder follows, and resending what came before would only hold it up."""
        self._packetizer.forget()
        self._resends = _MOST_RESENDS

    async def send_sound(self, chunk: Chunk) -> None:
        await self._channel.send(
            self._packetizer.packet(chunk.data, self._packetizer.timestamp(chunk.time), False)
        )

    async def send_report(self) -> None:
        await self._channel.send(sender_report(self._packetizer, self._cname))

    async def _feedback(self, packet: rtp.AnyRtcpPacket) -> None:
        self.heard = time.monotonic()
        if isinstance(packet, rtp.RtcpRrPacket | rtp.RtcpSrPacket):
            for report in packet.reports:
                if report.ssrc == self._channel.ssrc:
                    self._take_report(report)
        elif isinstance(packet, rtp.RtcpRtpfbPacket) and packet.fmt == rtp.RTCP_RTPFB_NACK:
            if window := self._loss.add(self.heard, packet.lost, self._packetizer.octets):
                self.on_report(window[0], None, *window[1:])
            for sequence in packet.lost:
                if self._resends >= 1 and (again := self._packetizer.again(sequence)):
                    self._resends -= 1
                    await self._channel.send(again)
        elif isinstance(packet, rtp.RtcpPsfbPacket) and packet.fmt in (rtp.RTCP_PSFB_PLI, rtp.RTCP_PSFB_FIR):
            self.on_keyframe_request()

    def _take_report(self, report: rtp.RtcpReceiverInfo) -> None:
        (before, octets, last), now = self._reported, time.monotonic()
        if now - before < 0.3:
            return
        self._reported = now, self._packetizer.octets, report
        if last is None:
            return
        # From the totals: the share in a report covers only the time since one that may have been skipped.
        packets = (report.highest_sequence - last.highest_sequence) & 0xFFFF
        loss = min(max(report.packets_lost - last.packets_lost, 0) / max(packets, 1), 1)
        trip = (((ntp_time(now) >> 16) - report.lsr - report.dlsr) & 0xFFFFFFFF) / 65536
        bitrate = 8 * (self._packetizer.octets - octets) / (now - before)
        self.on_report(loss, trip if report.lsr and trip < 60 else None, bitrate, packets)
