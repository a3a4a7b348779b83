"""What a method would do to each cell, and the limits that the guard sets on it."""

from dataclasses import dataclass, field

import numpy as np

from stream_enhance.methods.estimate import Estimate, flat
from stream_enhance.methods.grids import dilated, mixed, ramp
from stream_enhance.methods.noise import LEVEL, Noise
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# The mean luma of a well-exposed picture.
_WELL_EXPOSED = 0.42
_MOST_DEHAZING = 4.0
# Flat sky holds only the steps between levels, which more gain than this shows as bands.
_MOST_DEHAZING_OF_SKY = 1.8


@dataclass
class Treatment:
    """All grids have the shape of the scene's samples."""

    result: np.ndarray  # each cell's YUV
    gain: np.ndarray  # on the differences in luma within a cell
    chroma_gain: np.ndarray  # on the differences in chroma
    pivot: float = 0.0  # the luma that stays where it is as the gain varies: black, or the haze's light
    bend: float = 0.0  # how fast 1 / gain grows with the luma of any pixel, which makes a curve of the gain
    tint: np.ndarray = field(default_factory=lambda: np.zeros(2, np.float32))  # a cast, in chroma per luma

    def blend(self, cells: np.ndarray, share: np.ndarray | float) -> None:
        """Keep only `share` of the change from `cells`."""
        self.result = cells + share * (self.result - cells)
        self.gain = 1 + share * (self.gain - 1)
        self.chroma_gain = 1 + share * (self.chroma_gain - 1)

    def amplify(self, factor: np.ndarray | float) -> None:
        self.result, self.gain, self.chroma_gain = (
            self.result * factor,
            self.gain * factor,
            self.chroma_gain * factor,
        )

    def as_estimate(self, scene: Scene) -> Estimate:
        result = mixed(self.result, scene.matrix.to_rgb)
        return Estimate(flat(1 / self.gain), scene.sample_shift, 0.01, result=result)


def untreated(scene: Scene) -> Treatment:
    cells = scene.yuv(scene.sample_shift)
    return Treatment(cells, np.ones_like(cells[0]), np.ones_like(cells[0]))


def from_estimate(estimate: Estimate, scene: Scene) -> Treatment:
    transmission = estimate.transmission(scene, scene.sample_shift)
    rgb = np.clip(estimate.outcome(scene, scene.sample_shift, transmission), 0, 1)
    gain = np.maximum(estimate.scale / transmission, 0.25)
    pivot = estimate.scale * float(scene.matrix.to_yuv[0] @ estimate.light) + estimate.offset
    return Treatment(mixed(rgb, scene.matrix.to_yuv), gain, gain, pivot, tint=estimate.tint(scene))


def _grain(noise: Noise) -> float:
    """Grain dithers the levels and averages away; without any, gain shows the steps between levels."""
    return ramp(noise.luma, 0.15 * LEVEL, 0.5 * LEVEL)


def most_gain(noise: Noise) -> float:
    return min(8 + 52 * _grain(noise), max(0.2 / max(noise.luma, 1e-6), 2.0))


def limit_near_black(treatment: Treatment, scene: Scene, noise: Noise) -> None:
    """Where a codec has flattened the last few levels above black, gain would show only its blocks."""
    flattened = 1 - _grain(noise)
    if flattened:
        cells = scene.yuv(scene.sample_shift)
        signal = np.clip(dilated(cells[0], 1) * (1 / (8 * LEVEL)) - 0.3, 0.15, 1)
        treatment.blend(cells, 1 - flattened * (1 - signal))


def limit_brightening(treatment: Treatment, scene: Scene, cap: float, smooth: Smoother) -> None:
    """Never darker, never past `cap` or towards white, and only as far as the picture needs."""
    cells = scene.yuv(scene.sample_shift)
    luma = np.maximum(cells[0], LEVEL)
    before = smooth.number("guard before", scene.metered(luma).mean())
    # In a picture that is bright already, only the shadows may be lifted.
    ceiling = 0.75 - 0.47 * ramp(before, 0.15, 0.4)
    room = luma * np.clip(ceiling / luma, 1, cap) - luma
    lift = np.maximum(treatment.result[0] - cells[0], 1e-5)
    share = np.minimum(room / np.hypot(lift, room), (cap - 1) / np.maximum(treatment.gain - 1, 1e-3))
    treatment.blend(cells, share * np.minimum(lift / (0.1 * luma), 1))
    treatment.gain = np.maximum(treatment.gain, 1)
    mean_lift = smooth.number("guard lift", scene.metered(treatment.result[0] - cells[0]).mean())
    treatment.blend(cells, min(max(_WELL_EXPOSED - before, 0.04) / max(mean_lift, 1e-3), 1.0))
    # A method's colour at high gain is mostly the codec's, so colour follows luma instead, a little behind.
    treatment.chroma_gain = np.maximum(treatment.result[0] / luma, 1) ** 0.85
    treatment.result[1:] = cells[1:] * treatment.chroma_gain
    treatment.pivot = 0.0


def limit_dehazing(treatment: Treatment, scene: Scene, cap: float) -> None:
    """No more contrast than the levels bear, and no colour that was not there."""
    cells = scene.yuv(scene.sample_shift)
    cap = min(cap, _MOST_DEHAZING)
    caps = np.minimum(_MOST_DEHAZING_OF_SKY + scene.contrast * (1 / (4 * LEVEL)), cap)
    treatment.blend(cells, np.minimum((caps - 1) / np.maximum(treatment.gain - 1, 1e-3), 1))


def limit_saturation(treatment: Treatment, scene: Scene) -> None:
    cells = scene.yuv(scene.sample_shift)
    # Grey within the haze may have a real colour; the haze's own colour must not grow.
    haze = scene.metered(cells[1:]).mean(1)[:, None, None]
    allowed = np.hypot(*cells[1:]) + 1.2 * np.hypot(*(cells[1:] - haze))
    share = np.minimum((allowed + 1e-4) / (np.hypot(*treatment.result[1:]) + 1e-4), 1)
    treatment.result[1:] *= share
    treatment.chroma_gain = np.minimum(treatment.chroma_gain, 2.2)


def hold_exposure(treatment: Treatment, scene: Scene, smooth: Smoother) -> None:
    """Dehazing may take the glare out of a picture, but neither darken it nor wash it out."""
    cells = scene.yuv(scene.sample_shift)
    luma = treatment.result[0]
    room = luma * (1 - luma)
    before, after, mean_room = smooth(
        "guard exposure", scene.metered(np.stack((cells[0], luma, room))).mean(1)
    ).tolist()
    wanted = min(
        max(after, min(before, 0.5 * (before + _WELL_EXPOSED))), max(before, min(1.5 * before, _WELL_EXPOSED))
    )
    treatment.amplify(1 + min(max((wanted - after) / max(mean_room, 1e-3), -0.8), 1.2) * (1 - luma))
