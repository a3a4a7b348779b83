"""From an address to a source."""

import contextlib
import threading
from pathlib import Path

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.sources.address import Address
from stream_enhance.sources.base import Source, UrlCheck
from stream_enhance.sources.demo.source import DemoSource
from stream_enhance.sources.live.browser import BrowserQueue, BrowserSource
from stream_enhance.sources.live.camera import CameraSource
from stream_enhance.sources.live.network import NetworkSource
from stream_enhance.sources.live.rtsp.opening import Unpacking
from stream_enhance.sources.recordings.media import resolve_media
from stream_enhance.sources.recordings.playback import Place, Recording
from stream_enhance.sources.slow_camera import AnswerTimeout


class Origin:
    """Where a stream's frames come from. It holds what outlives one connection."""

    def __init__(
        self,
        address: Address,
        media_dir: Path | None = None,
        max_pixels: int = MAX_PIXELS,
        threads: int = 1,
        hardware: str | None = None,
        url_check: UrlCheck | None = None,
    ) -> None:
        self.address = address
        self.recording: Recording | None = None
        self.resumes_at: Place | None = None
        """Where a recording starts, if not at its beginning."""
        self.max_pixels, self.browser = max_pixels, BrowserQueue()
        self._probing = threading.Lock()
        self.unpacking, self._answer_timeout = Unpacking(), AnswerTimeout()
        self._media_dir, self._url_check = media_dir, url_check
        self._decoding = max_pixels, threads, hardware

    @property
    def awaited(self) -> str:
        return "waiting for a browser to send its camera" if self.address.kind == "browser" else ""

    @property
    def place(self) -> Place | None:
        return self.recording.snapshot().place if self.recording else self.resumes_at

    def beside(self, address: Address, url_check: UrlCheck | None) -> "Origin":
        """Another address, decoded in the same way."""
        return Origin(address, self._media_dir, *self._decoding, url_check)

    def probe(self) -> None:
        """Look into a file, which blocks. One that cannot be played raises `SourceError` or `ValueError`."""
        kind, target = self.address.kind, self.address.target
        if kind in ("file", "media"):
            path = resolve_media(self._media_dir, target) if kind == "media" else Path(target)
            with self._probing:
                if self.recording is None or self.recording.path != path:
                    self.recording, self.resumes_at = self._load(path), None

    def open(self, long_timeout: bool = False) -> Source:
        """With `long_timeout`, a network camera may be silent for longer before it counts as lost."""
        try:
            self.probe()
        except ValueError as error:
            raise SourceError(str(error)) from error
        if self.recording:
            return self.recording.open()
        if self.address.kind == "demo":
            return DemoSource(self.address.target)
        if self.address.kind == "browser":
            return BrowserSource(self.browser, self.max_pixels)
        if self.address.kind == "camera":
            return CameraSource(self.address.target, *self._decoding)
        return NetworkSource(
            self.address, self._url_check, long_timeout, *self._decoding, self.unpacking, self._answer_timeout
        )

    def _load(self, path: Path) -> Recording:
        recording = Recording(path, max_pixels=self.max_pixels)
        if self.resumes_at:
            with contextlib.suppress(SourceError, ValueError):  # the files have changed since
                recording.return_to(self.resumes_at)
        return recording
