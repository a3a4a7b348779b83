"""The guard: turns a treatment into smooth maps, and applies them with denoising and per-pixel limits."""

import numpy as np

from stream_enhance.kernels import guarded
from stream_enhance.kernels.guarded import FINE
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.base import CommonParams, Method
from stream_enhance.methods.denoise import Denoiser
from stream_enhance.methods.estimate import scratch
from stream_enhance.methods.grids import box, guided, ramp
from stream_enhance.methods.metering import exclude_overlays
from stream_enhance.methods.noise import LEVEL, NoiseMeter
from stream_enhance.methods.picture import Picture
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother
from stream_enhance.methods.treatment import Treatment, limit_near_black, most_gain, untreated

G = dict(head=0.98, tf=0.35, tl=4.0, tc=2.0, eps=0.03, drop=0.85)

# Under the guard, methods estimate on no more cells than this: it smooths away anything finer.
_MOST_CELLS = 40_000


class Guard:
    def __init__(self, smooth: Smoother) -> None:
        self._smooth = smooth
        self._meter = NoiseMeter(smooth)
        self._denoiser = Denoiser(smooth.timeline)
        self._held: np.ndarray | None = None
        self.report: dict[str, float] = {}

    def run(self, method: Method, scene: Scene, params: CommonParams, target: Picture, bands: Bands) -> bool:
        """Enhance into `target`. False, with `target` not written, if the picture is best left alone."""
        scene.shift = scene.shift_for(_MOST_CELLS)
        exclude_overlays(scene)
        noise = self._meter.measure(scene)
        cap = most_gain(noise)
        treatment = method.treatment(scene, params, cap)
        # Noise that moves is worth removing even from a picture that gets no gain.
        restless = ramp(min(noise.flicker, noise.luma), 1.5 * LEVEL, 3 * LEVEL) if params.denoise else 0.0
        if treatment is None and not restless:
            self._held = None
            self._denoiser.rest()
            self.report = {"gain": 1.0, "noise": noise.luma / LEVEL, "denoising": 0.0}
            return False
        treatment = treatment or untreated(scene)
        limit_near_black(treatment, scene, noise)
        maps = self._maps(treatment, scene, cap)
        # A bright picture has little noise, and what looks like noise in it is mostly texture.
        visible = 0.35 + 0.65 * ramp(float(scene.luma(scene.sample_shift).mean()), 0.4, 0.2)
        need = np.clip(2 * (treatment.gain - 1), restless, max(visible, restless)) * np.float32(
            params.strength
        )
        if params.denoise:
            self._denoiser.prepare(scene, noise, params.denoise, need, bands)
        else:
            self._denoiser.rest()
        self._apply(maps, treatment, scene, cap, params.strength, target, bands)
        denoising = float(need.mean()) if params.denoise else 0.0
        self.report = {
            "gain": float(treatment.gain.mean()),
            "noise": noise.luma / LEVEL,
            "denoising": denoising,
        }
        return True

    def _maps(self, treatment: Treatment, scene: Scene, cap: float) -> np.ndarray:
        """Tone (a, b, veil) and colour (saturation, U veil, V veil), as the kernel takes them."""
        cells = scene.yuv(scene.sample_shift)
        luma, result = cells[0], treatment.result
        rough = np.empty((6, *luma.shape), np.float32)
        rough[0] = luma
        rough[1] = 1 / np.minimum(treatment.gain, cap)
        rough[2] = luma - (result[0] - treatment.pivot) * rough[1]
        rough[3] = treatment.chroma_gain / (
            np.maximum(result[0] - luma, 0) / (np.maximum(luma, 0) + LEVEL) + 1
        )
        rough[4:] = cells[1:] - treatment.tint[:, None, None] * luma - result[1:] / treatment.chroma_gain
        rough[1] -= treatment.bend * luma
        held = self._hold(rough)
        maps = np.empty_like(rough)
        maps[:2] = guided(luma, held[1], 1, G["eps"] ** 2)
        maps[0] += treatment.bend
        for layer in range(2, 6):
            maps[layer] = box(held[layer], 1)
        return maps

    def _hold(self, rough: np.ndarray) -> np.ndarray:
        """A cell whose luma (layer 0) stays as it was changes its treatment only gradually."""
        rate, held = self._smooth.timeline.rate, self._held
        if held is not None and rate < 1 and not self._smooth.is_fresh:
            changed = np.abs(rough[0] - held[0]) / (np.abs(held[0]) + 0.05)
            rough = held + np.clip(12 * changed - 0.3, min(4 * rate, 1), 1) * (rough - held)
        self._held = rough
        return rough

    def _apply(
        self,
        maps: np.ndarray,
        treatment: Treatment,
        scene: Scene,
        cap: float,
        strength: float,
        target: Picture,
        bands: Bands,
    ) -> None:
        source, denoiser, shift = scene.picture, self._denoiser, scene.sample_shift
        span, chroma_span = (source.levels[:, 1] * FINE).tolist()
        numbers = np.empty(guarded.NUMBER_COUNT, np.float32)
        tone = span / cap, span * treatment.pivot, cap - 1, G["drop"], G["head"], strength, source.rounding
        trust = G["tf"], 1 / (G["tl"] * LEVEL * span), 1 / (G["tc"] * LEVEL * chroma_span)
        factors = 1, span, span, 1, chroma_span, chroma_span
        numbers[:] = *tone, *(treatment.tint * chroma_span / span), *trust, denoiser.temporal_reach, *factors
        layout = source.planes, target.planes, source.width, source.subsampled, source.levels
        noise = denoiser.maps, scene.finest, denoiser.past

        def band(first: int, end: int) -> None:
            spare = scratch(source.width, shift), scratch(source.width, shift, np.int16)
            guarded.apply_guarded(
                *layout, maps.reshape(2, 3, *maps.shape[1:]), shift, numbers, *noise, *spare, first, end
            )

        bands.run(band, source.planes[1].shape[0])
