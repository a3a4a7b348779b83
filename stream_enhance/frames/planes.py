"""Pictures as three planes of luma and chroma, whichever form they came in."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange

from stream_enhance.kernels.simd.vectors import LANES

# (Kr, Kb) by FFmpeg's colorspace tag. An untagged frame is BT.601, as it is to FFmpeg.
_BT601 = (0.299, 0.114)
_WEIGHTS = {
    1: (0.2126, 0.0722),
    4: (0.30, 0.11),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}
_BT601_TAG = 5

# Per plane kind, luma then chroma: the stored value of zero, and the span of one.
_LIMITED = np.array([[16, 219], [128, 224]], np.float32)
_FULL = np.array([[0, 255], [128, 255]], np.float32)


@dataclass(frozen=True, eq=False)
class ColourMatrix:
    to_yuv: np.ndarray
    to_rgb: np.ndarray


@cache
def colour_matrix(red: float, blue: float) -> ColourMatrix:
    luma = np.array([red, 1 - red - blue, blue])
    to_yuv = np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])
    return ColourMatrix(to_yuv.astype(np.float32), np.linalg.inv(to_yuv).astype(np.float32))


@dataclass(frozen=True)
class PlanarFrame:
    """Rows of a plane are at least as long as the picture is wide, in whole vectors."""

    planes: tuple[np.ndarray, ...]
    width: int
    subsampled: int  # 1 for 4:2:0, 0 for 4:4:4
    levels: np.ndarray
    matrix: ColourMatrix
    frame: av.VideoFrame | None = None  # that the planes are of

    @property
    def height(self) -> int:
        return self.planes[0].shape[0]

    @property
    def rounding(self) -> float:
        return 0.5 if self.planes[0].dtype == np.uint8 else 0.0

    def blank(self) -> "PlanarFrame":
        """One of the same kind to write into."""
        if self.frame is None:
            return replace(self, planes=tuple(map(np.empty_like, self.planes)))
        # PyAV pads a new frame's rows to 16 bytes, so `rows_of` gives a view of it and never a copy.
        frame = _tagged_like(self.frame, av.VideoFrame(self.width, self.height, self.frame.format.name))
        return PlanarFrame(tuple(map(rows_of, frame.planes)), self.width, 1, self.levels, self.matrix, frame)

    def plane_width(self, index: int) -> int:
        return (self.width + self.subsampled) >> self.subsampled if index else self.width


def as_yuv420(frame: av.VideoFrame) -> av.VideoFrame:
    """The frame itself if the kernels can read it in place."""
    if frame.format.name not in ("yuv420p", "yuvj420p"):
        if frame.format.is_rgb or frame.format.has_palette:
            frame = frame.reformat(format="yuv444p", dst_colorspace="ITU601", dst_color_range=ColorRange.JPEG)
            frame.colorspace, frame.color_range = _BT601_TAG, ColorRange.JPEG
        full = _is_full_range(frame) or frame.format.name.startswith("gray")
        kept = ColorRange.JPEG if full else ColorRange.MPEG
        frame = frame.reformat(format="yuv420p", src_color_range=kept, dst_color_range=kept)
        frame.color_range = kept
    return frame


def _is_full_range(frame: av.VideoFrame) -> bool:
    return frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")


def rows_of(plane: Any) -> np.ndarray:
    rows = np.frombuffer(plane, np.uint8, plane.height * abs(plane.line_size)).reshape(plane.height, -1)
    if plane.line_size < _in_whole_vectors(plane.width) or not rows.flags.writeable:
        return _padded(rows[:: 1 if plane.line_size > 0 else -1, : plane.width])
    return rows


def _in_whole_vectors(width: int) -> int:
    return -(-width // LANES) * LANES


def _padded(plane: np.ndarray) -> np.ndarray:
    spare = _in_whole_vectors(plane.shape[1]) - plane.shape[1]
    return cv2.copyMakeBorder(plane, 0, 0, 0, spare, cv2.BORDER_REPLICATE)


def from_frame(frame: av.VideoFrame) -> PlanarFrame:
    """A view of a yuv420p frame's own memory."""
    matrix = colour_matrix(*_WEIGHTS.get(int(frame.colorspace), _BT601))
    levels = _FULL if _is_full_range(frame) else _LIMITED
    return PlanarFrame(tuple(map(rows_of, frame.planes)), frame.width, 1, levels, matrix, frame)


def _tagged_like(frame: av.VideoFrame, blank: av.VideoFrame) -> av.VideoFrame:
    blank.pts, blank.duration = frame.pts, frame.duration
    if frame.time_base is not None:
        blank.time_base = frame.time_base
    blank.colorspace, blank.color_range = frame.colorspace, frame.color_range
    blank.color_primaries, blank.color_trc = frame.color_primaries, frame.color_trc
    return blank


def from_rgb(rgb: np.ndarray) -> PlanarFrame:
    """Float planes at full chroma resolution, so that nothing is lost on the way in or out."""
    matrix = colour_matrix(*_BT601)
    with_zeros = np.column_stack((matrix.to_yuv, _FULL[[0, 1, 1], 0]))
    planes = cv2.split(cv2.transform(_padded(rgb).astype(np.float32), with_zeros))
    return PlanarFrame(tuple(planes), rgb.shape[1], 0, _FULL, matrix)


def to_rgb(picture: PlanarFrame) -> np.ndarray:
    """Float, unclipped, with white at 255."""
    matrix = picture.matrix.to_rgb
    rgb = cv2.transform(cv2.merge(picture.planes), np.column_stack((matrix, -matrix @ _FULL[[0, 1, 1], 0])))
    return rgb[:, : picture.width]
