"""Which part of the picture may steer the estimates: not black bars, and not burnt-in text."""

import numpy as np

from stream_enhance.methods.noise import LEVEL
from stream_enhance.methods.scene import Scene

# Bars take no more than this share of a side, and text is looked for in this share at top and bottom.
_WIDEST_BAR = 0.36
_TEXT_BAND = 0.14


def _bar(lines: np.ndarray) -> int:
    """How many of the first lines of a grid are a bar. Unlike a night sky, a bar ends at once all along."""
    limit = int(len(lines) * _WIDEST_BAR)
    if limit < 2 or np.count_nonzero(lines[0] > LEVEL) > 0.4 * lines.shape[1]:
        return 0
    lit = np.count_nonzero(lines[: limit + 2] > LEVEL, axis=1) / lines.shape[1]
    # Text in the bar lights some of it, and the line that holds its edge is partly picture.
    count = int(np.argmax(lit > 0.7))
    return count + 1 if count and lit[max(count - 2, 0)] < 0.15 else 0


def _text(samples: np.ndarray, cells: np.ndarray) -> int:
    """How many of the first rows reach past the last with strokes in it: pure white or black, unlike their cell."""
    band = max(1, round(len(samples) * _TEXT_BAND))
    samples, cells = samples[:band], cells[:band]
    strokes = np.count_nonzero((np.abs(samples - 0.5) > 0.42) & (np.abs(samples - cells) > 0.25), axis=1)
    rows = np.flatnonzero(strokes)
    return int(rows[-1]) + 2 if strokes.sum() >= 2 else 0


def exclude_overlays(scene: Scene) -> None:
    """Narrow the scene's window, and continue the picture into its bars so that filters see no edge there."""
    shift = scene.sample_shift
    cells, samples = scene.luma(shift), scene.yuv_samples[0]
    height, width = cells.shape
    left, right = _bar(cells.T), width - _bar(cells.T[::-1])
    top, bottom = _bar(cells[:, left:right]), height - _bar(cells[::-1, left:right])
    text_top, text_bottom = _text(samples, cells), height - _text(samples[::-1], cells[::-1])
    if (left, top, right, bottom) != (0, 0, width, height):
        scene.continue_outwards(left, top, right, bottom)
    top, bottom = max(top, text_top), min(bottom, text_bottom)
    if top < bottom:
        picture = scene.picture
        scene.window = (
            left << shift,
            top << shift,
            min(right << shift, picture.width),
            min(bottom << shift, picture.height),
        )
