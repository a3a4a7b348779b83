"""The absorption light scattering model: the paper's algorithm 1. RGB in [0, 1] in and out."""

import math

import numpy as np

from stream_enhance.reference.filters import grey, guided_filter, haziest_pixels


def alsm(rgb: np.ndarray, superpixel: int = 225, effect: int = 6, t0: float = 0.1) -> np.ndarray:
    """Needs scikit-image, whose SLIC stands in for TurboPixels."""
    from skimage.segmentation import slic

    light = np.maximum(haziest_pixels(1 - rgb, 15, 0.1).mean(0), 1 / 255)
    s = np.clip((1 - rgb / light).min(2), 0, 1)  # equation 10
    labels = slic(s, max(1, s.size // superpixel), compactness=0.1, channel_axis=None, start_label=0)

    count = np.maximum(np.bincount(labels.ravel()), 1)
    mean = np.bincount(labels.ravel(), s.ravel()) / count
    deviation = np.sqrt(np.bincount(labels.ravel(), (s - mean[labels]).ravel() ** 2) / count)
    msd = mean + np.cos(math.pi * mean) * deviation  # equation 16

    t = 1 - math.exp(-(0.618**effect)) * msd[labels]  # equation 17, on S
    t = guided_filter(grey(rgb), t, round(math.sqrt(superpixel)), 1e-3)
    return np.clip((rgb - (1 - light)) / np.maximum(t, t0)[..., None] + 1 - light, 0, 1)  # equation 19
