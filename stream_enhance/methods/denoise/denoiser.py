"""Denoising at each scale: first over time, along the motion, and then in space as far as noise is left."""

import itertools

import cv2
import numpy as np

from stream_enhance.kernels.denoise.averaging import Weighing
from stream_enhance.kernels.denoise.pyramid import BLOCK, BRIGHTNESSES, LEVELS, halve_plane
from stream_enhance.kernels.denoise.smoothing import Smoothed, Smoothing
from stream_enhance.kernels.denoise.warping import Tiling
from stream_enhance.kernels.fixed_point import FINE, with_margins
from stream_enhance.methods.denoise.history import History
from stream_enhance.methods.denoise.motion import Effort, Motion
from stream_enhance.methods.denoise.noise import profile_of
from stream_enhance.methods.denoise.sizes import DenoiseRequest, Mismatch, NoiseLimits, limits_for
from stream_enhance.methods.grids import percentiles
from stream_enhance.methods.scene import Scene

# For luma, and for chroma.
WEIGHINGS = Weighing(1.3, 0.05, 0.0, 0.04), Weighing(1.5, 0.14, 0.12, 0.02)
SMOOTHINGS = Smoothing(0.03, 0.4, 4.6), Smoothing(0.016, 1.0, 0.0)
# Which of those each plane has.
_KINDS = 0, 1, 1
# Until it has been measured, no brightness is taken to have more than this multiple of the usual noise.
_MOST_UNMEASURED = 1.4
# Each move blurs the history a little, so one that moves all over ages faster by this multiple.
_AGEING_IN_MOTION = 5.0
# The mismatch is measured in full in this many first frames, and from then on one level at a time at this
# rate.
_FIRST_FRAMES, _MEASURING_RATE = 2, 0.5
# A picture has been redrawn if its mismatch is this multiple of the usual one. The next multiple of it is
# then tolerated, up to this many levels.
_REDRAWN, _REDRAWN_TOLERANCE, _MOST_REDRAWN = 2.0, 2.0, 3.0
# A single pixel may then be moved by this multiple of what is tolerated of a block.
_REDRAWN_PIXEL = 4
# Larger pictures have detail to spare and less time, so their history moves by whole pixels.
_MOST_THOROUGH_PIXELS = 1_000_000

_NO_ROWS = np.empty((0, 0), np.int16)
NOT_DENOISED = Smoothed(_NO_ROWS, 0, _NO_ROWS, _NO_ROWS, (_NO_ROWS, _NO_ROWS), 0)


class Denoiser:
    """Follows frames of one size, from one cut to the next.

    Colour has little fine detail, so it is denoised at half its plane's size, for a quarter of the work.
    """

    def __init__(self, scene: Scene, thorough: bool = False) -> None:
        """`thorough` spares no time on large pictures."""
        picture = scene.picture
        thorough = thorough or picture.width * picture.height <= _MOST_THOROUGH_PIXELS
        self._motion, self.chroma_shift = Motion(scene, thorough), picture.subsampled + 1
        luma = History(picture.height, Tiling(picture.width, self._motion.tile_height, thorough))
        height, width = scene.shape(self.chroma_shift)
        chroma = (History(height, Tiling(width, BLOCK, True), luma, self.chroma_shift) for _ in range(2))
        self.histories = luma, *chroma
        self.planes: tuple[np.ndarray, ...] = ()  # of the last frame, each at its history's size
        self._halved = with_margins(height, width), with_margins(height, width)
        self.frames = 0
        self._moving = 0.0  # the share of the picture
        self._mismatch = Mismatch(np.zeros((2, LEVELS)), np.full(len(BRIGHTNESSES), _MOST_UNMEASURED))
        self._request: DenoiseRequest | None = None
        self._turns = itertools.cycle(range(2 * LEVELS))
        self._limits: NoiseLimits

    def follow(self, scene: Scene, effort: Effort = "full") -> None:
        """Find where things have moved in this frame."""
        luma, *chroma = self.histories
        flow = self._motion.follow(scene, effort)
        luma.follow(flow)
        self._moving = 0.0
        if flow is not None:
            self._moving = np.count_nonzero(flow) / flow.size
            flow = cv2.resize(flow, chroma[0].tiles[::-1]) / (1 << self.chroma_shift)
        for history in chroma:
            history.follow(flow)

    def add(self, scene: Scene, request: DenoiseRequest, ageing: float, is_steady: bool = False) -> None:
        """Take in the frame that was followed. `ageing` is 1 for the usual memory."""
        picture = scene.picture
        for plane, halved in zip(picture.planes[1:], self._halved, strict=True):
            halve_plane(plane, picture.plane_width(1), halved)
        self.planes = picture.planes[0], *self._halved
        if self.frames:
            self._average(scene, request, float(ageing * (1 + _AGEING_IN_MOTION * self._moving)), is_steady)
        else:
            for history, plane in zip(self.histories, self.planes, strict=True):
                history.start(plane)
            self._limits = limits_for(scene, request, self._mismatch)
        self.frames += 1

    def _average(self, scene: Scene, request: DenoiseRequest, ageing: float, is_steady: bool) -> None:
        for history, plane in zip(self.histories, self.planes, strict=True):
            history.compare(plane, scene.bands)
        # The noise is measured as often as the picture is planned anew.
        if request is not self._request or self.frames <= _FIRST_FRAMES:
            self._measure()
            self._request, self._limits = request, limits_for(scene, request, self._mismatch)
        limits = self._at_a_keyframe(self._limits) if is_steady else self._limits
        for kind, history, plane in zip(_KINDS, self.histories, self.planes, strict=True):
            history.merge(
                plane, limits.mismatch[kind], WEIGHINGS[kind], ageing, limits.pixels[kind], scene.bands
            )

    def smoothed(self) -> Smoothed:
        """The spatial half for the frame that was added, which the last pass over the pixels finishes."""
        (luma, *chroma), steps = self.histories, self._limits.steps
        finished = tuple(history.smoothed(steps[1], SMOOTHINGS[1]) for history in chroma)
        return Smoothed(*luma.smooth_coarser(steps[0], SMOOTHINGS[0]), finished, self._limits.own_colour)

    def _at_a_keyframe(self, limits: NoiseLimits) -> NoiseLimits:
        """A keyframe redraws all of a still picture a little differently. Blended in, it does not pulse."""
        luma = self.histories[0]
        tolerated = min(limits.mismatch[0, 0].tolist()) / FINE
        if not luma.mostly_differs_by(max(_REDRAWN * self._mismatch.sizes.item(0, 0), tolerated)):
            return limits
        redrawn = (
            np.minimum(
                [_REDRAWN_TOLERANCE * _median_mismatch(luma, level) for level in range(LEVELS)], _MOST_REDRAWN
            )
            * FINE
        )
        mismatch = limits.mismatch.copy()
        mismatch[0] = np.maximum(mismatch[0], redrawn[:, None])
        return limits._replace(
            mismatch=mismatch,
            pixels=[max(limits.pixels[0], round(_REDRAWN_PIXEL * redrawn[0])), limits.pixels[1]],
        )

    def _measure(self) -> None:
        usual, profile = self._mismatch
        rate = 1 if self.frames == 1 else _MEASURING_RATE
        for turn in range(2 * LEVELS) if self.frames <= _FIRST_FRAMES else [next(self._turns)]:
            kind, level = divmod(turn, LEVELS)
            if level < self.histories[kind].levels:
                sizes, luma = self.histories[kind].mismatches(level)
                usual[kind, level] += rate * (percentiles(sizes, [50])[0] - usual[kind, level])
                if turn == 0:
                    profile[:] = profile_of(sizes, luma, 50)


def _median_mismatch(history: History, level: int) -> float:
    return float(percentiles(history.mismatches(level)[0], [50])[0])
