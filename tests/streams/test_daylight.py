import itertools

import pytest

from stream_enhance.streams.pipeline.daylight import Daylight

pytestmark = pytest.mark.quick


def verdicts(darkness):
    """One for each second's amount."""
    daylight, found = Daylight(), []
    for second, amount in enumerate(darkness):
        report = {"treating": amount > 0.05, "darkness": amount}
        daylight.note(second, amount == 0, {**report, "shade": 0, "haze": 0, "cast": 0})
        found.append(daylight.active)
    return found


def test_a_lamp_is_followed_at_once_however_often_it_is_switched():
    assert verdicts([0, 0, 1, 1] * 10) == [True, True, False, False] * 10


def test_a_trace_of_need_neither_starts_nor_ends_it():
    assert verdicts([0, 0.03, 0.04, 0.2] + [0.03] * 60) == [True] * 3 + [False] * 61


def test_dawn_is_waited_out():
    assert verdicts([1, 0.6, 0.3, 0.1] + [0] * 30) == [False] * 33 + [True]


def test_light_that_hovers_at_the_threshold_changes_it_once():
    assert verdicts([0, 0, 0, 0.1] * 50) == [True] * 3 + [False] * 197


def test_passing_clouds_make_it_wait_longer_each_time():
    found = verdicts(([0] * 100 + [0.1]) * 20)
    assert sum(a != b for a, b in itertools.pairwise(found)) == 5


def test_a_camera_whose_streaks_are_removed_is_never_passed_through():
    daylight = Daylight()
    for second in range(60):
        daylight.note(second, True, {"treating": True, "darkness": 0, "shade": 0, "haze": 0, "cast": 0})
    assert not daylight.active
