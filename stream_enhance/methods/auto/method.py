"""Asks the model what is wrong with a picture, and treats what it finds."""

import math
from typing import NamedTuple

import numpy as np

from stream_enhance.methods.auto.cast import remove_cast
from stream_enhance.methods.auto.darkness import brighten, darkness_of, measure_tones
from stream_enhance.methods.auto.detail import Dullness, add_detail, dullness, even_out
from stream_enhance.methods.auto.exposure import Patience, Tones
from stream_enhance.methods.auto.haze import prescribed, remove_haze
from stream_enhance.methods.auto.model import Expert, Reading, maps_of, settings_of
from stream_enhance.methods.auto.prescription import Conditions, Likelihoods
from stream_enhance.methods.auto.thumbnail import thumbnail
from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import percentiles, ramp
from stream_enhance.methods.guard.noise import LEVEL
from stream_enhance.methods.guard.treatment import Treatment, untreated
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

_WORTH_NAMING = 0.05
# The darkness from which a picture is called a night. It then needs 1.7 times its light.
_NIGHT = 0.5
# The likelihoods at which a condition starts to be treated, and is treated in full.
_TREATED_BETWEEN = Likelihoods(haze=(0.46, 0.6), cast=(0.4, 0.65))
# The mean luma that fog by day is brought up to, once its veil is off.
_TARGET_IN_FOG = 0.4
# The mean lumas at which fog starts and ends being so dim that its dark side is lifted.
_DIM_FOG = 0.49, 0.41
# As multiples of the local contrast that dense fog gets, whose veil comes off as well.
_DETAIL_IN_INFRARED, _MOST_DETAIL = 1.2, 1.6
# A change under the first cannot be seen, and would only end passthrough. From the second it is made in full.
_VISIBLE = 2 * LEVEL, 5 * LEVEL
# What `brighten=2` multiplies a night's gain by.
_MOST_BOOST = 3.0
_UNGUARDED_CAP = 30.0
# The treatments keep lamps under white, so the guard's own shoulder can start late and leave whites white.
_KNEE = 0.78
# Headlights in fog would then run together with their glare.
_KNEE_IN_LIT_FOG = 0.4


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


class _Doses(NamedTuple):
    """How much of each treatment is due: what was found, scaled by the parameters."""

    cast: float
    haze: float
    fog: float  # the part of that which is dull, and is neither water nor dust
    detail: float
    evening: float  # of uneven light
    light: float

    def in_words(self) -> str:
        doses = {
            "removing the cast": self.cast,
            "dehazing": self.haze,
            "adding detail": self.detail,
            "brightening": self.light,
        }
        least = min(_WORTH_NAMING, max(doses.values()))
        return ", ".join(name for name, dose in doses.items() if dose >= least)


class Auto(Method):
    name = "auto"
    summary = (
        "Treats darkness, haze, dullness and colour cast as it finds them, and leaves a good picture alone."
    )
    Params = AutoParams

    def __init__(self, smooth: Smoother) -> None:
        super().__init__(smooth)
        self._patience = Patience()

    def boost(self, params: AutoParams) -> float:
        return _MOST_BOOST ** max(params.brighten - 1, 0)

    def treatment(self, scene: Scene, params: AutoParams, cap: float) -> Treatment | None:
        reading, latest = self.smooth.recent("model", lambda: _read(scene), patience=2)
        # Weather changes slowly, and a scene on the verge of haze must not swing in and out of it.
        haze, cast, *dull = self.smooth.follow("weather", latest, slowly=True).tolist()
        tones = self._patience.applied(measure_tones("input", scene, None, self.smooth), self.smooth.timeline)
        seen = _conditions(tones, Likelihoods(haze, cast))
        doses = _doses(seen, Dullness(*dull), tones, params)
        words = _in_words(seen, Dullness(*dull))
        self.report = {"sees": words, "doing": "nothing", **seen._asdict(), "detail": 0.0}
        if not any(doses):
            return None
        treatment = self._cleared(scene, reading, doses)
        self._expose(treatment, scene, reading, doses, tones, params, cap)
        treatment.share = ramp(self.smooth.recent("change", lambda: _change(treatment, scene)), *_VISIBLE)
        if not treatment.share:
            return None
        self.report |= {"doing": doses.in_words(), "detail": doses.detail / _MOST_DETAIL}
        return treatment

    def _cleared(self, scene: Scene, reading: Reading, doses: _Doses) -> Treatment:
        """Without its cast and its veil, and evenly lit."""
        treatment, cast, haze = untreated(scene), doses.cast, doses.haze
        treatment.one_curve = not (cast or haze or doses.detail)
        if cast:
            remove_cast(treatment, scene, cast, settings_of(self._prescribed(reading, "cast")), self.smooth)
        if haze:
            # Taking a cast away takes some of the veil with it, which only that expert knows.
            row = self._prescribed(reading, "haze" if cast < 1 else "cast")
            if 0 < cast < 1:
                row = row + cast * (self._prescribed(reading, "cast") - row)
            asked = prescribed(treatment, scene, haze, settings_of(row), maps_of(row), self.smooth)
            remove_haze(treatment, scene, asked, haze, doses.fog, self.smooth)
        if doses.evening:
            even_out(treatment, doses.evening, self.smooth)
        return treatment

    def _expose(
        self,
        treatment: Treatment,
        scene: Scene,
        reading: Reading,
        doses: _Doses,
        tones: Tones,
        params: AutoParams,
        cap: float,
    ) -> None:
        """Detail, and last the exposure, so that nothing can move it. `tones` are the input's."""
        wanted = tones.target + doses.haze * tones.breadth * max(_TARGET_IN_FOG - tones.target, 0)
        # Even with `brighten` at 0, dehazing may not leave the picture gloomy.
        held = min(tones.mean, wanted)
        target, boost = held + min(params.brighten, 1) * (wanted - held), self.boost(params) ** doses.light
        # The boost is a gain on the shadows, along a curve that keeps white.
        target *= boost / (1 + (boost - 1) * target)
        treatment.knee = _KNEE + doses.haze * (1 - tones.breadth) * (_KNEE_IN_LIT_FOG - _KNEE)
        if doses.detail:
            add_detail(
                treatment,
                scene,
                doses.detail,
                exposure=target / held,
                lamps=1 - tones.breadth,
                smooth=self.smooth,
            )
        if not treatment.one_curve:
            tones = measure_tones("treated", scene, treatment, self.smooth)
        if target > tones.mean:
            given = settings_of(self._prescribed(reading, "light"))
            brighten(treatment, scene, tones, target, given, cap, self.smooth)

    def _prescribed(self, reading: Reading, expert: Expert) -> np.ndarray:
        return self.smooth.follow(f"{expert} prescription", reading.prescription(expert))

    def estimate(self, scene: Scene, params: AutoParams) -> Estimate:
        cap = _UNGUARDED_CAP * self.boost(params)
        plain = untreated(scene)
        if treatment := self.treatment(scene, params, cap):
            plain.layers += treatment.share * (treatment.layers - plain.layers)
        return plain.as_estimate(scene)


def _conditions(tones: Tones, likelihoods: Likelihoods) -> Conditions:
    darkness = darkness_of(tones.target / tones.mean)
    haze, cast = (
        min(max((each - low) / (high - low), 0.0), 1.0)
        for each, (low, high) in zip(likelihoods, _TREATED_BETWEEN, strict=True)
    )
    return Conditions(darkness, tones.shade * ramp(darkness, 0, _WORTH_NAMING), haze, cast)


def _doses(seen: Conditions, dull: Dullness, tones: Tones, params: AutoParams) -> _Doses:
    haze, share, forced = seen.haze * params.dehaze, min(params.detail, 1), max(params.detail - 1, 0)
    fog = haze * dull.of_fog * (1 - seen.cast)
    detail = max(fog, dull.infrared * _DETAIL_IN_INFRARED)
    return _Doses(
        cast=seen.cast * params.balance,
        haze=haze,
        fog=fog,
        detail=share * detail + forced * (_MOST_DETAIL - detail),
        evening=share * max(dull.infrared, fog * tones.breadth * ramp(tones.mean, *_DIM_FOG)),
        light=seen.darkness * min(params.brighten, 1),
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
    black, lamps = percentiles(green, [1])[0] / (mean + LEVEL), ramp(float(cells[4].max()), 0.6, 0.9)
    doubt = ramp(mean, 0.17, 0.1) * (1 - lamps) * ramp(float(black), 0.55, 0.4)
    # Where the darkest things are grey, a doubtful verdict of haze is more likely right. But bare ground has
    # no dark things at all, and under infrared nothing is black.
    darkest = float(percentiles(cells[3].ravel(), [2])[0] / (percentiles(green, [99])[0] + LEVEL))
    veiled = 1 + 0.35 * ramp(darkest, 0.12, 0.24) * ramp(darkest, 0.45, 0.33) * ramp(colour, 0, LEVEL)
    something = ramp(contrast, 5 * LEVEL, 15 * LEVEL)
    return Likelihoods(
        haze=something * (1 - doubt) * veiled, cast=something * ramp(colour, 2 * LEVEL, 6 * LEVEL)
    )


def _change(treatment: Treatment, scene: Scene) -> float:
    """The root mean square of what the treatment would change, in and between the cells."""
    between = np.square(treatment.result - scene.yuv(scene.sample_shift)).sum(0)
    within = np.square((treatment.gain - 1) * scene.contrast / 3)
    return math.sqrt(scene.metered(between + within).mean())


def _in_words(seen: Conditions, dull: Dullness) -> str:
    light = "night" if seen.darkness > _NIGHT else "dim light" if seen.darkness > _WORTH_NAMING else ""
    if seen.shade > 0.5 and seen.darkness <= _NIGHT:
        light = "deep shadows"
    air = "fog" if seen.haze > 0.75 else "haze" if seen.haze > _WORTH_NAMING else ""
    air = air or ("little contrast" if dull.infrared > _WORTH_NAMING else "")
    found = [word for word in (light, air, "a colour cast" if seen.cast > _WORTH_NAMING else "") if word]
    return " with ".join([found[0], " and ".join(found[1:])] if found[1:] else found) or "a good picture"
