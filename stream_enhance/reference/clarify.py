"""Reverse filtering for haze: the paper's "Reducing Haze and Fog". RGB in [0, 1] in and out."""

import numpy as np

from stream_enhance.reference.filters import adaptive_manifold_filter, clahe, guided_filter, stretch


def _run(rgb: np.ndarray, smooth: np.ndarray, clip: float) -> np.ndarray:
    v = rgb.max(2)
    reversed_v = v / (np.sqrt(np.maximum(smooth, 0)) + 0.01)  # equation 3
    sharpened = (reversed_v + clahe(reversed_v)) / 2
    return stretch(rgb * (sharpened / np.maximum(v, 1e-6))[..., None], clip, axis=(0, 1))


def guided_run(rgb: np.ndarray, clip: float = 1.0) -> np.ndarray:
    """The second run, which the paper also offers as a finish after any dehazer."""
    v = rgb.max(2)
    return _run(rgb, guided_filter(v, v, 2, 0.01), clip)


def clarify(
    rgb: np.ndarray, sigma_s: float = 20, sigma_r: float = 0.4, clip: float = 1.0, finish: bool = True
) -> np.ndarray:
    first = _run(rgb, adaptive_manifold_filter(rgb.max(2), sigma_s, sigma_r), clip)
    return guided_run(first, clip) if finish else first
