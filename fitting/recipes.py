"""What each of `auto`'s networks is fitted on, and for how long."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from torch import Tensor

from fitting import losses
from fitting.examples import casts, clear, darkness, haze
from fitting.examples.studio import Example, Studio
from fitting.network import Expert, Judge, Network
from stream_enhance.methods.auto.model import JUDGES


class Recipe(NamedTuple):
    network: Callable[[], Network]
    losses: Callable[..., dict[str, Tensor]]
    shares: dict[Callable[[Studio], Example], int]  # how many examples of each kind a batch holds
    steps: int
    weight_decay: float
    seed: int = 0  # added to the one that is asked for
    at_any_hour: bool = False  # whether examples are also shown in failing light


_JUDGING = Recipe(
    Judge,
    losses.of_judging,
    {
        clear.clear: 14,
        clear.camera: 4,
        clear.soft_camera: 5,
        clear.overcast: 3,
        clear.cleared: 4,
        clear.bare_ground: 5,
        clear.coloured_ground: 2,
        clear.infrared: 2,
        haze.real_haze: 11,
        haze.foggy_road: 3,
        haze.drawn_smog: 5,
        haze.thin_fog: 3,
        haze.haze_by_night: 4,
        haze.drawn_haze: 7,
        casts.real_water: 4,
        casts.dust_storm: 2,
        casts.tinted_veil: 2,
        casts.tinted_light: 5,
        casts.blue_hour: 3,
        darkness.real_darkness: 2,
        darkness.underexposed: 1,
        darkness.backlit: 2,
        darkness.night: 6,
    },
    steps=3000,
    weight_decay=0.1,
    at_any_hour=True,
)
# The longest come first, so that two processes end together.
RECIPES = {
    **{name: _JUDGING._replace(seed=number) for number, name in enumerate(JUDGES)},
    "haze": Recipe(
        partial(Expert, coarse=48, dropout=0.3),
        losses.of_dehazing,
        {
            haze.drawn_haze: 18,
            haze.haze_over_skylines: 7,
            haze.real_haze: 7,
            haze.drawn_smog: 2,
            haze.haze_by_night: 2,
            darkness.hazy_night: 1,
        },
        steps=4000,
        weight_decay=0.25,
    ),
    "cast": Recipe(
        partial(Expert, coarse=16, dropout=0.3),
        losses.of_balancing,
        {
            casts.real_water: 20,
            casts.tinted_veil: 7,
            casts.tinted_light: 8,
            casts.dust_storm: 2,
            casts.twilight: 2,
        },
        steps=2500,
        weight_decay=0.1,
    ),
}
