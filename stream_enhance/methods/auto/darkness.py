"""Against darkness, and against deep shadows in a picture that is bright elsewhere."""

import math
from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.exposure import Exposure, expose
from stream_enhance.methods.auto.prescription import Maps, Settings
from stream_enhance.methods.grids import box, percentiles, ramp
from stream_enhance.methods.guard.noise import LEVEL
from stream_enhance.methods.guard.treatment import Treatment
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# Percentiles of luma. What is above LIT counts as that bright in the typical luma, so lamps do not steer it.
BLACK, LIT, TOP = 1, 93, 99.7
# The brightest luma is taken to be at least this many times the typical one.
LEAST_RANGE = 1.5
# Where the brightest luma is many times the typical one, the curve squeezes the lit parts. This share of its
# bend then acts on cells and not on pixels, which keeps the contrast of small things.
_BEND_PER_CELL, _WIDE_RANGE = 0.4, (4.0, 8.0)


class Amounts(NamedTuple):
    darkness: float  # from 0 to 1
    shade: float
    boost: float  # a further gain, beyond what the picture needs


def brighten(
    treatment: Treatment,
    scene: Scene,
    amounts: Amounts,
    given: Settings,
    maps: Maps,
    cap: float,
    smooth: Smoother,
) -> None:
    """One curve for the picture, luma / (base + bend * luma), then more light for what stays in shadow."""
    luma = treatment.result[0]

    def typical() -> list[float]:
        cells = scene.metered(treatment.result)
        metered = np.maximum(cells[0], 0)
        black, lit = percentiles(metered, [BLACK, LIT])
        metered = np.minimum(metered, lit)
        anchor = max(float(np.sqrt(metered).mean()) ** 2, LEVEL / 2)
        tint = cells[1:].mean(1) / (max(float(cells[0].mean()), 0) + LEVEL)
        return [math.log(anchor), black, *np.clip(tint, -0.6, 0.6)]

    def brightest() -> float:
        peaks = luma + (scene.extremes[1] - scene.luma(scene.sample_shift)) * treatment.gain
        return math.log(min(max(percentiles(scene.metered(peaks), [TOP])[0], LEVEL), 1))

    log_anchor, black, *tint = smooth("typical", typical).tolist()
    anchor = math.exp(log_anchor)
    # A passing headlight must not bend the curve for the whole picture, hence slowly.
    top = max(math.exp(smooth("brightest", brightest, slowly=True)), LEAST_RANGE * anchor)
    base, bend = _curve(anchor, top, given, amounts, cap)
    exposure = Exposure(
        base=float(base),
        bend=float(bend),
        glare=amounts.darkness * given.glare * min(black, anchor / 2),
        shadow=given.shadow,
        colour_power=given.colour_power,
        tint_u=tint[0] * amounts.darkness * given.lamp_tint,
        tint_v=tint[1] * amounts.darkness * given.lamp_tint,
        most_gain=float(cap),
    )
    shadow_gain = scene.spread(maps.shadow_gain * amounts.shade)
    expose(box(luma, 1).ravel(), shadow_gain.ravel(), exposure, treatment.layers.reshape(5, -1))
    treatment.bend = bend * (1 - _BEND_PER_CELL * ramp(top / anchor, *_WIDE_RANGE))
    treatment.tint = treatment.tint + np.array([exposure.tint_u, exposure.tint_v], np.float32)
    treatment.pivot *= 1 - amounts.darkness


def _curve(anchor: float, top: float, given: Settings, amounts: Amounts, cap: float) -> tuple[float, float]:
    """The base and the bend that take `anchor` to the wanted middle and `top` to the wanted white.

    Without anything bright in view the bend is 0, which is what a longer exposure would have given.
    """
    slope = (1 / given.middle - 1 / given.white) / (1 / anchor - 1 / top)
    bend = min(max(1 / given.white - slope / top, 0), 1)
    wanted = min(max(anchor * (1 / given.middle - bend), 0.01), 1)
    base = 1 / max(min((1 + amounts.darkness * (1 / wanted - 1)) * amounts.boost, cap), 1)
    # With another base than was wanted, the brightest things still stay under white.
    return base, min(
        max(min(bend, 1 / given.white - base / top), 1 / max(given.white, 1) - base / top, 0), 1 - base
    )
