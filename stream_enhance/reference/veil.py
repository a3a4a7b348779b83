"""Atmosphere and illumination veils: the six steps of the paper's section II.C. RGB in [0, 1] in and out."""

import numpy as np

from stream_enhance.reference.clarify import guided_run
from stream_enhance.reference.filters import joint_bilateral_filter, maximum_filter, minimum_filter


def veil(
    rgb: np.ndarray,
    share: float = 0.95,
    window: float = 0.1,
    sigma_s: float = 0.03,
    sigma_r: float = 0.1,
    uneven_light: bool = False,
    finish: bool = False,
) -> np.ndarray:
    side = min(rgb.shape[:2])
    radius, bandwidth = round(window * side), max(sigma_s * side, 0.5)
    residual = rgb
    if not uneven_light:
        smallest = rgb.min(2)  # step 2
        opened = maximum_filter(minimum_filter(smallest, radius), radius)
        atmosphere = joint_bilateral_filter(smallest, opened, bandwidth, sigma_r)  # step 3
        residual = np.maximum(rgb - share * atmosphere[..., None], 0)  # step 4
    largest = residual.max(2)  # step 5
    closed = minimum_filter(maximum_filter(largest, radius), radius)
    illumination = joint_bilateral_filter(largest, closed, bandwidth, sigma_r)
    reflectance = np.clip(residual / np.maximum(illumination, 0.01)[..., None], 0, 1)  # step 6
    return guided_run(reflectance) if finish else reflectance
