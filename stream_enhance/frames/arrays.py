"""The forms in which a script may give a picture as a NumPy array."""

from typing import Literal, get_args

import cv2
import numpy as np

from stream_enhance.frames.depth import WHITE

Channels = Literal["rgb", "bgr"]


def checked_channels(channels: Channels) -> Channels:
    if channels not in get_args(Channels):
        raise ValueError(f"channels must be 'rgb' or 'bgr', not {channels!r:.60}")
    return channels


def checked_array(array: object, kinds: tuple[type, ...] = (np.uint8, np.uint16)) -> np.ndarray:
    if not isinstance(array, np.ndarray):
        raise ValueError(f"a picture must be an av.VideoFrame or an RGB array, not {type(array).__name__}")
    if (
        array.ndim < 2
        or array.shape[2:] not in ((), (1,), (3,))
        or array.dtype not in kinds
        or not array.size
    ):
        wanted, found = " or ".join(kind.__name__ for kind in kinds), f"{array.dtype} of shape {array.shape}"
        raise ValueError(f"a picture must be an HxWx3 RGB array or an HxW grey one, of {wanted}, not {found}")
    return array


def as_rgb(array: np.ndarray, channels: Channels) -> np.ndarray:
    """HxWx3 from grey or colour."""
    if array.shape[2:] != (3,):
        return np.dstack([array] * 3)
    return cv2.cvtColor(array, cv2.COLOR_BGR2RGB) if channels == "bgr" else array


def in_form_of(array: np.ndarray, rgb: np.ndarray, channels: Channels, kind: np.dtype) -> np.ndarray:
    """Float `rgb` from 0 to 255 with the shape and the order of channels of `array`, as uint8 or uint16."""
    levels = as_rgb(rgb, channels) if array.shape[2:] == (3,) else rgb[..., 1]
    if kind == np.uint8:
        return cv2.convertScaleAbs(np.maximum(levels, 0)).reshape(array.shape)
    return np.rint(np.clip(levels * (WHITE / 255), 0, WHITE)).astype(np.uint16).reshape(array.shape)
