"""From an address to a source."""

from pathlib import Path

from .address import Address
from .base import Guard, Source, SourceError
from .browser import Inlet
from .camera import CameraSource
from .demo import DemoSource
from .file import Recording
from .media import resolve_media
from .network import NetworkSource
from .normalise import MAX_PIXELS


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
        self._media_dir, self._guard = media_dir, guard
        self._decoding = max_pixels, threads, hardware

    @property
    def awaited(self) -> str:
        return "waiting for a browser to send its camera" if self.address.kind == "browser" else ""

    def probe(self) -> None:
        """Look into a file, which blocks. One that cannot be played raises `SourceError` or `ValueError`."""
        kind, target = self.address.kind, self.address.target
        if kind in ("file", "media"):
            path = resolve_media(self._media_dir, target) if kind == "media" else Path(target)
            if self.recording is None or self.recording.path != path:
                self.recording = Recording(path, max_pixels=self._decoding[0])

    def open(self, patient: bool = False) -> Source:
        """`patient` gives a slow camera longer to answer."""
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
        return NetworkSource(self.address, self._guard, patient, *self._decoding)

    def close(self) -> None:
        self.inlet.hang_up()
