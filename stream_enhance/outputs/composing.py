"""What travels from the enhancer to the encoders, and from them to the viewers."""

from dataclasses import dataclass, field
from typing import Literal

import av

from stream_enhance.frames.canvas import Canvas, size_within
from stream_enhance.frames.crop import Crop
from stream_enhance.outputs.rendition import Codec, Rendition

Signal = Literal["live", "waiting", "lost"]


@dataclass(frozen=True)
class FramePair:
    original: av.VideoFrame
    enhanced: av.VideoFrame | None
    """None while nobody wants it."""
    time: float
    """When its packet arrived, by `time.monotonic`. A camera's own clock is not trusted."""
    revision: int
    """Goes up with each frame and each change of settings."""
    rate: float
    """Nominal frames a second."""
    reduced_to: int | None = None
    """The height that it was scaled down to because only small viewers were watching."""
    signal: Signal = "live"
    crop: Crop | None = None

    def serves(self, rendition: Rendition) -> bool:
        if self.signal == "live" and self.crop != rendition.crop:
            return False
        if self.enhanced is None and rendition.view != "original":
            return False
        return self.reduced_to is None or (
            rendition.height is not None and rendition.height <= self.reduced_to
        )


@dataclass(frozen=True)
class Chunk:
    """One encoded picture, or 20 ms of sound."""

    data: bytes
    time: float
    keyframe: bool = True
    size: tuple[int, int] = (0, 0)
    revision: int = 0
    rate: float = 0.0
    signal: Signal = "live"
    shown_after: float | None = None
    """Seconds from `time` until it is shown, for a camera's own pictures where B-frames reorder them."""
    passed_through: bool = False
    """Whether it is the camera's own picture."""
    codec: Codec = "h264"
    payloads: list[bytes] = field(default_factory=list, compare=False)
    """Its RTP payloads, cut by the first viewer that needs them."""


class Composer:
    """Lays a picture out as a rendition asks, in a buffer that the encoder is free to change."""

    def __init__(self, rendition: Rendition) -> None:
        self._rendition = rendition
        self._canvas: Canvas | None = None

    def compose(self, picture: FramePair) -> Canvas:
        rendition, original = self._rendition, picture.original
        enhanced = picture.enhanced or original
        frames = {"original": [original], "enhanced": [enhanced], "compare": [original, enhanced]}[
            rendition.view
        ]
        width, height = size_within(original.width, original.height, rendition.height)
        size = rendition.fixed_size or (width * len(frames), height)
        if self._canvas is None or self._canvas.size != size:
            self._canvas = Canvas(*size)
        canvas = self._canvas
        canvas.matrix = original.colorspace
        cell = size[0] // len(frames)
        if rendition.fixed_size:
            canvas.clear()
            scale = min(cell / width, size[1] / height)
            width, height = max(2, round(width * scale) // 2 * 2), max(2, round(height * scale) // 2 * 2)
        for number, frame in enumerate(frames):
            canvas.paste(
                frame, number * cell + (cell - width) // 4 * 2, (size[1] - height) // 4 * 2, width, height
            )
        return canvas
