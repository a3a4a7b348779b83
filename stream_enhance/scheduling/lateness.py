"""Whether this process itself has been held up, so that a camera is not blamed for the silence."""

import time

_LATE_SECONDS = 1.5  # between two ticks; a camera counts as stalled after 2
_RECOVERY_SECONDS = 2.0  # for what has piled up meanwhile to be read


class Lateness:
    def __init__(self) -> None:
        self._last_tick: float | None = None
        self._excused_until = 0.0

    def tick(self) -> None:
        """Call it a few times a second."""
        now = time.monotonic()
        if self._is_overdue(now):
            self._excused_until = now + _RECOVERY_SECONDS
        self._last_tick = now

    @property
    def recent(self) -> bool:
        """From any thread, which may be the first to run after the hold-up."""
        now = time.monotonic()
        return self._is_overdue(now) or now < self._excused_until

    def _is_overdue(self, now: float) -> bool:
        return self._last_tick is not None and now - self._last_tick > _LATE_SECONDS


lateness = Lateness()
