"""The guard: turns a treatment into smooth maps, and applies them with denoising and per-pixel limits."""

import numpy as np

from stream_enhance.kernels import guarded
from stream_enhance.kernels.cells import hold_maps, rough_maps
from stream_enhance.kernels.guarded import FINE, UNIT_GAIN, WHOLE
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.base import CommonParams, Method
from stream_enhance.methods.denoise import Denoiser
from stream_enhance.methods.estimate import scratch
from stream_enhance.methods.grids import box, dilated, guided, ramp
from stream_enhance.methods.metering import meter
from stream_enhance.methods.noise import LEVEL, Noise, NoiseMeter
from stream_enhance.methods.picture import Picture
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother
from stream_enhance.methods.treatment import Treatment, untreated

# Under the guard, methods estimate on no more cells than this: it smooths away anything finer.
MOST_CELLS = 40_000
# A step in luma that the gain follows as an edge.
_EDGE = 0.03
# The still part of a picture changes by at most this many levels in one time constant.
_MOST_DRIFT = 18


class Guard:
    def __init__(self, smooth: Smoother) -> None:
        self._smooth = smooth
        self._meter = NoiseMeter(smooth)
        self._denoiser = Denoiser(smooth.timeline)
        self._held: np.ndarray | None = None
        # From 0 to 1 for each cell, how much the last treatment shows its noise.
        self._need: np.ndarray | None = None
        self._plan: tuple[tuple[np.ndarray, np.ndarray], Treatment] | None = None
        self.report: dict[str, float] = {}

    def run(self, method: Method, scene: Scene, params: CommonParams, target: Picture, bands: Bands) -> bool:
        """Enhance into `target`. False, with `target` not written, if the picture is best left alone."""
        meter(scene, self._smooth)
        noise = self._meter.measure(scene)
        last_need = None if self._smooth.timeline.cut or self._smooth.is_fresh else self._need

        def plan() -> None:
            self._make_plan(method, scene, params, noise)

        def prepare(need: np.ndarray | None) -> None:
            if need is None or not params.denoise:
                self._denoiser.rest()
            else:
                self._denoiser.prepare(scene, noise, params.denoise, need)

        if last_need is None:
            plan()
            prepare(self._need)
        else:
            # Going by the last frame's gain lets a second core prepare the denoiser meanwhile.
            bands.together(plan, lambda: prepare(last_need))
        if self._plan is not None:
            self._apply(*self._plan, scene, noise.most_gain, params.strength, target, bands)
        return self._plan is not None

    def _make_plan(self, method: Method, scene: Scene, params: CommonParams, noise: Noise) -> None:
        treatment = method.treatment(scene, params, noise.most_gain)
        # Noise that moves is worth removing even from a picture that gets no gain.
        restless = ramp(min(noise.flicker, noise.luma), 1.5 * LEVEL, 3 * LEVEL) if params.denoise else 0.0
        if treatment is None and not restless:
            self._plan = self._held = self._need = None
            self.report = {"gain": 1.0, "noise": noise.luma / LEVEL, "denoising": 0.0}
            return
        treatment = treatment or untreated(scene)
        self._plan = self._maps(treatment, scene, noise), treatment
        # A bright picture has little noise, and what looks like noise in it is mostly texture.
        visible = max(0.35 + 0.65 * ramp(scene.brightest, 0.95, 0.65), restless)
        need = np.clip(
            (treatment.gain - 1) * (2 * params.strength),
            restless * params.strength,
            visible * params.strength,
        )
        gain, denoising = self._smooth.recent("report", lambda: (treatment.gain.mean(), need.mean()))
        self._need = need
        self.report = {
            "gain": gain,
            "noise": noise.luma / LEVEL,
            "denoising": denoising if params.denoise else 0.0,
        }

    def _maps(self, treatment: Treatment, scene: Scene, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
        """Tone (b, a, veil) and colour (saturation, U veil, V veil), as the kernel takes them."""
        cells = scene.yuv(scene.sample_shift)
        luma, curve = cells[0], (treatment.pivot, treatment.bend)
        rough = np.empty((6, luma.size), np.float32)
        layers = cells.reshape(3, -1), treatment.layers.reshape(5, -1), dilated(luma, 1).ravel()
        rough_maps(*layers, 1 - noise.grain, noise.most_gain, *curve, treatment.tint, rough)
        rate = self._smooth.timeline.rate
        if self._held is None or rate == 1 or self._smooth.is_fresh:
            self._held = rough
        else:
            drift = _MOST_DRIFT * LEVEL * rate / (1 - rate) ** 4
            hold_maps(rough, *curve, min(4 * rate, 1.0), drift, np.empty(luma.size, np.float32), self._held)
        held = self._held.reshape(6, *luma.shape)
        veils = box(held[2:], 1)
        tone = np.concatenate((guided(luma, held[1], 1, _EDGE**2), veils[:1]))
        tone[1] += treatment.bend
        chroma_span = FINE * scene.picture.levels[1, 1]
        veils[1:] *= np.array([UNIT_GAIN, chroma_span, chroma_span], np.float32)[:, None, None]
        return tone, np.clip(veils[1:], -8000, 8000).astype(np.int16)

    def _apply(
        self,
        maps: tuple[np.ndarray, np.ndarray],
        treatment: Treatment,
        scene: Scene,
        cap: float,
        strength: float,
        target: Picture,
        bands: Bands,
    ) -> None:
        source, denoiser, shift = scene.picture, self._denoiser, scene.sample_shift
        span, chroma_span = source.levels[:, 1].tolist()
        numbers = np.empty(guarded.NUMBER_COUNT, np.float32)
        # The kernel divides 64ths of a level by its line and expects 32nds, hence the 2.
        tone = 2 / cap, 32 * span * min(max(treatment.pivot, -0.5), 1.2), round(cap), WHOLE * strength
        tint = (WHOLE * min(max(share * chroma_span / span, -1), 1) for share in treatment.tint.tolist())
        numbers[:] = *tone, *tint, denoiser.temporal_reach, 2, 2 / (FINE * span), FINE * span
        layout = source.planes, target.planes, source.width, source.subsampled, source.levels
        noise = denoiser.maps, scene.finest, denoiser.past

        def band(first: int, end: int) -> None:
            spare = scratch(source.width, shift, 1, np.float32), scratch(source.width, shift, 4, np.int16)
            guarded.apply_guarded(*layout, maps, shift, numbers, *noise, *spare, first, end)

        bands.run(band, source.planes[1].shape[0])
