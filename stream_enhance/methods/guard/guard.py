"""The guard: turns a treatment into tone curves, and applies them to the denoised picture."""

from functools import partial

import numpy as np

from stream_enhance.frames.canvas import Planes
from stream_enhance.frames.planes import PlanarFrame
from stream_enhance.kernels.denoise.smoothing import Smoothed
from stream_enhance.kernels.fixed_point import FINE, WHOLE, with_margins
from stream_enhance.kernels.tone.curves import SEGMENTS
from stream_enhance.kernels.tone.pixels import EVERYTHING, LINES, Colouring, Curves, Stale, apply_curves
from stream_enhance.methods.base import CommonParams, Method
from stream_enhance.methods.denoise.denoiser import NOT_DENOISED, Denoiser
from stream_enhance.methods.denoise.merging import Neighbours, merged
from stream_enhance.methods.denoise.motion import effort_for
from stream_enhance.methods.denoise.noise import Noise, NoiseMeter
from stream_enhance.methods.denoise.sizes import DenoiseRequest
from stream_enhance.methods.grids import LEVEL, ramp
from stream_enhance.methods.guard.amplification import amplification, is_noisy_untreated, need_to_denoise
from stream_enhance.methods.guard.colour import black_offset
from stream_enhance.methods.guard.curves import ToneMapper
from stream_enhance.methods.guard.easing import EaseIn
from stream_enhance.methods.guard.metering import meter
from stream_enhance.methods.guard.plan import Plan
from stream_enhance.methods.guard.reuse import StillParts
from stream_enhance.methods.guard.treatment import Treatment, untreated
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# Under the guard, methods estimate on no more cells than this: it smooths away anything finer.
MOST_CELLS = 40_000
# Parts of a frame for each thread. More of them even out the load, but each starts by widening the maps anew.
_BATCHES, _FEWEST_BATCH_ROWS = 10, 8
# Up to this many levels above black, faint colour is not believed. Grain dithers colour, so it lowers that.
_COLOURLESS, _COLOURLESS_IN_GRAIN = 3.0, 0.5
# The gains at which a codec's tint on black starts and ends being taken off.
_OFFSET_SHOWS = 1.2, 2.2
_USUAL_RATE = 30  # frames a second
# A colour's largest channel is not raised above this.
_CHANNEL_CEILING = 240 * LEVEL


class Guard:
    """Follows one method over pictures of one size."""

    def __init__(self, scene: Scene, smooth: Smoother) -> None:
        self._smooth, self._ease_in = smooth, EaseIn()
        self._meter, self._tone = NoiseMeter(smooth), ToneMapper(scene, smooth)
        self._denoiser: Denoiser | None = None
        # A method may make the scene's own coarser, in the frames that it sees.
        self._cell_shift = scene.shift
        self._still_parts = StillParts(self._cell_shift)
        self._plan: Plan | None = None
        self._plan_age = 0.0
        self._scratch: list[tuple[np.ndarray, ...]] = []  # for each thread
        self.report: dict[str, float] = {}

    def run(self, method: Method, scene: Scene, params: CommonParams) -> PlanarFrame | None:
        """The enhanced picture, or None if it is best left alone."""
        dynamics = self._smooth.dynamics
        if dynamics.cut:
            self._denoiser = None
        plan = self._eased(self._plan_and_follow(method, scene, params), params)
        if plan is None or not plan.request.force:
            self._denoiser = None
        if plan is None:
            return None
        if not plan.request.force:
            target = scene.picture.blank()
            self._apply(plan, scene, NOT_DENOISED, target.planes, EVERYTHING)
            return target
        if self._denoiser is None or self._smooth.is_fresh:
            self._still_parts = StillParts(self._cell_shift)
        if self._denoiser is None:
            self._denoiser = Denoiser(scene)
            self._denoiser.follow(scene)
        denoiser = self._denoiser
        # The span of time that is averaged is the inverse root of the ageing.
        denoiser.add(
            scene,
            plan.request,
            _USUAL_RATE * dynamics.step / max(plan.request.force**3, 1e-6),
            dynamics.steady,
        )
        make = partial(self._apply, plan, scene, denoiser.smoothed())
        return self._still_parts.fill(scene, denoiser, make, dynamics)

    def run_merged(
        self, method: Method, scene: Scene, params: CommonParams, neighbours: Neighbours
    ) -> PlanarFrame:
        """The same for the frame merged with its neighbours, which is done even to a good picture."""
        plan = self._make_plan(method, scene, params, always=True)
        assert plan
        self._denoiser = self._plan = None
        target = scene.picture.blank()
        smoothed = merged(scene, neighbours, plan.request).smoothed()
        self._apply(plan, scene, smoothed, target.planes, EVERYTHING)
        return target

    def _plan_and_follow(self, method: Method, scene: Scene, params: CommonParams) -> Plan | None:
        """Neither can be shared out, but with two threads they go side by side."""
        dynamics = self._smooth.dynamics
        self._plan_age += dynamics.step

        def renew_plan() -> None:
            if self._plan and not self._smooth.is_fresh and self._plan.serves(dynamics, self._plan_age):
                return self._smooth.hold()
            self._plan, self._plan_age = self._make_plan(method, scene, params), 0.0

        if self._denoiser:
            scene.bands.together(renew_plan, partial(self._denoiser.follow, scene, effort_for(dynamics)))
        else:
            renew_plan()
        return self._plan

    def _eased(self, plan: Plan | None, params: CommonParams) -> Plan | None:
        # New settings, which make the estimates start afresh, show at once.
        smoothing = 0 if self._smooth.is_fresh else params.smoothing
        share = self._ease_in.share(bool(plan and plan.treats), self._smooth.dynamics, smoothing)
        if plan is None or share == 1:
            return plan
        return plan._replace(
            colouring=plan.colouring._replace(strength=round(share * plan.colouring.strength))
        )

    def _apply(self, plan: Plan, scene: Scene, smoothed: Smoothed, target: Planes, stale: Stale) -> None:
        source = scene.picture
        rows = len(source.planes[1])
        threads = len(scene.bands.split(rows))
        if len(self._scratch) != threads:
            self._scratch = [_scratch_for(plan.curves) for _ in range(threads)]
        for _, _, fetched, _ in self._scratch:
            fetched[:] = -1
        layout = source.planes, target, source.width, source.subsampled, int(FINE * source.levels[0, 0])
        kernel = partial(apply_curves, *layout, plan.curves, plan.colouring, smoothed, stale)
        taken = np.zeros(1, np.int64)
        batch = rows if threads == 1 else max(rows // (_BATCHES * threads), _FEWEST_BATCH_ROWS)
        scene.bands.together(*(partial(kernel, spare, taken, batch) for spare in self._scratch))

    def _make_plan(
        self, method: Method, scene: Scene, params: CommonParams, always: bool = False
    ) -> Plan | None:
        meter(scene, self._smooth)
        noise = self._meter.measure(scene)
        scene.noise = noise.luma
        cap = noise.most_gain * method.boost(params)
        treatment = method.treatment(scene, params, cap)
        if treatment is None and not (always or (params.denoise and is_noisy_untreated(noise))):
            self._tone.forget()
            self.report = {"gain": 1.0, "noise": noise.luma / LEVEL, "denoising": 0.0}
            return None
        treats, treatment = treatment is not None, treatment or untreated(scene)
        curves = self._tone.follow(treatment, scene, cap)
        gains = self._smooth.recent("gains", lambda: amplification(treatment, scene))
        gain = gains.mean
        denoising = params.strength * need_to_denoise(noise, gains) if params.denoise else 0.0
        colouring = self._colouring(treatment, scene, noise, gain, params.strength * treatment.share)
        self.report = {"gain": gain, "noise": noise.luma / LEVEL, "denoising": denoising}
        request = DenoiseRequest(noise, gains.by_brightness, 2 * params.denoise * denoising)
        return Plan(curves, colouring, request, treatment.only_brightens, treats)

    def _colouring(
        self, treatment: Treatment, scene: Scene, noise: Noise, gain: float, strength: float
    ) -> Colouring:
        span, chroma_span = scene.picture.levels[:, 1].tolist()
        tint_u, tint_v = (min(max(each * chroma_span / span, -1), 1) for each in treatment.tint.tolist())
        # Without much gain the offset does no harm, and the picture should stay as it is.
        offset_u, offset_v = (
            self._smooth("offset", lambda: black_offset(scene)) * ramp(gain, *_OFFSET_SHOWS)
        ).tolist()
        rule, per_chroma = treatment.colour_rule(scene), WHOLE / 2 * span / chroma_span
        return Colouring(
            strength=round(WHOLE * strength),
            tint_u=round(WHOLE * tint_u),
            tint_v=round(WHOLE * tint_v),
            offset_u=round(FINE * offset_u),
            offset_v=round(FINE * offset_v),
            colourless=round(FINE * (_COLOURLESS + noise.grain * (_COLOURLESS_IN_GRAIN - _COLOURLESS))),
            red_v=round(per_chroma * rule.red_v),
            green_u=round(per_chroma * rule.green_u),
            green_v=round(per_chroma * rule.green_v),
            blue_u=round(per_chroma * rule.blue_u),
            in_brightness=round(WHOLE * rule.in_brightness),
            follows=round(WHOLE * rule.follows),
            ceiling=round(FINE * span * _CHANNEL_CEILING),
        )


def _scratch_for(curves: Curves) -> tuple[np.ndarray, ...]:
    """For `apply_curves`: lines, its rows of the maps, which rows those are, and their factors."""
    width = curves.bends.shape[2] << curves.cell_shift + 1
    maps = with_margins(2, 3, SEGMENTS, width)
    return with_margins(LINES, width), maps, np.full((2, 3), -1), np.ones(SEGMENTS, np.int16)
