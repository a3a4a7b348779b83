"""The gamma correction prior, with the steps that its authors' program adds. RGB in [0, 1] in and out."""

import math

import cv2
import numpy as np

from stream_enhance.reference.filters import haziest_pixels, stretch


def gcp(rgb: np.ndarray, gamma_max: float = 6.0, t0: float = 0.1, clip: float = 0.5) -> np.ndarray:
    inverted = 1 - cv2.GaussianBlur(rgb, (7, 7), 0)
    light = np.median(haziest_pixels(inverted, 15, 1), axis=0)
    # L is then rescaled to [0, 1] by channel, which cancels its division by the light.
    top = inverted.max((0, 1))
    span = np.maximum(top - inverted.min((0, 1)), 1 / 255)
    normalised = np.clip(1 - (top - inverted) / span, 1e-3, 1)

    a = (gamma_max - 1) / (1 - math.exp(-1))  # equation 28
    gamma = a * np.exp(-rgb.max(2)) + gamma_max - a  # equations 27 and 29
    max_l, mean_l = normalised.max(2), normalised.mean(2)
    # Equation 19. Equation 25 does not change when V is scaled, and this scale keeps it from underflowing.
    virtual = (normalised / max_l[..., None]) ** gamma[..., None]
    max_v, mean_v = virtual.max(2), virtual.mean(2)

    is_grey = max_v - mean_v < 1e-7
    t = 1 - (max_l * mean_v - mean_l * max_v) / np.where(is_grey, 1, mean_v - max_v)  # equation 25
    t = np.where(is_grey, 1 - mean_l * (gamma - 1) / gamma, t)  # its limit

    restored = (rgb - 1 + light) / np.maximum(t, t0)[..., None] + 1 - light  # equation 26
    return stretch(np.clip(restored, 0, 1), clip)
