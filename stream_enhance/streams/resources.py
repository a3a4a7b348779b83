"""What the streams of one service share."""

from dataclasses import dataclass
from pathlib import Path

from stream_enhance.sources.base import UrlCheck
from stream_enhance.sources.opening import Origin
from stream_enhance.streams.limits import Limits
from stream_enhance.streams.settings import StreamSettings


@dataclass(frozen=True)
class Resources:
    """Each worker has a copy."""

    limits: Limits
    media_dir: Path | None = None
    threads: int = 1
    hardware: str | None = None

    def origin_of(self, settings: StreamSettings, url_check: UrlCheck | None) -> Origin:
        return Origin(
            settings.address, self.media_dir, self.limits.pixels, self.threads, self.hardware, url_check
        )
