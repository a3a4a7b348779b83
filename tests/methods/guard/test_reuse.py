"""Parts of a large picture in which nothing moves are shown again."""

import itertools

import numpy as np
import pytest

from bench.scenes import film, plane_of
from stream_enhance import Enhancer
from stream_enhance.methods.enhancer import LendingEnhancer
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


def test_in_a_calm_scene_only_the_surroundings_of_what_moves_are_made_anew():
    shown = with_visitor(60, 6, 1)
    same = same_rows(shown[-20:-1])
    assert all(rows.mean() > 0.9 for rows in same)
    assert not np.all(same, 0).any()
    change = shown[-1] - shown[-2]
    assert change[305:395, 605:635].mean(1).min() > 6
    assert change[300:400, :384].any(1).mean() < 0.5


def test_no_row_is_passed_over_when_frames_come_unevenly():
    times = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.046, 90))
    same = same_rows(shown_of(film(panned((1280, 720), 0, 1) * 90, sigma=1), times))
    assert np.mean(same[45:]) > 0.9
    assert not any(np.all(same[start : start + 21], 0).any() for start in range(45, 69))


def test_something_faint_shows_within_a_third_of_a_second_in_a_calm_scene():
    shown = with_visitor(60, 1.5, 10)
    rise = (shown[-1] - shown[59])[305:395, 605:635].mean(1)
    assert rise.min() > 1.5


@pytest.mark.parametrize("size", [(1280, 720), (1914, 1078)], ids=["thorough", "quick"])
def test_a_part_that_is_made_alone_is_the_same_as_in_the_whole(size, monkeypatch):
    frames = film(panned(size, 0, 1) * 5, sigma=2)
    random, made = np.random.default_rng(0), []

    def at_random(cells, shown, limits, stale):
        stale[:] = random.random(stale.shape) < 0.5
        made.append(stale.repeat(8, 0).repeat(128, 1)[: size[1], : size[0]])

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


@pytest.mark.parametrize("size", [(1274, 718), (1281, 721)], ids=["even", "odd"])
def test_lent_results_are_the_same_as_copies_and_keep_their_pixels_while_they_are_held(size):
    (scene,) = panned(size, 0, 1)
    walk = [scene.copy() for _ in range(30)]
    for step, picture in enumerate(walk):
        picture[300:400, 40 * step : 40 * step + 40] += 9
    copying, lending, held, places = Enhancer(), LendingEnhancer(), [], set()
    for number, frame in enumerate(film(walk, sigma=1)):
        held.append((lending.process(frame), copying.process(frame)))
        places.add(held[-1][0].planes[0].buffer_ptr)
        for lent, copy in held:
            assert all(np.array_equal(plane_of(lent, index), plane_of(copy, index)) for index in range(3))
            assert (lent.pts, lent.colorspace, lent.color_range) == (
                copy.pts,
                copy.colorspace,
                copy.color_range,
            )
        # An encoder keeps up at first, then falls behind, and then lets go of everything.
        del lent, held[: len(held) if number > 22 else -4 if number > 15 else -1]
    assert len(places) < 15 or size[0] % 2
