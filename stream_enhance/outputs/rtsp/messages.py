"""Read a client's requests and write the replies (RFC 2326). Strict, since anyone may connect. No I/O."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from urllib.parse import parse_qsl, unquote, urlsplit

from stream_enhance.sources.live.rtsp.messages import Message, Parser

LONGEST_HEAD = LONGEST_BODY = 8192

Header = tuple[str, str]

_REASONS = {
    200: "OK",
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    413: "Request Entity Too Large",
    429: "Too Many Requests",
    453: "Not Enough Bandwidth",
    454: "Session Not Found",
    455: "Method Not Valid in This State",
    459: "Aggregate Operation Not Allowed",
    461: "Unsupported Transport",
    500: "Internal Server Error",
    501: "Not Implemented",
    503: "Service Unavailable",
    505: "RTSP Version Not Supported",
    551: "Option Not Supported",
}
_REQUEST_LINE = re.compile(r"[A-Z_]{1,32} [^\x00-\x1f\x7f]+ (?P<version>[A-Z]+/[0-9.]+)")
_HEADER = re.compile(r"[!-9;-~]+:[^\x00-\x08\x0a-\x1f\x7f]*")
_NUMBER = re.compile(r"[0-9]{1,10}")
# A track's name follows the path, but some clients add it to the whole address.
_TRACK = re.compile(r"/(?:trackID=([0-9]))?$")
_PAIR = re.compile(r"([0-9]{1,5})(?:-([0-9]{1,5}))?")


class Refusal(Exception):
    """Becomes a reply with this status, whose body is the cause."""

    def __init__(self, status: int, cause: str, headers: Iterable[Header] = ()) -> None:
        super().__init__(cause)
        self.status, self.headers = status, list(headers)


@dataclass(frozen=True)
class Request:
    method: str
    url: str
    headers: dict[str, str]
    """By their names in lower case."""


class RequestReader(Parser):
    """Follows one connection, and holds no more than one head of it."""

    def __init__(self) -> None:
        super().__init__(LONGEST_HEAD, keeps_content=False)

    def feed(self, data: bytes) -> Iterator[Request]:
        """Skips bodies and the client's interleaved packets. After a `Refusal`, nothing more can be read."""
        return (_request(part) for part in self._parse(data) if isinstance(part, Message))

    def _start_of_part(self, buffer: bytes, at: int) -> int:
        return at + 1 if buffer[at] in b"\r\n" else at

    def _text_of(self, line: bytes) -> str:
        return line.removesuffix(b"\r").decode(errors="replace")

    def _accept_head(self, lines: list[str], message: Message) -> int:
        if not (start := _REQUEST_LINE.fullmatch(lines[0])):
            raise Refusal(400, "that is not an RTSP request")
        if not all(map(_HEADER.fullmatch, lines[1:])):
            raise Refusal(400, "a header is malformed")
        request = _request(message)
        cseq = request.headers.get("cseq", "")
        numbered = bool(_NUMBER.fullmatch(cseq))
        if start["version"] != "RTSP/1.0":
            raise Refusal(505, "this port speaks RTSP/1.0", [("CSeq", cseq)] if numbered else [])
        if not numbered:
            raise Refusal(400, "the header CSeq must hold a number")
        return _body_length(request)

    def _too_long(self) -> Exception:
        return Refusal(413, f"a request's headers may take {LONGEST_HEAD} bytes")


def _request(message: Message) -> Request:
    return Request(message.method, message.uri, {name.lower(): value for name, value in message.headers})


def _body_length(request: Request) -> int:
    length = request.headers.get("content-length", "0")
    if not _NUMBER.fullmatch(length):
        raise Refusal(400, "the header Content-Length must hold a number")
    if int(length) > LONGEST_BODY:
        raise Refusal(413, f"a request's body may take {LONGEST_BODY} bytes")
    return int(length)


def reply(status: int, headers: Iterable[Header], body: str = "") -> bytes:
    content = body.encode(errors="replace")
    lines = [f"RTSP/1.0 {status} {_REASONS[status]}", *(f"{name}: {value}" for name, value in headers)]
    if content:
        lines.append(f"Content-Length: {len(content)}")
    return "\r\n".join([*lines, "", ""]).encode() + content


@dataclass(frozen=True)
class Target:
    """What a request's address names."""

    name: str
    query: dict[str, str]
    track: int | None

    @classmethod
    def parse(cls, url: str) -> "Target":
        try:
            parts = urlsplit(url)
        except ValueError:
            raise Refusal(400, "the address is malformed") from None
        tracks = [found[1] for part in (parts.path, parts.query) if (found := _TRACK.search(part))]
        track = next((int(number) for number in tracks if number), None)
        path, query = (_TRACK.sub("", part) for part in (parts.path, parts.query))
        return cls(unquote(path.removeprefix("/")), dict(parse_qsl(query, keep_blank_values=True)), track)


@dataclass(frozen=True)
class Transport:
    """How a client wants one track. Any `destination` is ignored: packets go only to whoever asked."""

    over_tcp: bool
    numbers: tuple[int, int] | None
    """For RTP and RTCP: the channels over TCP, which the client may leave open, or else its UDP ports."""

    @classmethod
    def parse(cls, header: str) -> "Transport":
        """The first of the client's choices that can be served."""
        for choice in header.lower().split(","):
            profile, *fields = (field.strip() for field in choice.split(";"))
            said = {name: value.strip('"') for name, _, value in (field.partition("=") for field in fields)}
            if "multicast" in said or said.get("mode", "play") != "play":
                continue
            if profile == "rtp/avp/tcp":
                channels = _pair(said.get("interleaved", ""), range(256))
                if channels or "interleaved" not in said:
                    return cls(True, channels)
            # Below 1024 are the client's own services, which are no place for video.
            ports = _pair(said.get("client_port", ""), range(1024, 1 << 16))
            if ports and profile in ("rtp/avp", "rtp/avp/udp"):
                return cls(False, ports)
        raise Refusal(461, "ask for RTP/AVP/TCP, or for unicast RTP/AVP with a client_port from 1024")


def _pair(text: str, allowed: range) -> tuple[int, int] | None:
    if not (found := _PAIR.fullmatch(text)):
        return None
    first = int(found[1])
    second = int(found[2] or first + 1)
    return (first, second) if first != second and first in allowed and second in allowed else None
