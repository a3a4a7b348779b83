"""What a method would do to each cell, and the limits that the guard sets on it."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from stream_enhance.kernels.tone.curves import ColourRule
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import LEVEL, mixed, percentiles, ramp
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

_LAYERS = 5
# Bounds that only keep a method's gain finite and positive.
_LEAST_TRANSMISSION, _LEAST_GAIN = 0.01, 0.25

# The limits below were chosen by trial. The first is the mean luma of a well-exposed picture.
_WELL_EXPOSED = 0.42
# The gain within a cell lies between those of two lines through its result, which meet black this far below
# and above it.
_FLATTEST, _STEEPEST = 0.01, 0.025

# For a method that brightens. `Treatment` says what the first two are.
_SHOULDER, _COLOUR_IN_BRIGHTNESS = 0.3, 0.5
# No cell is lifted above this luma. That falls by the second, between these mean lumas of the picture.
_CEILING, _CEILING_FALL, _BRIGHT_ALREADY = 0.75, 0.47, (0.15, 0.4)
# A lift under this share of a cell's luma is faded out, with the contrast that would come with it.
_FAINT_LIFT = 0.1
# Even a well-exposed picture's mean may rise by this much.
_LEAST_MEAN_LIFT = 0.04
# Chroma gets this power of the luma's gain.
_CHROMA_POWER = 0.9

# For a method that dehazes: the most gain on luma, and on chroma.
_MOST_DEHAZING, _MOST_CHROMA_GAIN = 4.0, 2.2
# Flat sky holds only the steps between levels, which more gain than this shows as bands. Each such step of
# contrast in a cell allows one more.
_MOST_DEHAZING_OF_SKY, _CONTRAST_PER_GAIN = 1.8, 4 * LEVEL
# The mean may rise by this factor, and the gain that corrects it on black is 1 plus something in this range.
_MOST_BRIGHTER, _LEAST_CORRECTION, _MOST_CORRECTION = 1.5, -0.8, 1.2
# A lamp starts this far above this percentile of luma, and is one in full a sixth of white further.
_LAMP_ABOVE_USUAL, _USUAL, _LAMP_SLOPE = 0.2, 85, 6
# A cell's chroma may grow by this multiple of its difference from the haze's.
_OWN_COLOUR_GAIN = 1.2


@dataclass
class Treatment:
    """What each cell of the scene's sample grid is to become."""

    layers: np.ndarray  # result, gain and chroma gain, as below
    # Something far brighter than its cell is lifted by no more than this share of its room below white.
    shoulder: float = 0.7
    # The share of a pixel's largest channel, beyond its luma, that counts towards its brightness.
    colour_in_brightness: float = 0.0
    chroma_follows: float = 0.8  # the share of a pixel's relative lift that its chroma gets too
    share: float = 1.0  # how much of it is to be shown
    only_brightens: bool = False  # it takes off no veil or cast, and adds no detail
    tint: np.ndarray = field(default_factory=lambda: np.zeros(2, np.float32))  # a cast, in chroma per luma

    @property
    def flat(self) -> np.ndarray:
        """The layers with all their cells in a row, as kernels take them."""
        return self.layers.reshape(_LAYERS, -1)

    @property
    def result(self) -> np.ndarray:
        """Each cell's YUV."""
        return self.layers[:3]

    @property
    def gain(self) -> np.ndarray:
        """On the differences in luma within a cell."""
        return self.layers[3]

    @property
    def chroma_gain(self) -> np.ndarray:
        return self.layers[4]

    def colour_rule(self, scene: Scene) -> ColourRule:
        (_, _, red_v), (_, green_u, green_v), (_, blue_u, _) = scene.matrix.to_rgb.tolist()
        return ColourRule(
            red_v, green_u, green_v, blue_u, float(self.colour_in_brightness), float(self.chroma_follows)
        )

    def saturate(self, factor: float) -> None:
        if factor != 1:
            self.layers[[1, 2, 4]] *= factor

    def as_estimate(self, scene: Scene) -> Estimate:
        result = mixed(self.result, scene.matrix.to_rgb)
        return Estimate(1 / self.gain[None], scene.sample_shift, _LEAST_TRANSMISSION, result=result)


def untreated(scene: Scene) -> Treatment:
    cells = scene.yuv(scene.sample_shift)
    layers = np.empty((_LAYERS, *cells.shape[1:]), np.float32)
    layers[:3], layers[3:] = cells, 1
    return Treatment(layers)


def from_estimate(estimate: Estimate, scene: Scene) -> Treatment:
    transmission = estimate.transmission(scene, scene.sample_shift)
    rgb = np.clip(estimate.outcome(scene, scene.sample_shift, transmission), 0, 1)
    gain = np.maximum(estimate.scale / transmission, _LEAST_GAIN)
    layers = np.concatenate((mixed(rgb, scene.matrix.to_yuv), [gain, gain]))
    return Treatment(layers, tint=estimate.tint(scene))


def _mean(scene: Scene, grid: np.ndarray) -> float:
    """Of the cells that are no lamps."""
    lit = scene.metered(scene.luma(scene.sample_shift)) <= scene.brightest
    return float((scene.metered(grid) * lit).sum()) / max(int(np.count_nonzero(lit)), 1)


def limit_brightening(treatment: Treatment, scene: Scene, cap: float, smooth: Smoother) -> None:
    """Never darker, never past `cap` or towards white, and only as far as the picture needs."""
    cells = scene.yuv(scene.sample_shift)
    luma = np.maximum(cells[0], LEVEL)
    before = smooth.number("before", lambda: _mean(scene, luma))
    # In a picture that is bright already, only the shadows may be lifted.
    ceiling = _CEILING - _CEILING_FALL * ramp(before, *_BRIGHT_ALREADY)
    room = luma * np.clip(ceiling / luma, 1, cap) - luma
    lift = np.maximum(treatment.result[0] - cells[0], 1e-5)
    share = np.minimum(
        room / np.sqrt(lift * lift + room * room), (cap - 1) / np.maximum(treatment.gain - 1, 1e-3)
    )
    share *= np.minimum(lift / (_FAINT_LIFT * luma), 1)
    mean_lift = smooth.number("lift", lambda: _mean(scene, share * lift))
    share *= min(max(_WELL_EXPOSED - before, _LEAST_MEAN_LIFT) / max(mean_lift, 1e-3), 1.0)
    treatment.result[0] = cells[0] + share * lift
    # Contrast that strays far from the cell's own gain would draw a ring around each lamp.
    reached = np.maximum(treatment.result[0], luma)
    bounds = reached / (luma + _FLATTEST), reached / np.maximum(luma - _STEEPEST, luma / 2)
    treatment.gain[:] = np.maximum(np.clip(1 + share * (treatment.gain - 1), *bounds), 1)
    # A method's colour at high gain is mostly the codec's, so colour follows luma instead, a little behind.
    treatment.chroma_gain[:] = np.exp(_CHROMA_POWER * np.log(np.maximum(treatment.result[0] / luma, 1)))
    treatment.result[1:] = cells[1:] * treatment.chroma_gain
    treatment.shoulder, treatment.colour_in_brightness = _SHOULDER, _COLOUR_IN_BRIGHTNESS


def limit_dehazing(treatment: Treatment, scene: Scene, cap: float, smooth: Smoother) -> None:
    """No more contrast than the levels bear, the exposure held, and no colour that was not there."""
    caps = np.minimum(
        _MOST_DEHAZING_OF_SKY + scene.contrast * (1 / _CONTRAST_PER_GAIN), min(cap, _MOST_DEHAZING)
    )
    nothing = untreated(scene).layers
    share = np.minimum((caps - 1) / np.maximum(treatment.gain - 1, 1e-3), 1)
    treatment.layers = nothing + share * (treatment.layers - nothing)

    cells, luma = scene.yuv(scene.sample_shift), np.clip(treatment.result[0], 0, 1)
    before, after, room, *haze = smooth(
        "means", lambda: [_mean(scene, grid) for grid in (cells[0], luma, luma * (1 - luma), *cells[1:])]
    ).tolist()
    # Dehazing may take the glare out of a picture, but neither darken it nor wash it out.
    lowest = min(before, (before + _WELL_EXPOSED) / 2)
    highest = max(before, min(_MOST_BRIGHTER * before, _WELL_EXPOSED))
    lift = (min(max(after, lowest), highest) - after) / max(room, 1e-3)
    treatment.layers *= 1 + min(max(lift, _LEAST_CORRECTION), _MOST_CORRECTION) * (1 - luma)

    # A lamp is no veil: taken for one, it turns grey and gets a dark ring. The kernel keeps it in range.
    usual = smooth.number("usual", lambda: percentiles(scene.metered(cells[0]), [_USUAL])[0])
    lamp = np.clip(_LAMP_SLOPE * (cells[0] - min(scene.brightest, usual + _LAMP_ABOVE_USUAL)), 0, 1)
    treatment.result[0] += lamp * np.maximum(cells[0] - treatment.result[0], 0)
    # Less contrast than a cell's own gain would draw a bright ring.
    np.maximum(
        treatment.gain, treatment.result[0] / (np.maximum(cells[0], 0) + _FLATTEST), out=treatment.gain
    )

    # What differs from the haze may have a colour of its own; the haze's colour must not grow.
    allowed = cv2.magnitude(*cells[1:]) + _OWN_COLOUR_GAIN * cv2.magnitude(
        cells[1] - haze[0], cells[2] - haze[1]
    )
    treatment.result[1:] *= np.minimum((allowed + 1e-4) / (cv2.magnitude(*treatment.result[1:]) + 1e-4), 1)
    np.minimum(treatment.chroma_gain, _MOST_CHROMA_GAIN, out=treatment.chroma_gain)
