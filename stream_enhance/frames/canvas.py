"""A yuv420p picture in one buffer, to draw or scale into."""

import av
import numpy as np
from av.video.reformatter import ColorRange

from stream_enhance.frames.normalise import BT709
from stream_enhance.frames.planes import rows_of
from stream_enhance.frames.scaling import scale_into

Planes = tuple[np.ndarray, ...]


class Canvas:
    """Starts black. Width and height are even."""

    def __init__(self, width: int, height: int, matrix: int = BT709, blank: bool = True) -> None:
        self.size, self.matrix = (width, height), matrix
        self.pixels = np.empty((height * 3 // 2, width), np.uint8)
        self.planes: Planes = (
            self.pixels[:height],
            *self.pixels[height:].reshape(2, height // 2, width // 2),
        )
        if blank:
            self.clear()

    def clear(self) -> None:
        self.pixels[: self.size[1]], self.pixels[self.size[1] :] = 16, 128

    def paste(self, frame: av.VideoFrame, left: int, top: int, width: int, height: int) -> None:
        """Scale `frame` into a rectangle whose corners are at even positions."""
        for source, plane, step in zip(frame.planes, self.planes, (1, 2, 2), strict=True):
            rows = plane[top // step : (top + height) // step]
            scale_into(rows_of(source), source.width, rows, left // step, width // step)

    def frame(self) -> av.VideoFrame:
        """A frame that shares these pixels."""
        frame = av.VideoFrame.from_numpy_buffer(self.pixels, format="yuv420p")
        frame.colorspace, frame.color_range = self.matrix, ColorRange.MPEG
        return frame


def planes_of(frame: av.VideoFrame) -> Planes:
    return tuple(
        np.ndarray((plane.height, plane.width), np.uint8, memoryview(plane), strides=(plane.line_size, 1))
        for plane in frame.planes
    )


def size_within(width: int, height: int, tallest: int | None) -> tuple[int, int]:
    """The even size of the same shape that is no taller than `tallest`."""
    if tallest is None or tallest >= height:
        return width, height
    return max(2, 2 * round(width * tallest / height / 2)), max(2, tallest - tallest % 2)


def scaled_down(frame: av.VideoFrame, tallest: int | None) -> av.VideoFrame:
    size = size_within(frame.width, frame.height, tallest)
    if size == (frame.width, frame.height):
        return frame
    canvas = Canvas(*size, frame.colorspace, blank=False)
    canvas.paste(frame, 0, 0, *size)
    return canvas.frame()
