import cv2
import numpy as np
import pytest

from bench.footage import psnr, unrounded_rgb
from bench.scenes import plane_of, street, to_frame
from stream_enhance import Enhancer, enhance
from tests.support.pictures import day_rgb, fogged, frames, night_rgb


@pytest.mark.parametrize(
    "clip",
    [
        "day_surveillance_carpark",
        "day_surveillance_street_480p",
        "day_overcast_skyline_1080p",
        "day_dashcam_flyover_360p",
        "day_dashcam_country_360p",
    ],
)
def test_every_frame_of_a_good_clip_is_left_alone(clip):
    enhancer = Enhancer()
    for frame in frames(clip):
        assert enhancer.process(frame) is frame
        assert enhancer.report["haze"] < 0.05


@pytest.mark.parametrize(
    ("rgb", "sees", "doing"),
    [
        (day_rgb(), "a good picture", "nothing"),
        (night_rgb(), "night", "brightening"),
        (fogged(day_rgb()), "fog", "dehazing"),
        (fogged(night_rgb(), light=50), "night with", "dehazing, adding detail, brightening"),
        (fogged(day_rgb(), light=np.array([40, 170, 160])), "colour cast", "removing the cast"),
    ],
    ids=["day", "night", "fog", "night fog", "water"],
)
def test_it_says_what_it_sees_and_does(rgb, sees, doing):
    enhancer = Enhancer()
    out = enhancer.process(rgb)
    assert sees in enhancer.report["sees"]
    assert doing in enhancer.report["doing"]
    assert np.array_equal(out, rgb) if doing == "nothing" else out[..., 1].std() > 1.2 * rgb[..., 1].std()


def test_shadows_are_lifted_and_what_is_lit_stays():
    luma = np.hstack((street(22, 50)[:, :400], street(150, 225)[:, 400:]))
    enhancer = Enhancer()
    out = plane_of(enhancer.process(to_frame(luma)))
    assert enhancer.report["shade"] > 0.9
    assert out[:, :350].mean() - 16 > 1.8 * (luma[:, :350].mean() - 16)
    assert out[:, 450:].mean() < luma[:, 450:].mean() + 25
    assert out[:, 450:].std() > 0.8 * luma[:, 450:].std()


def test_blue_fog_does_not_come_out_bluer():
    grey = np.dstack([street(0, 255)] * 3)
    fog = (0.25 * grey + 0.75 * np.array([165, 175, 200])).astype(np.uint8)
    before, after = (rgb.mean((0, 1)) for rgb in (fog, enhance(fog)))
    assert enhance(fog)[..., 1].std() > 2 * fog[..., 1].std()
    assert after[2] / after[0] < 1 + 0.7 * (before[2] / before[0] - 1)


def test_lamplight_is_not_taken_from_what_it_does_not_reach():
    lit = np.arange(320) < 240
    frame = to_frame(street(24, 70), np.where(lit, 112, 128), np.where(lit, 142, 128))
    out = Enhancer().process(frame)
    assert all(abs(plane_of(out, index)[:, 270:].mean() - 128) < 1.5 for index in (1, 2))


def test_a_dim_scene_without_lamps_gets_its_blacks_and_whites_back():
    truth = next(frames("day_dashcam_country_360p")).to_ndarray(format="rgb24")
    out = enhance(np.rint(truth * 0.15).astype(np.uint8))
    ends, true_ends = (np.percentile(each.mean(2), (0.5, 99.5)) for each in (out, truth))
    assert ends == pytest.approx(true_ends, abs=12)
    assert psnr(out * (truth.mean() / out.mean()), truth) > 28


def test_brighten_above_one_shows_more_of_a_night_and_nothing_more_of_a_day():
    frame = next(frames("night_dashcam_highway_360p"))
    usual, more = (plane_of(Enhancer(brighten=amount).process(frame)) - 16 for amount in (1, 2))
    assert np.median(more) > 2 * np.median(usual)
    assert np.mean(more > 215) < 0.01
    assert np.array_equal(enhance(day_rgb(), brighten=2), day_rgb())


def test_a_backlit_road_is_lifted_under_its_sky():
    frame = next(frames("backlit_dashcam_cattle"))
    before, after = (unrounded_rgb(each).mean(2) for each in (frame, Enhancer().process(frame)))
    assert after[before < 0.25].mean() > 1.25 * before[before < 0.25].mean()
    assert after[before > 0.8].mean() == pytest.approx(before[before > 0.8].mean(), abs=0.03)


def test_fog_is_cleared_behind_a_dashboard_that_stays_as_it_is():
    frame = next(frames("fog_road_incar_portrait"))
    before, after = (unrounded_rgb(each).mean(2) for each in (frame, Enhancer().process(frame)))
    assert after[300:650].std() > 1.3 * before[300:650].std()
    assert after[900:].mean() == pytest.approx(before[900:].mean(), abs=0.04)


def test_lit_fog_by_night_is_cleared_and_its_headlights_do_not_run_together():
    enhancer, frame = Enhancer(), next(frames("fog_night_highway_portrait"))
    before, after = (plane_of(each) for each in (frame, enhancer.process(frame)))
    assert enhancer.report["haze"] > 0.9
    assert np.abs(np.diff(after[320:])).mean() > 1.4 * np.abs(np.diff(before[320:])).mean()
    assert np.mean(after[(before > 170) & (before < 205)] > 225) < 0.05
    assert np.percentile(after, 0.5) > 20


def test_a_still_sunny_street_is_not_taken_for_noisy():
    enhancer = Enhancer()
    assert all(enhancer.process(frame) is frame for frame in frames("day_surveillance_street_480p", 240))


def test_fog_over_green_leaves_does_not_turn_violet():
    frame = next(frames("haze_bali"))
    before, after = (
        255 * unrounded_rgb(each)[:120].mean((0, 1)) for each in (frame, Enhancer().process(frame))
    )
    violet = [(red + blue) / 2 - green for red, green, blue in (before, after)]
    assert violet[1] < max(violet[0], 0) + 2.5


def test_sodium_light_loses_most_of_its_orange():
    frame = next(frames("tunnel_dashcam_720p"))
    before, after = (unrounded_rgb(each).mean((0, 1)) for each in (frame, Enhancer().process(frame)))
    assert after[0] / after[1] - 1 < 0.5 * (before[0] / before[1] - 1)


def test_each_treatment_can_be_turned_off():
    assert np.array_equal(enhance(night_rgb(), brighten=0), night_rgb())
    assert np.array_equal(enhance(fogged(day_rgb()), dehaze=0), fogged(day_rgb()))


def test_blue_rain_is_not_taken_for_water():
    enhancer = Enhancer()
    for frame in frames("rain_dashcam_360p", 12, 60):
        enhancer.reset()
        red, green, blue = unrounded_rgb(enhancer.process(frame)).mean((0, 1))
        assert enhancer.report["cast"] < 0.05
        assert blue > green > red


def test_fog_over_a_forest_does_not_turn_lavender():
    frame = next(frames("fog_forest_360p"))
    before, after = (255 * unrounded_rgb(each) for each in (frame, Enhancer().process(frame)))
    violet = [
        np.percentile(np.minimum(rgb[..., 0], rgb[..., 2]) - rgb[..., 1], 90) for rgb in (before, after)
    ]
    drifts = (before[..., 2] > before[..., 1] + 4) & (before[..., 1] < 150)
    blue = [rgb[drifts, 2].mean() / rgb[drifts, 1].mean() - 1 for rgb in (before, after)]
    assert violet[1] < max(violet[0], 0) + 1 and blue[1] < blue[0]


def test_a_sunlit_street_with_one_shaded_side_is_left_alone():
    sunlit = next(frames("day_surveillance_street_480p")).to_ndarray(format="rgb24")
    # Shade has a tenth of the light, which is stored as 0.35 of the level.
    shaded = np.uint8(sunlit * np.where(np.arange(854) < 380, 0.35, 1)[:, None])
    assert np.array_equal(enhance(shaded), shaded)


def test_a_blue_sky_behind_thin_haze_gets_its_blue_back():
    truth = (
        cv2.resize(next(frames("day_surveillance_street_480p")).to_ndarray(format="rgb24"), (640, 360)) * 0.7
    )
    truth[:110] = 110, 160, 235
    enhancer, hazy = Enhancer(), np.uint8(0.55 * truth + 0.45 * 225)
    before, after = (rgb[:90].mean((0, 1)) for rgb in (hazy, enhancer.process(hazy)))
    assert enhancer.report["haze"] > 0.5
    assert after[2] - after[0] > 1.05 * (before[2] - before[0])
