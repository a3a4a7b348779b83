"""What a method finds in a frame, and how it is applied as published."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stream_enhance.frames.planes import PlanarFrame
from stream_enhance.kernels import apply
from stream_enhance.kernels.fixed_point import with_margins
from stream_enhance.kernels.rows import ROW_MARGIN
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.grids import mixed
from stream_enhance.methods.scene import Scene


def _black() -> np.ndarray:
    return np.zeros(3, np.float32)


@dataclass
class Estimate:
    """out = scale * ((in - light) / t + light) + offset, with t = max(a * luma + b, floor)."""

    lines: np.ndarray  # the layers b and a; without a, t does not depend on a pixel's own luma
    shift: int
    floor: float = 0.1
    light: np.ndarray = field(default_factory=_black)  # RGB
    scale: float = 1.0
    offset: float = 0.0
    # For a method that is more than the formula: the RGB that each cell must come out as. The
    # transmission then only says how pixels differ from their cell, and `light` stays black.
    result: np.ndarray | None = None
    balance: np.ndarray | None = None  # the gains of R, G and B that `result` includes, if unequal

    def transmission(self, scene: Scene, shift: int) -> np.ndarray:
        """t for each cell of any grid."""
        return self._at([scene.regrid(layer, self.shift, shift) for layer in self.lines], scene.luma(shift))

    def _at(self, lines: Sequence[np.ndarray] | np.ndarray, luma: np.ndarray) -> np.ndarray:
        return np.maximum(lines[0] + lines[1] * luma if len(lines) > 1 else lines[0], self.floor)

    def outcome(self, scene: Scene, shift: int, transmission: np.ndarray) -> np.ndarray:
        """The RGB that the cells of that grid come out as, unclipped."""
        if self.result is not None:
            return np.stack([scene.regrid(layer, self.shift, shift) for layer in self.result])
        return self._recover(scene.rgb(shift), transmission)

    def samples(self, scene: Scene) -> np.ndarray:
        """The RGB that the scene's samples come out as, unclipped."""
        transmission = self._at(scene.at_samples(self.lines, self.shift), scene.yuv_samples[0])
        if self.result is None:
            return self._recover(scene.rgb_samples, transmission)
        detail = scene.rgb_samples - scene.at_samples(scene.rgb(self.shift), self.shift)
        return scene.at_samples(self.result, self.shift) + detail * (self.scale / transmission)

    def _recover(self, rgb: np.ndarray, transmission: np.ndarray) -> np.ndarray:
        light = self.light[:, None, None]
        return (rgb - light) * (self.scale / transmission) + (self.scale * light + self.offset)

    def tint(self, scene: Scene) -> np.ndarray:
        """The chroma per unit of luma that `balance` takes out."""
        if self.balance is None:
            return np.zeros(2, np.float32)
        neutralised = scene.matrix.to_yuv @ (1 / self.balance)
        return neutralised[1:] / neutralised[0]


def _scratch(width: int, shift: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `rows`, `lines` and `fetched` that the kernel works in, for two stacks of up to three maps."""
    length, stacks = width + (1 << shift) + ROW_MARGIN, 2
    rows, lines = (
        with_margins(*shape, length, kind=np.float32) for shape in ((stacks, 3, 3), (apply.LINES,))
    )
    return rows, lines, np.full((stacks, 3), -1)


def apply_as_published(
    estimate: Estimate, scene: Scene, strength: float, target: PlanarFrame, bands: Bands
) -> None:
    source, shift = scene.picture, estimate.shift
    light, tint = (scene.matrix.to_yuv @ estimate.light).tolist(), estimate.tint(scene)
    pivot = estimate.scale * light[0] + estimate.offset
    span, chroma_span = source.levels[:, 1].tolist()
    f32 = np.float32
    light_u, light_v = light[1] * chroma_span, light[2] * chroma_span
    tint_u, tint_v = tint.tolist()
    constants = apply.Constants(
        floor=f32(estimate.floor / estimate.scale),
        pivot=f32(pivot * span),
        pivot_u=f32(estimate.scale * light_u),
        pivot_v=f32(estimate.scale * light_v),
        tint_u=f32(tint_u * chroma_span / span),
        tint_v=f32(tint_v * chroma_span / span),
        veil=f32(light[0] * span),
        veil_u=f32(light_u),
        veil_v=f32(light_v),
        strength=f32(strength),
        rounding=f32(source.rounding),
    )
    factors = np.array([1 / estimate.scale, 1 / (estimate.scale * span), span, chroma_span, chroma_span], f32)
    tone, veils = np.ascontiguousarray(estimate.lines), np.empty((0, 1, 1), np.float32)
    if estimate.result is not None:
        cells, wanted = scene.yuv(shift), mixed(estimate.result, scene.matrix.to_yuv)
        gain = estimate.scale / estimate.transmission(scene, shift)
        tone = np.stack((estimate.scale / gain, np.zeros_like(gain), cells[0] - (wanted[0] - pivot) / gain))
        veils = cells[1:] - tint[:, None, None] * cells[0] - wanted[1:] / gain

    def band(first: int, end: int) -> None:
        rows, lines, fetched = _scratch(source.width, shift)
        layout = source.planes, target.planes, source.width, source.subsampled, source.levels
        apply.apply_estimate(
            *layout, tone, veils, shift, constants, factors, rows, lines, fetched, first, end
        )

    bands.run(band, source.planes[1].shape[0])
