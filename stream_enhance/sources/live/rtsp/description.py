"""Read a camera's SDP, only to tell whether its picture may take the shortcut."""

import re
from dataclasses import dataclass, field

_CODECS = {"H264": "h264", "H265": "hevc"}
# These say nothing about how packets are to be read. Any other might, as UniFi Protect's `crypto` does.
_HARMLESS = re.compile(
    r"control|rtpmap|fmtp|range|recvonly|sendonly|sendrecv|type|tool|lang|ssrc|ts-refclk|mediaclk|mid"
    r"|(x-)?frame(rate|size)|x-dimensions|x-qt-text-\w+|x-onvif-track|cliprect|ptime|transform"
    r"|media_header|appversion"  # Hikvision
    r"|packetization-supported|rtppayload-supported"  # Dahua
)
# Units that are sent out of decoding order, or with a number before them: RFC 6184 and RFC 7798.
_INTERLEAVED = re.compile(
    r"packetization-mode *= *0*[2-9]|sprop-(interleaving-depth|max-don-diff|depack-buf-nalus) *= *0*[1-9]"
)
_PAYLOAD_TYPES = 128  # RTP has seven bits for one
_LONGEST_QUOTE = 40  # characters of the camera's own text in a message


class NotUnderstood(Exception):
    """The description does not allow the shortcut. The text says why."""


@dataclass
class Section:
    """The session's own lines, or those of one track."""

    kind: str
    """Such as `video`, and empty for the session."""
    formats: list[str] = field(default_factory=list)
    """The words after the port: the profile and the payload types."""
    attributes: list[tuple[str, str]] = field(default_factory=list)


def sections_of(description: bytes) -> list[Section]:
    """The session comes first."""
    sections = [Section("")]
    for line in description.decode("latin-1").replace("\r", "\n").split("\n"):
        letter, _, value = line.strip().partition("=")
        if letter == "m":
            kind, *words = value.split() or ["unnamed"]
            sections.append(Section(kind, words[1:]))
        elif letter == "a":
            name, _, value = value.partition(":")
            sections[-1].attributes.append((name.strip().lower(), value.strip()))
        elif letter == "k":  # the older way to give a key
            sections[-1].attributes.append(("key", value))
    return sections


def plain_picture(sections: list[Section]) -> tuple[int, str]:
    """The payload type and the codec of the only picture. Raises `NotUnderstood`."""
    pictures = [section for section in sections if section.kind == "video"]
    if len(pictures) != 1:
        raise NotUnderstood(f"the camera describes {len(pictures)} pictures")
    attributes = [*sections[0].attributes, *pictures[0].attributes]
    for name, value in attributes:
        if not _HARMLESS.fullmatch(name):
            raise NotUnderstood(f"the camera's description has the attribute {name[:_LONGEST_QUOTE]!a}")
        if name == "fmtp" and _INTERLEAVED.search(value.lower()):
            raise NotUnderstood("the camera may send its pictures in pieces that are out of order")
    listed = re.fullmatch(r"RTP/AVP ([0-9]{1,3})", " ".join(pictures[0].formats))
    maps = [" ".join(value.upper().split()) for name, value in pictures[0].attributes if name == "rtpmap"]
    for name, codec in _CODECS.items():
        if listed and int(listed[1]) < _PAYLOAD_TYPES and maps == [f"{listed[1]} {name}/90000"]:
            return int(listed[1]), codec
    raise NotUnderstood("the camera's picture is not plain H.264 or H.265")
