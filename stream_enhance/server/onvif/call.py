"""One request to the device, as the code that answers it sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from stream_enhance.server.onvif.identity import Identity
from stream_enhance.server.onvif.writing import Xml
from stream_enhance.streams.stream import Stream


@dataclass(frozen=True)
class Call:
    arguments: Element
    identity: Identity
    streams: list[Stream]
    """Those that the caller may watch."""
    http: str
    """The service's address as the caller wrote it, such as `http://192.168.1.5:8000`."""
    rtsp: str
    reached_at: str
    """The IP address at which the request arrived."""


Actions = dict[str, Callable[[Call], Xml]]
