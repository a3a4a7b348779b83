"""What the model is shown of a frame. The fit calls the same functions."""

from typing import NamedTuple

import cv2
import numpy as np

from stream_enhance.kernels.reduce import LEAST
from stream_enhance.methods.grids import enlarged, eroded, gaussian, halved, percentiles
from stream_enhance.methods.scene import Scene

HEIGHT, WIDTH = 48, 64
LAYERS = 12
_PERCENTILES = 0.5, 3, 12, 35, 65, 88, 97, 99.5
SUMMARY_LENGTH = (LAYERS + 2) * len(_PERCENTILES)
LUMA = np.array([0.299, 0.587, 0.114], np.float32)

_ROWS = np.linspace(-1, 1, HEIGHT, dtype=np.float32)[:, None]
# Keeps logarithms finite, and noise near black small.
_PEDESTAL = np.float32(0.01)
_STANDARD_TOP = np.float32(0.9)


def shrunk(grid: np.ndarray) -> np.ndarray:
    # OpenCV's area filter is slow at odd ratios. A grid has at most twice the thumbnail's cells each way.
    return cv2.resize(grid, (WIDTH, HEIGHT), interpolation=cv2.INTER_LINEAR)


def thumbnail(scene: Scene) -> np.ndarray:
    """5 x HEIGHT x WIDTH, from 0 to 1: each cell's R, G and B, then its darkest and brightest pixel."""
    shift = scene.sample_shift
    # Single pixels, since a thin black line or a crisp edge is what tells a pale scene from a hazy one.
    extremes = (scene.luma(shift) + beyond for beyond in (scene.dip(shift), scene.peak(shift)))
    return np.stack([shrunk(scene.inside(grid, shift)) for grid in (*scene.rgb(shift), *extremes)])


def levelled(cells: np.ndarray) -> np.ndarray:
    """A thumbnail at a standard exposure, so that what is judged of it does not change as the light fades."""
    top = percentiles(cells[:3].max(0).ravel(), [99])[0]
    return np.minimum(cells * (_STANDARD_TOP / max(top, 4 * _PEDESTAL)), 1)


class Features(NamedTuple):
    layers: np.ndarray  # LAYERS x HEIGHT x WIDTH, each scaled to be of the order of 1
    summary: np.ndarray  # percentiles of each layer, and of R, G and B
    floor: np.ndarray  # at a quarter of the size: the darkest value in the wide surroundings, from 0 to 1


def features(cells: np.ndarray) -> Features:
    """The numbers here only centre and scale the layers. A change to any of them needs a new fit."""
    cells = np.maximum(cells, 0)
    rgb, darkest, brightest = cells[:3], cells[3], cells[4]
    luma = (rgb * LUMA[:, None, None]).sum(0)
    level = luma + _PEDESTAL
    exposure = 1 / (level.mean() + _PEDESTAL)
    dark = np.maximum(rgb.min(0) + darkest - luma, 0)
    floor = gaussian(eroded(halved(dark, 2, LEAST), 2), 1.5)
    layers = np.empty((LAYERS + 3, HEIGHT, WIDTH), np.float32)
    layers[0] = _ROWS
    layers[1] = 4 * luma - 2
    layers[2] = np.log(level * exposure)
    layers[3:5] = 2 * (rgb[::2] - rgb[1]) / (level + 0.1 / exposure)
    layers[5] = 2 * dark * exposure - 1.5
    layers[6] = np.log(dark + 0.04) + 1.2
    layers[7] = np.log(np.maximum(brightest - darkest, 0) * exposure + 0.03) + 2
    layers[8] = 4 * brightest - 2
    layers[9] = 6 * enlarged(floor, 2, luma.shape) - 1
    layers[10] = 2 * np.sqrt((rgb.max(0) - rgb.min(0)) * exposure) - 1
    layers[11] = np.log(np.abs(cv2.Laplacian(luma, -1)) * exposure + 0.03) + 2
    layers[LAYERS:] = np.log(rgb + _PEDESTAL) + 1
    # Every third cell gives the same percentiles for a third of the sorting.
    summary = percentiles(layers.reshape(LAYERS + 3, -1)[1:, ::3], _PERCENTILES)
    return Features(layers[:LAYERS], summary.ravel(), floor)
