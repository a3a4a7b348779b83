"""The guard: turns a treatment into smooth maps, and applies them with denoising and per-pixel limits."""

import numpy as np

from stream_enhance.kernels import guarded
from stream_enhance.kernels.cells import guard_maps
from stream_enhance.kernels.guarded import FINE, WHOLE
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.base import CommonParams, Method
from stream_enhance.methods.denoise import Denoiser, Need
from stream_enhance.methods.estimate import scratch
from stream_enhance.methods.grids import ramp
from stream_enhance.methods.metering import meter
from stream_enhance.methods.noise import LEVEL, Noise, NoiseMeter
from stream_enhance.methods.picture import Picture
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother
from stream_enhance.methods.treatment import Treatment, untreated

# Under the guard, methods estimate on no more cells than this: it smooths away anything finer.
MOST_CELLS = 40_000
# The still part of a picture changes by at most this many levels in one time constant.
_MOST_DRIFT = 18


class Guard:
    def __init__(self, smooth: Smoother) -> None:
        self._smooth = smooth
        self._meter = NoiseMeter(smooth)
        self._denoiser = Denoiser()
        self._held: np.ndarray | None = None
        self._need: Need | None = None
        self._plan: tuple[tuple[np.ndarray, np.ndarray], Treatment] | None = None
        self.report: dict[str, float] = {}

    def run(self, method: Method, scene: Scene, params: CommonParams, target: Picture, bands: Bands) -> bool:
        """Enhance into `target`. False, with `target` not written, if the picture is best left alone."""
        meter(scene, self._smooth)
        noise = self._meter.measure(scene)
        last_need = None if self._smooth.timeline.cut or self._smooth.is_fresh else self._need

        def plan() -> None:
            self._make_plan(method, scene, params, noise)

        def prepare(need: Need | None) -> None:
            if need is None or not params.denoise:
                self._denoiser.rest()
            else:
                self._denoiser.prepare(scene, self._smooth.timeline, noise, params.denoise, need)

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
        need = self._need = Need(treatment.gain, restless, visible, params.strength)
        gain, denoising = self._smooth.recent("report", lambda: (treatment.gain.mean(), need.mean()))
        self.report = {
            "gain": gain,
            "noise": noise.luma / LEVEL,
            "denoising": denoising if params.denoise else 0.0,
        }

    def _maps(self, treatment: Treatment, scene: Scene, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
        """Tone (b, a, veil) and colour (saturation, U veil, V veil), as the kernel takes them."""
        cells = scene.yuv(scene.sample_shift)
        shape, rate = cells.shape[1:], self._smooth.timeline.rate
        if self._held is None or self._smooth.is_fresh:
            self._held, rate = np.empty((6, *shape), np.float32), 1.0
        drift = _MOST_DRIFT * LEVEL * rate / max(1 - rate, 0.01) ** 4
        curve = float(treatment.pivot), float(treatment.bend)
        chroma_span = FINE * float(scene.picture.levels[1, 1])
        # Cells follow four times as fast as global estimates; a kernel's rate of 1 forgets what was held.
        cell_rate = 1.0 if rate == 1 else min(4 * rate, 0.999)
        settings = 1.0 - noise.grain, float(noise.most_gain), *curve, cell_rate, drift, chroma_span
        work, line = np.empty((8, *shape), np.float32), np.empty(shape[1] + 2, np.float32)
        maps = np.empty((3, *shape), np.float32), np.empty((3, *shape), np.int16)
        flat = cells.reshape(3, -1), treatment.layers.reshape(5, -1)
        held, spare = (self._held.reshape(6, -1), self._held), (work.reshape(8, -1), work)
        guard_maps(cells[0], *flat, treatment.tint, settings, held, spare, line, *maps)
        return maps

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
