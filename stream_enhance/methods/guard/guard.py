"""The guard: turns a treatment into smooth maps, and applies them with denoising and per-pixel limits."""

from functools import partial

import numpy as np

from stream_enhance.frames.canvas import Planes
from stream_enhance.frames.planes import PlanarFrame
from stream_enhance.kernels.guard.fine_rows import FINE, WHOLE
from stream_enhance.kernels.guard.guarded import EVERYTHING, Limits, Stale, apply_guarded
from stream_enhance.kernels.guard.smoothing import Denoised
from stream_enhance.kernels.simd.vectors import LANES
from stream_enhance.methods.base import CommonParams, Method
from stream_enhance.methods.estimate import scratch
from stream_enhance.methods.grids import ramp
from stream_enhance.methods.guard.colour import black_offset
from stream_enhance.methods.guard.denoise import NOT_DENOISED, Denoiser
from stream_enhance.methods.guard.easing import EaseIn
from stream_enhance.methods.guard.history import History, cell_shift_of
from stream_enhance.methods.guard.maps import SmoothMaps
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
# Parts of a frame for each thread. More of them even out the load, but each starts by widening the maps anew.
_BATCHES = 10
# Up to this many levels above black, faint colour is not believed. Grain dithers colour, so it lowers that.
_COLOURLESS, _COLOURLESS_IN_GRAIN = 3.0, 0.5
# Noise that the gain leaves under the first of these cannot be seen in a bright picture.
_NOISE_SHOWS = 0.75 * LEVEL, 1.5 * LEVEL
_USUAL_RATE = 30  # frames a second


class Guard:
    """Follows one method over pictures of one size."""

    def __init__(self, smooth: Smoother) -> None:
        self._smooth, self._ease_in = smooth, EaseIn()
        self._meter = NoiseMeter(smooth)
        self._denoiser: Denoiser | None = None
        self._plan: Plan | None = None
        self._plan_age = 0.0
        self._maps = SmoothMaps(smooth)
        self._scratch: list[tuple[tuple[np.ndarray, ...], ...]] = []  # for each thread
        self.report: dict[str, float] = {}

    def run(self, method: Method, scene: Scene, params: CommonParams) -> PlanarFrame | None:
        """The enhanced picture, or None if it is best left alone."""
        if self._smooth.timeline.cut:
            self._denoiser = None
        plan = self._plan_and_follow(method, scene, params)
        plan = self._eased(plan, params)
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
            denoiser.still_parts.forget()
        make = partial(self._apply, plan, scene, denoiser.denoised)
        return denoiser.still_parts.fill(scene.picture, make, self._smooth.timeline)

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
            if self._plan and not self._smooth.is_fresh and self._plan.serves(timeline, self._plan_age):
                return self._smooth.hold()
            self._plan, self._plan_age = self._make_plan(method, scene, params), 0.0

        if self._denoiser:
            scene.bands.together(
                renew_plan, partial(self._denoiser.history.follow, scene, effort_for(timeline))
            )
        else:
            renew_plan()
        return self._plan

    def _eased(self, plan: Plan | None, params: CommonParams) -> Plan | None:
        # New settings, which make the estimates start afresh, show at once.
        smoothing = 0 if self._smooth.is_fresh else params.smoothing
        share = self._ease_in.share(bool(plan and plan.treats), self._smooth.timeline, smoothing)
        if plan is None or share == 1:
            return plan
        return plan._replace(limits=plan.limits._replace(strength=round(share * plan.limits.strength)))

    def _denoise(self, plan: Plan, scene: Scene, params: CommonParams) -> Denoiser:
        if self._denoiser is None:
            self._denoiser = Denoiser(History(scene))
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
        scene.noise = noise.luma
        cap = noise.most_gain * method.boost(params)
        treatment = method.treatment(scene, params, cap)
        # Noise that moves is worth removing even from a picture that gets no gain.
        restless = ramp(min(noise.flicker, noise.luma), 1.5 * LEVEL, 3 * LEVEL) if params.denoise else 0.0
        if treatment is None and not (restless or always):
            self._maps.forget()
            self.report = {"gain": 1.0, "noise": noise.luma / LEVEL, "denoising": 0.0}
            return None
        treats, treatment = treatment is not None, treatment or untreated(scene)
        gains = treatment.gain
        gain, amplified = self._smooth.recent(
            "gain", lambda: (gains.mean(), np.clip(2 * gains - 2, 0, 1).mean())
        )
        # A bright picture has little noise, and what looks like noise in it is mostly texture.
        least = 0.15 * ramp(float(gain) * noise.luma, *_NOISE_SHOWS)
        visible = least + (1 - least) * ramp(scene.brightest, 0.95, 0.65)
        denoising = params.strength * max(min(float(amplified), visible), restless) if params.denoise else 0.0
        limits = self._limits(treatment, scene, noise, cap, float(gain), params.strength * treatment.share)
        self.report = {"gain": gain, "noise": noise.luma / LEVEL, "denoising": denoising}
        maps = self._maps.follow(treatment, scene, cap)
        return Plan(maps, limits, noise, denoising, treatment.one_curve, treats)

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
