"""Asks the model what is wrong with a picture, and treats what it finds."""

import numpy as np

from stream_enhance.methods.auto.cast import remove_cast
from stream_enhance.methods.auto.darkness import Amounts, brighten
from stream_enhance.methods.auto.haze import remove_haze
from stream_enhance.methods.auto.model import Expert, Reading
from stream_enhance.methods.auto.prescription import MAP_HEIGHT, MAP_WIDTH, Conditions, Maps, Settings
from stream_enhance.methods.auto.thumbnail import thumbnail
from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import percentiles, ramp
from stream_enhance.methods.guard.noise import LEVEL
from stream_enhance.methods.guard.treatment import Treatment, untreated
from stream_enhance.methods.scene import Scene

_WORTH_NAMING = 0.05
# A lit city street is night, though it needs only about two thirds of the treatment.
_NIGHT = 0.5
# The likelihoods at which a condition starts to be treated, and is treated in full. Darkness and shade come
# in degrees, and their likelihoods were fitted to tell the degree.
_TREATED_BETWEEN = Conditions(darkness=(0.1, 0.88), shade=(0.17, 0.55), haze=(0.38, 0.58), cast=(0.4, 0.65))
# What `brighten=2` multiplies a night's gain by.
_MOST_BOOST = 3.0
_UNGUARDED_CAP = 30.0
# The treatments keep lamps under white, so the guard's own shoulder can start late and leave whites white.
_KNEE = 0.78
_MAPS_START = len(Settings._fields)


class AutoParams(CommonParams):
    brighten: float = setting(
        1.0,
        0,
        2,
        "Brighten",
        "How much of the darkness found is treated. Above 1 shows more, noise included.",
    )
    dehaze: float = setting(1.0, 0, 1, "Dehaze", "How much of the haze found is treated.")
    balance: float = setting(1.0, 0, 1, "Balance", "How much of the colour cast found is treated.")


class Auto(Method):
    name = "auto"
    summary = "Treats darkness, haze and colour cast as it finds them, and leaves a good picture alone."
    Params = AutoParams

    def boost(self, params: AutoParams) -> float:
        return _MOST_BOOST ** max(params.brighten - 1, 0)

    def treatment(self, scene: Scene, params: AutoParams, cap: float) -> Treatment | None:
        reading, latest = self.smooth.recent("model", lambda: _read(scene), patience=2)
        light = Conditions(*self.smooth.follow("likelihoods", latest).tolist())
        # Weather changes slowly, and a scene on the verge of haze must not swing in and out of it.
        air = Conditions(*self.smooth.follow("weather", latest, slowly=True).tolist())
        likelihoods = light._replace(haze=air.haze, cast=air.cast)
        seen = Conditions(
            *(
                min(max((each - low) / (high - low), 0.0), 1.0)
                for each, (low, high) in zip(likelihoods, _TREATED_BETWEEN, strict=True)
            )
        )
        cast, haze, share = seen.cast * params.balance, seen.haze * params.dehaze, min(params.brighten, 1)
        dim = max(seen.darkness, seen.shade) * share
        doing = {"removing the cast": cast, "dehazing": haze, "brightening": dim}
        self.report = {
            "sees": _in_words(seen),
            "doing": ", ".join(name for name, amount in doing.items() if amount > _WORTH_NAMING) or "nothing",
            **seen._asdict(),
        }
        if not (cast or haze or dim):
            return None
        treatment = untreated(scene)
        treatment.knee, treatment.even = _KNEE, not (cast or haze)
        if cast:
            remove_cast(treatment, scene, cast, self._prescribed(reading, {"cast": 1})[0], self.smooth)
        if haze:
            # Taking a cast away takes some of the veil with it, which only that expert knows.
            given, maps = self._prescribed(reading, {"haze": 1 - cast, "cast": cast})
            remove_haze(treatment, scene, haze, given, maps, self.smooth)
        if dim:
            amounts = Amounts(seen.darkness * share, seen.shade * share, self.boost(params) ** dim)
            brighten(treatment, scene, amounts, *self._prescribed(reading, {"light": 1}), cap, self.smooth)
        return treatment

    def _prescribed(self, reading: Reading, shares: dict[Expert, float]) -> tuple[Settings, Maps]:
        row = np.add.reduce(
            [
                share * self.smooth.follow(f"{expert} prescription", reading.prescription(expert))
                for expert, share in shares.items()
                if share
            ]
        )
        maps = row[_MAPS_START:].reshape(-1, MAP_HEIGHT, MAP_WIDTH)
        return Settings(*row[:_MAPS_START].tolist()), Maps(*maps)

    def estimate(self, scene: Scene, params: AutoParams) -> Estimate:
        cap = _UNGUARDED_CAP * self.boost(params)
        return (self.treatment(scene, params, cap) or untreated(scene)).as_estimate(scene)


def _read(scene: Scene) -> tuple[Reading, np.ndarray]:
    """With the likelihood of each condition."""
    # Scaling down wipes out the fine detail that tells a pale scene from a hazy one.
    cells = thumbnail(scene.at_full_size())
    reading = Reading(cells)
    possible = _possible(cells, darkness=float(reading.likelihoods[0]))
    return reading, reading.likelihoods * np.array(possible, np.float32)


def _possible(cells: np.ndarray, darkness: float) -> Conditions:
    """From 0 to 1, what the thumbnail allows, whatever the model says."""
    # Grey has no cast, and a picture of one even tone has nothing behind a veil.
    colour, contrast = float(np.ptp(cells[:3].mean((1, 2)))), float(cells[4].max() - cells[3].min())
    # In the dark a codec wipes out detail as haze does. Only glowing lamps or lifted blacks tell them apart.
    green = cells[1].ravel()
    black, lamps = percentiles(green, [1])[0] / (green.mean() + LEVEL), ramp(float(cells[4].max()), 0.6, 0.9)
    doubt = ramp(darkness, 0.1, 0.5) * (1 - lamps) * ramp(float(black), 0.55, 0.4)
    haze = ramp(contrast, 5 * LEVEL, 15 * LEVEL) * (1 - doubt)
    return Conditions(darkness=1, shade=1, haze=haze, cast=ramp(colour, LEVEL, 4 * LEVEL))


def _in_words(seen: Conditions) -> str:
    light = "night" if seen.darkness > _NIGHT else "dim light" if seen.darkness > _WORTH_NAMING else ""
    light = light or ("deep shadows" if seen.shade > _WORTH_NAMING else "")
    air = "fog" if seen.haze > 0.75 else "haze" if seen.haze > _WORTH_NAMING else ""
    found = [word for word in (light, air, "a colour cast" if seen.cast > _WORTH_NAMING else "") if word]
    return " with ".join([found[0], " and ".join(found[1:])] if found[1:] else found) or "a good picture"
