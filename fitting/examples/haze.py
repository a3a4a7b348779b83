"""Real haze, and clear pictures with drawn haze."""

import cv2
import numpy as np

from fitting.drawing import LAMPS, ROWS, lit, saturated
from fitting.examples.clear import cleared
from fitting.examples.studio import UNKNOWN, Example, Studio
from stream_enhance.methods.grids import ramp


def real_haze(studio: Studio, views: np.ndarray | None = None) -> Example:
    view = studio.draw.varied(studio.pick(studio.collection.hazy if views is None else views)[0])
    if studio.draw.chance(0.2):
        near, thing = studio.draw.foreground(), studio.good()
        if studio.draw.chance(0.5):
            thing = lit(saturated(thing, 0.2), 0.4, studio.draw.colour((1, 1, 1), 0.08) * (1 - ROWS))
        view = view * (1 - near) + near * lit(thing, studio.draw.between(0.2, 0.8))
    mean = view[:3].mean((1, 2))
    tint = 1 - mean.min() / mean.max()
    cast = 1 if tint > 0.3 else 0 if tint < 0.2 else UNKNOWN
    return Example(view, haze=1, cast=cast, balanced=ramp(tint, 0.22, 0.3), real_haze=True)


def foggy_road(studio: Studio) -> Example:
    return real_haze(studio, studio.collection.foggy_roads)


def haze_by_night(studio: Studio) -> Example:
    hazy = (real_haze(studio) if studio.draw.chance(0.7) else drawn_smog(studio)).view
    if studio.draw.chance(0.2):
        # Before dawn, with no lamp in view.
        return Example(lit(hazy, studio.draw.between(0.15, 0.5)), haze=1, real_haze=True)
    hazy = saturated(hazy, 0.5)
    glow = studio.draw.lamps(studio.random.integers(2, 14))
    spread = np.array([cv2.GaussianBlur(np.minimum(layer, 1), (0, 0), 6) for layer in glow])
    ambient = studio.draw.colour((*LAMPS, (0.7, 0.75, 1)), 0.08) ** 0.6 * studio.draw.between(0.25, 0.6)
    pools = (
        studio.draw.colour(LAMPS, 0.1)
        * np.maximum(studio.draw.field(3) * 0.3 + ROWS - 0.4, 0)
        * studio.draw.between(0, 1.5)
    )
    if studio.draw.chance(0.6):
        ambient, pools = studio.draw.street_light(), 0
    view = lit(hazy, ambient + pools + studio.draw.between(1, 8) * spread, glow)
    return Example(view, haze=1, cast=0, real_haze=True)


def drawn_smog(studio: Studio) -> Example:
    """Dull and deep, as real haze is, over scenes that are also shown clear."""
    scene = lit(studio.good(0.5), studio.draw.between(0.5, 0.9))
    nearest = studio.draw.between(0.5, 0.9)
    transmission = studio.draw.transmission(scene, nearest, studio.draw.between(0.05, 0.7 * nearest))
    if studio.draw.chance(0.35):
        transmission += studio.draw.foreground() * (1 - transmission)
    light = studio.draw.colour(((1, 1, 1), (1, 1, 1), (0.9, 0.97, 1.1)), 0.03) * studio.draw.between(
        0.35, 0.85
    )
    view = lit(scene, transmission, light * (1 - transmission))
    return Example(view, haze=1, cast=0, real_haze=True)


def thin_fog(studio: Studio) -> Example:
    """The foreground is clear, and only the distance fades away."""
    scene = lit(studio.good(0.9), studio.draw.between(0.55, 0.9))
    transmission = studio.draw.transmission(scene, 1, studio.draw.between(0.04, 0.2))
    transmission = np.minimum(transmission * studio.draw.between(1, 1.4), 1)
    light = studio.draw.colour(((1, 1, 1), (0.92, 0.97, 1.06)), 0.02) * studio.draw.between(0.55, 0.9)
    view = lit(scene, transmission, light * (1 - transmission))
    return Example(view, haze=1 if transmission.mean() < 0.75 else UNKNOWN, cast=0)


def haze_over_skylines(studio: Studio) -> Example:
    """The clear photos hold few towns and wide views."""
    if studio.draw.chance(0.5):
        return drawn_haze(studio, cleared(studio).view)
    return drawn_haze(
        studio, studio.draw.varied(studio.draw.lowered(studio.pick(studio.collection.clear)[0]))
    )


def drawn_haze(studio: Studio, scene: np.ndarray | None = None) -> Example:
    # A sky that is not burnt out leaves the land rather dark.
    truth = studio.good(0.5) if scene is None else scene
    land = 1 - studio.draw.sky(truth)
    truth = lit(truth, 1 - studio.draw.between(0.05, 0.65) * land)
    # Out of doors, something is nearly always black.
    black = np.percentile(truth[3], 2) * studio.draw.between(0.3, 1.1) - studio.draw.between(0, 0.02)
    truth = lit(truth, 1 / (1 - black), -black / (1 - black))
    nearest = studio.draw.between(0.42, 0.9)
    furthest = max(min(nearest, 0.85) ** (1.15 + 1.85 * studio.random.random() ** 1.3), 0.15)
    transmission = studio.draw.transmission(truth, nearest, furthest)
    if studio.draw.chance(0.08):
        transmission += studio.draw.foreground() * (1 - transmission)
    light = np.float32(studio.draw.between(0.76, 1))
    if studio.draw.chance(0.3):
        light = light * studio.draw.colour(((0.82, 0.89, 1), (1, 0.98, 0.92), (1, 1, 1)), 0.015)
    view = lit(truth, transmission, light * (1 - transmission))
    haze = 1 if transmission.mean() < 0.83 else UNKNOWN
    return Example(view, haze=haze, cast=0, truth=truth, exact=True)
