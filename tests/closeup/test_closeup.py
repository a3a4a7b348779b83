"""The close-up comes nearer to the truth than the paused frame does, and says so when it cannot."""

import av
import cv2
import numpy as np
import pytest

from stream_enhance import Enhancer
from stream_enhance.closeup.developing import develop, straightened
from stream_enhance.closeup.evidence import gather
from stream_enhance.closeup.geometry import Box, centre_of
from stream_enhance.frames.planes import colour_matrix
from tests.support.plates import BOX, FPS, as_frame, decibels, filmed, truth

REACH = 12


def ignore(share):
    pass


def evidence_of(levels_at=filmed, box=BOX, red=128, **camera):
    frames = [as_frame(number, levels_at(number, **camera), red) for number in range(-REACH, REACH + 1)]
    return gather(frames[REACH], frames[REACH - 1 :: -1], frames[REACH + 1 :], box, ignore)


def picture(evidence, frames="all", sharpness=0):
    return develop(evidence, frames, sharpness, colour_matrix(0.299, 0.114).to_rgb, ignore)


def gain(evidence, frames="all"):
    return decibels(picture(evidence, frames), truth()) - decibels(picture(evidence, "paused"), truth())


def numbers(evidence):
    return {round(view.time * FPS) for view in evidence.views}


@pytest.fixture(scope="module")
def plain():
    return evidence_of()


def test_it_follows_to_a_twentieth_of_a_pixel_and_gains_detail(plain):
    for view in plain.views:
        moved = centre_of(view.to_frame) - centre_of(BOX.to_frame)
        assert moved == pytest.approx([0.37 * view.time * FPS, 0.6 * np.sin(view.time * FPS)], abs=0.05)
    assert (len(plain.views), plain.warning, plain.left_out) == (25, None, {})
    assert plain.noise == pytest.approx(1.5, abs=0.5)
    assert gain(plain) > 5


def test_each_half_gains_by_itself_and_the_sharpness_has_its_effect(plain):
    assert min(gain(plain, "earlier"), gain(plain, "later")) > 4
    assert not np.array_equal(picture(plain, "earlier"), picture(plain, "later"))
    soft, usual, sharp = (cv2.Laplacian(picture(plain, sharpness=s), cv2.CV_32F).std() for s in (-1, 0, 1))
    assert soft < usual < sharp


@pytest.mark.parametrize("camera", [{"growth": 0.03}, {"tilt": 0.0006}, {"speed": 5.3}], ids=str)
def test_it_follows_a_thing_that_grows_turns_or_crosses_the_picture(camera):
    evidence = evidence_of(**camera)
    assert len(evidence.views) >= 23 and gain(evidence) > 4


def test_it_finds_the_shutter_time_and_undoes_the_smear():
    evidence = evidence_of(speed=5.3, shutter=0.6)
    assert evidence.blur.shutter * FPS == pytest.approx(0.6, abs=0.06)
    assert gain(evidence) > 2


def test_it_finds_a_softer_lens_but_never_assumes_a_much_wider_blur():
    sharp, soft = (evidence_of(lens=lens).blur.lens for lens in (0.25, 0.8))
    assert sharp < 0.35 and 0.55 < soft < 0.95


def test_hidden_blurred_and_repeated_frames_are_left_out_and_exposure_is_allowed_for(plain):
    def levels_at(number):
        levels = filmed(-7 if number == -8 else number)
        if number in (3, 4):
            levels[:, 70:125] = 110
        if number == -3:
            levels = cv2.GaussianBlur(levels, (0, 0), 1.5)
        return levels * 0.6 + 10 if number > 6 else levels

    evidence = evidence_of(levels_at)
    assert set(range(-REACH, REACH + 1)) - numbers(evidence) == {-8, -3, 3, 4}
    assert evidence.left_out["repeated"] == 1 and sum(evidence.left_out.values()) == 4
    assert gain(evidence) > gain(plain) - 1


def test_noisier_frames_weigh_less():
    views = evidence_of(lambda number: filmed(number, noise=5 if number > 4 else 1.5)).views
    assert views[-1].weight < 0.3 * views[0].weight


def test_a_sign_that_changes_is_shown_as_in_the_paused_frame():
    """Though most of the frames show another character."""
    shown = picture(evidence_of(lambda n: filmed(n, text="BC4 9ES" if abs(n) < 5 else "BC4 9ZS")))
    assert decibels(shown, truth()) > decibels(shown, truth("BC4 9ZS")) + 2


@pytest.mark.parametrize(
    ("levels_at", "warning"),
    [
        (lambda n: filmed(0), "same in every frame"),
        (lambda n: filmed(n, speed=0, shake=0), "does not move"),
        (lambda n: np.random.default_rng(n + 99).normal(100, 5, (96, 192)), "could not be followed"),
        (lambda n: np.zeros((96, 192)), "same in every frame"),
        (lambda n: cv2.GaussianBlur(filmed(n), (0, 0), 3), "flattened"),
    ],
)
def test_where_it_gains_nothing_it_says_so(levels_at, warning):
    evidence = evidence_of(levels_at)
    assert warning in evidence.warning
    assert picture(evidence).shape == (96, 192, 3)


@pytest.mark.parametrize("box", [Box(0, 0, 160, 96), Box(0, 0, 8, 8), Box(100.3, 40.6, 91.7, 55.4)], ids=str)
def test_a_box_at_the_edge_is_covered_exactly(box):
    evidence = evidence_of(box=box, speed=2)
    assert picture(evidence).shape == (round(4 * box.height), round(4 * box.width), 3)


def test_the_errors_that_a_codec_repeats_in_a_still_scene_are_not_sharpened_into_detail():
    errors = np.random.default_rng(0).normal(0, 2, (96, 192))
    assert gain(evidence_of(lambda n: filmed(n, speed=0, shake=0, lens=0.8, noise=0.4) + errors)) > 0


def test_a_dark_picture_gets_its_own_exposure_and_keeps_its_colour():
    red, green, _ = picture(evidence_of(lambda n: 16 + filmed(n, noise=10) / 10, red=132)).T.astype(int)
    assert green.max() > 200 and green.min() < 30 and (red - green).mean() > 20


def test_straightening_makes_a_rectangle_of_the_corners():
    slanted, corners = np.zeros((100, 200, 3), np.uint8), np.array([[20, 40], [180, 10], [170, 70], [30, 90]])
    cv2.fillPoly(slanted, [corners], (255, 0, 0))
    assert straightened(slanted, (corners / [200, 100]).ravel())[2:-2, 2:-2, 0].min() > 200
    with pytest.raises(ValueError, match="clockwise"):
        straightened(slanted, (corners[[0, 2, 1, 3]] / [200, 100]).ravel())


def test_merging_frames_leaves_a_daylight_plate_as_clear_as_it_was():
    def frame(number):
        planes = as_frame(number, filmed(number))[1:]
        return av.VideoFrame.from_ndarray(
            np.concatenate([p.ravel() for p in planes]).reshape(-1, 192), "yuv420p"
        )

    before, after = [frame(n) for n in range(-REACH, 0)], [frame(n) for n in range(1, REACH + 1)]
    merged = Enhancer("off").process_merged(frame(0), before, after)
    single, joined = (each.to_ndarray()[:96].astype(float) for each in (frame(0), merged))
    assert decibels(joined[36:60, 72:120], truth()) > decibels(single[36:60, 72:120], truth()) - 0.05
    assert joined[:24].std() < 0.6 * single[:24].std()
