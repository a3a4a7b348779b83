"""What smeared the views: a Gaussian lens, the pixel's own area, and motion while the shutter was open."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_enhance.closeup.geometry import Grid, gaussian, magnification
from stream_enhance.closeup.views import View, centred, mean_of

_MOST_STACKS = 4
_ALIKE = 0.12  # pixels; views whose blurs differ by less than this deviation share a stack
_USUAL_BLUR = 0.7  # pixels, of lens and pixel together
_LENSES = 0.12 * 1.2 ** np.arange(15)
WIDEST_LENS = float(_LENSES[-1])
_USUAL_LENS, _LENS_SPREAD = 0.38, 0.35  # the second is a deviation of the logarithm
_COST_OF_OPEN_SHUTTER = 3.0  # in log likelihood, so that a smear is assumed only where it shows
_SHORTEST_SMEAR = 1.5  # pixels; a shorter one cannot be told from the lens, and is left to that
_RIVAL, _MOST_RIVALS = 6.0, 3  # the first in log likelihood, above the best
_PLAIN_SMEAR = 3.0  # pixels; a shorter one may be only the grain of the scene
_FADING = 0.75, 0.9  # cycles a pixel
_SLOPE = 2.6  # the power of a scene of plain edges falls with this power of the frequency
_LOWEST, _HIGHEST = 0.06, 0.7  # cycles a pixel
_LEAK = 0.004  # of the power, which a window lets into the zeros of a smear
_WORTH = 0.1  # of each frequency, as independent evidence; real scenes keep only loosely to a power law
_FILLING = 0.2  # pixels
_MOST_FREQUENCIES = 1200
_PEDESTAL = 0.01  # of white; it keeps the gamma's slope above zero


class Blur(NamedTuple):
    lens: float  # the deviation, in the source's pixels
    shutter: float  # seconds
    gamma: float = 1.0  # of what it mixed: a lens and a shutter mix light, but scaling down mixes levels


class Stack(NamedTuple):
    """Views that were blurred alike, so that one sum of their pixels can stand for them all."""

    views: list[View]
    sums: np.ndarray  # as from `centred`
    size: float  # of the thing, relative to the paused frame
    velocity: np.ndarray

    def response(self, blur: Blur, across: np.ndarray, down: np.ndarray) -> np.ndarray:
        """How much of each frequency survives. Those are in cycles a pixel of the paused frame."""
        lens = gaussian(blur.lens / self.size, across, down)
        pixel = np.sinc(across / self.size) * np.sinc(down / self.size)
        # Near one cycle a pixel little survives but the pattern of the pixels, which must not be sharpened.
        pixel *= np.interp(np.maximum(abs(across), abs(down)) / self.size, _FADING, [1, 0])
        return lens * pixel * np.sinc(blur.shutter * (self.velocity[0] * across + self.velocity[1] * down))


def stacked(views: Sequence[View], grid: Grid, shutter: float) -> list[Stack]:
    """Cut the views into a few stacks, always splitting the one whose blurs differ most."""
    sizes = np.array([magnification(view.from_box) for view in views])
    velocities = np.array([view.velocity for view in views])
    weights = np.array([view.weight for view in views]) * sizes**2
    # A smear is the same forwards and backwards, so its direction is taken twice round.
    smears = velocities @ [1, 1j]
    doubled = np.abs(smears) * np.exp(2j * np.angle(smears))
    traits = np.c_[_USUAL_BLUR / sizes, np.c_[doubled.real, doubled.imag] * shutter / np.sqrt(12)]
    groups = [np.arange(len(views))]
    while len(groups) < _MOST_STACKS:
        spreads = np.array([traits[group].std(0) * (len(group) > 3) for group in groups])
        worst, trait = np.unravel_index(spreads.argmax(), spreads.shape)
        if spreads[worst, trait] < _ALIKE:
            break
        group = groups.pop(worst)
        above = traits[group, trait] > traits[group, trait].mean()
        groups += [group[above], group[~above]]
    stacks = []
    for group in groups:
        members = [views[index] for index in group.tolist()]
        heading = np.angle(np.average(doubled[group], weights=weights[group])) / 2
        speed = np.average(np.abs(smears[group]), weights=weights[group])
        size = float(np.average(sizes[group], weights=weights[group]))
        velocity = speed * np.array([np.cos(heading), np.sin(heading)])
        stacks.append(Stack(members, centred(members, grid), size, velocity))
    return stacks


def to_light(levels: np.ndarray, gamma: float) -> np.ndarray:
    return (np.maximum(levels - 16, 0) / 219 + _PEDESTAL) ** gamma


def to_levels(light: np.ndarray, gamma: float) -> np.ndarray:
    return (np.maximum(light, 0) ** (1 / gamma) - _PEDESTAL) * 219 + 16


def likely_blurs(stacks: Sequence[Stack], grid: Grid, interval: float) -> list[Blur]:
    """The blurs that best explain the stacks' spectra. `interval` is the time between two frames.

    There can be several, since evenly spaced letters leave gaps in a spectrum just as a smear does.
    """
    shares = np.linspace(0, 1, 41)
    costs = (np.log(_LENSES / _USUAL_LENS)[:, None] / _LENS_SPREAD) ** 2 / 2 + _COST_OF_OPEN_SHUTTER * shares
    smears = shares * interval * max(np.hypot(*stack.velocity) for stack in stacks)
    costs[:, (shares > 0) & (smears < _SHORTEST_SMEAR)] = np.inf
    for stack in stacks:
        costs += _WORTH * _misfit(stack, *_spectrum(stack, grid), shares * interval)
    lenses, best = costs.argmin(0), np.pad(costs.min(0), 1, constant_values=np.inf)
    lows = np.flatnonzero((best[1:-1] < best[:-2]) & (best[1:-1] <= best[2:]))
    dips = sorted(
        (dip for dip in lows.tolist() if best[dip + 1] < best.min() + _RIVAL), key=lambda dip: best[dip + 1]
    )
    dips = dips[:_MOST_RIVALS] if dips[0] else [0]  # undoing a smear that is not there makes up strokes
    if 0 not in dips and smears[dips[0]] < _PLAIN_SMEAR:
        dips.append(0)
    return [Blur(float(_LENSES[lenses[dip]]), float(shares[dip] * interval)) for dip in dips]


def _spectrum(stack: Stack, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some frequencies across and down, and the power that the stack has at each, with a mean of 1."""
    picture = to_light(mean_of(stack.sums, _FILLING * grid.scale), 1.6)[grid.inside]
    window = np.outer(*(np.sqrt(np.hanning(side)) for side in picture.shape))
    # Slopes have a flatter spectrum than levels, so less of it leaks through the window.
    power = sum(np.abs(np.fft.rfft2(window * slope)) ** 2 for slope in np.gradient(picture))
    across, down = np.broadcast_arrays(*grid.frequencies(picture.shape))
    used = np.flatnonzero((np.hypot(across, down) > _LOWEST) & (np.hypot(across, down) < _HIGHEST))
    used = used[:: len(used) // _MOST_FREQUENCIES + 1]
    across, down, power = (np.ravel(each)[used] for each in (across, down, power))
    # Undo what taking slopes, filling the grid and sharing pixels among its cells did.
    power /= np.sin(2 * np.pi * across / grid.scale) ** 2 + np.sin(2 * np.pi * down / grid.scale) ** 2
    power /= (gaussian(_FILLING, across, down) * grid.sharing(across, down)) ** 2
    return across, down, (power / (power.mean() + 1e-30) + 1e-6).astype(np.float32)


def _misfit(
    stack: Stack, across: np.ndarray, down: np.ndarray, power: np.ndarray, shutters: np.ndarray
) -> np.ndarray:
    """Whittle's negative log likelihood for each lens and shutter, at the best levels of signal and noise."""
    radius = np.hypot(across, down)
    optics = (
        np.array([stack.response(Blur(lens, 0), across, down) ** 2 for lens in _LENSES]) * radius**-_SLOPE
    )
    smears = np.sinc(shutters[:, None] * (stack.velocity[0] * across + stack.velocity[1] * down)) ** 2 + _LEAK
    shapes = optics.astype(np.float32)[:, None] * smears.astype(np.float32)
    signal = 1 / shapes.mean(2, keepdims=True)
    noise = np.full_like(signal, np.median(power[radius >= np.percentile(radius, 80)]))
    for _ in range(6):
        inverse = 1 / (signal * shapes + noise)
        ratio = power * inverse * inverse
        signal *= ((ratio * shapes).sum(2) / (inverse * shapes).sum(2))[..., None]
        noise *= (ratio.sum(2) / inverse.sum(2))[..., None]
    model = signal * shapes + noise
    return (np.log(model) + power / model).sum(2)
