"""Smoothing of global estimates by time, and knowing when to stop smoothing."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from stream_enhance.methods.grids import ramp
from stream_enhance.methods.scene import Scene

Measurement = TypeVar("Measurement")

_UNTIMED_STEP = 1 / 30
# After a longer gap, or a step back, the past says nothing about this frame.
_LONGEST_GAP = 10.0
_THUMBNAIL_CELLS = 300
# Added to luma before its logarithm, so that noise near black is no change.
_PEDESTAL = np.float32(0.03)
# A transient is a quick change of the light. It starts and is full at these drifts of log luma.
_TRANSIENT_DRIFT = 0.1, 0.25
# Seconds: the estimates' time constant in a full transient, and that of the transient's own decay. It also
# falls by the last amount each second, so that it ends.
_TRANSIENT_SMOOTHING, _TRANSIENT_DECAY, _TRANSIENT_FALL = 0.08, 0.4, 0.25
_SUDDEN_TRANSIENT = 0.1
# A median change of log luma under the first is no cut, and one over the second is. Between them, it is a
# cut if the two frames correlate by less than the third.
_NO_CUT, _SURE_CUT, _LEAST_CORRELATION = 0.08, 0.4, 0.6
_WAIT = 0.25  # seconds
_SETTLED_RATE = 0.06
# A slow value follows at this power of the rate: a tenth of the usual rate, but all of it at a cut.
_SLOW_POWER = 1.7
# A measurement is repeated before the smoothed value has gone this share of the way to the last one.
_STALE_AFTER = 0.2
_MOST_FRAMES_UNMEASURED = 6
# A scene is steady once this share of it has kept its brightness, for these seconds,
_STEADY_SHARE, _STEADY_AFTER = 0.9, 1.0
# within this share of itself and a codec's rounding.
_STEADY_CHANGE, _ROUNDING = 0.03, 0.8 / 255
# Measuring it again would give the same, so that is done only once in this many seconds.
_UNMEASURED_WHEN_STEADY = 2.0


class SceneDynamics:
    """Tells each frame's time since the last, and whether the scene was cut or its light changed."""

    def __init__(self) -> None:
        self.step = _UNTIMED_STEP
        self.mean_step = _UNTIMED_STEP  # of the last two, which a rate limit can make unequal
        self.gap = _UNTIMED_STEP  # the same, but as it really was also at a cut
        self.clock = 0.0  # the sum of the steps
        self.cut = True
        # How far smoothed values move towards this frame's: 1 takes them as they are.
        self.rate = 1.0
        self._time: float | None = None
        self._thumbnail: np.ndarray | None = None
        self._settled = np.empty(0)
        self._transient = 0.0  # up to 1
        self._resting = self._leeway = np.empty(0)
        self._rested = 0.0

    @property
    def steady(self) -> bool:
        """The camera and the light are steady, though something small may move."""
        return self._rested >= _STEADY_AFTER

    @property
    def settled(self) -> bool:
        """The estimates follow so slowly that a frame's lag would not show."""
        return self.rate <= _SETTLED_RATE

    @property
    def sudden(self) -> bool:
        """The light is changing quickly, and not just since a frame that is long past."""
        return self._transient > _SUDDEN_TRANSIENT and not self.after_a_wait

    @property
    def after_a_wait(self) -> bool:
        """A viewer may have seen frames that the enhancer has not, as during passthrough."""
        return self.gap >= _WAIT

    def _gap_to(self, time: float | None) -> float:
        # A repeated timestamp must not freeze the estimates.
        return (time is not None and self._time is not None and time - self._time) or _UNTIMED_STEP

    def step_to(self, time: float | None) -> float | None:
        """The seconds until a frame of that time, or None if the past says nothing about it."""
        gap = self._gap_to(time)
        return gap if self._thumbnail is not None and 0 < gap <= _LONGEST_GAP else None

    def advance(self, scene: Scene, time: float | None, smoothing: float) -> None:
        self.cut = self.step_to(time) is None
        before, self.gap = self.step, self._gap_to(time)
        self.step, self.mean_step = self.gap, (before + self.gap) / 2
        self._time = time
        small = scene.measured(scene.shift_for(_THUMBNAIL_CELLS))[0]
        self.clock += 0 if self.cut else self.step
        self._watch_steadiness(small)
        if self.steady and self._transient <= 0:
            self._set_rate(smoothing)
        else:
            self._compare(np.log(np.abs(small.ravel()) + _PEDESTAL), smoothing)

    def _watch_steadiness(self, cells: np.ndarray) -> None:
        kept = 0 if self.cut else np.count_nonzero(np.abs(cells - self._resting) < self._leeway)
        if kept < _STEADY_SHARE * cells.size:
            self._resting, self._leeway, self._rested = cells.copy(), _STEADY_CHANGE * cells + _ROUNDING, 0.0
        else:
            self._rested += self.step

    def _compare(self, thumbnail: np.ndarray, smoothing: float) -> None:
        previous, self._thumbnail = self._thumbnail, thumbnail
        ranked = np.sort(thumbnail)
        self.cut = self.cut or previous is None or _is_cut(previous, thumbnail)
        if self.cut:
            self.step = self.mean_step = _UNTIMED_STEP
            self.rate, self._settled, self._transient = 1.0, ranked, 0.0
            return
        # Ranked cells ignore motion, and their median ignores a headlight.
        drift = _median(np.abs(ranked - self._settled))
        decayed = self._transient * math.exp(-self.step / _TRANSIENT_DECAY) - self.step * _TRANSIENT_FALL
        self._transient = max(ramp(drift, *_TRANSIENT_DRIFT), decayed)
        self._set_rate(smoothing)
        self._settled = self._settled + self.rate * (ranked - self._settled)

    def _set_rate(self, smoothing: float) -> None:
        speed = (1 / smoothing if smoothing else math.inf) + max(self._transient, 0) / _TRANSIENT_SMOOTHING
        self.rate = max(1 - math.exp(-self.step * speed), 1e-6)


def _median(values: np.ndarray) -> float:
    return float(np.sort(values)[len(values) // 2])


def _is_cut(before: np.ndarray, after: np.ndarray) -> bool:
    """Most of the picture changed at once, by a lot or into something unlike itself."""
    change = _median(np.abs(after - before))
    if change < _NO_CUT:
        return False
    before, after = before - before.mean(), after - after.mean()
    correlation = float(before @ after) / (math.sqrt(float(before @ before) * float(after @ after)) + 1e-6)
    return change > _SURE_CUT or correlation < _LEAST_CORRELATION


class Smoother:
    """Named values that follow their measurements at the scene's rate."""

    def __init__(self, dynamics: SceneDynamics) -> None:
        self.dynamics = dynamics
        self._frame, self._frames_due, self._was_held = 0, 1, False
        self._asked = 0.0  # the scene's clock at the last frame that was not held
        self._previous: dict[str, Any] = {}
        self._current: dict[str, Any] = {}

    def next_frame(self, forget: bool) -> None:
        """A value that the last frame did not ask for is stale, and starts anew."""
        self._frame += 1
        if not self._was_held:
            self._frames_due, self._asked = 0, self.dynamics.clock
        self._frames_due, self._was_held = self._frames_due + 1, False
        self._previous, self._current = {} if forget else self._current, {}

    def hold(self) -> None:
        """Keep every value through a frame that asks for none."""
        self._current, self._was_held = self._previous, True

    def rate(self, slowly: bool = False) -> float:
        """The scene's, over all the frames since values were last asked for."""
        return 1 - (1 - self.dynamics.rate ** (_SLOW_POWER if slowly else 1)) ** self._frames_due

    @property
    def is_fresh(self) -> bool:
        return not self._previous

    def recent(self, name: str, measure: Callable[[], Measurement], period: int = 1) -> Measurement:
        """A measurement from the last few frames. They take turns, so every frame costs about the same.

        A costly one can be given a `period`, which multiplies the time between its turns.
        """
        key, turn, dynamics = f"measured {name}", len(self._current) // 2, self.dynamics
        if dynamics.steady and dynamics.rate < 1:
            seconds = period * _UNMEASURED_WHEN_STEADY
            due = (dynamics.clock + turn * _UNTIMED_STEP) % seconds < dynamics.clock - self._asked
        else:
            frames = max(int(period * _STALE_AFTER / dynamics.rate), 1)
            due = (self._frame + turn) % min(frames, period * _MOST_FRAMES_UNMEASURED) < self._frames_due
        due = due or key not in self._previous
        self._current[key] = measure() if due else self._previous[key]
        return self._current[key]

    def __call__(self, name: str, measure: Callable[[], ArrayLike], slowly: bool = False) -> np.ndarray:
        return self.follow(name, self.recent(name, lambda: np.array(measure(), np.float32)), slowly)

    def follow(self, name: str, value: np.ndarray, slowly: bool = False) -> np.ndarray:
        """`slowly` takes about ten times as long, except when the light changes quickly."""
        rate = self.rate(slowly)
        previous = self._previous.get(name)
        if previous is not None and previous.shape == value.shape and rate < 1:
            value = previous + rate * (value - previous)
        self._current[name] = value
        return value

    def number(self, name: str, measure: Callable[[], ArrayLike]) -> float:
        return float(self(name, measure))
