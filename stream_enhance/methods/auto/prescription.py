"""What the model says of a frame, by name, and the range that each of its outputs is held to."""

from typing import Any, NamedTuple

MAP_HEIGHT, MAP_WIDTH = 12, 16


class Conditions(NamedTuple):
    """Each from 0, nothing to treat, to 1."""

    darkness: Any
    shade: Any
    haze: Any
    cast: Any


class Likelihoods(NamedTuple):
    """What the judges say, each from 0 to 1. Darkness and shade are measured, not judged."""

    haze: Any
    cast: Any


class Settings(NamedTuple):
    """How to treat each condition, supposing that it is there. White is 1."""

    # Against a cast.
    stretch: Any  # the share of each channel's stretch to the full range
    red_gain: Any  # on top of that, as natural logarithms
    green_gain: Any
    blue_gain: Any
    red_offset: Any
    green_offset: Any
    blue_offset: Any
    cast_saturation: Any
    # Against haze.
    light: Any  # the atmospheric light, as a multiple of the haziest part's luma
    light_colour: Any  # and of its chroma
    veil_tint: Any  # the share of the picture's mean tint that is the veil's, and is taken out
    opening: Any  # the extra gain of black afterwards, which falls to nothing at white
    haze_saturation: Any


class Maps(NamedTuple):
    """The settings that vary over the picture, each MAP_HEIGHT x MAP_WIDTH."""

    veil_share: Any  # of the dark channel, that is veil
    floor_share: Any  # of the darkest value in the wide surroundings; the model multiplies that in
    veil_base: Any  # the veil that is there besides, as a share of the light


SETTING_RANGES = Settings(
    stretch=(0, 1.2),
    red_gain=(-1, 1),
    green_gain=(-1, 1),
    blue_gain=(-1, 1),
    red_offset=(-0.3, 0.3),
    green_offset=(-0.3, 0.3),
    blue_offset=(-0.3, 0.3),
    cast_saturation=(0.4, 1.6),
    light=(0.7, 1.5),
    light_colour=(0, 1.5),
    veil_tint=(-0.2, 0.9),
    opening=(-0.7, 1.3),
    haze_saturation=(0.5, 1.4),
)
MAP_RANGES = Maps(veil_share=(-0.3, 1.1), floor_share=(0, 1.4), veil_base=(-0.5, 0.5))
