"""From the evidence to a picture in colour: the quick half of a close-up."""

from collections.abc import Sequence
from itertools import count
from typing import Literal

import cv2
import numpy as np

from stream_enhance.closeup.bending import as_paused
from stream_enhance.closeup.blur import stacked
from stream_enhance.closeup.evidence import Evidence, Progress
from stream_enhance.closeup.solving import solve
from stream_enhance.closeup.views import mean_chroma
from stream_enhance.closeup.weighing import halves

Frames = Literal["all", "earlier", "later", "paused"]

_ROUNDS = 24
_LENS_RANGE, _CALMING_RANGE = 1.8, 2.5  # the factors at each end of the sharpness
_MOST_GAIN, _MOST_COLOUR_GAIN = 16.0, 5.0
_DIM = 0.4  # of white; a middle that stays darker than this, as beside a lamp, is lifted to it


def develop(
    evidence: Evidence, frames: Frames, sharpness: float, to_rgb: np.ndarray, progress: Progress
) -> np.ndarray:
    """The box as HxWx3 RGB in uint8, from those frames. All choices of frames get the same exposure.

    `sharpness` runs from -1 to 1, and 0 is the estimate. `to_rgb` is the source's 3x3 colour matrix.
    """
    grid, paused = evidence.grid, evidence.paused
    if frames == "paused" or len(evidence.views) == 1:
        views, levels = [paused], grid.resample(paused.luma, paused.from_box)
    else:
        views = evidence.views if frames == "all" else halves(evidence.views)[frames == "later"]
        blur = evidence.blur._replace(lens=evidence.blur.lens * _LENS_RANGE**sharpness)
        calming, rounds = evidence.calming * _CALMING_RANGE**-sharpness, count()
        stacks = stacked(views, grid, blur.shutter)
        solution = solve(stacks, grid, blur, calming, _ROUNDS, lambda: progress(next(rounds) / _ROUNDS))
        levels = as_paused(solution.levels, paused, grid)
    blue, red = (plane[grid.inside] for plane in mean_chroma(views, grid))
    luma, gain = _exposed(levels[grid.inside], evidence.draft[grid.inside])
    colour = min(gain, _MOST_COLOUR_GAIN) / 224
    rgb = np.dstack([luma, blue * colour, red * colour]) @ to_rgb.T
    return np.rint(255 * np.clip(rgb, 0, 1)).astype(np.uint8)


def _exposed(levels: np.ndarray, draft: np.ndarray) -> tuple[np.ndarray, float]:
    """The levels from 0 to 1, stretched so that the draft would nearly fill that range, and the gain."""
    darkest, lightest = np.percentile(draft, [0.2, 99.8]).tolist()
    span = max(1.12 * (lightest - darkest), 219 / _MOST_GAIN)
    # Where the gain is at its limit, a flat, light thing must not turn black.
    black = darkest - (span - lightest + darkest) * min(max((darkest - 16) / 219, 0.4), 0.6)
    height, width = draft.shape
    middle = (np.percentile(draft[height // 4 : -height // 4, width // 4 : -width // 4], 95) - black) / span
    power = max(np.log(_DIM) / np.log(max(middle, 0.01)), 0.5) if middle < _DIM else 1.0
    return np.clip((levels - black) / span, 0, 1) ** float(power), 219 / span


def check_corners(corners: Sequence[float]) -> np.ndarray:
    """As 4x2. Raises ValueError unless they go clockwise round a part of the close-up."""
    if len(corners) != 8 or not all(0 <= each <= 1 for each in corners):
        raise ValueError(
            "corners are eight fractions of the close-up: X,Y of each, clockwise from the top left"
        )
    points = np.reshape(corners, (4, 2))
    sides = np.roll(points, -1, 0) - points
    if np.linalg.det(np.stack([sides, np.roll(sides, -1, 0)], 1)).min() < 1e-3:
        raise ValueError("the corners must go clockwise round the thing, and their sides may not cross")
    return points


def straightened(picture: np.ndarray, corners: Sequence[float]) -> np.ndarray:
    """The part between four corners as a rectangle, as large as its longer sides."""
    points = check_corners(corners) * picture.shape[1::-1]
    top, right, bottom, left = np.linalg.norm(np.roll(points, -1, 0) - points, axis=1)
    width, height = max(round(max(top, bottom)), 1), max(round(max(left, right)), 1)
    square = np.array([[0, 0], [width, 0], [width, height], [0, height]])
    where = cv2.getPerspectiveTransform((points - 0.5).astype(np.float32), (square - 0.5).astype(np.float32))
    return cv2.warpPerspective(picture, where, (width, height), None, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)
