"""The loops over a frame's pixels.

They call nothing in other files, so Numba's own check of this file keeps their cache fresh. They are
compiled at the first close-up, and not when the service starts.
"""

import numpy as np

from stream_enhance.kernels.jit import loop, part

# Of a fit: a shift (2), the linear part (4), perspective (2), gain and offset.
PARAMETERS = 10

# The homography from the pixels to a grid, and hxwx2 small shifts that each pixel takes first.
Placing = tuple[np.ndarray, np.ndarray]


@part
def _cell(placing: Placing, column: int, row: int, height: int, width: int) -> tuple[int, int, float, float]:
    """The grid's row and column before the pixel, and how far past them it lies. Row -1 is outside."""
    to_grid, bend = placing
    x, y = column + bend[row, column, 0], row + bend[row, column, 1]
    depth = max(to_grid[2, 0] * x + to_grid[2, 1] * y + to_grid[2, 2], 1e-9)
    u = (to_grid[0, 0] * x + to_grid[0, 1] * y + to_grid[0, 2]) / depth
    v = (to_grid[1, 0] * x + to_grid[1, 1] * y + to_grid[1, 2]) / depth
    if not (0 <= u < width - 1 and 0 <= v < height - 1):
        return -1, 0, 0.0, 0.0
    return int(v), int(u), v - int(v), u - int(u)


@part
def _between(layers: np.ndarray, layer: int, row: int, column: int, down: float, across: float) -> float:
    upper = layers[row, column, layer] * (1 - across) + layers[row, column + 1, layer] * across
    lower = layers[row + 1, column, layer] * (1 - across) + layers[row + 1, column + 1, layer] * across
    return upper * (1 - down) + lower * down


@loop
def splat(pixels: np.ndarray, weights: np.ndarray, placing: Placing, sums: np.ndarray) -> None:
    """Share each pixel among the four nearest cells of `sums`: HxWx2, weighted values and weights.

    With HxWx4, it also sums how far across and down from the cell the pixels fell, weighted.
    """
    for y in range(pixels.shape[0]):
        for x in range(pixels.shape[1]):
            row, column, down, across = _cell(placing, x, y, sums.shape[0], sums.shape[1])
            if row < 0:
                continue
            for i in range(2):
                for j in range(2):
                    weight = weights[y, x] * (down if i else 1 - down) * (across if j else 1 - across)
                    sums[row + i, column + j, 0] += weight * pixels[y, x]
                    sums[row + i, column + j, 1] += weight
                    if sums.shape[2] == 4:
                        sums[row + i, column + j, 2] += weight * (across - j)
                        sums[row + i, column + j, 3] += weight * (down - i)


@loop
def sample(layers: np.ndarray, placing: Placing, seen: np.ndarray) -> None:
    """What each pixel sees of `layers`, HxWxN, into `seen`, Nxhxw. Outside the grid it sees zeros."""
    for y in range(seen.shape[1]):
        for x in range(seen.shape[2]):
            row, column, down, across = _cell(placing, x, y, layers.shape[0], layers.shape[1])
            for layer in range(seen.shape[0]):
                seen[layer, y, x] = _between(layers, layer, row, column, down, across) if row >= 0 else 0.0


@loop
def linearise(
    pixels: np.ndarray,
    weights: np.ndarray,
    placing: Placing,
    template: np.ndarray,
    exposure: tuple[float, float],
    outlier: float,
    stride: int,
    rows: np.ndarray,
) -> int:
    """The weighted least squares system of one Gauss-Newton step; returns how many `rows` it has.

    `template` is HxWx4: levels, their slopes across and down, and a window. A row holds the derivative by
    each parameter and then the residual, all times the root of the pixel's weight. Movements are in
    units of half the grid's longer side. A residual of `outlier` halves a pixel's weight.
    """
    height, width = template.shape[:2]
    radius, (gain, offset), count = max(height, width) / 2, exposure, 0
    for y in range(pixels.shape[0]):
        for x in range(y % stride, pixels.shape[1], stride):
            row, column, down, across = _cell(placing, x, y, height, width)
            if row < 0 or template[row, column, 3] == 0:
                continue
            level = _between(template, 0, row, column, down, across)
            residual = pixels[y, x] - gain * level - offset
            root = np.sqrt(weights[y, x] * template[row, column, 3] / (1 + (residual / outlier) ** 2))
            du = _between(template, 1, row, column, down, across) * gain * radius * root
            dv = _between(template, 2, row, column, down, across) * gain * radius * root
            u, v = (column + across - (width - 1) / 2) / radius, (row + down - (height - 1) / 2) / radius
            out, outward = rows[count], du * u + dv * v
            out[0], out[1] = du, dv
            out[2], out[3], out[4], out[5] = outward, dv * u - du * v, du * u - dv * v, du * v + dv * u
            out[6], out[7] = -outward * u, -outward * v
            out[8], out[9], out[10] = level * root, root, residual * root
            count += 1
    return count


@loop
def shrink_slopes(
    picture: np.ndarray, limits: np.ndarray, knee: float, duals: np.ndarray, pull: np.ndarray
) -> None:
    """ADMM's step for the Huber penalty on the slopes of a picture that wraps round at its edges.

    `duals` is 4xHxW: the scaled dual of the slopes across and down, then room for their targets.
    `pull` becomes the transposed difference of those targets.
    """
    height, width = picture.shape
    for y in range(height):
        below = y + 1 if y + 1 < height else 0
        for x in range(width):
            across = picture[y, x + 1 if x + 1 < width else 0] - picture[y, x] + duals[0, y, x]
            down = picture[below, x] - picture[y, x] + duals[1, y, x]
            lost = limits[y, x] / max(np.sqrt(across * across + down * down), limits[y, x] + knee)
            duals[0, y, x], duals[1, y, x] = across * lost, down * lost
            duals[2, y, x], duals[3, y, x] = across * (1 - 2 * lost), down * (1 - 2 * lost)
    for y in range(height):
        for x in range(width):
            pull[y, x] = duals[2, y, x - 1] - duals[2, y, x] + duals[3, y - 1, x] - duals[3, y, x]
