"""What travels on an RTSP connection: requests, replies, and RTP packets between them. No I/O.

`Parser` serves both the relay to a camera and the RTSP server (`outputs/rtsp/messages.py`).
"""

import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

_LONGEST_MESSAGE = 1 << 20  # bytes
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


class Parser(ABC):
    """Cuts one direction of a connection into messages, and runs of whole interleaved packets.

    A subclass says what its peer may send. Unless it `keeps_content`, bodies and packets are dropped as they
    arrive, and a message is given as soon as its head has ended.
    """

    def __init__(self, most_bytes: int, keeps_content: bool) -> None:
        """`most_bytes` limits a head, and all that is held while waiting for more."""
        self._most_bytes, self._keeps_content = most_bytes, keeps_content
        self._buffer, self._at = b"", 0
        self._lines: list[str] = []  # of a head that has not ended
        self._head_size = self._to_skip = 0
        self._awaiting_body: tuple[Message, int] | None = None

    @abstractmethod
    def _start_of_part(self, buffer: bytes, at: int) -> int | None:
        """Between messages: `at` if a head starts there, or else where to look next. None waits for more."""

    @abstractmethod
    def _text_of(self, line: bytes) -> str:
        """A line of a head, given without its line feed. An empty text ends the head."""

    @abstractmethod
    def _accept_head(self, lines: list[str], message: Message) -> int:
        """The length of the body. It may raise, to refuse the message."""

    @abstractmethod
    def _too_long(self) -> Exception: ...

    def _may_start_packet(self, inside_head: bool) -> bool:
        return not inside_head

    def _parse(self, data: bytes) -> Iterator[Message | bytes]:
        """Each part is given before the next is looked at, so an error loses none of those before it."""
        self._buffer, self._at = self._buffer[self._at :] + data, 0
        parts: list[Message | bytes] = []
        while (end := self._step(self._buffer, self._at, parts)) is not None:
            self._at = end
            if parts:
                yield parts.pop()
        self._buffer, self._at = self._buffer[self._at :], 0
        if self._head_size + len(self._buffer) >= self._most_bytes:
            raise self._too_long()

    def _step(self, buffer: bytes, at: int, parts: list[Message | bytes]) -> int | None:
        """Adds at most one part. It returns where to go on, or None to wait for more."""
        if self._awaiting_body:
            message, length = self._awaiting_body
            if at + length > len(buffer):
                return None
            message.body, self._awaiting_body = buffer[at : at + length], None
            parts.append(message)
            return at + length
        if at == len(buffer):
            return None
        if self._to_skip:
            count = min(self._to_skip, len(buffer) - at)
            self._to_skip -= count
            return at + count
        if buffer[at] == ord("$") and self._may_start_packet(inside_head=bool(self._lines)):
            return self._read_packets(buffer, at, parts)
        if not self._lines and (start := self._start_of_part(buffer, at)) != at:
            return start
        return self._read_line(buffer, at, parts)

    def _read_packets(self, buffer: bytes, at: int, parts: list[Message | bytes]) -> int | None:
        if not self._keeps_content:
            if at + _PACKET_HEAD.size > len(buffer):
                return None
            _, _, self._to_skip = _PACKET_HEAD.unpack_from(buffer, at)
            return at + _PACKET_HEAD.size
        if (end := _end_of_packets(buffer, at)) == at:
            return None
        parts.append(buffer[at:end])
        return end

    def _read_line(self, buffer: bytes, at: int, parts: list[Message | bytes]) -> int | None:
        if (end := buffer.find(b"\n", at, at + self._most_bytes - self._head_size)) < 0:
            return None
        if line := self._text_of(buffer[at:end]):
            self._lines.append(line)
            self._head_size += end + 1 - at
            return end + 1
        lines, self._lines, self._head_size = self._lines, [], 0
        pairs = (each.partition(":") for each in lines[1:])
        message = Message(lines[0], [(key.strip(), value.strip()) for key, _, value in pairs])
        length = self._accept_head(lines, message)
        if self._keeps_content:
            self._awaiting_body = message, length
        else:
            self._to_skip = length
            parts.append(message)
        return end + 1


class Splitter(Parser):
    """Reads a camera, or FFmpeg, and forgives whatever FFmpeg would.

    What FFmpeg sends is `trusted`: every line starts a message, however odd the address that a camera made it
    ask for. Anjvision's has no scheme. From a camera, what is neither a message nor a packet is passed over.
    """

    def __init__(self, trusted: bool = False) -> None:
        super().__init__(_LONGEST_MESSAGE, keeps_content=True)
        self._trusted = self._speaks_rtsp = trusted

    def add(self, data: bytes) -> list[Message | bytes]:
        """Raises `NotRtsp`."""
        return list(self._parse(data))

    def _start_of_part(self, buffer: bytes, at: int) -> int | None:
        if buffer[at] in b"\r\n ":
            return at + 1
        if self._trusted or _START.match(buffer, at):
            return at
        if not self._speaks_rtsp:
            if buffer.find(b"\n", at) >= 0:
                raise NotRtsp
            return None
        # A camera whose buffer ran over has sent a part of a packet.
        if start := _START.search(buffer, at):
            return start.start()
        return len(buffer) - _LONGEST_START if len(buffer) - at > _LONGEST_START else None

    def _may_start_packet(self, inside_head: bool) -> bool:
        return True  # like FFmpeg, also between the lines of a reply

    def _text_of(self, line: bytes) -> str:
        # FFmpeg ignores carriage returns anywhere in a line, so none may hide a header from us.
        return line.decode("latin-1").replace("\r", "")

    def _accept_head(self, lines: list[str], message: Message) -> int:
        self._speaks_rtsp = True
        length = re.match(r"[0-9]{1,9}", message.get("Content-Length"))
        return int(length[0]) if length else 0

    def _too_long(self) -> Exception:
        return NotRtsp()


def _end_of_packets(buffer: bytes, at: int) -> int:
    while at + _PACKET_HEAD.size <= len(buffer):
        sign, _, length = _PACKET_HEAD.unpack_from(buffer, at)
        if sign != b"$" or at + _PACKET_HEAD.size + length > len(buffer):
            break
        at += _PACKET_HEAD.size + length
    return at
