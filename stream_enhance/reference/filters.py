"""The filters that the papers cite, on float64 pictures at full size."""

import math

import cv2
import numpy as np


def mean_filter(picture: np.ndarray, radius: int) -> np.ndarray:
    return cv2.blur(picture, (2 * radius + 1,) * 2, borderType=cv2.BORDER_REPLICATE)


def minimum_filter(picture: np.ndarray, radius: int) -> np.ndarray:
    return cv2.erode(picture, np.ones((2 * radius + 1,) * 2, np.uint8))


def maximum_filter(picture: np.ndarray, radius: int) -> np.ndarray:
    return cv2.dilate(picture, np.ones((2 * radius + 1,) * 2, np.uint8))


def grey(rgb: np.ndarray) -> np.ndarray:
    return rgb @ np.array([0.299, 0.587, 0.114])


def guided_filter(guide: np.ndarray, picture: np.ndarray, radius: int, epsilon: float) -> np.ndarray:
    """He, Sun and Tang 2013."""
    mean_guide, mean = mean_filter(guide, radius), mean_filter(picture, radius)
    covariance = mean_filter(guide * picture, radius) - mean_guide * mean
    variance = mean_filter(guide * guide, radius) - mean_guide**2
    a = covariance / (variance + epsilon)
    b = mean - a * mean_guide
    return mean_filter(a, radius) * guide + mean_filter(b, radius)


def haziest_pixels(rgb: np.ndarray, patch: int, percent: float) -> np.ndarray:
    """The `percent` of pixels (n x 3) whose dark channel is brightest."""
    dark = minimum_filter(rgb.min(2), patch // 2)
    return rgb[dark >= np.percentile(dark, 100 - percent)]


def joint_bilateral_filter(
    guide: np.ndarray, picture: np.ndarray, sigma_s: float, sigma_r: float
) -> np.ndarray:
    """Filtered exactly at guide values half a `sigma_r` apart, and interpolated between them."""
    step = sigma_r / 2
    result = np.zeros_like(picture)
    for level in np.arange(math.floor(guide.min() / step), math.ceil(guide.max() / step) + 1) * step:
        weight = np.exp(-((guide - level) ** 2) / (2 * sigma_r**2))
        sums = cv2.GaussianBlur(np.dstack((weight * picture, weight)).astype(np.float32), (0, 0), sigma_s)
        nearness = np.maximum(1 - np.abs(guide - level) / step, 0)
        result += nearness * sums[..., 0] / np.maximum(sums[..., 1], 1e-20)
    return result


def _recursive_filter(picture: np.ndarray, sigma_s: float, guide: np.ndarray, sigma_r: float) -> np.ndarray:
    """The domain transform's recursive filter; an infinite `sigma_r` makes it a plain low-pass."""
    result = picture.copy()
    for lines, edges in ((result.T, guide.T), (result, guide)):
        distance = np.sqrt(1 + (sigma_s / sigma_r * np.diff(edges, axis=0)) ** 2)
        feedback = math.exp(-math.sqrt(2) / sigma_s) ** distance
        for i in range(1, len(lines)):
            lines[i] += feedback[i - 1] * (lines[i - 1] - lines[i])
        for i in range(len(lines) - 2, -1, -1):
            lines[i] += feedback[i] * (lines[i + 1] - lines[i])
    return result


def adaptive_manifold_filter(picture: np.ndarray, sigma_s: float, sigma_r: float) -> np.ndarray:
    """Gastal and Oliveira 2012, for one channel."""
    height = max(2, math.ceil((math.floor(math.log2(sigma_s)) - 1) * (1 - sigma_r)))
    weighted, weights = np.zeros_like(picture), np.zeros_like(picture)

    def low_pass(values: np.ndarray) -> np.ndarray:
        return _recursive_filter(values, sigma_s, picture, math.inf)

    def visit(manifold: np.ndarray, cluster: np.ndarray, level: int) -> None:
        weight = np.exp(-((picture - manifold) ** 2) / sigma_r**2)
        for total, splatted in ((weighted, weight * picture), (weights, weight)):
            total += weight * _recursive_filter(splatted, sigma_s, manifold, sigma_r / math.sqrt(2))
        if level < height:
            for side in (cluster & (picture < manifold), cluster & (picture >= manifold)):
                pull = side * (1 - weight) + 1e-9
                visit(low_pass(pull * picture) / low_pass(pull), side, level + 1)

    visit(low_pass(picture), np.ones(picture.shape, bool), 1)
    return np.where(weights > 1e-30, weighted / np.maximum(weights, 1e-30), picture)


def clahe(picture: np.ndarray) -> np.ndarray:
    """MATLAB's adapthisteq: 8x8 tiles, and its clip limit of 0.01 is 3.55 times a flat histogram."""
    levels = np.rint(np.clip(picture, 0, 1) * 255).astype(np.uint8)
    return cv2.createCLAHE(3.55, (8, 8)).apply(levels) / 255


def stretch(picture: np.ndarray, percent: float, axis: tuple[int, ...] | None = None) -> np.ndarray:
    """Spread the values between two percentiles over [0, 1]; a flat picture stays as it is."""
    low, high = np.percentile(picture, [percent, 100 - percent], axis)
    spread = high - low > 1 / 255
    return np.clip(np.where(spread, (picture - low) / np.where(spread, high - low, 1), picture), 0, 1)
