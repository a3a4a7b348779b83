"""How wrong a network is about a batch. Each loss is summed over the examples that it applies to."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from fitting import treating
from fitting.examples.studio import UNKNOWN, Example
from fitting.network import Expert, Judge
from fitting.treating import luma_of, mean_of, percentile
from stream_enhance.methods.auto.prescription import Likelihoods, Maps, Settings
from stream_enhance.methods.auto.thumbnail import features, levelled

# The gain in contrast that the veiled half of a really hazy picture should get. It is higher for a
# picture whose luma deviates by less than _DENSE, and may be _LEEWAY times as high.
_CLEARING, _MOST_CLEARING, _DENSE, _LEEWAY = 1.85, 2.8, 0.075, 1.6
# An error of 36 dB is as good as none, and must not outweigh the others in a logarithm.
_NEGLIGIBLE = 2.5e-4


def _picture(views: Tensor) -> Tensor:
    return torch.stack((views[:, :3], views[:, 5:]), 1)


def _some(group: Any, chosen: Tensor) -> Any:
    return type(group)(*(values[chosen] for values in group))


def _clipped(picture: Tensor) -> Tensor:
    return picture + 0.9 * (picture.clamp(0, 1) - picture)


def _steps(picture: Tensor) -> Tensor:
    """Each cell's contrast, with its neighbours and within itself."""
    luma = luma_of(picture)[:, :, 0]
    cell, spot = luma[:, 0, 1:, 1:], luma[:, 1, 1:, 1:]
    return (
        0.5 * ((cell - luma[:, 0, :-1, 1:]).abs() + (cell - luma[:, 0, 1:, :-1]).abs()) + (spot - cell).abs()
    )


def _unclear(before: Tensor, after: Tensor, dip: Tensor, cast: Tensor) -> Tensor:
    """For haze without a truth: more contrast where it is veiled, and no harm anywhere."""
    dark = treating.dark_channel(before[:, 0], dip)
    veiled = (dark >= percentile(dark, 50))[:, 0, 1:, 1:]
    # The 0.1 keeps the ratio and its logarithm finite where the veiled half is quite flat.
    gain = ((_steps(after) * veiled).sum((1, 2)) + 0.1) / ((_steps(before) * veiled).sum((1, 2)) + 0.1)
    wanted = (_CLEARING * _DENSE / luma_of(before[:, 0]).std((1, 2, 3))).clamp(_CLEARING, _MOST_CLEARING)
    excess = (gain / wanted).log()
    contrast = (-excess).relu() + 0.5 * (excess - np.log(_LEEWAY)).relu()

    was, now = luma_of(before), luma_of(after)
    mean, new_mean = mean_of(was[:, 0]), mean_of(now[:, 0])
    gloom = (torch.minimum(0.93 * mean, 0.28 + 0.35 * mean) - new_mean).relu() + (
        new_mean - 1.1 * mean
    ).relu()
    crushed = ((0.5 * was).clamp(max=0.11) - now).relu()
    burnt = (after - before.clamp(min=0.94)).relu()
    foreground = (1 - dark / 0.15).relu()[:, None] * (after - before).abs()
    # Of two results that are equally clear, the one with less veil left in its darkest parts is better.
    milky = (dark <= percentile(dark, 15))[:, None] * (now - 0.14).relu()

    chroma, new_chroma = before - was, after - now
    tint = mean_of(chroma)
    wanted = 1.35 * (chroma - tint) + tint * (0.55 - 0.3 * cast[:, None]) * now.detach() / mean[:, None]
    colour = (new_chroma - wanted).abs()

    def each(error: Tensor) -> Tensor:
        return error.flatten(1).mean(1)

    harm = (
        12 * each(gloom) + 60 * each(crushed) + 40 * each(burnt) + 20 * each(foreground) + 25 * each(colour)
    )
    return 4 * contrast + harm + 25 * each(milky)


def _gathered(values: Any) -> Tensor:
    return torch.from_numpy(np.array(values, np.float32))


def _features(thumbnails: list[np.ndarray]) -> tuple[Tensor, Tensor, Tensor]:
    layers, summaries, floors = zip(*map(features, thumbnails), strict=True)
    grids = _gathered(layers).contiguous(memory_format=torch.channels_last)
    return grids, _gathered(summaries), _gathered(floors)


def of_judging(judge: Judge, examples: list[Example]) -> dict[str, Tensor]:
    logits = judge(*_features([levelled(example.view[:5]) for example in examples])[:2])
    labels = _gathered([(example.haze, example.cast) for example in examples])
    # Some pictures are filed under the wrong kind, so no label is taken as certain.
    doubt = functional.binary_cross_entropy_with_logits(logits, 0.01 + 0.98 * labels, reduction="none")
    return dict(zip(Likelihoods._fields, (doubt * (labels != UNKNOWN)).sum(0), strict=True))


class _Case(NamedTuple):
    """A batch, and what an expert prescribes for it."""

    examples: list[Example]
    views: Tensor
    settings: Settings
    maps: Maps

    @classmethod
    def before(cls, expert: Expert, examples: list[Example]) -> "_Case":
        views = _gathered([example.view for example in examples])
        return cls(examples, views, *expert(*_features([example.view[:5] for example in examples])))

    @property
    def extremes(self) -> Tensor:
        return self.views[:, 3:5] - luma_of(self.views[:, :3])

    @property
    def balanced(self) -> Tensor:
        return _gathered([example.balanced for example in self.examples])[:, None, None, None]

    def which(self, flag: str) -> Tensor:
        return torch.tensor([getattr(example, flag) for example in self.examples])

    def losses(self, after: Tensor) -> dict[str, Tensor]:
        known = torch.tensor([example.truth is not None for example in self.examples])
        truths = _gathered([self.examples[index].truth[5:] for index in known.nonzero()])
        errors = (_clipped(after[known, 1]) - truths).square().mean((1, 2, 3))
        steps = (mean_of(grid.diff(dim=axis).abs()).sum() for grid in self.maps for axis in (2, 3))
        return {"truth": (errors / _NEGLIGIBLE + 1).log().sum(), "smoothness": sum(steps)}

    def unclear(self, after: Tensor, cast: Tensor) -> Tensor:
        real = self.which("real_haze")
        before = _picture(self.views[real])
        return _unclear(before, _clipped(after[real]), self.extremes[real, :1], cast[real]).sum()


def of_dehazing(expert: Expert, examples: list[Example]) -> dict[str, Tensor]:
    case = _Case.before(expert, examples)
    after = treating.remove_haze(_picture(case.views), case.extremes, case.settings, case.maps)
    settings = case.settings
    touches = settings.opening.abs() + settings.veil_tint.abs() + (settings.haze_saturation - 1).abs()
    return case.losses(after) | {
        "real haze": case.unclear(after, torch.zeros_like(case.balanced)),
        "touching up": touches[case.which("exact")].sum(),
    }


def of_balancing(expert: Expert, examples: list[Example]) -> dict[str, Tensor]:
    """Water and dust veil a picture as well as tint it, so this expert also dehazes."""
    case = _Case.before(expert, examples)
    after = treating.remove_cast(_picture(case.views), case.balanced, case.settings)
    hazy = case.which("dehazed")
    given = _some(case.settings, hazy), _some(case.maps, hazy)
    after[hazy] = treating.remove_haze(after[hazy], case.extremes[hazy], *given)
    return case.losses(after) | {"real haze": case.unclear(after, case.balanced)}
