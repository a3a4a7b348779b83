"""Waiting for a condition, with a deadline that a loaded machine can meet."""

import time


def wait_for(condition, what="", timeout=30, interval=0.05):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what or condition}")
        time.sleep(interval)
    return value
