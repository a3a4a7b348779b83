"""Find the pictures in an MJPEG stream or a snapshot by their own structure.

Home-made servers get boundaries, lengths and line ends wrong in every way that a browser forgives, so
all that lies between the pictures is ignored.
"""

import http.client
import re
from collections.abc import Iterator

from stream_enhance.frames.errors import SourceError

_JPEG, _PNG = b"\xff\xd8\xff", b"\x89PNG\r\n\x1a\n"
_PNG_END = b"IEND\xaeB`\x82"
_START = re.compile(re.escape(_JPEG) + b"|" + re.escape(_PNG))
# Inside a JPEG's coded data, FF is followed only by 00 or by a restart marker.
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
_START_OF_IMAGE, _END_OF_IMAGE, _START_OF_SCAN = 0xD8, 0xD9, 0xDA
_LARGEST_PICTURE = 32 << 20  # bytes
_READ_SIZE = 1 << 16  # bytes


def holds_pictures(response: http.client.HTTPResponse) -> bool:
    kind = response.headers.get_content_type()
    if kind.startswith("multipart/") or kind in ("image/jpeg", "image/jpg", "image/png"):
        return True
    start = response.peek(len(_PNG)).lstrip(b"\r\n")
    return start.startswith((b"--", _JPEG[:2], _PNG[:4]))


def codec_of(picture: bytes) -> str:
    return "png" if picture.startswith(_PNG) else "mjpeg"


def pictures_in(response: http.client.HTTPResponse) -> Iterator[bytes]:
    """Each JPEG or PNG, as soon as its last byte has come."""
    if response.headers.get_content_type().startswith("multipart/"):
        response.length = None  # some servers state only their first picture's length
    splitter = PictureSplitter()
    try:
        while data := response.read1(_READ_SIZE):
            yield from splitter.add(data)
    except http.client.HTTPException:
        return


class PictureSplitter:
    def __init__(self) -> None:
        self._buffer = bytearray()  # from the start of a picture, once one has been found
        self._position = 0  # up to which the picture has been read; 0 while none has been found
        self._segment = 0  # where the last JPEG segment began, until it is known to be whole
        self._has_scan = False
        self._bytes_since_picture = 0

    def add(self, data: bytes) -> Iterator[bytes]:
        self._buffer += data
        self._bytes_since_picture += len(data)
        while self._position or self._find_start():
            end = self._png_end() if self._buffer.startswith(_PNG) else self._jpeg_end()
            if end is None:
                break
            if self._has_scan:
                self._bytes_since_picture = 0
                yield bytes(self._buffer[:end])
            del self._buffer[:end]
            self._position = 0
        if self._bytes_since_picture > _LARGEST_PICTURE:
            raise SourceError("it sends something that is not video in a known format")

    def _find_start(self) -> bool:
        start = _START.search(self._buffer)
        del self._buffer[: start.start() if start else -len(_PNG)]
        self._position, self._segment, self._has_scan = 2 if start else 0, 0, False
        return bool(start)

    def _png_end(self) -> int | None:
        end = self._buffer.find(_PNG_END, self._position)
        self._position, self._has_scan = max(2, len(self._buffer) - len(_PNG_END)), True
        return None if end < 0 else end + len(_PNG_END)

    def _jpeg_end(self) -> int | None:
        """Segments are stepped over by their length, since one may hold a whole thumbnail."""
        buffer = self._buffer
        while self._position < len(buffer):
            if self._segment and buffer[self._position] != 0xFF:
                # No marker follows, so the picture may have been cut off, and the next begun, inside it.
                restart = buffer.find(_JPEG, self._segment, self._position + len(_JPEG))
                if restart >= 0 and b"\xff\xd9" not in buffer[restart : self._position]:
                    return restart
            self._segment = 0
            if (marker := _MARKER.search(buffer, self._position)) is None:
                self._position = len(buffer) - 1
                return None
            self._position, kind = marker.start(), buffer[marker.end() - 1]
            if kind == _END_OF_IMAGE:
                return marker.end()
            if kind == _START_OF_IMAGE:  # the picture before it lacks its end
                return marker.start()
            if marker.end() + 2 > len(buffer):
                return None
            self._position = marker.end() + int.from_bytes(buffer[marker.end() : marker.end() + 2])
            self._segment = 0 if kind == _START_OF_SCAN else marker.end()
            self._has_scan |= kind == _START_OF_SCAN
        return None
