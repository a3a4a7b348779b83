"""Examples to learn from: real ones, and clear pictures with drawn haze, darkness, lamps and casts."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from fitting.drawing import COLUMNS, LAMPS, ROWS, Drawing, lit, luma_of, saturated
from fitting.exposure import ExposureRule, exposed
from fitting.pictures import Collection
from stream_enhance.methods.auto.prescription import Conditions
from stream_enhance.methods.grids import eroded, ramp

# For a condition that an example says nothing about.
UNKNOWN = -1.0
_MIDDLE_GREY, _EXPOSURE_DOUBT = 0.48, 0.05

# Gains of R, G and B.
_FOLIAGE = (0.7, 1.1, 0.4), (0.75, 1.45, 0.45)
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


@dataclass
class Example:
    view: np.ndarray
    conditions: Conditions
    # What the treatments should make of the view, if that is known.
    truth: np.ndarray | None = None
    # Which treatments lead there.
    treated: Conditions = Conditions(0, 0, 0, 0)  # noqa: RUF009
    # A night with lamps has no truth: it is to stay a night. Nor has real haze.
    night: bool = False
    real_haze: bool = False
    # The formula alone undoes it, so it needs no touching up, however little that weighs in the error.
    exact: bool = False

    def mirrored(self) -> "Example":
        truth = None if self.truth is None else self.truth[..., ::-1]
        return replace(self, view=self.view[..., ::-1], truth=truth)


def _backlight(view: np.ndarray) -> float:
    """From 0 to 1. The brighter the brightest tenth, the sooner a shadow is too deep to see into."""
    deep, shadow, light = np.percentile(luma_of(view), (20, 35, 90))
    return ramp(float((deep + shadow) / 2 - 0.2 * (light - 0.6)), 0.21, 0.125)


class Examples:
    """Each public method draws one example of its kind."""

    def __init__(self, collection: Collection, random: np.random.Generator) -> None:
        self._collection, self._random = collection, random
        self._draw = Drawing(random)

    @cached_property
    def _exposure(self) -> ExposureRule:
        pairs, shares = self._collection.dark.astype(np.float32).clip(0, 1), self._collection.dark_shares
        return ExposureRule([self._draw.grainy(view) for view in pairs[:, 0]], pairs[:, 1], shares)

    def _pick(self, views: np.ndarray, shares: np.ndarray | None = None) -> np.ndarray:
        picked = views[self._random.choice(len(views), p=shares)].astype(np.float32).clip(0, 1)
        # How much contrast a cell holds depends on the frame's size and sharpness.
        sharpness = self._draw.between(0.65, 1.2)
        for view in picked:
            view[3:5] += (sharpness - 1) * (view[3:5] - luma_of(view))
        picked = picked.clip(0, 1)
        return picked[..., ::-1] if self._draw.chance(0.5) else picked

    def _good(self, outdoors: float = 0.25) -> np.ndarray:
        views = self._collection.outdoors if self._draw.chance(outdoors) else self._collection.clear
        view = self._pick(views)[0]
        if self._draw.chance(0.1):
            # A field or a wood is green all over, and is not under water for that.
            foliage = (
                (1 - self._draw.sky(view))
                * np.clip(self._draw.between(0.8, 1.6) + 0.7 * self._draw.field(7), 0, 1)
                * (1 - luma_of(view) ** 4)
            )
            view = lit(view, 1 + foliage * (self._draw.colour(_FOLIAGE, 0.12) - 1))
        return self._draw.varied(
            self._draw.under_open_sky(view) if self._draw.chance(0.5 * outdoors + 0.1) else view
        )

    def clear(self) -> Example:
        distant = self._draw.chance(0.25)
        view = self._good(0.8 if distant else 0.25)
        if distant:
            # On the clearest day, what is far away is a little paler.
            transmission = self._draw.transmission(view, 1, self._draw.between(0.75, 0.92))
            view = lit(view, transmission, 0.8 * (1 - transmission))
        elif self._draw.chance(0.06):
            # Coloured light that differs across the picture is the scene's own.
            view = lit(view, 1 + 0.2 * np.array([self._draw.field(6) for _ in range(3)]))
        elif self._draw.chance(0.35):
            # An overcast day, or a dashcam behind glass: dull, but with nothing to take away.
            view = lit(
                saturated(view, self._draw.between(0.5, 1)),
                self._draw.between(0.7, 0.95),
                self._draw.between(0, 0.04),
            )
        luma = luma_of(view)
        shade = UNKNOWN if _backlight(view) > 0.3 else 0
        return Example(view, Conditions(UNKNOWN if luma.mean() < 0.28 else 0, shade, 0, 0))

    def overcast(self) -> Example:
        """Grey, and pale in the distance. But it is black nearby and has clouds, which haze would hide."""
        town = saturated(self._pick(self._collection.outdoors)[0], self._draw.between(0.4, 1))
        view = self._draw.lowered(lit(town, self._draw.between(0.75, 1.05)))
        sky = self._draw.sky(view)
        air = self._draw.colour(((1, 1, 1), (0.9, 0.97, 1.08)), 0.01) * self._draw.between(0.55, 0.85)
        transmission = self._draw.transmission(view, 1, self._draw.between(0.72, 0.95))
        view = lit(view, transmission, air * (1 - transmission))
        view = lit(view, 1 - sky, air * sky * (1 + self._draw.between(0.03, 0.1) * self._draw.clouds()))
        return Example(view, Conditions(0, UNKNOWN, 0, 0))

    def cleared(self) -> Example:
        """A hazy photo without its veil, so that skylines and mountains are not taken for haze."""
        while True:
            hazy = self._pick(self._collection.hazy)[0]
            # Only thin haze over a detailed scene comes off so well that the picture can pass for clear.
            if np.percentile(hazy[4] - hazy[3], 60) > 0.13:
                break
        view, luma = saturated(hazy, self._draw.between(0.4, 0.9)), luma_of(hazy)
        light, sky = max(float(np.percentile(luma, 98)), 0.1), self._draw.sky(view)
        veil = self._draw.along_edges(eroded(view[3], 2) / light, luma) * self._draw.between(0.85, 1.05)
        gain = 1 / np.maximum(1 - veil * (1 - 0.7 * sky), 0.25)
        view = lit(view, gain, light * (1 - gain)) ** np.float32(self._draw.between(0.8, 1))
        if self._draw.chance(0.6):
            view = self._draw.lowered(view)
        view = lit(view, 1 + self._draw.sky(view) * self._draw.between(0.02, 0.08) * self._draw.clouds())
        return Example(view, Conditions(UNKNOWN, UNKNOWN, 0, UNKNOWN))

    def bare_ground(self) -> Example:
        """Asphalt, paving or snow from above, with lines, shadows and things: even in tone, but not hazy."""
        view = self._draw.ground()
        for _ in range(self._random.choice([0, 0, 1, 2])):
            across, down = self._draw.between(0.03, 0.14), self._draw.between(0.05, 0.35)
            outside = ((COLUMNS - self._random.random()) / across) ** 4 + (
                (ROWS - self._draw.between(-0.2, 1.2)) / down
            ) ** 4
            thing = lit(self._good() ** 1.5, self._draw.between(1, 4) if self._draw.chance(0.6) else 1)
            view += np.clip(3 - 3 * outside, 0, 1) * (thing - view)
        return Example(np.clip(view, 0, 1), Conditions(0, 0, 0, 0))

    def real_haze(self) -> Example:
        view = self._draw.varied(self._pick(self._collection.hazy)[0])
        if self._draw.chance(0.2):
            near, thing = self._draw.foreground(), self._good()
            if self._draw.chance(0.5):
                thing = lit(saturated(thing, 0.2), 0.4, self._draw.colour((1, 1, 1), 0.08) * (1 - ROWS))
            view = view * (1 - near) + near * lit(thing, self._draw.between(0.2, 0.8))
        mean = view[:3].mean((1, 2))
        tint = 1 - mean.min() / mean.max()
        cast = 1 if tint > 0.3 else 0 if tint < 0.2 else UNKNOWN
        dim = UNKNOWN if mean.mean() < 0.3 else 0
        treated = Conditions(0, 0, 1, ramp(tint, 0.22, 0.3))
        return Example(view, Conditions(dim, dim, 1, cast), treated=treated, real_haze=True)

    def dust_storm(self) -> Example:
        """The few real ones, and grey haze in their colours."""
        real = self._draw.chance(0.3)
        while bool((example := self.real_haze()).treated.cast) != real:
            pass
        dust = self._draw.colour(_DUSTS, 0.08) ** self._draw.between(0.7, 1.6)
        view = example.view if real else lit(example.view, dust / dust.max() * self._draw.between(0.8, 1.3))
        dim = UNKNOWN if luma_of(view).mean() < 0.3 else 0
        return Example(view, Conditions(dim, dim, 1, 1), treated=Conditions(0, 0, 1, 1), real_haze=True)

    def haze_by_night(self) -> Example:
        hazy = (self.real_haze() if self._draw.chance(0.7) else self.drawn_smog()).view
        if self._draw.chance(0.2):
            # Before dawn, with no lamp in view.
            view = lit(hazy, self._draw.between(0.15, 0.5))
            darkness = ramp(float(luma_of(view).mean()), 0.3, 0.14)
            conditions = Conditions(darkness, UNKNOWN, 1, UNKNOWN)
            return Example(view, conditions, treated=Conditions(0, 0, 1, 0), real_haze=True)
        hazy = saturated(hazy, 0.5)
        glow = self._draw.lamps(self._random.integers(2, 14))
        spread = np.array([cv2.GaussianBlur(np.minimum(layer, 1), (0, 0), 6) for layer in glow])
        ambient = self._draw.colour((*LAMPS, (0.7, 0.75, 1)), 0.08) ** 0.6 * self._draw.between(0.25, 0.6)
        pools = (
            self._draw.colour(LAMPS, 0.1)
            * np.maximum(self._draw.field(3) * 0.3 + ROWS - 0.4, 0)
            * self._draw.between(0, 1.5)
        )
        if self._draw.chance(0.6):
            ambient, pools = self._draw.street_light(), 0
        view = lit(hazy, ambient + pools + self._draw.between(1, 8) * spread, glow)
        darkness = ramp(float(luma_of(view).mean()), 0.34, 0.14)
        return Example(
            view,
            Conditions(darkness, UNKNOWN, 1, 0),
            treated=Conditions(0, 0, 1, 0),
            night=True,
            real_haze=True,
        )

    def drawn_smog(self) -> Example:
        """Dull and deep, as real haze is, over scenes that are also shown clear."""
        scene = lit(self._good(0.5), self._draw.between(0.5, 0.9))
        nearest = self._draw.between(0.5, 0.9)
        transmission = self._draw.transmission(scene, nearest, self._draw.between(0.05, 0.7 * nearest))
        if self._draw.chance(0.35):
            transmission += self._draw.foreground() * (1 - transmission)
        light = self._draw.colour(((1, 1, 1), (1, 1, 1), (0.9, 0.97, 1.1)), 0.03) * self._draw.between(
            0.35, 0.85
        )
        view = lit(scene, transmission, light * (1 - transmission))
        return Example(view, Conditions(0, UNKNOWN, 1, 0), treated=Conditions(0, 0, 1, 0), real_haze=True)

    def haze_over_skylines(self) -> Example:
        """The clear photos hold few towns and wide views."""
        if self._draw.chance(0.5):
            return self.drawn_haze(self.cleared().view)
        return self.drawn_haze(self._draw.varied(self._draw.lowered(self._pick(self._collection.clear)[0])))

    def drawn_haze(self, scene: np.ndarray | None = None) -> Example:
        # A sky that is not burnt out leaves the land rather dark.
        truth = self._good(0.5) if scene is None else scene
        land = 1 - self._draw.sky(truth)
        truth = lit(truth, 1 - self._draw.between(0.05, 0.65) * land)
        # Out of doors, something is nearly always black.
        black = np.percentile(truth[3], 2) * self._draw.between(0.3, 1.1) - self._draw.between(0, 0.02)
        truth = lit(truth, 1 / (1 - black), -black / (1 - black))
        nearest = self._draw.between(0.42, 0.9)
        furthest = max(min(nearest, 0.85) ** (1.15 + 1.85 * self._random.random() ** 1.3), 0.15)
        transmission = self._draw.transmission(truth, nearest, furthest)
        if self._draw.chance(0.08):
            transmission += self._draw.foreground() * (1 - transmission)
        light = np.float32(self._draw.between(0.76, 1))
        if self._draw.chance(0.3):
            light = light * self._draw.colour(((0.82, 0.89, 1), (1, 0.98, 0.92), (1, 1, 1)), 0.015)
        view = lit(truth, transmission, light * (1 - transmission))
        haze = 1 if transmission.mean() < 0.83 else UNKNOWN
        return Example(view, Conditions(0, 0, haze, 0), truth, Conditions(0, 0, 1, 0), exact=True)

    def real_water(self) -> Example:
        view, truth = self._pick(self._collection.water)
        # The truths are few, and are some programs' taste. A plain stretch of each channel steadies them.
        low, high = np.percentile(view[5:], (0.5, 99.5), (1, 2), keepdims=True)
        stretch = 1 / np.maximum(high - low, 1 / 3)
        truth += 0.42 * (lit(view, stretch, -low * stretch) - truth)
        if self._draw.chance(0.7):
            # Other water: the same truth under another colour, and more or less of a veil.
            veil = self._draw.between(-0.1, 0.3) * view[:3].mean((1, 2), keepdims=True)
            gain = self._draw.colour((1, 1, 1), 0.15) * self._draw.between(0.6, 1.05)
            view = lit(lit(view, 1 - veil.mean() / view[:3].mean(), veil), gain)
        if self._draw.chance(0.35):
            view = saturated(view, self._draw.between(0.35, 0.9))
        dim = UNKNOWN if luma_of(view).mean() < 0.2 else 0
        # Now and then without dehazing, so that the picture is good also when only the cast is seen.
        return Example(view, Conditions(dim, 0, 1, 1), truth, Conditions(0, 0, self._draw.chance(0.75), 1))

    def tinted_veil(self) -> Example:
        """Water or dust."""
        truth = self._good(0.4)
        light = self._draw.colour(_WATERS if self._draw.chance(0.55) else _DUSTS, 0.1) * self._draw.between(
            0.65, 1.1
        )
        nearest = self._draw.between(0.45, 0.9)
        transmission = self._draw.transmission(truth, nearest, nearest * self._draw.between(0.4, 0.9))
        reaching = (light / light.max()) ** self._draw.between(0.3, 1) * self._draw.between(0.7, 1)
        view = lit(truth, reaching * transmission, light * (1 - transmission))
        return Example(view, Conditions(0, 0, 1, 1), truth, Conditions(0, 0, 1, 1))

    def tinted_light(self) -> Example:
        """A camera whose infrared filter is stuck open, or sodium lamps."""
        truth = self._good(0.4)
        if self._draw.chance(0.3):
            tint = self._draw.colour(_SODIUM, 0.1) ** self._draw.between(0.8, 1.8)
            # Such light renders few colours, and to bring all of the blue back would only bring noise.
            truth = lit(saturated(truth, self._draw.between(0.2, 0.8)), self._draw.between(0.65, 1))
            view, truth = lit(truth, tint / tint.max() * self._draw.between(0.9, 1.3)), lit(truth, tint**0.25)
        else:
            tint = self._draw.colour(_PINK, 0.04) ** self._draw.between(0.55, 1.6)
            washed = self._draw.between(0.4, 1) if self._draw.chance(0.5) else 1
            view, truth = (
                lit(saturated(truth, washed), tint * self._draw.between(0.88, 1.05)),
                saturated(truth, washed**0.6),
            )
            if self._draw.chance(0.3):
                view = lit(view, 0.92, 0.25 * (tint - tint.min()))
        dim = UNKNOWN if luma_of(view).mean() < 0.26 else 0
        return Example(view, Conditions(dim, dim, 0, 1), truth, Conditions(0, 0, 0, 1))

    def twilight(self) -> Example:
        """The blue hour, perhaps in rain. It looks much like water, but its sky is to stay bluish."""
        truth = lit(self._draw.under_open_sky(self._good(0.9)), self._draw.between(0.6, 0.9))
        truth = lit(truth, 1 - self._draw.between(0.1, 0.6) * (1 - self._draw.sky(truth)))
        tint, veil = (
            self._draw.colour(_TWILIGHT, 0.04) ** self._draw.between(0.7, 1.4),
            self._draw.between(0, 0.2),
        )
        view = lit(truth, tint * (1 - veil) * self._draw.between(0.75, 1), 0.5 * tint * veil)
        conditions = Conditions(UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN)
        return Example(view, conditions, lit(truth, tint**0.4), Conditions(0, 0, self._draw.chance(0.7), 1))

    def real_darkness(self) -> Example:
        shares = self._collection.dark_shares
        view, truth = self._pick(self._collection.dark, shares / shares.sum())
        view = self._draw.grainy(lit(view, np.exp(self._random.normal(0, 0.2))))
        # What the rule cannot tell is drawn anew each time, so that the network allows for it.
        wanted = _MIDDLE_GREY + self._exposure.deviation(view) + self._random.normal(0, _EXPOSURE_DOUBT)
        truth = exposed(truth, min(max(wanted, 0.2), 0.75))
        if self._draw.chance(0.5):
            tint = self._draw.colour((1, 1, 1), 0.05)
            view, truth = lit(view, tint), lit(truth, tint)
        return Example(view, Conditions(1, 1, 0, 0), truth, Conditions(1, 1, 0, 0))

    def underexposed(self) -> Example:
        truth = self._good(0.65) if self._draw.chance(0.85) else self.bare_ground().view
        exposure = (
            np.exp(self._draw.between(np.log(0.05), np.log(0.4)))
            if self._draw.chance(0.6)
            else self._draw.between(0.3, 0.7)
        )
        view = self._draw.recorded(lit(truth, exposure))
        darkness = ramp(float(luma_of(view).mean()), 0.3, 0.14)
        return Example(view, Conditions(darkness, darkness, 0, 0), truth, Conditions(1, 1, 0, 0), exact=True)

    def backlit(self) -> Example:
        """The camera exposed for a sky, a window or a doorway, and the rest is in deep shadow."""
        truth = self._good(0.6)
        bright = self._draw.sky(truth)
        if bright.mean() < 0.12:
            middle, reach = self._draw.between(0.2, 0.8), self._draw.between(0.15, 0.5)
            inside = np.minimum(reach - np.abs(COLUMNS - middle), self._draw.between(0.35, 0.9) - ROWS)
            bright = np.clip(30 * (inside + self._draw.between(0, 0.12) * self._draw.field(5)), 0, 1)
        glow = np.clip(self._draw.between(-0.5, 1.1), 0, 0.9) * bright
        truth = lit(truth, (1 - glow) * (1 - self._draw.between(0.15, 0.35) * (1 - bright)), glow)
        shade = self._draw.between(0.35, 0.7)
        view = lit(truth, shade + (1 - shade) * np.clip(1.5 * bright, 0, 1), self._draw.between(0, 0.015))
        if self._draw.chance(0.4):
            dusk = self._draw.colour(((1, 1, 1), (0.7, 0.9, 1.1)), 0.04) * self._draw.between(0.65, 1)
            view, truth = (lit(each ** np.float32(1.25), 1 + bright * (dusk - 1)) for each in (view, truth))
            vivid, lamps = self._draw.between(1, 1.8), self._draw.lamps(self._random.integers(6))
            view, truth = (lit(saturated(each, vivid), 1, lamps) for each in (view, truth))
        elif self._draw.chance(0.5):
            # A steep curve does the same without the edges of a drawn mask, which could be learnt instead.
            truth = lit(self._good(0.9), self._draw.between(1, 1.3))
            view = truth ** np.float32(self._draw.between(1.6, 2.2))
            truth = (view + truth) / 2
        dim = UNKNOWN if luma_of(view).mean() < 0.26 else 0
        return Example(view, Conditions(dim, _backlight(view), 0, 0), truth, Conditions(0, 1, 0, 0))

    def hazy_night(self) -> Example:
        return self.night(haze_chance=1)

    def night(self, haze_chance: float = 0.3) -> Example:
        """Pools of lamplight in the dark, the lamps themselves, and perhaps a glowing haze."""
        day = self._good(0.7)
        colour, sky = self._draw.colour(LAMPS, 0.06), self._draw.sky(day)
        pools = np.exp(
            self._draw.between(0.4, 1.4) * (self._draw.field(4) + self._draw.between(0, 2) * (ROWS - 0.5))
        )
        hazy = self._draw.chance(haze_chance)
        # A phone exposes a lit road as brightly as a dull day.
        dimmest = 0.25 if self._draw.chance(0.4 if hazy else 0.15) else 0.015
        light = np.minimum(np.exp(self._draw.between(np.log(dimmest), np.log(0.6))) * pools, 1.1)
        if self._draw.chance(0.5):
            other = np.clip(0.5 + self._draw.field(3), 0, 1)
            colour = colour + other * (self._draw.colour(LAMPS, 0.1) - colour)
        dusk = (
            self._draw.colour(((0.4, 0.6, 1), (1, 0.8, 0.7), (1, 1, 1)), 0.1)
            * self._draw.between(0, 0.5) ** 2
        )
        lighting = self._draw.street_light() if dimmest > 0.1 and self._draw.chance(0.5) else colour * light
        clear = lit(day ** np.float32(self._draw.between(1, 1.6)), lighting * (1 - sky) + dusk * sky)
        # Without lamps in view, only a wide range of light tells a night from an underexposed room.
        wide = np.percentile(light, 97) > 8 * np.median(light)
        glow = self._draw.lamps(self._random.choice([0 if wide else 1, 1, 2, 4, 8, 14]))
        clear = lit(clear, 1, glow)
        clear[4] = np.minimum(clear[4] + 2 * glow[1] ** 2, 1)
        infrared = self._draw.chance(0.15)
        view = clear
        if hazy:
            transmission = self._draw.transmission(
                day, self._draw.between(0.6, 0.9), self._draw.between(0.25, 0.5)
            )
            air = self._draw.colour((*LAMPS, (0.8, 0.7, 1)), 0.08) ** 0.6 * self._draw.between(0.16, 0.5)
            spread = [cv2.GaussianBlur(np.minimum(layer, 1), (0, 0), 5) for layer in glow]
            view = lit(clear, transmission, (air + 2 * np.array(spread)) * (1 - transmission))
            # Some of the veil stays, since a night without it would be darker than the camera saw it.
            clear = clear + 0.3 * (view - clear)
        if infrared:
            view, clear = saturated(view, 0), saturated(clear, 0)
        view = self._draw.recorded(view)
        darkness = ramp(float(luma_of(clear).mean()), 0.34, 0.14)
        shade = ramp(float(np.percentile(luma_of(clear), 30)), 0.24, 0.12)
        conditions = Conditions(darkness, shade, hazy, 0)
        return Example(view, conditions, clear if hazy else None, Conditions(0, 0, hazy, 0), night=True)
