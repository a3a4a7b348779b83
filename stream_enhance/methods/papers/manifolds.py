"""The adaptive manifold filter (Gastal and Oliveira 2012) on a grid."""

import math

import numpy as np

from stream_enhance.kernels.papers.recursive import filter_columns

# These keep a sum of weights above zero in float32, so that it can be divided by.
_LEAST_EXPONENT, _LEAST_WEIGHT = -30, np.float32(1e-9)


def _recursive(layers: np.ndarray, across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Rows are filtered as the columns of the transpose, since only that direction vectorises."""
    transposed = layers.transpose(0, 2, 1).copy()
    for layer in transposed:
        filter_columns(layer, across)
    layers = transposed.transpose(0, 2, 1).copy()
    for layer in layers:
        filter_columns(layer, down)
    return layers


def adaptive_manifolds(grid: np.ndarray, cell: int, sigma_s: float, sigma_r: float) -> np.ndarray:
    """`sigma_s` is in pixels, of which a cell is `cell` wide."""
    tree_height = max(2, math.ceil((math.floor(math.log2(sigma_s)) - 1) * (1 - sigma_r)))
    decay = -math.sqrt(2) / sigma_s
    low_pass = [
        np.full(shape, math.exp(decay * cell), np.float32) for shape in (grid.shape[::-1], grid.shape)
    ]
    totals = np.zeros((2, *grid.shape), np.float32)
    pending = [(_recursive(grid[None], *low_pass)[0], np.ones(grid.shape, bool), 1)]
    while pending:
        manifold, cluster, level = pending.pop()
        weight = np.exp(np.maximum(np.square(grid - manifold) * (-1 / sigma_r**2), _LEAST_EXPONENT))
        steps = (
            np.diff(lines, axis=0) * (math.sqrt(2) * sigma_s / sigma_r) for lines in (manifold.T, manifold)
        )
        feedback = (np.exp(decay * np.sqrt(cell**2 + step * step), order="C") for step in steps)
        totals += weight * _recursive(np.stack((weight * grid, weight)), *feedback)
        if level < tree_height:
            for side in (cluster & (grid < manifold), cluster & (grid >= manifold)):
                split_weight = side * (1 - weight) + _LEAST_WEIGHT
                sums, weights = _recursive(np.stack((split_weight * grid, split_weight)), *low_pass)
                pending.append((sums / weights, side, level + 1))
    return totals[0] / totals[1]
