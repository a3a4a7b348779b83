"""Reverse filtering, after the MATLAB listing in the paper's figure 2. RGB in [0, 1] in and out."""

import math

import numpy as np

from stream_enhance.reference.filters import guided_filter


def imbeam(
    rgb: np.ndarray, softening: float = 0.2, regulariser: float = 0.01, epsilon: float = 0.01
) -> np.ndarray:
    v = rgb.max(2)
    p = 1 - softening * (0.5 + math.atan(100 * v.mean() - 5) / math.pi)
    smooth = np.maximum(guided_filter(v, v, 2, epsilon), 0)
    # Hue and saturation stay, so each channel is scaled as the value is.
    return np.clip(rgb / (smooth**p + regulariser)[..., None], 0, 1)
