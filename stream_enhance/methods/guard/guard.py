"""The guard: turns a treatment into smooth maps, and applies them with denoising and per-pixel limits."""

import math
from functools import partial

import cv2
import numpy as np

from stream_enhance.frames.canvas import Planes
from stream_enhance.frames.planes import PlanarFrame
from stream_enhance.frames.turns import in_turn
from stream_enhance.kernels.guard.cells import Mapping, guard_maps
from stream_enhance.kernels.guard.fine_rows import FINE, WHOLE
from stream_enhance.kernels.guard.guarded import EVERYTHING, Limits, Stale, apply_guarded
from stream_enhance.kernels.guard.smoothing import Denoised
from stream_enhance.kernels.simd.vectors import LANES, RAISED
from stream_enhance.methods.base import CommonParams, Method
from stream_enhance.methods.estimate import scratch
from stream_enhance.methods.grids import ramp
from stream_enhance.methods.guard.colour import black_offset
from stream_enhance.methods.guard.denoise import NOT_DENOISED, Denoiser
from stream_enhance.methods.guard.history import History, cell_shift_of
from stream_enhance.methods.guard.merging import Neighbours, merged
from stream_enhance.methods.guard.metering import meter
from stream_enhance.methods.guard.motion import effort_for
from stream_enhance.methods.guard.noise import LEVEL, Noise, NoiseMeter
from stream_enhance.methods.guard.plan import Plan
from stream_enhance.methods.guard.treatment import Treatment, untreated
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# Under the guard, methods estimate on no more cells than this: it smooths away anything finer.
MOST_CELLS = 40_000
# The still part of a picture changes by at most this many levels in one time constant.
_MOST_DRIFT = 18
# Parts of a frame for each thread. More of them even out the load, but each starts by widening the maps anew.
_BATCHES = 10
# Up to this many levels above black, faint colour is not believed. Grain dithers colour, so it lowers that.
_COLOURLESS, _COLOURLESS_IN_GRAIN = 3.0, 0.5
_USUAL_RATE = 30  # frames a second
_UNSCALED = np.ones(3, np.int16)


class Guard:
    """Follows one method over pictures of one size."""

    def __init__(self, smooth: Smoother, lends: bool = False) -> None:
        """If it `lends`, its results must only be read."""
        self._smooth, self._lends = smooth, lends
        self._meter = NoiseMeter(smooth)
        self._denoiser: Denoiser | None = None
        self._plan: Plan | None = None
        self._plan_age = 0.0
        self._smoothed: np.ndarray | None = None
        self._curve = 0.0, 0.0  # the pivot and the bend that `_smoothed` goes by
        self._scratch: list[tuple[tuple[np.ndarray, ...], ...]] = []  # for each thread
        self.report: dict[str, float] = {}

    def run(self, method: Method, scene: Scene, params: CommonParams) -> PlanarFrame | None:
        """The enhanced picture, or None if it is best left alone."""
        if self._smooth.timeline.cut:
            self._denoiser = None
        plan = self._plan_and_follow(method, scene, params)
        if plan is None or not plan.denoising:
            self._denoiser = None
        if plan is None:
            return None
        if not plan.denoising:
            target = scene.picture.blank()
            self._apply(plan, scene, NOT_DENOISED, target.planes, EVERYTHING)
            return target
        denoiser = self._denoise(plan, scene, params)
        if self._smooth.is_fresh:
            denoiser.reuse.forget()
        make = partial(self._apply, plan, scene, denoiser.denoised)
        return denoiser.reuse.fill(scene.picture, make, self._smooth.timeline)

    def run_merged(
        self, method: Method, scene: Scene, params: CommonParams, neighbours: Neighbours
    ) -> PlanarFrame:
        """The same for the frame merged with its neighbours, which is done even to a good picture."""
        plan = self._make_plan(method, scene, params, always=True)
        assert plan
        self._denoiser = self._plan = None
        target = scene.picture.blank()
        denoiser = Denoiser(merged(scene, neighbours, plan.noise, scene.bands))
        denoiser.plan_smoothing(scene, plan.noise, 2 * params.denoise * plan.denoising)
        self._apply(plan, scene, denoiser.denoised, target.planes, EVERYTHING)
        return target

    def _plan_and_follow(self, method: Method, scene: Scene, params: CommonParams) -> Plan | None:
        """Neither can be shared out, but with two threads they go side by side."""
        timeline = self._smooth.timeline
        self._plan_age += timeline.step

        def renew_plan() -> None:
            if (
                self._plan
                and not self._smooth.is_fresh
                and self._plan.serves(scene, timeline, self._plan_age)
            ):
                return self._smooth.hold()
            with in_turn():
                self._plan, self._plan_age = self._make_plan(method, scene, params), 0.0

        if self._denoiser:
            scene.bands.together(
                renew_plan, partial(self._denoiser.history.follow, scene, effort_for(timeline))
            )
        else:
            renew_plan()
        return self._plan

    def _denoise(self, plan: Plan, scene: Scene, params: CommonParams) -> Denoiser:
        if self._denoiser is None:
            self._denoiser = Denoiser(History(scene), self._lends)
            self._denoiser.history.follow(scene)
        denoiser, setting, timeline = self._denoiser, 2 * params.denoise, self._smooth.timeline
        # The span of time that is averaged is the inverse root of the ageing.
        ageing = _USUAL_RATE * timeline.step / max(setting**4 * plan.denoising, 1e-9)
        denoiser.history.match(scene, plan.noise, ageing)
        denoiser.plan_smoothing(scene, plan.noise, setting * plan.denoising)
        denoiser.history.add(scene, scene.bands)
        return denoiser

    def _apply(self, plan: Plan, scene: Scene, denoised: Denoised, target: Planes, stale: Stale) -> None:
        source = scene.picture
        rows = len(source.planes[1])
        threads = len(scene.bands.split(rows))
        if len(self._scratch) != threads:
            # The denoiser's maps are whole vectors of cells wide.
            size = source.width + (LANES << cell_shift_of(scene)), scene.sample_shift
            self._scratch = [
                (scratch(*size, 1, np.float32), scratch(*size, 3, np.int16)) for _ in range(threads)
            ]
        for (_, _, fetched), (_, _, fetched_shorts) in self._scratch:
            fetched[:] = fetched_shorts[:] = -1
        layout = source.planes, target, source.width, source.subsampled, source.levels
        kernel = partial(apply_guarded, *layout, plan.maps, scene.sample_shift, plan.limits, denoised, stale)
        taken = np.zeros(1, np.int64)
        batch = rows if threads == 1 else max(rows // (_BATCHES * threads), 8)
        scene.bands.together(*(partial(kernel, *spare, taken, batch) for spare in self._scratch))

    def _make_plan(
        self, method: Method, scene: Scene, params: CommonParams, always: bool = False
    ) -> Plan | None:
        meter(scene, self._smooth)
        noise = self._meter.measure(scene)
        cap = noise.most_gain * method.boost(params)
        treatment = method.treatment(scene, params, cap)
        # Noise that moves is worth removing even from a picture that gets no gain.
        restless = ramp(min(noise.flicker, noise.luma), 1.5 * LEVEL, 3 * LEVEL) if params.denoise else 0.0
        if treatment is None and not (restless or always):
            self._smoothed = None
            self.report = {"gain": 1.0, "noise": noise.luma / LEVEL, "denoising": 0.0}
            return None
        treatment = treatment or untreated(scene)
        gains = treatment.gain
        gain, amplified = self._smooth.recent(
            "gain", lambda: (gains.mean(), np.clip(2 * gains - 2, 0, 1).mean())
        )
        # A bright picture has little noise, and what looks like noise in it is mostly texture.
        visible = 0.15 + 0.85 * ramp(scene.brightest, 0.95, 0.65)
        denoising = params.strength * max(min(float(amplified), visible), restless) if params.denoise else 0.0
        limits = self._limits(treatment, scene, noise, cap, float(gain), params.strength)
        self.report = {"gain": gain, "noise": noise.luma / LEVEL, "denoising": denoising}
        maps, luma = self._maps(treatment, scene, cap), scene.measured(scene.sample_shift)[0]
        lift = (cv2.sumElems(treatment.result[0])[0] - cv2.sumElems(luma)[0]) / luma.size
        drift = abs(lift - self._plan.lift) / self._plan_age if self._plan and self._plan_age else math.inf
        return Plan(maps, limits, noise, denoising, treatment.even, luma, lift, drift)

    def _maps(self, treatment: Treatment, scene: Scene, cap: float) -> tuple[np.ndarray, ...]:
        cells = scene.yuv(scene.sample_shift)
        shape, rate = cells.shape[1:], self._smooth.rate()
        if self._smoothed is None or self._smooth.is_fresh:
            self._smoothed, rate = np.empty((6, *shape), np.float32), 1.0
        span, chroma_span = (scene.picture.levels[:, 1] * FINE).tolist()
        mapping = Mapping(
            most_gain=float(cap),
            pivot=float(treatment.pivot),
            bend=float(treatment.bend),
            last_pivot=self._curve[0],
            last_bend=self._curve[1],
            tint_u=float(treatment.tint[0]),
            tint_v=float(treatment.tint[1]),
            # Cells follow four times as fast as global estimates.
            rate=1.0 if rate == 1 else min(4 * rate, 0.999),
            # The limit lifts as the estimates hurry.
            most_drift=_MOST_DRIFT * LEVEL * rate / max(1 - rate, 0.01) ** 4,
            chroma_span=chroma_span,
        )
        self._curve = mapping.pivot, mapping.bend
        work, line = np.empty((8, *shape), np.float32), np.empty(shape[1] + 2, np.float32)
        maps = np.empty((3, *shape), np.float32), np.empty((3, *shape), np.int16)
        flat = cells.reshape(3, -1), treatment.layers.reshape(5, -1)
        smoothed, spare = (self._smoothed.reshape(6, -1), self._smoothed), (work.reshape(8, -1), work)
        guard_maps(cells[0], *flat, mapping, smoothed, spare, line, *maps)
        # The kernel divides 64ths of a level by its line to get 32nds, hence the 2s.
        return *maps, np.array([2 * RAISED, 2 / span, span * RAISED], np.float32), _UNSCALED

    def _limits(
        self, treatment: Treatment, scene: Scene, noise: Noise, cap: float, gain: float, strength: float
    ) -> Limits:
        span, chroma_span = scene.picture.levels[:, 1].tolist()
        tint_u, tint_v = (min(max(each * chroma_span / span, -1), 1) for each in treatment.tint.tolist())
        # Without much gain the offset does no harm, and the picture should stay as it is.
        offset_u, offset_v = (
            self._smooth("offset", lambda: black_offset(scene)) * ramp(gain, 1.2, 2.2)
        ).tolist()
        return Limits(
            most_gain=round(cap),
            pivot=round(32 * span * min(max(treatment.pivot, -0.5), 1.2)),
            knee=round(WHOLE * treatment.knee),
            strength=round(WHOLE * strength),
            tint_u=round(WHOLE * tint_u),
            tint_v=round(WHOLE * tint_v),
            offset_u=round(FINE * offset_u),
            offset_v=round(FINE * offset_v),
            colourless=round(FINE * (_COLOURLESS + noise.grain * (_COLOURLESS_IN_GRAIN - _COLOURLESS))),
        )
