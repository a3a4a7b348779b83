"""Waiting for a condition, with a deadline that a loaded machine can meet."""

import time

PATIENCE = 120  # seconds; only a test that is about to fail waits this long


def wait_for(condition, what="", timeout=PATIENCE, interval=0.05):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what or condition}")
        time.sleep(interval)
    return value
