"""The dark channel, and the atmospheric light that it points to."""

import numpy as np

from stream_enhance.methods.grids import eroded, percentiles
from stream_enhance.methods.scene import Scene


def in_cells(window: float, shift: int) -> int:
    """The radius in cells of a window that is `window` pixels wide."""
    return round((window / (1 << shift) - 1) / 2 + 1e-3)


def haziest(scene: Scene, rgb: np.ndarray, shift: int, patch: int, share: float) -> np.ndarray:
    """The RGB (3 x n) of the `share` percent of cells with the brightest dark channel."""
    dark = eroded(rgb.min(0), in_cells(patch, shift))
    # The dark channel is constant over a patch, so a thinned grid holds the same answer.
    step = max(1, patch >> shift + 1)
    dark = scene.inside(dark, shift)[::step, ::step]
    rows, columns = np.divmod(np.flatnonzero(dark >= percentiles(dark.ravel(), [100 - share])), dark.shape[1])
    thin = len(rows) // 2000 + 1
    return scene.inside(rgb, shift)[:, rows[::thin] * step, columns[::thin] * step]
