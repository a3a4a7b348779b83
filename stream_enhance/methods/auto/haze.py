"""Against haze."""

import math
from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.auto.haze import (
    MOST_GAIN,
    VeilModel,
    darkest_channel,
    lift_veil,
    limit_gain,
)
from stream_enhance.methods.auto.prescription import Maps, Settings
from stream_enhance.methods.grids import LEVEL, eroded, guided, percentiles, ramp
from stream_enhance.methods.guard.treatment import Treatment
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# A step in luma that the veil follows as an edge.
EDGE = 0.05
# The atmospheric light is measured where the dark channel is above this percentile.
HAZIEST = 97
DIMMEST_LIGHT = 0.05
# The darkest things should end under this share of the light, as far as this much more gain takes them.
_BLACK, _MOST_FURTHER_GAIN = 0.05, 1.5
# The percentile of depth below the light that stands for those things.
_DEEPEST = 99.5
# The mean lumas at which fog starts and ends being dim. What is dark in dim fog is dark itself, not veiled.
_DIM = 0.62, 0.45
# No cell is darkened to under this luma, in bright and in dim fog.
_FLOOR, _FLOOR_WHEN_DIM = 0.12, 0.17
# A cell that is brighter than the light may go this share of the way to white.
_HEADROOM = 0.25


class Prescribed(NamedTuple):
    """What the model asks for, before any safeguard."""

    veil: VeilModel
    gains: np.ndarray


def prescribed(
    treatment: Treatment, scene: Scene, amount: float, given: Settings, maps: Maps, smooth: Smoother
) -> Prescribed:
    """The model says how much of the dark channel is veil, and where."""
    dark = _dark_channel(treatment, scene)
    air, air_u, air_v, tint_u, tint_v = smooth("air", lambda: _air(treatment, scene, dark)).tolist()
    air = max(air, DIMMEST_LIGHT)
    transmission = scene.spread(1 - (maps.floor_share + maps.veil_base) * amount)
    transmission -= scene.spread(maps.veil_share * (amount / air)) * dark
    per_chroma = 1 / (math.hypot(air_u, air_v) + LEVEL / 2)
    veil = VeilModel(
        air=air,
        light=air * given.light,
        light_u=air_u * given.light_colour,
        light_v=air_v * given.light_colour,
        tint_u=tint_u * amount * given.veil_tint,
        tint_v=tint_v * amount * given.veil_tint,
        opening=amount * given.opening,
        saturation=1 + amount * (given.haze_saturation - 1),
        hue_u=air_u * per_chroma,
        hue_v=air_v * per_chroma,
    )
    return Prescribed(veil, 1 / np.minimum(np.maximum(transmission, 1 / MOST_GAIN), 1))


def remove_haze(
    treatment: Treatment,
    scene: Scene,
    asked: Prescribed,
    amount: float,
    fog: float,
    lamps: float,
    smooth: Smoother,
) -> None:
    """With the safeguards. The hue of dull `fog` may not grow, but in thin haze it is the sky's own.

    Fog that `lamps` light has another colour around each, so none is taken off.
    """
    luma, (veil, gains) = treatment.result[0], asked

    def survey() -> list[float]:
        """The further gain that would bring the darkest things to black, and how dim it is."""
        depth = percentiles(scene.metered((veil.light - luma - scene.sample_dip) * gains), [_DEEPEST])[0]
        return [
            min(max((1 - _BLACK) * veil.light / max(depth, LEVEL), 1), _MOST_FURTHER_GAIN),
            ramp(float(scene.metered(luma).mean()), *_DIM),
        ]

    further, dim = smooth("fog", survey).tolist()
    guarded = veil._replace(
        further_gain=1 + amount * (further - 1),
        headroom=_HEADROOM,
        floor=_FLOOR + dim * (_FLOOR_WHEN_DIM - _FLOOR),
        neutralising=float(fog),
    )
    colour = treatment.layers[[1, 2, 4]] if lamps else None
    lift(treatment, scene, guarded, gains)
    if colour is not None:
        treatment.layers[[1, 2, 4]] += lamps * (colour - treatment.layers[[1, 2, 4]])


def lift(treatment: Treatment, scene: Scene, veil: VeilModel, gains: np.ndarray) -> None:
    """out = gain * (in - light) + light, with the `gains` as far as each cell bears them."""
    luma = treatment.result[0]
    limit_gain(luma.ravel(), scene.contrast.ravel(), veil, gains.ravel())
    lift_veil(gains.ravel(), veil, treatment.flat)


def _dark_channel(treatment: Treatment, scene: Scene) -> np.ndarray:
    """Smoothed along the edges of the luma, by a guided filter."""
    luma, dark = treatment.result[0], np.empty_like(treatment.gain)
    darkest_channel(treatment.flat, scene.sample_dip.ravel(), scene.matrix.to_rgb, dark.ravel())
    base, slope = guided(luma, eroded(dark, 1), 1, EDGE**2)
    return base + slope * luma


def _air(treatment: Treatment, scene: Scene, dark: np.ndarray) -> list[float]:
    """The YUV of the haziest part, and the picture's mean tint as chroma per luma."""
    veils, cells = scene.metered(dark), scene.metered(treatment.result)
    haziest = cells[:, veils >= percentiles(veils, [HAZIEST])[0]].mean(1)
    # A lamp is no atmospheric light. The treatment so far may have brightened the rest, though.
    haziest[0] = min(haziest[0], scene.brightest * float(treatment.gain[0, 0]))
    mean = cells.mean(1)
    return [*haziest, *(mean[1:] / (max(mean[0], 0) + LEVEL))]
