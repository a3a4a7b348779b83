"""Decide when a picture needs no enhancing, with hysteresis so that it does not flap at dusk. No I/O."""

from typing import Any

from stream_enhance.methods.auto.prescription import Conditions

_SHORT_DELAY = 1.0  # seconds
_FIRST_LONG_DELAY, _LONGEST_DELAY = 30.0, 600.0  # seconds
_FORGET_SECONDS = 2 * _LONGEST_DELAY  # without a need, after which the delay stops doubling and starts afresh
_STRONG_NEED = 0.5  # on the scale of `Conditions`, from 0 to 1
_SUDDEN_SECONDS = 0.75  # a strong need that is gone within this time was switched off, and did not fade


class Daylight:
    """It is `active` from when the enhancer has changed nothing for a while, until it treats something.

    That delay is short when a strong need for enhancing ends at once, as when a lamp is switched on. When a
    need fades away, the light is near the threshold, so the delay is long and doubles each time.
    """

    def __init__(self) -> None:
        self.active = False
        self.is_imminent = False
        """Whether it will be active within a second or so, if the light stays."""
        self._last_need = self._last_strong_need = float("-inf")
        self._last_delay = _SHORT_DELAY

    def note(self, time: float, untouched: bool, report: dict[str, Any]) -> None:
        """Take an enhancer's `report` on the frame of this `time`."""
        # While rain or snow is being removed, one frame may have none and come out untouched.
        untouched = untouched and not report.get("treating")
        self.is_imminent = untouched and self._delay() == _SHORT_DELAY
        if untouched:
            if not self.active and time - self._last_need >= self._delay():
                self.active, self._last_delay = True, self._delay()
        elif not self.active or report["treating"]:
            if self.active and time - self._last_need > _FORGET_SECONDS:
                self._last_delay = _SHORT_DELAY
            self.active, self._last_need = False, time
            if max(report.get(name, 1.0) for name in Conditions._fields) >= _STRONG_NEED:
                self._last_strong_need = time

    def _delay(self) -> float:
        if self._last_need <= self._last_strong_need + _SUDDEN_SECONDS:
            return _SHORT_DELAY
        return min(max(2 * self._last_delay, _FIRST_LONG_DELAY), _LONGEST_DELAY)
