"""Place every view against what all of them show together."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from stream_enhance.closeup.geometry import Grid, centre_of, linear_part, shift
from stream_enhance.closeup.views import View, equations

_SHAPE = slice(2, 8)
_SHIFT_AND_EXPOSURE = np.array([0, 1, 8, 9])
# The most that one step is expected to change each parameter. It holds those that the picture leaves open.
_LEEWAY = np.array([0.1, 0.1, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.3, 50])


def align(views: Sequence[View], paused: View, templates: Sequence[np.ndarray], grid: Grid) -> None:
    """Fit each view, in time order, to its template. The paused view's place and levels stay as they are."""
    anchor = paused.from_box.copy()
    variances = []
    for view, template in zip(views, templates, strict=True):
        view.bend[:] = view.shading[:] = 0
        for _ in range(2):
            matrix, target, view.noise = equations(view, view.luma, template, grid)
            covariance = np.linalg.inv(matrix + np.diag(_LEEWAY**-2.0))
            view.move(covariance @ target, grid)
        variances.append(covariance.diagonal()[_SHAPE])
    _smooth_shapes(views, np.array(variances), grid)
    for view, template in zip(views, templates, strict=True):
        matrix, target, view.noise = equations(view, view.luma, template, grid)
        step, free = np.zeros(len(_LEEWAY)), _SHIFT_AND_EXPOSURE
        step[free] = np.linalg.solve((matrix + np.diag(_LEEWAY**-2.0))[np.ix_(free, free)], target[free])
        view.move(step, grid)
    correction, gain, offset = np.linalg.inv(paused.from_box) @ anchor, paused.gain, paused.offset
    for view in views:
        view.from_box = view.from_box @ correction
        view.gain /= gain
        view.offset -= view.gain * offset
    _set_velocities(views)


def _smooth_shapes(views: Sequence[View], variances: np.ndarray, grid: Grid) -> None:
    """A camera shakes from frame to frame, but size, turn and perspective change slowly."""
    times = np.array([view.time for view in views])
    centres = [shift(*centre_of(view.from_box)) for view in views]
    shapes = np.array(
        [
            grid.parameters(np.linalg.inv(centre) @ view.from_box)
            for centre, view in zip(centres, views, strict=True)
        ]
    )
    for column, variance in zip(shapes[:, _SHAPE].T, variances.T, strict=True):
        column[:] = _smoothed(times, column, variance)
    for view, centre, shape in zip(views, centres, shapes, strict=True):
        view.from_box = centre @ grid.movement(shape)


def _smoothed(times: np.ndarray, values: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The likeliest of a constant and of smooth curves, as Gaussian processes (Rasmussen and Williams, 2006).

    So a parameter, perspective above all, varies only where the frames give evidence that it does.
    """
    if len(times) < 4:
        return values
    roots = np.sqrt(variances)
    mean = np.average(values, weights=1 / variances)
    scaled, best, fitted = (values - mean) / roots, np.inf, np.zeros_like(values)
    apart = np.abs(times - times[:, None]) / np.median(np.diff(times))
    for frames in (3, 8, 20, 60):
        nearness = apart * (np.sqrt(5) / frames)
        matern = (1 + nearness + nearness**2 / 3) * np.exp(-nearness)
        strengths, axes = np.linalg.eigh(matern / np.outer(roots, roots))
        parts = axes.T @ scaled
        # The errors of a fit are at least what its equations say, and a codec makes them larger.
        heights, errors = np.array(list(product([0, *np.logspace(-7, 0, 15)], [2, 4, 8, 16]))).T[..., None]
        signal = heights * np.maximum(strengths, 0)
        costs = (parts**2 / (signal + errors) + np.log(signal + errors)).sum(1) + 4 * (heights[:, 0] > 0)
        if costs[choice := costs.argmin()] < best:
            best, fitted = costs[choice], axes @ (parts * (signal / (signal + errors))[choice])
    return mean + fitted * roots


def _set_velocities(views: Sequence[View]) -> None:
    if len(views) > 1:
        places = np.array([centre_of(view.to_frame) for view in views])
        for view, velocity in zip(
            views, np.gradient(places, [view.time for view in views], axis=0), strict=True
        ):
            view.velocity = np.linalg.solve(linear_part(view.from_box), velocity)
