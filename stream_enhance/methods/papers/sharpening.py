"""One run of the reverse-filtering paper's clarification: divide, equalise, stretch."""

from typing import Any

import numpy as np

from stream_enhance.methods.base import switch
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import CELL_BLUR, LEVEL, box, percentiles
from stream_enhance.methods.papers.imbeam import reverse_guided
from stream_enhance.methods.papers.tables import clahe_curves, sliced
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# The paper divides the value v, the largest of R, G and B, by filter(v)^0.5 + 0.01.
_POWER, REGULARISER = 0.5, 0.01
_EPSILON = 0.01  # of its guided filter: MATLAB's default
_CLIP_PERCENT = 1.0  # that its stretch cuts off at each end
# These keep a division finite. White is 1.
_LEAST_VALUE, _LEAST_TRANSMISSION = 1e-4, 1e-3
_LEAST_CONTRAST = 0.5  # the share of its contrast that an edge keeps


def finish_switch(default: bool) -> Any:
    return switch(
        default, "Guided finish", "Sharpen and brighten shadows with a guided reverse-filtering run."
    )


def sharpened(
    scene: Scene,
    before: Estimate,
    samples: np.ndarray,
    divisor: np.ndarray,
    clip: float,
    smooth: Smoother,
    run: str,
) -> tuple[Estimate, np.ndarray]:
    """Divide the `result` of `before` and its `samples` by `divisor`, equalise and stretch them.

    Histograms and percentiles come from the samples, since cell means have lost the pixels' spread.
    """
    assert before.result is not None
    shift = before.shift
    sample_value = np.maximum(samples.max(0), _LEAST_VALUE)
    divided = sample_value / scene.at_samples(divisor, shift)
    curves = smooth(f"{run} curves", lambda: clahe_curves(divided))
    samples = samples * ((divided + sliced(curves, divided)[0]) / (2 * sample_value))
    low, high = smooth(f"{run} stretch", lambda: percentiles(scene.metered(samples), [clip, 100 - clip])).T
    is_flat = high - low <= LEVEL
    low, gains = np.where(is_flat, 0, low), 1 / np.where(is_flat, 1, high - low)

    def stretched(rgb: np.ndarray) -> np.ndarray:
        rgb -= low[:, None, None]
        rgb *= gains[:, None, None]
        return np.clip(rgb, 0, 1, out=rgb)

    value = np.maximum(before.result.max(0), _LEAST_VALUE)
    divided = value / divisor
    equalised, slope = sliced(curves, divided)
    result = stretched(before.result * ((divided + equalised) / (2 * value)))
    transmission = before.lines[0] * divisor / ((1 + box(slope, 1)) * (scene.matrix.to_yuv[0] @ gains / 2))
    balance = gains if before.balance is None else gains * before.balance
    estimate = Estimate(transmission[None], shift, _LEAST_TRANSMISSION, result=result, balance=balance)
    return estimate, stretched(samples)


def finished(
    scene: Scene,
    estimate: Estimate,
    smooth: Smoother,
    clip: float = _CLIP_PERCENT,
    samples: np.ndarray | None = None,
) -> Estimate:
    """The paper's second run, which divides by a guided filter. It can follow any method's `estimate`."""
    shift = scene.shift
    if samples is None:
        samples = np.clip(estimate.samples(scene), 0, 1)
    transmission = estimate.transmission(scene, shift)
    result = np.clip(estimate.outcome(scene, shift, transmission), 0, 1)
    value = result.max(0)
    base, slope = reverse_guided(value, value, shift, CELL_BLUR, _POWER, _EPSILON, REGULARISER)
    divisor = np.maximum(slope * value + base, REGULARISER)
    # Where the guided filter keeps an edge, the divisor rises with the pixel and takes some contrast away.
    transmission /= estimate.scale * np.maximum(1 - slope * value / divisor, _LEAST_CONTRAST)
    before = Estimate(transmission[None], shift, result=result, balance=estimate.balance)
    return sharpened(scene, before, samples, divisor, clip, smooth, "guided")[0]
