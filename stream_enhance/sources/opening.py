"""From an address to a source."""

from pathlib import Path

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.sources.address import Address
from stream_enhance.sources.base import Guard, Source
from stream_enhance.sources.demo.source import DemoSource
from stream_enhance.sources.live.browser import Inlet
from stream_enhance.sources.live.camera import CameraSource
from stream_enhance.sources.live.network import NetworkSource
from stream_enhance.sources.live.rtsp.opening import Unpacking
from stream_enhance.sources.recordings.media import resolve_media
from stream_enhance.sources.recordings.playback import Recording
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
        guard: Guard | None = None,
    ) -> None:
        self.address = address
        self.recording: Recording | None = None
        self.inlet = Inlet(max_pixels)
        self.unpacking, self._answer_timeout = Unpacking(), AnswerTimeout()
        self._media_dir, self._guard = media_dir, guard
        self._decoding = max_pixels, threads, hardware

    @property
    def awaited(self) -> str:
        return "waiting for a browser to send its camera" if self.address.kind == "browser" else ""

    def beside(self, address: Address, guard: Guard | None) -> "Origin":
        """Another address, decoded in the same way."""
        return Origin(address, self._media_dir, *self._decoding, guard)

    def probe(self) -> None:
        """Look into a file, which blocks. One that cannot be played raises `SourceError` or `ValueError`."""
        kind, target = self.address.kind, self.address.target
        if kind in ("file", "media"):
            path = resolve_media(self._media_dir, target) if kind == "media" else Path(target)
            if self.recording is None or self.recording.path != path:
                self.recording = Recording(path, max_pixels=self._decoding[0])

    def open(self, patient: bool = False) -> Source:
        """`patient` sits through a longer silence."""
        try:
            self.probe()
        except ValueError as error:
            raise SourceError(str(error)) from error
        if self.recording:
            return self.recording.open()
        if self.address.kind == "demo":
            return DemoSource(self.address.target)
        if self.address.kind == "browser":
            return self.inlet.open()
        if self.address.kind == "camera":
            return CameraSource(self.address.target, *self._decoding)
        return NetworkSource(
            self.address, self._guard, patient, *self._decoding, self.unpacking, self._answer_timeout
        )

    def close(self) -> None:
        self.inlet.hang_up()
