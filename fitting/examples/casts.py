"""Water, dust and tinted light, and the blue of dusk, which is no cast."""

import numpy as np

from fitting.drawing import ROWS, lit, saturated
from fitting.examples.haze import real_haze
from fitting.examples.studio import Example, Studio

# Gains of R, G and B.
_RAIN = (0.6, 1, 1.2)
_TWILIGHT = (0.72, 0.97, 1.15)
_PINK = (1.2, 0.8, 1.12)
_SODIUM = (1.35, 0.8, 0.25)
_WATERS = (
    (0.15, 0.6, 0.75),
    (0.25, 0.7, 0.45),
    (0.1, 0.4, 0.7),
    (0.3, 0.55, 0.25),
    (0.35, 0.65, 0.7),
    (0.3, 0.48, 0.45),
)
_DUSTS = (0.85, 0.68, 0.4), (0.8, 0.55, 0.25), (0.75, 0.68, 0.45), (0.9, 0.55, 0.12)


def dust_storm(studio: Studio) -> Example:
    """The few real ones, and grey haze in their colours."""
    real = studio.draw.chance(0.3)
    while bool((example := real_haze(studio)).balanced) != real:
        pass
    dust = studio.draw.colour(_DUSTS, 0.08) ** studio.draw.between(0.7, 1.6)
    view = example.view if real else lit(example.view, dust / dust.max() * studio.draw.between(0.8, 1.3))
    return Example(view, haze=1, cast=1, balanced=1, dehazed=True, real_haze=True)


def real_water(studio: Studio) -> Example:
    view, truth = studio.pick(studio.collection.water)
    # The truths are few, and are some programs' taste. A plain stretch of each channel steadies them.
    low, high = np.percentile(view[5:], (0.5, 99.5), (1, 2), keepdims=True)
    stretch = 1 / np.maximum(high - low, 1 / 3)
    truth += 0.42 * (lit(view, stretch, -low * stretch) - truth)
    if studio.draw.chance(0.7):
        # Other water: the same truth under another colour, and more or less of a veil.
        veil = studio.draw.between(-0.1, 0.3) * view[:3].mean((1, 2), keepdims=True)
        gain = studio.draw.colour((1, 1, 1), 0.15) * studio.draw.between(0.6, 1.05)
        view = lit(lit(view, 1 - veil.mean() / view[:3].mean(), veil), gain)
    if studio.draw.chance(0.35):
        view = saturated(view, studio.draw.between(0.35, 0.9))
    # Now and then without dehazing, so that the picture is good also when only the cast is seen.
    return Example(view, haze=1, cast=1, truth=truth, balanced=1, dehazed=studio.draw.chance(0.75))


def tinted_veil(studio: Studio) -> Example:
    """Water or dust."""
    truth = studio.good(0.4)
    light = studio.draw.colour(_WATERS if studio.draw.chance(0.55) else _DUSTS, 0.1) * studio.draw.between(
        0.65, 1.1
    )
    nearest = studio.draw.between(0.45, 0.9)
    transmission = studio.draw.transmission(truth, nearest, nearest * studio.draw.between(0.4, 0.9))
    reaching = (light / light.max()) ** studio.draw.between(0.3, 1) * studio.draw.between(0.7, 1)
    view = lit(truth, reaching * transmission, light * (1 - transmission))
    return Example(view, haze=1, cast=1, truth=truth, balanced=1, dehazed=True)


def tinted_light(studio: Studio) -> Example:
    """A camera whose infrared filter is stuck open, or sodium lamps."""
    truth = studio.good(0.4)
    if studio.draw.chance(0.3):
        tint = studio.draw.colour(_SODIUM, 0.1) ** studio.draw.between(0.8, 1.8)
        # Such light renders few colours, and to bring all of the blue back would only bring noise.
        truth = lit(saturated(truth, studio.draw.between(0.2, 0.8)), studio.draw.between(0.65, 1))
        view, truth = lit(truth, tint / tint.max() * studio.draw.between(0.9, 1.3)), lit(truth, tint**0.25)
    else:
        tint = studio.draw.colour(_PINK, 0.04) ** studio.draw.between(0.55, 1.6)
        washed = studio.draw.between(0.4, 1) if studio.draw.chance(0.5) else 1
        view, truth = (
            lit(saturated(truth, washed), tint * studio.draw.between(0.88, 1.05)),
            saturated(truth, washed**0.6),
        )
        if studio.draw.chance(0.3):
            view = lit(view, 0.92, 0.25 * (tint - tint.min()))
    return Example(view, haze=0, cast=1, truth=truth, balanced=1)


def twilight(studio: Studio) -> Example:
    """The blue hour, perhaps in rain. It looks much like water, but its sky is to stay bluish."""
    truth = lit(studio.draw.under_open_sky(studio.good(0.9)), studio.draw.between(0.6, 0.9))
    truth = lit(truth, 1 - studio.draw.between(0.1, 0.6) * (1 - studio.draw.sky(truth)))
    tint, veil = (
        studio.draw.colour(_TWILIGHT, 0.04) ** studio.draw.between(0.7, 1.4),
        studio.draw.between(0, 0.2),
    )
    view = lit(truth, tint * (1 - veil) * studio.draw.between(0.75, 1), 0.5 * tint * veil)
    return Example(view, truth=lit(truth, tint**0.4), balanced=1, dehazed=studio.draw.chance(0.7))


def blue_hour(studio: Studio) -> Example:
    """As blue as water, but the blue is the sky's: it fades towards the ground, and lamps still show red."""
    hazy = studio.draw.chance(0.4)
    view = studio.pick(studio.collection.hazy)[0] if hazy else studio.draw.under_open_sky(studio.good(0.9))
    tint = studio.draw.colour((_TWILIGHT, _RAIN), 0.04) ** studio.draw.between(0.7, 1.4)
    ground = np.clip(4 * (ROWS - studio.draw.between(0.35, 0.7)), 0, 1)
    light = (1 + (tint - 1) * (1 - studio.draw.between(0.2, 0.9) * ground)) * studio.draw.between(0.5, 0.85)
    view = lit(
        saturated(view, studio.draw.between(0.2, 0.9)), light * (1 - studio.draw.between(0.3, 0.7) * ground)
    )
    lamps = studio.draw.lamps(studio.random.integers(5)) * np.float32([1, 0.4, 0.3])[:, None, None]
    return Example(lit(view, 1, lamps), cast=0)
