"""Judge how far each view, and each of its pixels, can be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_enhance.closeup.geometry import Grid, blurred, magnification
from stream_enhance.closeup.views import View, mean_of, summed

_EDGE_ERROR = 0.15  # pixels; a difference that so small a shift would explain hides nothing
# A pixel is half trusted where its surroundings differ by this many times the usual variance: from all the
# views together, and in outline from the paused one.
_TOLERANCE, _CHANGE_TOLERANCE = 5.0, 3.0
_LEAST_DETAIL, _LEAST_TRUST = 0.5, 0.5
_ROUNDING = 0.1  # the variance of whole levels


class _Comparison(NamedTuple):
    """At a view's pixels."""

    errors: np.ndarray  # the local mean square
    slopes: np.ndarray  # the same, of the template
    window: np.ndarray
    detail: float  # the share of the template's fine detail in the view. Blur and compression both lower it


def weigh(
    views: Sequence[View], paused: View, templates: Sequence[np.ndarray], grid: Grid
) -> dict[View, str]:
    """Set each view's weight and its trust in each pixel. Returns the views to leave out, with the reason."""
    comparisons = [_compare(view, template, grid) for view, template in zip(views, templates, strict=True)]
    noise = float(
        np.median([np.median(each.errors[each.window >= each.window.mean()]) for each in comparisons])
    )
    usual_detail = float(np.median([each.detail for each in comparisons]))
    variances, unfit = [], {}
    for view, (errors, slopes, window, detail) in zip(views, comparisons, strict=True):
        view.weight = 1.0
        if view is not paused:
            excess = errors / (_TOLERANCE * (noise + _ROUNDING + _EDGE_ERROR**2 * slopes))
            view.trust = 1 / (1 + np.minimum(excess, 100) ** 4)
            share = detail / usual_detail if usual_detail > 0 else 1.0
            view.weight = min(share, 1.2) ** 2
            if np.average(view.trust, weights=window) < _LEAST_TRUST:
                unfit[view] = "hidden"
            elif share < _LEAST_DETAIL:
                unfit[view] = "blurred"
        variances.append(np.average(errors, weights=window * view.trust) + _ROUNDING)
    # A view that agrees unusually well has mostly been compared with itself.
    for view, variance in zip(views, np.maximum(variances, 0.7 * np.median(variances)), strict=True):
        view.weight /= float(variance)
    _distrust_changes([view for view in views if view is not paused and view not in unfit], paused, grid)
    return unfit


def _compare(view: View, template: np.ndarray, grid: Grid) -> _Comparison:
    error, across, down, window = view.compared(template, grid)
    size, levels = magnification(view.from_box), view.levels
    ours, theirs = (each - blurred(each, 1.2 * size) for each in (levels, levels - error))
    weighted = theirs * window * view.trust
    detail = float(np.vdot(ours, weighted) / (np.vdot(theirs, weighted) + 1e-9))
    slopes = blurred(across**2 + down**2, 1.5 * size) * size**2
    return _Comparison(blurred(error**2, 1.5 * size), slopes, window + 1e-9, detail)


def _distrust_changes(others: Sequence[View], paused: View, grid: Grid) -> None:
    """Many frames may agree with each other, and yet show the thing turned, or a sign with other digits."""
    if not others:
        return
    coarse = Grid(grid.box, 1, grid.margin)
    own, *outlines = (mean_of(summed([view], coarse, weighted=False), 0.7) for view in (paused, *others))
    changes = np.array([blurred((outline - own) ** 2, 2.0) for outline in outlines])
    usual = np.percentile(changes, 20, axis=0).astype(np.float32)
    limit = _CHANGE_TOLERANCE * (usual + np.median(usual) + _ROUNDING / 2)
    for view, change in zip(others, changes, strict=True):
        view.trust *= view.sees(1 / (1 + (change / limit)[..., None] ** 2), coarse)[0]


def halves(views: Sequence[View]) -> tuple[list[View], list[View]]:
    """The earlier and the later views. Taken in turns, both would hold the errors that a codec hands on."""
    return list(views[: len(views) // 2]), list(views[len(views) // 2 :])


def excess_noise(views: Sequence[View], grid: Grid) -> float:
    """How many times the variance of the views' mean is what their weights promise.

    It is 1 for a sensor's noise. A codec copies its errors from frame to frame, and those do not average out.
    """
    sigma, window = 0.5 * grid.scale, grid.window
    first, second = (summed(half, grid) for half in halves(views))
    weights = [blurred(sums[..., 1], sigma) + 1e-9 for sums in (first, second)]
    promised = (1 / weights[0] + 1 / weights[1]) / (4 * np.pi * sigma**2)
    return float(np.average((mean_of(first, sigma) - mean_of(second, sigma)) ** 2 / promised, weights=window))
