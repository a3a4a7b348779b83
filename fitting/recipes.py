"""What each of `auto`'s networks is fitted on, and for how long."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from torch import Tensor

from fitting import losses
from fitting.examples import Example, Examples
from fitting.network import Expert, Judge, Network
from stream_enhance.methods.auto.model import JUDGES


class Recipe(NamedTuple):
    network: Callable[[], Network]
    losses: Callable[..., dict[str, Tensor]]
    shares: dict[Callable[[Examples], Example], int]  # how many examples of each kind a batch holds
    steps: int
    weight_decay: float
    seed: int = 0  # added to the one that is asked for


_JUDGING = Recipe(
    Judge,
    losses.of_judging,
    {
        Examples.clear: 17,
        Examples.overcast: 3,
        Examples.cleared: 5,
        Examples.bare_ground: 6,
        Examples.real_haze: 12,
        Examples.drawn_smog: 6,
        Examples.haze_by_night: 4,
        Examples.drawn_haze: 7,
        Examples.real_water: 3,
        Examples.dust_storm: 2,
        Examples.tinted_veil: 2,
        Examples.tinted_light: 4,
        Examples.real_darkness: 2,
        Examples.underexposed: 4,
        Examples.backlit: 3,
        Examples.night: 7,
    },
    steps=3000,
    weight_decay=0.1,
)
# The longest come first, so that two processes end together.
RECIPES = {
    **{name: _JUDGING._replace(seed=number) for number, name in enumerate(JUDGES)},
    "haze": Recipe(
        partial(Expert, coarse=48, dropout=0.3),
        losses.of_dehazing,
        {
            Examples.drawn_haze: 18,
            Examples.haze_over_skylines: 7,
            Examples.real_haze: 7,
            Examples.drawn_smog: 2,
            Examples.haze_by_night: 2,
            Examples.hazy_night: 1,
        },
        steps=4000,
        weight_decay=0.25,
    ),
    "cast": Recipe(
        partial(Expert, coarse=16, dropout=0.3),
        losses.of_balancing,
        {
            Examples.real_water: 20,
            Examples.tinted_veil: 7,
            Examples.tinted_light: 8,
            Examples.dust_storm: 2,
            Examples.twilight: 2,
        },
        steps=2500,
        weight_decay=0.1,
    ),
    "light": Recipe(
        partial(Expert, coarse=16, dropout=0.3),
        losses.of_brightening,
        {Examples.real_darkness: 24, Examples.underexposed: 6, Examples.backlit: 4, Examples.night: 6},
        steps=2500,
        weight_decay=0.1,
    ),
}
