"""`auto`'s treatments on a batch of views, in PyTorch, so that errors lead back to the network.

A picture is n x 2 x 3 x height x width: the RGB of each cell's mean, and of one spot in it. The service
does the same to its grid of cells, in `stream_enhance.methods.auto`, where the steps are explained. It adds
safeguards that the network should not learn to lean on, such as a floor under the exposure.
"""

import torch
from torch import Tensor
from torch.nn import functional

from stream_enhance.kernels.auto import haze as limits
from stream_enhance.methods.auto import cast, haze
from stream_enhance.methods.auto.prescription import Maps, Settings
from stream_enhance.methods.auto.thumbnail import LUMA
from stream_enhance.methods.grids import LEVEL

# The service measures a cell's contrast and peak on means of a few pixels, which have about this share of it.
_AVERAGED = 0.7
_LUMA = torch.from_numpy(LUMA)[:, None, None]


def luma_of(rgb: Tensor) -> Tensor:
    return (rgb * _LUMA).sum(-3, keepdim=True)


def mean_of(grid: Tensor) -> Tensor:
    return grid.mean((-2, -1), keepdim=True)


def percentile(grid: Tensor, share: float) -> Tensor:
    values = grid.detach().flatten(-2).numpy()
    rank = round(share / 100 * (values.shape[-1] - 1))
    values = values.copy()
    values.sort()
    return torch.from_numpy(values[..., rank, None, None])


def _blurred(grid: Tensor) -> Tensor:
    padded = functional.pad(grid, (1, 1, 1, 1), "replicate")
    rows = padded[..., :-2, :] + padded[..., 1:-1, :] + padded[..., 2:, :]
    return (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]) / 9


def dark_channel(cells: Tensor, dip: Tensor) -> Tensor:
    """Smoothed along the edges of the luma, by a guided filter."""
    dark = -functional.max_pool2d(-(cells.amin(1, True) + dip).clamp(min=0), 3, 1, 1)
    luma = luma_of(cells)
    mean, mean_dark = _blurred(luma), _blurred(dark)
    slope = (_blurred(luma * dark) - mean * mean_dark) / (_blurred(luma * luma) - mean * mean + haze.EDGE**2)
    return _blurred(mean_dark - slope * mean) + _blurred(slope) * luma


def _enlarged(coarse: Tensor, like: Tensor) -> Tensor:
    return functional.interpolate(coarse, like.shape[-2:], mode="bilinear")


def _mean_tint(cells: Tensor) -> Tensor:
    mean = mean_of(cells)
    return (mean - luma_of(mean)) / (luma_of(mean).clamp(min=0) + LEVEL)


def _saturated(picture: Tensor, amount: Tensor) -> Tensor:
    luma = luma_of(picture)
    return luma + (picture - luma) * amount[:, None]


def remove_cast(picture: Tensor, amount: Tensor, given: Settings) -> Tensor:
    low, high = (percentile(picture[:, 1], share) for share in cast.ENDS)
    stretch = -given.stretch * (high - low).clamp(min=1 / cast.MOST_STRETCH).log()
    gains = (stretch + torch.cat((given.red_gain, given.green_gain, given.blue_gain), 1)).exp()
    gains = gains.clamp(max=cast.MOST_GAIN)
    offsets = (
        torch.cat((given.red_offset, given.green_offset, given.blue_offset), 1) - given.stretch * low * gains
    )
    treated = _saturated(picture * gains[:, None] + offsets[:, None], given.cast_saturation)
    return picture + amount[:, None] * (treated - picture)


def remove_haze(picture: Tensor, extremes: Tensor, given: Settings, maps: Maps) -> Tensor:
    """`extremes` is how far each cell's darkest and brightest luma are from its mean."""
    cells = picture[:, 0].detach()
    dark = dark_channel(cells, extremes[:, :1])
    haziest = (dark >= percentile(dark, haze.HAZIEST)).float()
    air = mean_of(cells * haziest) / mean_of(haziest)
    air_luma = luma_of(air).clamp(min=haze.DIMMEST_LIGHT)
    light = air_luma * given.light + (air - air_luma) * given.light_colour
    veil = _enlarged(maps.veil_share, dark) * dark / air_luma + _enlarged(
        maps.floor_share + maps.veil_base, dark
    )
    earned = torch.maximum(
        _AVERAGED * extremes.diff(dim=1) / limits.CONTRAST_PER_GAIN,
        (air_luma - luma_of(cells)) / limits.DEPTH_PER_GAIN,
    )
    cap = (limits.MOST_GAIN_OF_SKY + earned).clamp(max=limits.MOST_GAIN)
    # Leaking a little lets a veil that has run past its bounds find its way back.
    bounded = torch.minimum(veil.clamp(min=0), 1 - 1 / cap)
    gain = 1 / (1 - bounded - 0.1 * (veil - veil.detach()))
    out = (picture - light[:, None]) * gain[:, None] + light[:, None]
    out = out - (given.veil_tint * _mean_tint(cells))[:, None] * luma_of(out)
    opened = 1 + given.opening * (1 - luma_of(out[:, 0]).clamp(0, 1)) ** 2
    return _saturated(out * opened[:, None], given.haze_saturation)
