"""What travels on an RTSP connection: requests, replies, and RTP packets between them."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass

_LONGEST_MESSAGE = 1 << 20
_HEAD_END = re.compile(rb"\r?\n\r?\n")
_START = re.compile(rb"\$|RTSP/\d|[A-Z_]{4,16} (?:rtsps?://|\* )")
_STATUS = re.compile(r"RTSP/\S+\s+(\d{3})")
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
    """Cuts one direction of a connection into messages, and runs of whole interleaved packets."""

    def __init__(self) -> None:
        self._buffer = b""
        self._understood = False

    def add(self, data: bytes) -> list[Message | bytes]:
        buffer, at = self._buffer + data, 0
        parts: list[Message | bytes] = []
        while at < len(buffer):
            if buffer[at] == ord("$"):
                if (end := _end_of_packets(buffer, at)) == at:
                    break
                parts.append(buffer[at:end])
            elif _START.match(buffer, at):
                if (found := _message(buffer, at)) is None:
                    break
                parts.append(found[0])
                end, self._understood = found[1], True
            elif not self._understood and buffer[at:].strip().count(b"\n"):
                raise NotRtsp
            elif start := self._understood and _START.search(buffer, at):
                end = start.start()  # a camera whose buffer ran over has sent a part of a packet
            elif buffer[at] in b"\r\n" or len(buffer) - at > 64:
                end = max(at + 1, len(buffer) - 64) if self._understood else at + 1
            else:
                break
            at = end
        self._buffer = buffer[at:]
        if len(self._buffer) > _LONGEST_MESSAGE:
            raise NotRtsp
        return parts


def _end_of_packets(buffer: bytes, at: int) -> int:
    while at + _PACKET_HEAD.size <= len(buffer):
        sign, _, length = _PACKET_HEAD.unpack_from(buffer, at)
        if sign != b"$" or at + _PACKET_HEAD.size + length > len(buffer):
            break
        at += _PACKET_HEAD.size + length
    return at


def _message(buffer: bytes, at: int) -> tuple[Message, int] | None:
    if (gap := _HEAD_END.search(buffer, at)) is None:
        return None
    # FFmpeg ignores carriage returns anywhere in a line, so none may hide a header from us.
    first, *lines = buffer[at : gap.start()].decode("latin-1").replace("\r", "").split("\n")
    pairs = (line.partition(":") for line in lines)
    message = Message(first, [(key.strip(), value.strip()) for key, _, value in pairs])
    length = re.match(r"[0-9]{1,9}", message.get("Content-Length"))
    end = gap.end() + (int(length[0]) if length else 0)
    message.body = buffer[gap.end() : end]
    return (message, end) if end <= len(buffer) else None
