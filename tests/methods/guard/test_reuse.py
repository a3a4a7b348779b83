"""Parts of a large picture in which nothing moves are shown again."""

import itertools

import numpy as np
import pytest

from bench.scenes import film, plane_of
from stream_enhance import Enhancer
from stream_enhance.methods.guard import reuse
from tests.support.pictures import panned

FIGURE = np.s_[300:400, 600:640]


def shown_of(frames, times=None):
    enhancer, shown = Enhancer(), []
    for number, frame in enumerate(frames):
        out = enhancer.process(frame, None if times is None else times[number])
        shown.append(plane_of(out))
        np.frombuffer(out.planes[0], np.uint8)[:] = 255  # a caller may draw on what it was given
    return shown


def same_rows(shown):
    return [(before == after).all(1) for before, after in itertools.pairwise(shown)]


def with_visitor(still, contrast, visiting):
    (scene,) = panned((1280, 720), 0, 1)
    visitor = scene.copy()
    visitor[FIGURE] += contrast
    return shown_of(film([scene] * still + [visitor] * visiting, sigma=1))


def test_still_rows_are_shown_again_but_what_appears_shows_at_once():
    shown = with_visitor(20, 6, 1)
    same = same_rows(shown[-5:-1])
    assert all(0.5 < rows.mean() < 0.7 for rows in same)
    assert not np.all(same, 0).any()
    assert (shown[-1] - shown[-2])[305:395, 605:635].mean(1).min() > 6
    assert shown[-1].max() < 250


def test_no_row_is_passed_over_when_frames_come_unevenly():
    times = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.046, 90))
    same = same_rows(shown_of(film(panned((1280, 720), 0, 1) * 90, sigma=1), times))
    assert np.mean(same[45:]) > 0.5
    assert not any(np.all(same[start : start + 5], 0).any() for start in range(45, 69))


def test_something_faint_shows_within_a_tenth_of_a_second_however_long_all_was_still():
    shown = with_visitor(60, 1.5, 4)
    rise = (shown[-1] - shown[59])[305:395, 605:635].mean(1)
    assert rise.min() > 1.5


@pytest.mark.parametrize("size", [(1280, 720), (1914, 1078)], ids=["thorough", "quick"])
def test_a_part_that_is_made_alone_is_the_same_as_in_the_whole(size, monkeypatch):
    frames = film(panned(size, 0, 1) * 5, sigma=2)
    random, made = np.random.default_rng(0), []

    def at_random(cells, shown, sweep, stale):
        stale[:] = random.random(stale.shape) < 0.5
        made.append(stale.repeat(8, 0).repeat(128, 1)[: size[1], : size[0]])
        return stale.sum()

    def planes():
        enhancer = Enhancer()
        outs = [enhancer.process(frame).to_ndarray().ravel() for frame in frames][-2:]
        half = (size[1] // 2, size[0] // 2)
        return [
            (out[: -2 * np.prod(half)].reshape(size[::-1]), out[-np.prod(half) :].reshape(half))
            for out in outs
        ]

    monkeypatch.setattr(reuse, "mark_stale", at_random)
    before, parts = planes()
    mask = made[-1]
    monkeypatch.setattr(reuse, "_MOST_STALE", 0)
    whole = planes()[1]
    for old, new, wanted, fresh in zip(before, parts, whole, (mask, mask[::2, ::2]), strict=True):
        assert np.array_equal(new, np.where(fresh, wanted, old))
        assert not np.array_equal(new, wanted)
