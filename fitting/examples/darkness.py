"""Real and drawn darkness, backlight, and nights with lamps."""

import cv2
import numpy as np

from fitting.drawing import COLUMNS, LAMPS, ROWS, lit, saturated
from fitting.examples.clear import bare_ground
from fitting.examples.studio import Example, Studio


def real_darkness(studio: Studio) -> Example:
    shares = studio.collection.dark_shares
    view, truth = studio.pick(studio.collection.dark, shares / shares.sum())
    view = studio.draw.grainy(lit(view, np.exp(studio.random.normal(0, 0.2))))
    if studio.draw.chance(0.5):
        tint = studio.draw.colour((1, 1, 1), 0.05)
        view, truth = lit(view, tint), lit(truth, tint)
    return Example(view, haze=0, cast=0, truth=truth)


def underexposed(studio: Studio) -> Example:
    truth = studio.good(0.65) if studio.draw.chance(0.85) else bare_ground(studio).view
    exposure = (
        np.exp(studio.draw.between(np.log(0.05), np.log(0.4)))
        if studio.draw.chance(0.6)
        else studio.draw.between(0.3, 0.7)
    )
    view = studio.draw.recorded(lit(truth, exposure))
    return Example(view, haze=0, cast=0, truth=truth, exact=True)


def backlit(studio: Studio) -> Example:
    """The camera exposed for a sky, a window or a doorway, and the rest is in deep shadow."""
    truth = studio.good(0.6)
    bright = studio.draw.sky(truth)
    if bright.mean() < 0.12:
        middle, reach = studio.draw.between(0.2, 0.8), studio.draw.between(0.15, 0.5)
        inside = np.minimum(reach - np.abs(COLUMNS - middle), studio.draw.between(0.35, 0.9) - ROWS)
        bright = np.clip(30 * (inside + studio.draw.between(0, 0.12) * studio.draw.field(5)), 0, 1)
    glow = np.clip(studio.draw.between(-0.5, 1.1), 0, 0.9) * bright
    truth = lit(truth, (1 - glow) * (1 - studio.draw.between(0.15, 0.35) * (1 - bright)), glow)
    shade = studio.draw.between(0.35, 0.7)
    view = lit(truth, shade + (1 - shade) * np.clip(1.5 * bright, 0, 1), studio.draw.between(0, 0.015))
    if studio.draw.chance(0.4):
        dusk = studio.draw.colour(((1, 1, 1), (0.7, 0.9, 1.1)), 0.04) * studio.draw.between(0.65, 1)
        view, truth = (lit(each ** np.float32(1.25), 1 + bright * (dusk - 1)) for each in (view, truth))
        vivid, lamps = studio.draw.between(1, 1.8), studio.draw.lamps(studio.random.integers(6))
        view, truth = (lit(saturated(each, vivid), 1, lamps) for each in (view, truth))
    elif studio.draw.chance(0.5):
        # A steep curve does the same without the edges of a drawn mask, which could be learnt instead.
        truth = lit(studio.good(0.9), studio.draw.between(1, 1.3))
        view = truth ** np.float32(studio.draw.between(1.6, 2.2))
        truth = (view + truth) / 2
    return Example(view, haze=0, cast=0, truth=truth)


def hazy_night(studio: Studio) -> Example:
    return night(studio, haze_chance=1)


def night(studio: Studio, haze_chance: float = 0.3) -> Example:
    """Pools of lamplight in the dark, the lamps themselves, and perhaps a glowing haze."""
    day = studio.good(0.7)
    colour, sky = studio.draw.colour(LAMPS, 0.06), studio.draw.sky(day)
    pools = np.exp(
        studio.draw.between(0.4, 1.4) * (studio.draw.field(4) + studio.draw.between(0, 2) * (ROWS - 0.5))
    )
    hazy = studio.draw.chance(haze_chance)
    # A phone exposes a lit road as brightly as a dull day.
    dimmest = 0.25 if studio.draw.chance(0.4 if hazy else 0.15) else 0.015
    light = np.minimum(np.exp(studio.draw.between(np.log(dimmest), np.log(0.6))) * pools, 1.1)
    if studio.draw.chance(0.5):
        other = np.clip(0.5 + studio.draw.field(3), 0, 1)
        colour = colour + other * (studio.draw.colour(LAMPS, 0.1) - colour)
    dusk = (
        studio.draw.colour(((0.4, 0.6, 1), (1, 0.8, 0.7), (1, 1, 1)), 0.1) * studio.draw.between(0, 0.5) ** 2
    )
    lighting = studio.draw.street_light() if dimmest > 0.1 and studio.draw.chance(0.5) else colour * light
    clear = lit(day ** np.float32(studio.draw.between(1, 1.6)), lighting * (1 - sky) + dusk * sky)
    # Without lamps in view, only a wide range of light tells a night from an underexposed room.
    wide = np.percentile(light, 97) > 8 * np.median(light)
    glow = studio.draw.lamps(studio.random.choice([0 if wide else 1, 1, 2, 4, 8, 14]))
    clear = lit(clear, 1, glow)
    clear[4] = np.minimum(clear[4] + 2 * glow[1] ** 2, 1)
    infrared = studio.draw.chance(0.15)
    view = clear
    if hazy:
        transmission = studio.draw.transmission(
            day, studio.draw.between(0.6, 0.9), studio.draw.between(0.25, 0.5)
        )
        air = studio.draw.colour((*LAMPS, (0.8, 0.7, 1)), 0.08) ** 0.6 * studio.draw.between(0.16, 0.5)
        spread = [cv2.GaussianBlur(np.minimum(layer, 1), (0, 0), 5) for layer in glow]
        view = lit(clear, transmission, (air + 2 * np.array(spread)) * (1 - transmission))
        # Some of the veil stays, since a night without it would be darker than the camera saw it.
        clear = clear + 0.3 * (view - clear)
    if infrared:
        view, clear = saturated(view, 0), saturated(clear, 0)
    view = studio.draw.recorded(view)
    return Example(view, haze=hazy, cast=0, truth=clear if hazy else None)
