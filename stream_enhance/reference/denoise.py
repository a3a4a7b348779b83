"""The denoiser in plain NumPy, for one plane: what `kernels/denoise/` does. All values are stored levels.

The plane's history is moved along the motion, and its difference from the new frame is split into a pyramid.
At each level, each block keeps the share of that difference that a Kalman filter gives it: much where the two
agree within the noise, and none where something has changed. So coarse noise is averaged as well as fine, and
a person who spoils the match at one scale does not spoil it at the others. What noise is left is then
smoothed at each level. Maggioni et al.'s EMVD (arXiv 2103.05407) has this shape, with networks for the
stages.

Sizes of noise come as tables, with a row for each level and a column for each of BRIGHTNESSES.
`kernels/denoise/limits.py` makes them from what is measured.
"""

from typing import NamedTuple

import cv2
import numpy as np

BLOCK = 4
BRIGHTNESSES = 16, 37, 76, 161


class Weighing(NamedTuple):
    steepness: float  # the variance that a mismatch of twice the expected one adds
    from_coarser: float  # the share of a change that the level below takes on
    from_luma: float  # the share of the luma's change that colour takes on
    ageing: float  # the variance that the history gains with each frame


class Smoothing(NamedTuple):
    lasting: float  # the share of the noise's variance that no averaging removes
    most: float  # the largest share of it that is smoothed. What has no history moves, and must stay sharp.
    texture: float  # how quickly the limit falls where the blocks around differ by more than it


def block_means(plane: np.ndarray, side: int) -> np.ndarray:
    padded = np.pad(plane, [(0, -length % side) for length in plane.shape], "edge")
    return padded.reshape(-1, side, padded.shape[1] // side, side).mean((1, 3))


def pyramid(plane: np.ndarray, count: int) -> list[np.ndarray]:
    return [plane, *(pyramid(block_means(plane, 2), count - 1) if count > 1 else [])]


def doubled(plane: np.ndarray, like: np.ndarray) -> np.ndarray:
    return cv2.resize(plane, None, fx=2, fy=2)[: like.shape[0], : like.shape[1]]


def repeated(plane: np.ndarray, times: int, like: np.ndarray) -> np.ndarray:
    return plane.repeat(times, 0).repeat(times, 1)[: like.shape[0], : like.shape[1]]


def softly(difference: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """A difference up to `limit`, then less of it, and none from twice that: an edge is not noise."""
    return np.sign(difference) * np.clip(2 * limit - np.abs(difference), 0, np.abs(difference))


def averaged(
    frame: np.ndarray,
    history: np.ndarray,
    variances: list[np.ndarray],
    expected: np.ndarray,
    luma: list[np.ndarray],
    luma_changes: list[np.ndarray],
    weighing: Weighing,
    limit: float,
) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
    """The new history, its variances, and the changes found. Lists have a map of blocks for each level.

    `history` has been moved already. A variance is the share of one frame's noise that is left, `expected` is
    the mismatch that noise alone makes, and no pixel is moved further than `limit`.
    """
    differences = pyramid(history - frame, len(variances))
    changes: list[np.ndarray] = []
    for level in reversed(range(len(variances))):
        mismatch = block_means(np.abs(differences[level]), BLOCK)
        # The history's own noise widens the mismatch by about the root of 1 + variance.
        excess = (
            mismatch / np.interp(luma[level], BRIGHTNESSES, expected[level]) - 1 - 0.43 * variances[level]
        )
        change = np.maximum(
            weighing.steepness * excess.clip(0) ** 2, weighing.from_luma * luma_changes[level]
        )
        if changes:
            change = np.maximum(change, weighing.from_coarser * repeated(changes[0], 2, change))
        changes.insert(0, change.clip(max=1024))
    kept = [
        1 / (1 + each + change + weighing.ageing) for each, change in zip(variances, changes, strict=True)
    ]

    # A level's difference holds all coarser ones too, so each adds only what it keeps beyond the level below.
    correction = None
    for level, difference in reversed(list(enumerate(differences))):
        share = repeated(kept[level], BLOCK, difference)
        if level:
            share = share - repeated(kept[level - 1], BLOCK // 2, difference)
        correction = share * difference + (0 if correction is None else doubled(correction, difference))
    assert correction is not None
    return frame + softly(correction, limit), [1 - each for each in kept], changes


def _towards_neighbours(plane: np.ndarray, limit: np.ndarray, axis: int) -> np.ndarray:
    places = np.arange(plane.shape[axis])
    steps = (plane.take(places + offset, axis, mode="clip") - plane for offset in (-1, 1))
    return plane + 0.29 * sum(softly(step, limit) for step in steps)


def smoothed(
    plane: np.ndarray,
    variances: list[np.ndarray],
    steps: np.ndarray,
    luma: list[np.ndarray],
    smoothing: Smoothing,
) -> np.ndarray:
    """The spatial half. `steps` has two tables for each level: of noise in one frame, and of rounding."""
    levels = pyramid(plane, len(variances) + 2)
    correction = None
    for level in reversed(range(len(variances))):
        values, blocks = levels[level], levels[level + 2]
        cross = np.array([[0, 1, 0], [1, -4, 1], [0, 1, 0]]) / 4
        uneven = np.abs(cv2.filter2D(blocks, -1, cross, borderType=cv2.BORDER_REPLICATE))
        noise, rounding = (np.interp(luma[level], BRIGHTNESSES, table) for table in steps[level])
        left = np.sqrt(np.minimum(variances[level] + smoothing.lasting, smoothing.most))
        of_noise = left * noise**2 / (noise + smoothing.texture * uneven + 1 / 64)
        limit = repeated(np.maximum(of_noise, rounding**2 / (rounding + uneven + 1 / 64)), BLOCK, values)
        # Smoothing down the columns leaves less noise for smoothing along the rows.
        own = _towards_neighbours(_towards_neighbours(values, limit, 0), 0.75 * limit, 1) - values
        correction = own + (0 if correction is None else doubled(correction, values))
    return plane + correction


def with_smoothed_colour(chroma: np.ndarray, halved: np.ndarray, limit: float) -> np.ndarray:
    """Colour is denoised at half its size. A pixel takes that, unless it differs by more than noise."""
    return chroma + softly(doubled(halved, chroma) - chroma, limit)
