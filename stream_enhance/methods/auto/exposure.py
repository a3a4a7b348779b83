"""How bright the result should be: one continuous rule, like a camera's. White is 1.

The rule reads mostly ratios between the picture's own tones, and those stay as the light fades. So the result
follows the light down to the target, and then stays there.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.auto.exposure import Curve, gain_for
from stream_enhance.methods.grids import LEVEL, percentiles, ramp
from stream_enhance.methods.guard.treatment import Treatment
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import SceneDynamics, Smoother

# The middles of equal shares of the picture, and which of them end the shadows and begin the lit parts.
_SHARES = (np.arange(40) + 0.5) / 40
_SHADOWS, _LIT = 18, 37
# The percentile of the cells' peaks that stands for the brightest small things.
_TOP = 99.7
# A cell is empty if it is darker than both this luma and this share of the mean, and its contrast is under
# the last share of the mean.
_EMPTY_LUMA, _EMPTY_SHARE, _FLAT_SHARE = 12 * LEVEL, 0.2, 0.05
# What an empty cell counts for. It is not 0, so that a black picture has tones too.
_EMPTY_WEIGHT = 0.02
# The mean that a picture is brought up to by dusk and by night, and the means between which it changes.
_TARGET_BY_DUSK, _TARGET_BY_NIGHT, _NIGHTFALL = 84 * LEVEL, 95.5 * LEVEL, (75 * LEVEL, 20 * LEVEL)
# The mean that deep shadows are brought up to.
_TARGET_IN_SHADE = 68 * LEVEL
# Where shade begins and is full: the shadows' mean as a share of the lit parts, and in itself.
_SHADE_BY_SHARE, _SHADE_BY_LUMA = (0.245, 0.19), (54 * LEVEL, 42 * LEVEL)
# The lit parts as a share of the brightest. Up to the first the bright things are lamps, and it is night.
_BROAD = 0.45, 0.85
# The brightest counts as at least this multiple of the mean, since an even picture has nothing lit.
_LEAST_TOP_PER_MEAN = 1.5
# Where a plain gain would take the brightest things: from having no lamps in view to having plain ones.
_LAMPS = 0.75, 1.55
# The curve without lamps, which is like a longer exposure.
_OPEN_SHOULDER, _OPEN_KNEE = 0.86, 4.5
# With lamps: gains, and their knees. After a high gain, a sharp knee would leave a face's half tones flat.
_KNEES = (3.5, 9.0), (2.5, 1.3)
# With lamps, the lift fades with a power of the room below white. The less gain the shadows need, the higher
# that power can be, which leaves a bright part alone. These are gains, and their powers.
_FADES = (1.5, 4.0, 9.0), (2.2, 1.4, 1.0)
# With lamps, this share of the darkest luma is their stray light, from the second of these gains in full.
_GLARE, _GLARE_GAINS = 0.7, (1.0, 3.0)
# With lamps, the shoulder is this many times the share of its room by which the mean must be lifted.
_SHOULDER_PER_LIFT, _LEAST_SHOULDER = 1.88, 0.35
# In a picture without anything large and lit, the mean is at most this multiple of the median.
_MEAN_PER_MEDIAN = 1.5
# The gain at which a picture counts as wholly dark.
_DARK_GAIN = 3.0
# A sudden dip is waited out for these seconds, unless the mean falls through these shares of the target.
_WAIT, _TOO_DEEP = 3.0, (0.62, 0.52)


class Tones(NamedTuple):
    """The luma of the cells that have something to show."""

    ranked: np.ndarray  # from dark to light. Lamps count as no brighter than the lit parts.
    mean: float
    shadows: float  # the mean of the darker part
    top: float  # of the brightest small things

    @classmethod
    def of(cls, ranked: np.ndarray, top: float) -> "Tones":
        levels = ranked.tolist()
        mean, shadows = (max(sum(part) / len(part), LEVEL / 2) for part in (levels, levels[:_SHADOWS]))
        return cls(ranked, mean, shadows, max(top, mean))

    @property
    def lit(self) -> float:
        return float(self.ranked[_LIT - 1])

    @property
    def breadth(self) -> float:
        """From 0, where the bright things are lamps, to 1, where they are a sky or a wall."""
        return ramp((self.lit + LEVEL) / max(self.top, _LEAST_TOP_PER_MEAN * self.mean), *_BROAD)


class Targets(NamedTuple):
    mean: float  # that the whole is brought up to
    shade: float  # the share of the way that the shadows are brought to their own target

    def shadows(self, tones: Tones) -> float:
        return tones.shadows + self.shade * max(_TARGET_IN_SHADE - tones.shadows, 0)

    def darkness(self, tones: Tones) -> float:
        """From 0 to 1."""
        gain = max(self.mean / tones.mean, self.shadows(tones) / tones.shadows, 1)
        return min(math.log(gain, _DARK_GAIN), 1)


def shade_of(tones: Tones) -> float:
    """From 0 to 1: how far much of the picture lies in the dark beside something bright."""
    return ramp(tones.shadows / (tones.lit + LEVEL), *_SHADE_BY_SHARE) * ramp(tones.shadows, *_SHADE_BY_LUMA)


def targets_for(tones: Tones) -> Targets:
    mean = _TARGET_BY_DUSK + ramp(tones.mean, *_NIGHTFALL) * (_TARGET_BY_NIGHT - _TARGET_BY_DUSK)
    # By night the darkest part is mostly sky, and the gain for the whole is enough.
    shade = shade_of(tones) * ramp(tones.mean, _NIGHTFALL[1], _NIGHTFALL[0])
    return Targets(mean, shade)


def measure_tones(name: str, scene: Scene, treatment: Treatment | None, smooth: Smoother) -> Tones:
    """Of the picture as the treatment so far leaves it."""
    before = scene.luma(scene.sample_shift)
    luma, gain = (treatment.result[0], treatment.gain) if treatment else (before, 1)

    def log_top() -> float:
        peaks = scene.metered(luma + (scene.extremes[1] - before) * gain)
        return math.log(min(max(float(percentiles(peaks, [_TOP])[0]), LEVEL), 1))

    def ranks() -> np.ndarray:
        # Every third cell gives the same for a third of the sorting.
        cells, was, contrast = (scene.metered(grid)[::3] for grid in (luma, before, scene.contrast))
        return ranked(cells, _content(was, contrast))

    # The curve bends for lamps within seconds, but is slow to straighten, since the next car will come.
    top = smooth.follow(f"{name} steadier top", smooth(f"{name} top", log_top))
    top = max(top, smooth.follow(f"{name} lasting top", top, slowly=True))
    return Tones.of(smooth(f"{name} tones", ranks), math.exp(top))


def _content(luma: np.ndarray, contrast: np.ndarray) -> np.ndarray:
    """How much each cell counts. A black sky and a fisheye's corners have nothing to show."""
    mean = abs(float(luma.mean())) + LEVEL
    black = min(_EMPTY_LUMA, _EMPTY_SHARE * mean)
    return np.clip(np.maximum(luma / black, contrast / (_FLAT_SHARE * mean)) * 2 - 1, _EMPTY_WEIGHT, 1)


def ranked(luma: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(luma)
    reached = np.cumsum(weights[order])
    # Video may go past both black and white.
    found = luma[order[np.searchsorted(reached, _SHARES * reached[-1])]].clip(0, 1)
    return np.minimum(found, found[_LIT])


def curve_for(tones: Tones, targets: Targets, most_gain: float, highlights: float) -> Curve:
    """The curve that reaches both targets, with as low a shoulder as lit things need."""
    parts = (
        (tones.ranked, tones.mean, targets.mean),
        (tones.ranked[:_SHADOWS], tones.shadows, targets.shadows(tones)),
    )
    plain_gain = min(max(target / mean for _, mean, target in parts), most_gain)
    lamps = ramp(plain_gain * tones.top, *_LAMPS) * min(highlights, 1)
    fade = 1 + lamps * (float(np.interp(plain_gain, *_FADES)) - 1)
    # Someone lit who comes close raises the mean, but not what the gain can make of the rest.
    reachable = most_gain * min(tones.mean, _MEAN_PER_MEDIAN * float(tones.ranked[len(_SHARES) // 2]))
    lift = max((min(target, reachable) - mean) / (1 - mean + LEVEL) ** fade for _, mean, target in parts)
    low = min(max(_SHOULDER_PER_LIFT * lift, _LEAST_SHOULDER), _OPEN_SHOULDER)
    shoulder = (_OPEN_SHOULDER + lamps * (low - _OPEN_SHOULDER)) / max(highlights, 1) ** 0.5
    glare = _GLARE * min(float(tones.ranked[0]), tones.mean / 2) * ramp(plain_gain, *_GLARE_GAINS) * lamps
    curve = Curve(
        most_gain,
        shoulder,
        fade,
        _OPEN_KNEE + lamps * (float(np.interp(plain_gain, *_KNEES)) - _OPEN_KNEE),
        glare,
    )
    return curve._replace(gain=max(float(gain_for(levels, target, curve)) for levels, _, target in parts))


class DipFilter:
    """When something white passes, a camera dims its own picture for a moment. That is no reason to start."""

    def __init__(self) -> None:
        self._until = -1.0  # on the scene's clock

    def applied(self, targets: Targets, tones: Tones, dynamics: SceneDynamics) -> Targets:
        """The targets, held back while a picture that was bright enough has only just dipped."""
        if dynamics.cut:
            self._until = -1.0
        if not targets.darkness(tones):
            if dynamics.sudden:
                self._until = dynamics.clock + _WAIT
            return targets
        share = max(ramp(dynamics.clock - self._until, 0, 1), ramp(tones.mean / targets.mean, *_TOO_DEEP))
        return Targets(tones.mean + share * (targets.mean - tones.mean), share * targets.shade)
