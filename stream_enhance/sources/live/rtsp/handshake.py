"""Follow how far an RTSP session got, and tell from that what else is worth trying. No I/O."""

import re
from typing import NamedTuple

from stream_enhance.sources.live.rtsp.description import Section, sections_of
from stream_enhance.sources.live.rtsp.messages import Message

_OPENING = ("OPTIONS", "DESCRIBE", "SETUP", "PLAY")
_LAST_CHANNEL = 255  # a channel is one byte, and RTCP takes the one after RTP's


class SessionMode(NamedTuple):
    """What to ask a camera for: the transport, and whether to set up its sound."""

    udp: bool = False
    sound: bool = True


def channel_in(transport: str) -> int | None:
    found = re.search(r"interleaved *= *([0-9]{1,3})", transport, re.IGNORECASE)
    return int(found[1]) if found and int(found[1]) < _LAST_CHANNEL else None


def over_tcp(channel: int) -> str:
    return f"RTP/AVP/TCP;unicast;interleaved={channel}-{channel + 1}"


class Handshake:
    def __init__(self, mode: SessionMode) -> None:
        self.mode = mode
        self.sections: list[Section] = []
        self.has_packets = self.is_playing = False
        self.refusal: str | None = None
        """The request and the status, if the last answer before playing was not 200."""
        self.unanswered: str | None = None
        """The request, of those that lead to playing, whose answer is awaited."""
        self._setups = 0
        self._awaits_setup = False

    @property
    def track(self) -> str | None:
        """The kind of track in the last SETUP. FFmpeg sets tracks up in the order of the description."""
        wanted = ("video", "audio") if self.mode.sound else ("video",)
        kinds = [section.kind for section in self.sections if section.kind in wanted]
        return kinds[self._setups - 1] if 0 < self._setups <= len(kinds) else None

    def asked(self, request: Message) -> None:
        if not self.is_playing and request.method in _OPENING:
            self.unanswered = request.method
        if request.method == "SETUP":
            self._setups, self._awaits_setup = self._setups + 1, True

    def answered(self, request: Message, reply: Message) -> None:
        if reply.status == 200 and request.method == "DESCRIBE":
            self.sections = sections_of(reply.body)
        if not self.is_playing and request.method in _OPENING:
            self.unanswered = None
            said = f"{request.method} with RTSP status {reply.status}"
            self.refusal = None if reply.status == 200 else said
        self.is_playing |= reply.status == 200 and request.method == "PLAY"

    def channel_agreed(self, request: Message, reply: Message) -> int | None:
        """The RTP channel, from a 200 to a SETUP over TCP. None if the camera has not agreed to TCP."""
        transport = reply.get("Transport")
        # Yoosee and Escam leave out the TCP. H264DVR recorders answer 200, but name UDP ports.
        channel = channel_in(transport)
        if channel is None and ("TCP" in transport.upper() or not re.search("port|multicast", transport)):
            channel = channel_in(request.get("Transport"))
        return channel

    def set_up(self) -> None:
        self._awaits_setup = False

    def modes_worth_trying(self, untried: list[SessionMode]) -> list[SessionMode]:
        """After a failure, the likeliest first. Cameras refuse by any status, by silence or by hanging up."""
        if self.has_packets or not self._setups:
            return []
        has_sound = any(section.kind == "audio" for section in self.sections)
        if self._awaits_setup and self.track == "video" and self._setups == 1:
            untried = [mode for mode in untried if mode.udp != self.mode.udp]
        if not has_sound:
            return [mode for mode in untried if mode.sound == self.mode.sound]
        sound_failed = self._awaits_setup and self.track == "audio"
        return sorted(untried, key=lambda mode: sound_failed and mode.udp != self.mode.udp)
