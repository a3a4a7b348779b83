"""Pictures with nothing to take away, many of which look as if they had."""

import numpy as np

from fitting.drawing import COLUMNS, ROWS, lit, luma_of, saturated
from fitting.examples.studio import Example, Studio
from stream_enhance.methods.grids import eroded

# Gains of R, G and B.
_PAINTS = (1.3, 0.75, 0.8), (1.25, 0.85, 0.6), (0.7, 0.95, 1.25)


def clear(studio: Studio) -> Example:
    distant = studio.draw.chance(0.25)
    view = studio.good(0.8 if distant else 0.25)
    if distant:
        # On the clearest day, what is far away is a little paler.
        transmission = studio.draw.transmission(view, 1, studio.draw.between(0.75, 0.92))
        view = lit(view, transmission, 0.8 * (1 - transmission))
    elif studio.draw.chance(0.06):
        # Coloured light that differs across the picture is the scene's own.
        view = lit(view, 1 + 0.2 * np.array([studio.draw.field(6) for _ in range(3)]))
    elif studio.draw.chance(0.35):
        # An overcast day, or a dashcam behind glass: dull, but with nothing to take away.
        view = lit(
            saturated(view, studio.draw.between(0.5, 1)),
            studio.draw.between(0.7, 0.95),
            studio.draw.between(0, 0.04),
        )
    return Example(view, haze=0, cast=0)


def camera(studio: Studio) -> Example:
    """A real camera on a clear day."""
    return Example(studio.draw.varied(studio.pick(studio.collection.cameras)[0]), haze=0, cast=0)


def soft_camera(studio: Studio) -> Example:
    """A cheap lens behind dusty glass: soft, and with grey for black, but alike at every distance."""
    view = studio.good(0.5) if studio.draw.chance(0.75) else camera(studio).view
    view = studio.draw.softened(view, studio.draw.between(0.3, 0.8))
    flare = studio.draw.between(0, 0.11) * studio.draw.colour(((1, 1, 1), (1.1, 1, 0.9)), 0.03)
    return Example(lit(view, studio.draw.between(0.6, 0.9), flare), haze=0, cast=0)


def overcast(studio: Studio) -> Example:
    """Grey, and pale in the distance. But it is black nearby and has clouds, which haze would hide."""
    town = saturated(studio.pick(studio.collection.outdoors)[0], studio.draw.between(0.4, 1))
    view = studio.draw.lowered(lit(town, studio.draw.between(0.75, 1.05)))
    sky = studio.draw.sky(view)
    air = studio.draw.colour(((1, 1, 1), (0.9, 0.97, 1.08)), 0.01) * studio.draw.between(0.55, 0.85)
    transmission = studio.draw.transmission(view, 1, studio.draw.between(0.72, 0.95))
    view = lit(view, transmission, air * (1 - transmission))
    view = lit(view, 1 - sky, air * sky * (1 + studio.draw.between(0.03, 0.1) * studio.draw.clouds()))
    return Example(view, haze=0, cast=0)


def cleared(studio: Studio) -> Example:
    """A hazy photo without its veil, so that skylines and mountains are not taken for haze."""
    while True:
        hazy = studio.pick(studio.collection.hazy)[0]
        # Only thin haze over a detailed scene comes off so well that the picture can pass for clear.
        if np.percentile(hazy[4] - hazy[3], 60) > 0.13:
            break
    view, luma = saturated(hazy, studio.draw.between(0.4, 0.9)), luma_of(hazy)
    light, sky = max(float(np.percentile(luma, 98)), 0.1), studio.draw.sky(view)
    veil = studio.draw.along_edges(eroded(view[3], 2) / light, luma) * studio.draw.between(0.85, 1.05)
    gain = 1 / np.maximum(1 - veil * (1 - 0.7 * sky), 0.25)
    view = lit(view, gain, light * (1 - gain)) ** np.float32(studio.draw.between(0.8, 1))
    if studio.draw.chance(0.6):
        view = studio.draw.lowered(view)
    view = lit(view, 1 + studio.draw.sky(view) * studio.draw.between(0.02, 0.08) * studio.draw.clouds())
    return Example(view, haze=0)


def bare_ground(studio: Studio) -> Example:
    """Asphalt, paving or snow from above, with lines, shadows and things: even in tone, but not hazy."""
    view = studio.draw.ground()
    for _ in range(studio.random.choice([0, 0, 1, 2])):
        across, down = studio.draw.between(0.03, 0.14), studio.draw.between(0.05, 0.35)
        outside = ((COLUMNS - studio.random.random()) / across) ** 4 + (
            (ROWS - studio.draw.between(-0.2, 1.2)) / down
        ) ** 4
        thing = lit(studio.good() ** 1.5, studio.draw.between(1, 4) if studio.draw.chance(0.6) else 1)
        view += np.clip(3 - 3 * outside, 0, 1) * (thing - view)
    return Example(np.clip(view, 0, 1), haze=0, cast=0)


def coloured_ground(studio: Studio) -> Example:
    """A red court or a blue floor fills the view, but what stands on it has its own colours."""
    view = studio.good(0.4)
    painted = np.clip(3 * studio.draw.field(5) + studio.draw.between(0, 2), 0, 1) * (1 - luma_of(view) ** 4)
    return Example(lit(view, 1 + painted * (studio.draw.colour(_PAINTS, 0.08) - 1)), haze=0, cast=0)


def infrared(studio: Studio) -> Example:
    """Grey and dull, under a lamp beside the lens. It looks veiled, but what it lacks is local contrast."""
    view = studio.draw.softened(saturated(studio.good(0.3), 0), studio.draw.between(0.35, 0.9))
    off = np.hypot(ROWS - studio.draw.between(0.4, 0.9), COLUMNS - studio.draw.between(0.3, 0.7))
    beam = studio.draw.between(0.6, 1) / (1 + (off / studio.draw.between(0.35, 0.9)) ** 2)
    flat = studio.draw.between(0.1, 0.5)
    view = lit(view, beam * (1 - flat), beam * flat / 2 + studio.draw.between(0, 0.08))
    return Example(studio.draw.grainy(view), haze=0, cast=0)
