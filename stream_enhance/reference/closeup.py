"""The close-up's reconstruction, stated plainly.

Every frame's pixels are put on one finer grid (shift and add), and the result is deconvolved under a penalty
on its slopes. See Farsiu, Robinson, Elad and Milanfar, "Fast and robust multiframe super resolution", 2004.
"""

import numpy as np


def shift_and_add(
    frames: list[np.ndarray], weights: list[np.ndarray], to_grid: list[np.ndarray], shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted sum of the pixels on each cell of a grid, and the sum of their weights.

    Frames and weights are hxw. Each 3x3 homography takes a frame's (x, y, 1) to the grid's.
    """
    sums, totals = np.zeros(shape), np.zeros(shape)
    for frame, weight, homography in zip(frames, weights, to_grid, strict=True):
        y, x = np.indices(frame.shape).reshape(2, -1)
        u, v, depth = homography @ [x, y, np.ones_like(x)]
        u, v = u / depth, v / depth
        inside = (u >= 0) & (u < shape[1] - 1) & (v >= 0) & (v < shape[0] - 1)
        u, v, values, counts = u[inside], v[inside], frame.ravel()[inside], weight.ravel()[inside]
        for row in (np.floor(v), np.floor(v) + 1):
            for column in (np.floor(u), np.floor(u) + 1):
                share = counts * (1 - abs(v - row)) * (1 - abs(u - column))
                np.add.at(sums, (row.astype(int), column.astype(int)), share * values)
                np.add.at(totals, (row.astype(int), column.astype(int)), share)
    return sums, totals


def deconvolve(
    target: np.ndarray, weights: np.ndarray, response: np.ndarray, costs: np.ndarray, knee: float, steps: int
) -> np.ndarray:
    """The x with the least sum of weights * (blurred x - target)**2 / 2 + costs * huber(slope of x).

    `response` is the blur's real Fourier transform, at most 1, and the other arrays are HxW. Huber's function
    is s**2 / (2 knee) up to the knee, and then rises as s does. The method is Nesterov's gradient descent.
    """

    def blurred(picture: np.ndarray) -> np.ndarray:
        return np.fft.irfft2(np.fft.rfft2(picture) * response, picture.shape)

    def gradient(picture: np.ndarray) -> np.ndarray:
        down, across = (np.roll(picture, -1, axis) - picture for axis in (0, 1))
        pull = costs / np.maximum(np.hypot(down, across), knee)
        calming = np.roll(pull * down, 1, 0) - pull * down + np.roll(pull * across, 1, 1) - pull * across
        return blurred(weights * (blurred(picture) - target)) + calming

    rate = 1 / (weights.max() + 8 * costs.max() / knee)
    picture = ahead = target.astype(float)
    for step in range(steps):
        picture, last = ahead - rate * gradient(ahead), picture
        ahead = picture + step / (step + 3) * (picture - last)
    return picture
