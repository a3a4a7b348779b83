"""What travels on an RTSP connection: requests, replies, and RTP packets between them."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass

_LONGEST_MESSAGE = 1 << 20
_LONGEST_START = 512  # bytes in which the start of a camera's message must show
_START = re.compile(rb"\$|RTSP/\d|[A-Z_]{4,16} (?:rtsps?://|\S{1,400} RTSP/\d)")
_STATUS = re.compile(r"RTSP/\S+\s+([0-9]{3})")
_PACKET_HEAD = struct.Struct("!cBH")  # $, channel, length


class NotRtsp(Exception):
    pass


@dataclass
class Message:
    first_line: str
    headers: list[tuple[str, str]]
    body: bytes = b""

    @property
    def status(self) -> int | None:
        """None for a request."""
        return int(found[1]) if (found := _STATUS.match(self.first_line)) else None

    @property
    def method(self) -> str:
        return self.first_line.partition(" ")[0]

    @property
    def uri(self) -> str:
        """As it was written, which may be with spaces or without a scheme."""
        return self.first_line.partition(" ")[2].rpartition(" ")[0]

    def all(self, name: str) -> list[str]:
        return [value for key, value in self.headers if key.lower() == name.lower()]

    def get(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def set(self, name: str, value: str | None) -> None:
        self.headers = [header for header in self.headers if header[0].lower() != name.lower()]
        if value is not None:
            self.headers.append((name, value))

    def __bytes__(self) -> bytes:
        self.set("Content-Length", str(len(self.body)) if self.body else None)
        lines = [self.first_line, *(f"{key}: {value}" for key, value in self.headers), "", ""]
        return "\r\n".join(lines).encode("latin-1") + self.body


def interleaved(channel: int, packet: bytes) -> bytes:
    return _PACKET_HEAD.pack(b"$", channel, len(packet)) + packet


def packets_in(run: bytes) -> Iterator[tuple[int, bytes]]:
    """The channel and the content of each of some whole interleaved packets."""
    end = 0
    while end < len(run):
        _, channel, length = _PACKET_HEAD.unpack_from(run, end)
        end += _PACKET_HEAD.size + length
        yield channel, run[end - length : end]


class Splitter:
    """Cuts one direction of a connection into messages, and runs of whole interleaved packets.

    What FFmpeg sends is `trusted`: every line starts a message, however odd the address that a camera made it
    ask for. Anjvision's has no scheme. From a camera, what is neither a message nor a packet is passed over.
    """

    def __init__(self, trusted: bool = False) -> None:
        self._buffer = b""
        self._trusted = self._understood = trusted
        self._lines: list[str] = []  # of a head that has not ended
        self._head_size = 0
        self._awaiting_body: tuple[Message, int] | None = None

    def add(self, data: bytes) -> list[Message | bytes]:
        """Raises `NotRtsp`."""
        buffer, at = self._buffer + data, 0
        parts: list[Message | bytes] = []
        while (end := self._step(buffer, at, parts)) is not None:
            at = end
        self._buffer = buffer[at:]
        if self._head_size + len(self._buffer) > _LONGEST_MESSAGE:
            raise NotRtsp
        return parts

    def _step(self, buffer: bytes, at: int, parts: list[Message | bytes]) -> int | None:
        """Where to go on, or None to wait for more."""
        if self._awaiting_body:
            message, length = self._awaiting_body
            if at + length > len(buffer):
                return None
            message.body, self._awaiting_body, self._understood = buffer[at : at + length], None, True
            parts.append(message)
            return at + length
        if at == len(buffer):
            return None
        if buffer[at] == ord("$"):  # like FFmpeg, also between the lines of a reply
            if (end := _end_of_packets(buffer, at)) == at:
                return None
            parts.append(buffer[at:end])
            return end
        if not self._lines and buffer[at] in b"\r\n ":
            return at + 1
        if self._lines or self._trusted or _START.match(buffer, at):
            return self._read_line(buffer, at)
        if not self._understood:
            if buffer.find(b"\n", at) >= 0:
                raise NotRtsp
            return None
        # A camera whose buffer ran over has sent a part of a packet.
        if start := _START.search(buffer, at):
            return start.start()
        return len(buffer) - _LONGEST_START if len(buffer) - at > _LONGEST_START else None

    def _read_line(self, buffer: bytes, at: int) -> int | None:
        if (end := buffer.find(b"\n", at)) < 0:
            return None
        # FFmpeg ignores carriage returns anywhere in a line, so none may hide a header from us.
        if line := buffer[at:end].decode("latin-1").replace("\r", ""):
            self._lines.append(line)
            self._head_size += end + 1 - at
            return end + 1
        pairs = (each.partition(":") for each in self._lines[1:])
        message = Message(self._lines[0], [(key.strip(), value.strip()) for key, _, value in pairs])
        length = re.match(r"[0-9]{1,9}", message.get("Content-Length"))
        self._awaiting_body = message, int(length[0]) if length else 0
        self._lines, self._head_size = [], 0
        return end + 1


def _end_of_packets(buffer: bytes, at: int) -> int:
    while at + _PACKET_HEAD.size <= len(buffer):
        sign, _, length = _PACKET_HEAD.unpack_from(buffer, at)
        if sign != b"$" or at + _PACKET_HEAD.size + length > len(buffer):
            break
        at += _PACKET_HEAD.size + length
    return at
