import io
import logging

import pytest

from stream_enhance.server.log_limit import LogLimit


@pytest.fixture
def log():
    logger, handler = logging.Logger("limited"), logging.StreamHandler(written := io.StringIO())
    logger.now, logger.lines = 0.0, lambda: written.getvalue().splitlines()
    handler.addFilter(LogLimit(lambda: logger.now))
    logger.addHandler(handler)
    return logger


def test_one_cameras_repeats_are_counted_and_hide_no_other_camera(log):
    for name in ["gate"] * 1000 + ["100% yard"]:
        log.warning("%s: no signal", name)
    assert log.lines()[9:] == [
        "gate: no signal (further such messages are left out for a while)",
        "100% yard: no signal (990 such messages were left out)",
    ]


def test_tracebacks_that_all_differ_stay_few_and_never_stop_for_good(log):
    for number in range(36_000):
        log.now = number / 10
        log.error("failure %d", number, exc_info=ValueError(number))
    numbers = [int(line.split()[1]) for line in log.lines() if line.startswith("failure")]
    assert len(numbers) < 30 and numbers[-1] > 30_000
