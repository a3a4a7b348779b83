"""What an example is, and the pictures and the means of drawing that all are made from."""

from dataclasses import dataclass, replace

import numpy as np

from fitting.drawing import Drawing, lit, luma_of
from fitting.pictures import Collection

# For a condition that an example says nothing about.
UNKNOWN = -1.0
# Gains of R, G and B.
_FOLIAGE = (0.7, 1.1, 0.4), (0.75, 1.45, 0.45)


@dataclass
class Example:
    view: np.ndarray
    # What a judge should say of it, from 0 to 1.
    haze: float = UNKNOWN
    cast: float = UNKNOWN
    # What the treatments should make of the view, if that is known.
    truth: np.ndarray | None = None
    # For the expert on casts: how much of its balancing leads there, and whether its dehazing does too.
    balanced: float = 0
    dehazed: bool = False
    real_haze: bool = False  # which has no truth
    # The formula alone undoes it, so it needs no touching up, however little that weighs in the error.
    exact: bool = False

    def mirrored(self) -> "Example":
        truth = None if self.truth is None else self.truth[..., ::-1]
        return replace(self, view=self.view[..., ::-1], truth=truth)


class Studio:
    def __init__(self, collection: Collection, random: np.random.Generator) -> None:
        self.collection, self.random, self.draw = collection, random, Drawing(random)

    def pick(self, views: np.ndarray, shares: np.ndarray | None = None) -> np.ndarray:
        picked = views[self.random.choice(len(views), p=shares)].astype(np.float32).clip(0, 1)
        # How much contrast a cell holds depends on the frame's size and sharpness.
        sharpness = self.draw.between(0.65, 1.2)
        picked = np.array([self.draw.softened(view, sharpness) for view in picked])
        return picked[..., ::-1] if self.draw.chance(0.5) else picked

    def good(self, outdoors: float = 0.25) -> np.ndarray:
        views = self.collection.outdoors if self.draw.chance(outdoors) else self.collection.clear
        view = self.pick(views)[0]
        if self.draw.chance(0.1):
            # A field or a wood is green all over, and is not under water for that.
            foliage = (
                (1 - self.draw.sky(view))
                * np.clip(self.draw.between(0.8, 1.6) + 0.7 * self.draw.field(7), 0, 1)
                * (1 - luma_of(view) ** 4)
            )
            view = lit(view, 1 + foliage * (self.draw.colour(_FOLIAGE, 0.12) - 1))
        return self.draw.varied(
            self.draw.under_open_sky(view) if self.draw.chance(0.5 * outdoors + 0.1) else view
        )

    def at_any_hour(self, example: Example) -> Example:
        """Now and then in failing light, with the noise that this brings. The weather stays what it was."""
        if luma_of(example.view).mean() < 0.25 or self.draw.chance(0.65):
            return example
        dim = lit(example.view, np.exp(self.draw.between(np.log(0.08), np.log(0.7))))
        return replace(example, view=self.draw.recorded(dim), truth=None)
