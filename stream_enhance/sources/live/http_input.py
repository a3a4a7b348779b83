"""Give FFmpeg what a `Fetcher` brings: a stream, a file, or a playlist and its entries."""

import http.client
import io
from typing import Any

import av
from av.container import InputContainer
from cryptography.hazmat.primitives import ciphers, padding

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.live.fetching import Fetcher, Reply

# Seconds. HLS is silent for a whole segment. A dead socket is noticed sooner, by its own timeout.
_TIMEOUT = 25.0
_LARGEST_SEGMENT = 128 << 20  # bytes
# Segments are often named without a suffix, so FFmpeg's check of suffixes (`extension_picky`) is off. The
# whitelist of formats and the fetcher's own checks take its place.
_HLS_OPTIONS = {
    "live_start_index": "-2",
    "extension_picky": "0",
    "http_persistent": "0",
    "http_multiple": "0",
}


class HttpInput:
    def __init__(self, fetcher: Fetcher) -> None:
        self.fetcher = fetcher
        self.failure: SourceError | OSError | None = None
        """Why the input stopped. FFmpeg sees only its end."""

    def open(self, reply: Reply, options: dict[str, str]) -> InputContainer:
        first = [_Body(self, reply)]

        def io_open(url: str, flags: int, options: dict[str, str]) -> Any:
            if first:
                return first.pop()
            # FFmpeg would try the next entry, and PyAV would print each exception that it has to drop.
            try:
                return io.BytesIO() if self.failure else self._entry(url, options)
            except (SourceError, OSError) as error:
                self.failure = error.with_traceback(None)
                return io.BytesIO()

        # FFmpeg cannot see the content type from here, and would go by the suffix alone.
        playlist = "mpegurl" in reply.response.headers.get_content_type()
        return av.open(
            reply.url,
            "r",
            format="hls" if playlist else None,
            options=options | _HLS_OPTIONS,
            timeout=_TIMEOUT,
            io_open=io_open,
            metadata_errors="replace",
        )

    def _entry(self, url: str, options: dict[str, str]) -> Any:
        part = {}
        if "end_offset" in options:
            part["Range"] = f"bytes={options.get('offset', 0)}-{int(options['end_offset']) - 1}"
        reply = self.fetcher.fetch(url.removeprefix("crypto+"), part)
        return _decrypted(reply, options) if url.startswith("crypto+") else _Body(self, reply)


def _decrypted(reply: Reply, options: dict[str, str]) -> io.BytesIO:
    """An HLS segment under AES-128. FFmpeg has fetched the key, and leaves the rest to whoever opens it."""
    try:
        with reply.response as response:
            data = response.read(_LARGEST_SEGMENT)
        key, iv = bytes.fromhex(options["key"]), bytes.fromhex(options["iv"])
        decryptor = ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.CBC(iv)).decryptor()
        unpadder = padding.PKCS7(ciphers.algorithms.AES.block_size).unpadder()
        return io.BytesIO(
            unpadder.update(decryptor.update(data) + decryptor.finalize()) + unpadder.finalize()
        )
    except (KeyError, ValueError, http.client.HTTPException):
        raise SourceError("a segment cannot be decrypted with the playlist's key") from None


class _Body:
    """A reply as FFmpeg reads it: whatever has arrived, without waiting to fill its buffer."""

    def __init__(self, owner: HttpInput, reply: Reply) -> None:
        self._owner, self.name = owner, reply.url
        self._response: http.client.HTTPResponse | None = reply.response
        self._position = 0
        # An MP4 file may have its index at the end.
        ranges = reply.response.status == 200 and reply.response.headers["Accept-Ranges"] == "bytes"
        self._length = (ranges and reply.response.length) or 0

    def read(self, size: int) -> bytes:
        try:
            if self._response is None:
                if self._position >= self._length:
                    return b""
                self._response = self._reopened()
            data = self._response.read1(size)
        except (SourceError, TimeoutError) as error:
            self._owner.failure = error.with_traceback(None)
            return b""
        except (OSError, http.client.HTTPException):
            return b""
        self._position += len(data)
        return data

    def _reopened(self) -> http.client.HTTPResponse:
        response = self._owner.fetcher.fetch(self.name, {"Range": f"bytes={self._position}-"}).response
        if response.status != 206 and self._position:
            response.close()
            raise SourceError("the server cannot send a part of the file")
        return response

    def seekable(self) -> bool:
        return self._length > 0

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + {io.SEEK_CUR: self._position, io.SEEK_END: self._length}.get(whence, 0)
        if position != self._position:
            self.close()
            self._position = position
        return position

    def close(self) -> None:
        if self._response:
            self._response.close()
            self._response = None
