"""Follow how far an RTSP session got, and tell from that what else is worth trying. No I/O."""

import re
from typing import NamedTuple

from stream_enhance.sources.live.rtsp.description import Section, sections_of
from stream_enhance.sources.live.rtsp.messages import Message

_OPENING = ("OPTIONS", "DESCRIBE", "SETUP", "PLAY")


class Way(NamedTuple):
    udp: bool = False
    sound: bool = True


def channel_in(transport: str) -> int | None:
    found = re.search(r"interleaved *= *([0-9]{1,3})", transport, re.IGNORECASE)
    return int(found[1]) if found and int(found[1]) < 255 else None


def over_tcp(channel: int) -> str:
    return f"RTP/AVP/TCP;unicast;interleaved={channel}-{channel + 1}"


class Handshake:
    def __init__(self, way: Way) -> None:
        self.way = way
        self.sections: list[Section] = []
        self.has_packets = self.is_playing = False
        self.refusal: str | None = None
        """The request and the status, if the last answer before playing was not a yes."""
        self.unanswered: str | None = None
        """The request, of those that lead to playing, whose answer is awaited."""
        self._setups = 0
        self._awaits_setup = False

    @property
    def track(self) -> str | None:
        """The kind that was last asked for. FFmpeg sets tracks up in the order of the description."""
        wanted = ("video", "audio") if self.way.sound else ("video",)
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
        """For a yes to a SETUP over TCP. None where the camera means no."""
        transport = reply.get("Transport")
        # Yoosee and Escam leave out the TCP. H264DVR recorders say yes, and name UDP ports.
        channel = channel_in(transport)
        if channel is None and ("TCP" in transport.upper() or not re.search("port|multicast", transport)):
            channel = channel_in(request.get("Transport"))
        return channel

    def set_up(self) -> None:
        self._awaits_setup = False

    def ways_worth_trying(self, untried: list[Way]) -> list[Way]:
        """After a failure, the likeliest first. Cameras refuse by any status, by silence or by hanging up."""
        if self.has_packets or not self._setups:
            return []
        has_sound = any(section.kind == "audio" for section in self.sections)
        if self._awaits_setup and self.track == "video" and self._setups == 1:
            untried = [way for way in untried if way.udp != self.way.udp]
        if not has_sound:
            return [way for way in untried if way.sound == self.way.sound]
        sound_failed = self._awaits_setup and self.track == "audio"
        return sorted(untried, key=lambda way: sound_failed and way.udp != self.way.udp)
