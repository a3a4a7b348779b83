"""What a viewer asks for. Viewers with equal renditions share one encoder."""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from stream_enhance.frames.crop import Crop

View = Literal["enhanced", "original", "compare"]
Format = Literal["jpeg", "h264"]
Codec = Literal["h264", "h265"]
Outage = Literal["notice", "close", "hold"]

DEFAULT_QUALITY = 80
MIN_HEIGHT, MAX_HEIGHT = 16, 8192


_Number = TypeVar("_Number", int, float)


def least(first: _Number | None, second: _Number | None) -> _Number | None:
    """The tighter of two ceilings, where None is no ceiling."""
    return min(first, second) if first and second else first or second


@dataclass(frozen=True)
class Rendition:
    view: View = "enhanced"
    height: int | None = None
    """At most this tall. Pictures are never scaled up."""
    quality: int = DEFAULT_QUALITY
    fps: float | None = None
    format: Format = "jpeg"
    bitrate: int | None = None
    """A ceiling for H.264 in bit/s, for a thin link."""
    fixed_size: tuple[int, int] | None = None
    """Fit the picture into this size, for a recorder that cannot follow a change."""
    crop: Crop | None = None
    """Only this part of the frame, enhanced for itself. `height` then limits the part."""
    passthrough: Literal["never", "in order", "any"] = "never"
    """Which of a camera's own H.264 serves while nothing needs doing. `in order` is without B-frames."""
    codecs: tuple[Codec, ...] = ()
    """The camera's that the viewer has said it takes. Without any, it takes H.264."""
    full_range: bool = True
    """Whether the viewer shows a camera rightly that uses the levels from 0 to 255."""
    adaptive: bool = False
    """The viewer follows any change of codec or size, so the camera's picture serves however tall it is."""
    single_height: int | None = None
    """For `compare` with passthrough: up to this height, the camera's picture may stand for both halves."""
    compact: bool = False
    """H.264 in fewer bits for more CPU, for a recorder. It is High profile, and so not for WebRTC."""
    outage: Outage = "notice"
    """While the camera is down: a picture that says so, the end of the session, or the last picture."""

    @property
    def encoded(self) -> "Rendition":
        """What an encoder makes for it."""
        return replace(
            self,
            passthrough="never",
            codecs=(),
            full_range=True,
            adaptive=False,
            single_height=None,
            outage="hold" if self.outage == "hold" else "notice",
        )

    @property
    def source_height(self) -> int | None:
        """The height that is needed of the source. None is all that it has."""
        return None if self.crop else self.height
