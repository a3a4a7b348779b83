"""Find the picture that, blurred and sampled as each view was, comes nearest to what was recorded.

It minimises the weighted squared error plus a Huber penalty on the picture's slopes, by ADMM with the edges
left unknown (Almeida and Figueiredo, IEEE TIP 2013). The penalty prefers calm areas and plain edges, and
knows no shapes. `reference/closeup.py` states the same problem plainly.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from stream_enhance.closeup import loops
from stream_enhance.closeup.blur import Blur, Stack, to_levels, to_light
from stream_enhance.closeup.geometry import Grid
from stream_enhance.closeup.views import mean_of

_KNEE = 0.05  # of the contrast, a pixel; gentler slopes cost their square, and so stay smooth
# ADMM's step sizes, which decide only how fast it converges.
_DATA_STIFFNESS, _SLOPE_LIMIT = 0.5, 0.1
_LONGEST_SMEAR = 40  # pixels, for which there is room at the edges


class Term(NamedTuple):
    """The sum of weights * (the picture filtered by the response - target) ** 2 / 2."""

    response: np.ndarray  # for each frequency of a real Fourier transform
    target: np.ndarray
    weights: np.ndarray


class Solution(NamedTuple):
    levels: np.ndarray
    predictions: list[np.ndarray]  # what each stack should show, if that is the truth


def solve(
    stacks: Sequence[Stack], grid: Grid, blur: Blur, calming: float, rounds: int, tick: Callable[[], None]
) -> Solution:
    """`calming` weighs the penalty against the error. `tick` is called in every round."""
    (height, width), gamma = grid.shape, blur.gamma
    smear = min(max(np.abs(stack.velocity).max() for stack in stacks) * blur.shutter, _LONGEST_SMEAR)
    shape = tuple(cv2.getOptimalDFTSize(side + round((smear / 2 + 2) * grid.scale)) for side in grid.shape)
    room = (0, shape[0] - height), (0, shape[1] - width)
    mean = mean_of(np.sum([stack.sums for stack in stacks], 0), 0.4 * grid.scale)
    darkest, contrast = range_of(mean, grid)

    def steepness(levels: np.ndarray) -> np.ndarray:
        """Light a level. It is held up in the shadows, where a slight error would else count hugely."""
        held = np.maximum(levels, max(darkest, 16) + 0.1 * contrast)
        return to_light(held + 0.5, gamma) - to_light(held - 0.5, gamma)

    unit = float(steepness(mean)[grid.inside].mean())  # the light of a typical level
    frequencies, terms = grid.frequencies(shape), []
    for stack in stacks:
        # Noise is even in levels, so they become light along the tangent at their local mean.
        (total, weights), smooth = cv2.split(stack.sums), mean_of(stack.sums, 0.3 * grid.scale)
        slope = steepness(smooth) / unit
        target = to_light(smooth, gamma) / unit + slope * (total / np.maximum(weights, 1e-12) - smooth)
        response = (stack.response(blur, *frequencies) * grid.sharing(*frequencies)).astype(np.float32)
        terms.append(Term(response, np.pad(target, room), np.pad(weights / slope**2, room)))
    costs = np.pad(calming / contrast / grid.scale * unit / steepness(mean), room, "edge")
    start = np.pad(to_light(mean, gamma) / unit, room, "edge")
    spectrum = minimise(terms, costs, _KNEE * contrast / grid.scale, start, rounds, tick)
    levels, *predictions = (
        to_levels(np.fft.irfft2(each, shape)[:height, :width] * unit, gamma)
        for each in (spectrum, *(spectrum * term.response for term in terms))
    )
    return Solution(levels, predictions)


def range_of(levels: np.ndarray, grid: Grid) -> tuple[float, float]:
    """The darkest level in the box, and how far the lightest is above it, both without the odd speck."""
    darkest, lightest = np.percentile(levels[grid.inside], [1, 99]).tolist()
    return darkest, max(lightest - darkest, 4.0)


def minimise(
    terms: Sequence[Term],
    costs: np.ndarray,
    knee: float,
    start: np.ndarray,
    rounds: int,
    tick: Callable[[], None],
) -> np.ndarray:
    """The spectrum of the picture with the least sum of the terms and of costs * huber(slope), in float32."""
    shape, picture = start.shape, start
    stiffnesses = [_DATA_STIFFNESS * float(term.weights.mean()) + 1e-9 for term in terms]
    shares = [term.weights / (term.weights + each) for term, each in zip(terms, stiffnesses, strict=True)]
    slope_stiffness = float(np.median(costs)) / (_SLOPE_LIMIT * knee / _KNEE)
    across, down = np.fft.rfftfreq(shape[1]), np.fft.fftfreq(shape[0])[:, None]
    curvature = slope_stiffness * 4 * (np.sin(np.pi * across) ** 2 + np.sin(np.pi * down) ** 2)
    curvature += sum(each * term.response**2 for term, each in zip(terms, stiffnesses, strict=True))
    inverse, limits = (1 / curvature).astype(np.float32), costs / slope_stiffness
    duals, slope_duals = np.zeros((len(terms), *shape), np.float32), np.zeros((4, *shape), np.float32)
    spectrum, pull = np.fft.rfft2(picture), np.empty(shape, np.float32)
    for _ in range(rounds):
        tick()
        loops.shrink_slopes(picture, limits, knee, slope_duals, pull)
        total = np.fft.rfft2(pull) * slope_stiffness
        for term, share, stiffness, dual in zip(terms, shares, stiffnesses, duals, strict=True):
            seen = np.fft.irfft2(spectrum * term.response, shape) + dual
            dual[:] = share * (seen - term.target)
            total += np.fft.rfft2(seen - 2 * dual) * (term.response * stiffness)
        spectrum = total * inverse
        picture = np.fft.irfft2(spectrum, shape)
    return spectrum
