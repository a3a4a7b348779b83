"""Keeps a failure that repeats, or that a stranger can provoke, from flooding the log."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

_MOST_REMEMBERED = 2000
_TRACEBACK_COST = 20  # lines


@dataclass
class _TokenBucket:
    size: float
    seconds_per_token: float
    checked: float
    spent: float = 0.0

    def has(self, tokens: int, now: float) -> bool:
        self.spent = max(0.0, self.spent - (now - self.checked) / self.seconds_per_token)
        self.checked = now
        return self.spent + tokens <= self.size


class LogLimit(logging.Filter):
    """Limits each message, so that one camera cannot crowd out another, and each line of code that logs."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock, self._lock = clock, threading.Lock()
        self._messages: dict[int, _TokenBucket] = {}  # least recently seen first
        self._places: dict[tuple[str, int], _TokenBucket] = {}
        self._left_out: dict[tuple[str, int], int] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        try:
            text = record.getMessage()
        except (TypeError, ValueError):
            return True  # the handler reports a malformed record
        place, cost = (
            (record.pathname, record.lineno),
            _TRACEBACK_COST if record.exc_info or record.exc_text else 1,
        )
        with self._lock:
            now = self._clock()
            same = self._messages.pop(hash(text), None) or _TokenBucket(10, 60, now)
            self._messages[hash(text)] = same
            if len(self._messages) > _MOST_REMEMBERED:
                del self._messages[next(iter(self._messages))]
            alike = self._places.setdefault(place, _TokenBucket(200, 10, now))
            if not (same.has(1, now) and alike.has(cost, now)):
                self._left_out[place] = self._left_out.get(place, 0) + 1
                return False
            same.spent += 1
            alike.spent += cost
            if left_out := self._left_out.pop(place, 0):
                text += f" ({left_out} such messages were left out)"
            elif not (same.has(1, now) and alike.has(cost, now)):
                text += " (further such messages are left out for a while)"
        record.msg, record.args = text, None
        return True
