"""Asks the model what is wrong with a picture, and treats what it finds."""

import math
from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.auto.exposure import Curve, expose
from stream_enhance.methods.auto.cast import remove_cast
from stream_enhance.methods.auto.detail import Dullness, add_detail, dullness, even_out
from stream_enhance.methods.auto.exposure import (
    DipFilter,
    Targets,
    Tones,
    curve_for,
    measure_tones,
    shade_of,
    targets_for,
)
from stream_enhance.methods.auto.haze import prescribed, remove_haze
from stream_enhance.methods.auto.model import Expert, Reading, maps_of, settings_of
from stream_enhance.methods.auto.prescription import Conditions, Likelihoods
from stream_enhance.methods.auto.thumbnail import thumbnail
from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import LEVEL, percentiles, ramp
from stream_enhance.methods.guard.treatment import Treatment, untreated
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

_WORTH_NAMING = 0.05
# The darkness from which a picture is called a night. It then needs 1.7 times its light.
_NIGHT = 0.5
# The haze from which it is called fog.
_FOG = 0.75
# The likelihoods at which a condition starts to be treated, and is treated in full.
_TREATED_BETWEEN = Likelihoods(haze=(0.46, 0.6), cast=(0.4, 0.65))
# The mean luma that fog by day is brought up to, once its veil is off.
_TARGET_IN_FOG = 0.4
# The mean lumas at which fog starts and ends being so dim that its dark side is lifted.
_DIM_FOG = 0.49, 0.41
# As multiples of the local contrast that dense fog gets, whose veil comes off as well.
_DETAIL_IN_INFRARED, _MOST_DETAIL = 1.2, 1.6
# A change under the first cannot be seen, and would only end passthrough. From the second it is made in full.
# On a picture whose mean is under the last, a smaller change shows as much.
_VISIBLE, _DIM = (2 * LEVEL, 5 * LEVEL), 30 * LEVEL
# What `brighten=2` multiplies a night's gain by, and the power of that by which the room above the shoulder
# shrinks.
_MOST_BOOST, _SHOULDER_PER_BOOST = 3.0, 1 / 3
_UNGUARDED_CAP = 30.0
# Of the contrast that the curve's shoulder would take from lit things, the share that they keep.
_CONTRAST_KEPT = 0.92
# Shoulders with and without lamps in view, and the share of its luma's lift that chroma then gets. With all
# of it, a lamp's colour runs hot.
_CHROMA_FOLLOWS = (0.4, 0.85), (0.79, 0.97)
# Past this gain, colour is more and more noise, and that share falls with this power of the gain.
_VIVID_GAIN, _CHROMA_FALL = 5.5, 0.4
# A strong colour counts as brighter than its luma, by this share of the way to its largest channel.
# That sets in between these gains.
_COLOUR_IN_BRIGHTNESS, _COLOUR_COUNTS = 0.25, (1.0, 1.5)
# For `_plausibility`, chosen by trial: where each sign starts, and where it is full.
_SOME_CONTRAST, _SOME_COLOUR = (5 * LEVEL, 15 * LEVEL), (2 * LEVEL, 6 * LEVEL)
_TOO_DARK_TO_JUDGE = 0.17, 0.1  # the mean
_GLOWING = 0.6, 0.9  # the brightest pixel
_UNLIFTED_BLACK = 0.55, 0.4  # the darkest cells, as a share of the mean
_GREY_FROM, _GREY_UNTIL = (0.12, 0.24), (0.45, 0.33)  # the darkest pixels, as a share of the brightest cells
_LIKELIER_WHEN_GREY = 0.35


class AutoParams(CommonParams):
    brighten: float = setting(
        1.0,
        0,
        2,
        "Brighten",
        "How much of the darkness found is treated. Above 1 shows more, noise included.",
    )
    dehaze: float = setting(1.0, 0, 1, "Dehaze", "How much of the haze found is treated.")
    detail: float = setting(
        1.0, 0, 2, "Detail", "Local contrast for fog and infrared. Above 1, any picture gets it."
    )
    balance: float = setting(1.0, 0, 1, "Balance", "How much of the colour cast found is treated.")
    highlights: float = setting(
        1.0,
        0,
        2,
        "Highlights",
        "How far lit things keep their own brightness and contrast while shadows are lifted.",
    )
    saturation: float = setting(1.0, 0, 2, "Saturation", "How strong colour is. 0 is grey.")


class _Amounts(NamedTuple):
    """How much of each treatment is due: what was found, scaled by the parameters."""

    cast: float
    haze: float
    fog: float  # the part of that which is dull, and is neither water nor dust
    detail: float
    evening: float  # of uneven light
    light: float
    colour: float  # the change of saturation that was asked for

    def in_words(self) -> list[str]:
        amounts = {
            "removing the cast": self.cast,
            "dehazing": self.haze,
            "adding detail": self.detail,
            "brightening": self.light,
            "adjusting colour": self.colour,
        }
        least = min(_WORTH_NAMING, max(amounts.values()))
        return [name for name, amount in amounts.items() if amount >= least]


class Auto(Method):
    name = "auto"
    summary = (
        "Treats darkness, haze, dullness and colour cast as it finds them, and leaves a good picture alone."
    )
    Params = AutoParams

    def __init__(self, smooth: Smoother) -> None:
        super().__init__(smooth)
        self._dips = DipFilter()
        self._tasks: list[str] = []

    def tasks(self, params: AutoParams) -> list[str]:
        return self._tasks

    def boost(self, params: AutoParams) -> float:
        return _MOST_BOOST ** max(params.brighten - 1, 0)

    def treatment(self, scene: Scene, params: AutoParams, cap: float) -> Treatment | None:
        reading, latest = self.smooth.recent("model", lambda: _read(scene), period=2)
        # Weather changes slowly, and a scene on the verge of haze must not swing in and out of it.
        haze, cast, *dull = self.smooth.follow("weather", latest, slowly=True).tolist()
        tones = measure_tones("input", scene, None, self.smooth)
        targets = self._dips.applied(targets_for(tones), tones, self.smooth.dynamics)
        seen = _conditions(tones, targets, Likelihoods(haze, cast))
        amounts = _amounts(seen, Dullness(*dull), tones, params)
        words = _in_words(seen, Dullness(*dull))
        self._tasks = []
        self.report = {"sees": words, **seen._asdict(), "detail": 0.0}
        if not any(amounts):
            return None
        treatment = self._cleared(scene, reading, amounts, tones)
        self._expose(treatment, scene, amounts, tones, targets, params, cap)
        treatment.saturate(params.saturation)
        change = self.smooth.recent("change", lambda: _change(treatment, scene))
        treatment.share = ramp(change * max(_DIM / tones.mean, 1), *_VISIBLE)
        if not treatment.share:
            return None
        self._tasks, self.report["detail"] = amounts.in_words(), amounts.detail / _MOST_DETAIL
        return treatment

    def _cleared(self, scene: Scene, reading: Reading, amounts: _Amounts, tones: Tones) -> Treatment:
        """Without its cast and its veil, and evenly lit."""
        treatment, cast, haze = untreated(scene), amounts.cast, amounts.haze
        treatment.only_brightens = not (cast or haze or amounts.detail)
        if cast:
            remove_cast(treatment, scene, cast, settings_of(self._prescribed(reading, "cast")), self.smooth)
        if haze:
            # Taking a cast away takes some of the veil with it, which only that expert knows.
            row = self._prescribed(reading, "haze" if cast < 1 else "cast")
            if 0 < cast < 1:
                row = row + cast * (self._prescribed(reading, "cast") - row)
            asked = prescribed(treatment, scene, haze, settings_of(row), maps_of(row), self.smooth)
            lamps = (1 - tones.breadth) * (1 - cast)
            remove_haze(treatment, scene, asked, haze, amounts.fog, lamps, self.smooth)
        if amounts.evening:
            even_out(treatment, amounts.evening, self.smooth)
        return treatment

    def _expose(
        self,
        treatment: Treatment,
        scene: Scene,
        amounts: _Amounts,
        tones: Tones,
        targets: Targets,
        params: AutoParams,
        cap: float,
    ) -> None:
        """Detail, and last the exposure, so that nothing can move it. `tones` are the input's."""
        wanted = targets.mean + amounts.haze * tones.breadth * max(_TARGET_IN_FOG - targets.mean, 0)
        held = min(tones.mean, wanted)
        if amounts.detail:
            add_detail(treatment, scene, amounts.detail, wanted / held, 1 - tones.breadth, self.smooth)
        if not treatment.only_brightens:
            tones = measure_tones("treated", scene, treatment, self.smooth)
        boost = self.boost(params)
        curve = curve_for(tones, targets._replace(mean=wanted), cap / boost, params.highlights)
        # Even with `brighten` at 0, dehazing may not leave the picture gloomy.
        least = min(max(held / tones.mean, 1), curve.gain)
        gain = least * (curve.gain / least) ** min(params.brighten, 1) * boost**amounts.light
        treatment.shoulder = 1 - (1 - curve.shoulder) / boost ** (amounts.light * _SHOULDER_PER_BOOST)
        if gain > 1:
            _brighten(
                treatment, scene, curve._replace(gain=gain, shoulder=treatment.shoulder), params.highlights
            )

    def _prescribed(self, reading: Reading, expert: Expert) -> np.ndarray:
        return self.smooth.follow(f"{expert} prescription", reading.prescription(expert))

    def estimate(self, scene: Scene, params: AutoParams) -> Estimate:
        cap = _UNGUARDED_CAP * self.boost(params)
        plain = untreated(scene)
        if treatment := self.treatment(scene, params, cap):
            plain.layers += treatment.share * (treatment.layers - plain.layers)
        self.report["doing"] = ", ".join(self._tasks) or "nothing"
        self.report["treating"] = bool(self._tasks)
        return plain.as_estimate(scene)


def _brighten(treatment: Treatment, scene: Scene, curve: Curve, highlights: float) -> None:
    treatment.colour_in_brightness = ramp(curve.gain, *_COLOUR_COUNTS) * _COLOUR_IN_BRIGHTNESS
    follows = float(np.interp(curve.shoulder, *_CHROMA_FOLLOWS))
    treatment.chroma_follows = follows * max(curve.gain / _VIVID_GAIN, 1) ** -_CHROMA_FALL
    kept = float(np.interp(highlights, (0, 1, 2), (0, _CONTRAST_KEPT, 1)))
    expose(curve, kept, treatment.colour_rule(scene), treatment.flat)


def _conditions(tones: Tones, targets: Targets, likelihoods: Likelihoods) -> Conditions:
    darkness = targets.darkness(tones)
    haze, cast = (
        min(max((each - low) / (high - low), 0.0), 1.0)
        for each, (low, high) in zip(likelihoods, _TREATED_BETWEEN, strict=True)
    )
    return Conditions(darkness, shade_of(tones) * ramp(darkness, 0, _WORTH_NAMING), haze, cast)


def _amounts(seen: Conditions, dull: Dullness, tones: Tones, params: AutoParams) -> _Amounts:
    haze, share, forced = seen.haze * params.dehaze, min(params.detail, 1), max(params.detail - 1, 0)
    fog = haze * dull.of_fog * (1 - seen.cast)
    detail = max(fog, dull.infrared * _DETAIL_IN_INFRARED)
    return _Amounts(
        cast=seen.cast * params.balance,
        haze=haze,
        fog=fog,
        detail=share * detail + forced * (_MOST_DETAIL - detail),
        evening=share * max(dull.infrared, fog * tones.breadth * ramp(tones.mean, *_DIM_FOG)),
        light=seen.darkness * min(params.brighten, 1),
        colour=abs(params.saturation - 1),
    )


def _read(scene: Scene) -> tuple[Reading, np.ndarray]:
    """With the fields of `Likelihoods`, and then of `Dullness`."""
    # Scaling down wipes out the fine detail that tells a pale scene from a hazy one.
    cells = thumbnail(scene.at_full_size())
    reading = Reading(cells)
    likelihoods = reading.likelihoods * _plausibility(cells)
    return reading, np.array([*likelihoods, *dullness(cells)], np.float32)


def _plausibility(cells: np.ndarray) -> Likelihoods:
    """Factors on what the judges say, from what the thumbnail plainly shows."""
    # Grey has no cast, and a picture of one even tone has nothing behind a veil or a tint.
    colour, contrast = float(np.ptp(cells[:3].mean((1, 2)))), float(cells[4].max() - cells[3].min())
    # In the dark a codec wipes out detail as haze does. Only glowing lamps or lifted blacks tell them apart.
    green = cells[1].ravel()
    mean = float(green.mean())
    black, lamps = percentiles(green, [1])[0] / (mean + LEVEL), ramp(float(cells[4].max()), *_GLOWING)
    doubt = ramp(mean, *_TOO_DARK_TO_JUDGE) * (1 - lamps) * ramp(float(black), *_UNLIFTED_BLACK)
    # Where the darkest things are grey, a doubtful verdict of haze is more likely right. But bare ground has
    # no dark things at all, and under infrared nothing is black.
    darkest = float(percentiles(cells[3].ravel(), [2])[0] / (percentiles(green, [99])[0] + LEVEL))
    grey = ramp(darkest, *_GREY_FROM) * ramp(darkest, *_GREY_UNTIL) * ramp(colour, 0, LEVEL)
    veiled = 1 + _LIKELIER_WHEN_GREY * grey
    something = ramp(contrast, *_SOME_CONTRAST)
    return Likelihoods(haze=something * (1 - doubt) * veiled, cast=something * ramp(colour, *_SOME_COLOUR))


def _change(treatment: Treatment, scene: Scene) -> float:
    """The root mean square of what the treatment would change, in and between the cells."""
    between = np.square(treatment.result - scene.yuv(scene.sample_shift)).sum(0)
    within = np.square((treatment.gain - 1) * scene.contrast / 3)
    return math.sqrt(scene.metered(between + within).mean())


def _in_words(seen: Conditions, dull: Dullness) -> str:
    light = "night" if seen.darkness > _NIGHT else "dim light" if seen.darkness > _WORTH_NAMING else ""
    if seen.shade > 0.5 and seen.darkness <= _NIGHT:
        light = "deep shadows"
    air = "fog" if seen.haze > _FOG else "haze" if seen.haze > _WORTH_NAMING else ""
    air = air or ("little contrast" if dull.infrared > _WORTH_NAMING else "")
    found = [word for word in (light, air, "a colour cast" if seen.cast > _WORTH_NAMING else "") if word]
    return " with ".join([found[0], " and ".join(found[1:])] if found[1:] else found) or "a good picture"
