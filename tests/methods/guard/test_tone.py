"""What the tone curves promise, whatever the method: detail, order, and no halo."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.footage import picture, unrounded_rgb
from bench.scenes import HEIGHT, WIDTH, film, plane_of, street, to_frame
from stream_enhance import Enhancer, enhance
from stream_enhance.methods.registry import METHODS
from tests.support.needs import footage
from tests.support.pictures import day_rgb, fogged, frames, night_rgb

WORKING = [name for name in METHODS if name != "off"]
SCENES = {"night": night_rgb(), "fog": fogged(day_rgb()), "night fog": fogged(night_rgb(), light=60)}
places = st.tuples(st.integers(50, HEIGHT - 110), st.integers(0, WIDTH - 200))


def grey(rgb):
    return cv2.cvtColor(np.float32(rgb), cv2.COLOR_RGB2GRAY)


def detail_kept(before, after):
    old, new = (cv2.GaussianBlur(y, (0, 0), 1) - cv2.GaussianBlur(y, (0, 0), 4) for y in (before, after))
    return (old * new).sum() / (old * old).sum()


@settings(max_examples=60)
@given(
    st.sampled_from(WORKING), st.sampled_from(list(SCENES)), places, st.integers(2, 200), st.integers(3, 50)
)
def test_of_two_neighbours_the_darker_stays_the_darker(method, scene, place, level, step):
    rgb, (top, left) = SCENES[scene].copy(), place
    rgb[top : top + 40, left : left + 40], rgb[top : top + 40, left + 40 : left + 80] = level, level + step
    out = grey(enhance(rgb, method))[top + 2 : top + 38]
    assert out[:, left + 40 : left + 44].mean() - out[:, left + 36 : left + 40].mean() > 0.3 * step


@settings(max_examples=60)
@given(st.sampled_from(list(SCENES)), places, st.integers(2, 120), st.integers(60, 130))
def test_a_smooth_ramp_stays_smooth(scene, place, start, rise):
    rgb, top = SCENES[scene].astype(np.uint16) * 257, place[0]
    rgb[top - 40 : top + 100] = np.linspace(start, start + rise, WIDTH)[:, None] * 257
    rgb[0, :8], rgb[1, :8] = 65535, 65535  # so that all 16 bits count
    row = grey(enhance(rgb))[top + 20 : top + 40].mean(0) / 257
    assert np.abs(np.diff(row, 2)).max() < 1.5
    # A veil varies over the picture, so in fog a slow ramp may sag on its way.
    assert (np.maximum.accumulate(row) - row).max() < (3 if scene == "night" else 12)


@pytest.mark.parametrize("method", ["auto", "imbeam", "gcp", "alsm"])
def test_something_lit_is_protected_in_its_first_frame(method):
    night, face = street(17, 30), np.s_[120:200, 300:360]
    lit = night.copy()
    lit[face] = 90 + 90 * cv2.GaussianBlur(np.random.default_rng(0).standard_normal((80, 60)), (0, 0), 2)
    enhancer, inner = Enhancer(method), np.s_[128:192, 308:352]
    # Not at one of the frames for which the curves are made anew, either.
    for waited in (40, 41, 42):
        for frame in film([night] * waited + [lit], sigma=0.5):
            out = enhancer.process(frame)
        assert plane_of(out)[inner].max() < 228
        assert detail_kept(plane_of(frame)[inner], plane_of(out)[inner]) > 0.15
    assert (
        detail_kept(plane_of(frame)[inner], plane_of([enhancer.process(frame) for _ in range(4)][-1])[inner])
        > 0.48
    )


def test_the_walker_s_face_keeps_its_contrast_and_its_colour():
    enhancer = Enhancer()
    for frame in list(frames("night_fixed_yard_1080p", 541))[-45:]:
        out = enhancer.process(frame)
    before, after = (255 * unrounded_rgb(each)[400:500, 1080:1150] for each in (frame, out))
    assert after.max() < 248 and after.mean() > before.mean()
    assert detail_kept(grey(before), grey(after)) > 0.9 and grey(after).std() > grey(before).std()
    hues = [
        cv2.cvtColor(np.float32(rgb.mean((0, 1)))[None, None], cv2.COLOR_RGB2HSV)[0, 0, 0]
        for rgb in (before, after)
    ]
    assert abs((hues[1] - hues[0] + 180) % 360 - 180) < 3


@pytest.mark.parametrize("colour", [(170, 20, 15), (20, 30, 170), (180, 110, 20), (20, 150, 60)])
def test_no_channel_is_driven_into_white_and_no_hue_turns(colour):
    rgb = night_rgb()
    rgb[150:200, 300:380] = colour
    after = enhance(rgb)[160:190, 310:370].mean((0, 1))
    before, found = (cv2.cvtColor(np.float32([[each]]), cv2.COLOR_RGB2HSV)[0, 0] for each in (colour, after))
    assert max(colour) <= after.max() < 245
    assert abs(found[0] - before[0]) < 2 and found[1] > 0.6 * before[1]


@pytest.mark.parametrize(("sky", "wall"), [(14, 130), (14, 55), (50, 8), (25, 250)])
def test_an_edge_between_even_areas_gets_no_halo(sky, wall):
    rgb = night_rgb()
    rgb[:260], rgb[150:260, 200:440] = sky, wall
    profile = grey(enhance(rgb))[:, 280:360].mean(1)
    assert np.ptp(profile[20:147]) < 14 and np.ptp(profile[153:215]) < 14


def test_a_dark_car_in_fog_keeps_its_plate():
    rgb = picture(footage("haze/traffic/road_85.jpg"), None)
    before, after = grey(rgb), grey(enhance(rgb))
    old, new = (cv2.GaussianBlur(y, (0, 0), 1) - cv2.GaussianBlur(y, (0, 0), 3) for y in (before, after))
    power, kept = (cv2.blur(each, (15, 15)) for each in (old * old, old * new))
    assert (kept / (power + 1e-3))[power > 9].min() > 0.45


def test_a_fisheye_s_black_corners_set_no_exposure():
    rgb = day_rgb()
    y, x = np.ogrid[:HEIGHT, :WIDTH]
    rgb[np.hypot(y - HEIGHT / 2, x - WIDTH / 2) > HEIGHT / 2] = 0
    assert rgb.mean() < 60
    assert np.array_equal(enhance(rgb), rgb)


def test_a_black_sky_sets_no_exposure():
    under_sky = night_rgb()
    under_sky[:200] = 1
    assert enhance(under_sky)[220:].mean() == pytest.approx(enhance(night_rgb()[200:])[20:].mean(), abs=8)


@pytest.mark.parametrize("lit", [(190, 235), (90, 200)], ids=["a glaring wall", "a second lens"])
def test_a_bright_half_neither_keeps_the_other_dark_nor_burns(lit):
    luma = np.hstack((street(*lit)[:, :290], street(26, 50)[:, 290:]))
    out = plane_of(Enhancer().process(to_frame(luma)))
    assert (out[:, 320:].mean() - 16) * 255 / 219 > 60
    assert out[:, :260].mean() < luma[:, :260].mean() + 22 and out[:, :260].std() > 0.7 * luma[:, :260].std()


def test_a_dark_wood_is_lifted_and_the_lit_ground_before_it_hardly():
    rgb = picture(footage("infrared/ir_ena24_2968.jpg"))
    before, after = grey(rgb), grey(enhance(rgb))
    ground, wood = (before > 120) & (before < 190), before < 35
    assert (
        after[ground].mean() < before[ground].mean() + 16 and after[wood].mean() > 2.3 * before[wood].mean()
    )


def test_a_pavement_at_dusk_shows_as_much_as_under_a_gamma():
    frame = list(frames("dusk_dashcam_720p", 3, 100))[-1]
    before, after = (grey(255 * unrounded_rgb(each)) for each in (frame, Enhancer().process(frame)))
    gamma, dark = 255 * (before / 255) ** 0.65, cv2.blur(before, (15, 15)) < 45
    assert after[dark].mean() >= gamma[dark].mean() and after[dark].std() >= gamma[dark].std()


def contrast(rgb):
    return np.abs(np.diff(cv2.blur(grey(rgb), (3, 3)))).mean()


def very_dark_with_a_lit_patch():
    rgb = night_rgb() // 4
    rgb[100:200, 200:330] = day_rgb()[100:200, 200:330]
    return rgb


@pytest.mark.parametrize(
    ("name", "top", "rgb", "measure"),
    [
        ("brighten", 2, night_rgb() // 6, np.mean),
        ("brighten", 2, night_rgb(), np.mean),
        ("highlights", 2, very_dark_with_a_lit_patch(), lambda rgb: -rgb[110:190, 210:320].mean()),
        ("saturation", 2, night_rgb(), lambda rgb: np.ptp(rgb, axis=2).mean()),
        ("saturation", 2, day_rgb(), lambda rgb: np.ptp(rgb, axis=2).mean()),
        ("dehaze", 1, SCENES["fog"], contrast),
        ("detail", 2, SCENES["fog"], contrast),
        ("balance", 1, fogged(day_rgb(), light=np.array([40, 170, 160])), lambda rgb: rgb[..., 0].mean()),
    ],
)
def test_every_slider_acts_over_its_whole_range(name, top, rgb, measure):
    steps = np.diff([measure(enhance(rgb, **{name: value})) for value in np.linspace(0, top, 9)])
    assert steps.min() > 0.01 * steps.sum() > 0


def test_no_saturation_is_grey():
    assert np.ptp(enhance(night_rgb(), saturation=0), axis=2).max() <= 1
