"""Streams take turns at work that is mostly short calls into libraries.

Each such call lets go of the GIL. Two threads that do so at once hand it back and forth at every call, and
with dozens of threads the handing over costs more than the work.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

# The longest waits, in seconds. A small picture allows for a whole wall of others that fall due with it.
BRIEFLY, PATIENTLY = 0.002, 1.0

_turn = threading.RLock()


@contextmanager
def in_turn(longest_wait: float = BRIEFLY) -> Iterator[None]:
    """Waits for another stream's turn to end, but never depends on it."""
    taken = _turn.acquire(timeout=longest_wait)
    try:
        yield
    finally:
        if taken:
            _turn.release()
