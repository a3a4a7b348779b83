"""Tell x264 which parts of a picture have changed, so that it skips the rest without looking at it.

FFmpeg takes this as side data, which PyAV cannot attach. So FFmpeg's own function is called on the AVFrame
behind PyAV's frame. Where that cannot be done, x264 finds out by itself, which takes a fifth longer.
"""

import ctypes
from collections.abc import Callable
from functools import cache, lru_cache

import av
import av.frame
import numpy as np

from stream_enhance.frames.planes import Versions

_POINTER = ctypes.sizeof(ctypes.c_void_p)
# By av/frame.pxd, a frame holds Cython's table of methods, the AVFrame's address, a time base and a flag.
_KNOWN_PYAV, _KNOWN_SIZE = "18.", object.__basicsize__ + 3 * _POINTER + 8
_CHANGED = 1


class _Hint(ctypes.Structure):
    """AVVideoHint of libavutil/video_hint.h. Each rectangle is x, y, width and height, as uint32."""

    _fields_ = (
        ("count", ctypes.c_size_t),
        ("offset", ctypes.c_size_t),
        ("rectangle_size", ctypes.c_size_t),
        ("kind", ctypes.c_int),
    )


def _address_of(frame: av.VideoFrame) -> int:
    return ctypes.c_size_t.from_address(id(frame) + object.__basicsize__ + _POINTER).value


@cache
def _creator() -> Callable[[int, int], int | None] | None:
    if not av.__version__.startswith(_KNOWN_PYAV) or av.frame.Frame.__basicsize__ != _KNOWN_SIZE:
        return None
    try:
        # A library's handle also finds the functions of those that it links to, except on Windows.
        create = ctypes.PyDLL(av.frame.__file__).av_video_hint_create_side_data
    except (OSError, AttributeError):
        return None
    create.argtypes, create.restype = (ctypes.c_void_p, ctypes.c_size_t), ctypes.c_void_p
    return create


@lru_cache(maxsize=16)
def _parts(shape: tuple[int, ...], part_size: tuple[int, int], size: tuple[int, int]) -> np.ndarray:
    """The rectangle of each, cut to the picture, since FFmpeg would write past its own table."""
    corners = np.minimum(np.indices(shape)[::-1].transpose(1, 2, 0) * part_size, size)
    return np.dstack((corners, np.minimum(part_size, size - corners))).astype(np.uint32)


def mark_changes(frame: av.VideoFrame, now: Versions | None, before: Versions | None) -> None:
    """`before` is of the picture that the encoder was given last."""
    create = _creator()
    if not (create and now and before and now.numbers.shape == before.numbers.shape):
        return
    parts = _parts(now.numbers.shape, now.part_size, (frame.width, frame.height))
    rectangles = parts[now.numbers != before.numbers]
    if address := create(_address_of(frame), len(rectangles)):
        hint = _Hint.from_address(address)
        ctypes.memmove(address + hint.offset, rectangles.tobytes(), rectangles.nbytes)
        hint.kind = _CHANGED
