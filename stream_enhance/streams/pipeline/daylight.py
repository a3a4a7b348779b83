"""Decide when a picture needs no enhancing, without changing one's mind again and again at dusk. No I/O."""

from typing import Any

from stream_enhance.methods.auto.prescription import Conditions

_SHORT_HOLD = 1.0  # seconds
_FIRST_LONG_HOLD, _LONGEST_HOLD = 30.0, 600.0
_PLAIN_NEED = 0.5  # of a condition's full amount
_SUDDEN = 0.75  # seconds, from a plain need to none


class Daylight:
    """Starts once the enhancer has left the picture wholly alone for a while, and ends when it names a task.

    The wait is short when a plain need ends at once, as when a lamp is switched on. When one fades away,
    the light is near the threshold, and the wait is long, and longer each time.
    """

    def __init__(self) -> None:
        self.holds = False
        self.is_near = False
        """Whether it will hold within a second or so, if the light stays."""
        self._treated = self._plainly_treated = float("-inf")
        self._hold = _SHORT_HOLD

    def note(self, time: float, untouched: bool, report: dict[str, Any]) -> None:
        """Take an enhancer's `report` on the frame of this `time`."""
        # A frame without streaks comes out untouched, but the next may have some.
        untouched = untouched and not report.get("treating")
        self.is_near = untouched and self._wait() == _SHORT_HOLD
        if untouched:
            if not self.holds and time - self._treated >= self._wait():
                self.holds, self._hold = True, self._wait()
        elif not self.holds or report["treating"]:
            if self.holds and time - self._treated > 2 * _LONGEST_HOLD:
                self._hold = _SHORT_HOLD
            self.holds, self._treated = False, time
            if max(report.get(name, 1.0) for name in Conditions._fields) >= _PLAIN_NEED:
                self._plainly_treated = time

    def _wait(self) -> float:
        if self._treated <= self._plainly_treated + _SUDDEN:
            return _SHORT_HOLD
        return min(max(2 * self._hold, _FIRST_LONG_HOLD), _LONGEST_HOLD)
