"""Which part of the picture may steer the estimates: not black bars, burnt-in text or lamps."""

import numpy as np

from stream_enhance.methods.grids import LEVEL, percentiles
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# Bars take no more than this share of a side, and text is looked for in this share at top and bottom.
_WIDEST_BAR = 0.36
_TEXT_BAND = 0.14
_FEWEST_STROKES = 7
# Shares of a line's cells that are not black: the most in a bar's outer line, which may hold writing, the
# most just before its edge, and the least in the picture after it.
_MOST_LIT_IN_BAR, _LIT_BEFORE_EDGE, _LIT_IN_PICTURE = 0.4, 0.15, 0.7
# A stroke is this far from middle grey and this far from its ground. One that is white needs a smaller step.
_PURE, _STROKE, _WHITE, _WHITE_STROKE = 0.36, 0.35, 0.93, 0.15
# A lamp is brighter than this multiple of this percentile of the cells, by the last.
_LAMP_PER_LIT, _LIT, _LEAST_LAMP = 2, 85, 0.03


def _bar(lines: np.ndarray) -> int:
    """How many of the first lines of a grid are a bar. Unlike a night sky, a bar ends at once all along."""
    limit = int(len(lines) * _WIDEST_BAR)
    if limit < 2 or np.count_nonzero(lines[0] > LEVEL) > _MOST_LIT_IN_BAR * lines.shape[1]:
        return 0
    lit = np.count_nonzero(lines[: limit + 2] > LEVEL, axis=1) / lines.shape[1]
    # Text in the bar lights some of it, and the line that holds its edge is partly picture.
    count = int(np.argmax(lit > _LIT_IN_PICTURE))
    return count + 1 if count and lit[max(count - 2, 0)] < _LIT_BEFORE_EDGE else 0


def _text(scene: Scene, rows: np.ndarray) -> int:
    """How many of these rows of the sample grid reach past the last with writing in it.

    Writing is many strokes of pure white or black in a line; a lamp or a road marking makes few.
    """
    shift = scene.sample_shift
    columns = np.arange(0, scene.picture.width, 1 << scene.finest - 1)
    pixels = scene.pixels(0, (rows << shift) + (1 << shift - 1), columns)
    luma, step = pixels[:, 2:], np.abs(pixels[:, 2:] - pixels[:, :-2])
    strokes = (np.abs(luma - 0.5) > _PURE) & (step > _STROKE) | (luma > _WHITE) & (step > _WHITE_STROKE)
    written = np.flatnonzero(np.count_nonzero(strokes[:, 1:] > strokes[:, :-1], axis=1) >= _FEWEST_STROKES)
    return int(written[-1]) + 2 if len(written) else 0


def _overlays(scene: Scene) -> tuple[tuple[int, int, int, int], int, int]:
    """In cells of the sample grid: the edges of the picture within its bars, and the rows between writing."""
    cells = scene.luma(scene.sample_shift)
    height, width = cells.shape
    left, right = _bar(cells.T), width - _bar(cells.T[::-1])
    top, bottom = _bar(cells[:, left:right]), height - _bar(cells[::-1, left:right])
    band = np.arange(max(1, round(height * _TEXT_BAND)))
    return (left, top, right, bottom), _text(scene, band), height - _text(scene, height - 1 - band)


def meter(scene: Scene, smooth: Smoother) -> None:
    """Set what may steer the scene's estimates, and continue the picture into its bars for the filters."""
    shift, picture = scene.sample_shift, scene.picture
    (left, top, right, bottom), text_top, text_bottom = smooth.recent("overlays", lambda: _overlays(scene))
    if (bottom - top, right - left) != scene.shape(shift):
        scene.continue_outwards((left << shift, top << shift, right << shift, bottom << shift))
    top, bottom = max(top, text_top), min(bottom, text_bottom)
    if top < bottom:
        scene.window = (
            left << shift,
            top << shift,
            min(right << shift, picture.width),
            min(bottom << shift, picture.height),
        )
    lit = smooth.number("lit", lambda: percentiles(scene.metered(scene.rgb(shift).max(0))[::3], [_LIT])[0])
    scene.brightest = min(_LAMP_PER_LIT * lit + _LEAST_LAMP, 1.0)
