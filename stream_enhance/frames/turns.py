"""Streams take turns at work that is mostly short calls into libraries.

Each such call lets go of the GIL. Two threads that do so at once hand it back and forth at every call, which
costs more than the work.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_WAIT = 0.002  # seconds

_turn = threading.Lock()


@contextmanager
def in_turn() -> Iterator[None]:
    """Waits for another stream's turn to end, but never depends on it."""
    taken = _turn.acquire(timeout=_LONGEST_WAIT)
    try:
        yield
    finally:
        if taken:
            _turn.release()
