"""Local contrast in infrared and fog."""

import cv2
import numpy as np
import pytest

from bench.photos import contrast, is_buried
from bench.scenes import enhanced, film, plane_of, street, to_frame
from stream_enhance import Enhancer, enhance
from tests.support.pictures import day_rgb, frames


@pytest.mark.parametrize("clip", ["night_cctv_infrared_hevc", "cctv/ir_carpark_nofi029"])
def test_infrared_gains_contrast_stays_grey_and_loses_nothing(clip):
    enhancer, frame = Enhancer(), next(frames(clip))
    before, after = (each.to_ndarray(format="rgb24") for each in (frame, enhancer.process(frame)))
    assert "adding detail" in enhancer.report["doing"]
    was, now = contrast(before), contrast(after)
    assert now.mean() > 1.4 * was.mean()
    assert np.ptp(after, axis=2).mean() <= np.ptp(before, axis=2).mean() + 0.1
    assert not is_buried(before, after)
    darkest = before[..., 1] <= np.percentile(before[..., 1], 10)
    assert now[darkest].mean() > was[darkest].mean() * after.mean() / before.mean()


def test_the_corners_under_an_infrared_lamp_are_lifted():
    y, x = np.ogrid[-1:1:360j, -1:1:640j]
    frame = to_frame(16 + street(110, 150) / (1 + 1.5 * (x * x + y * y)))
    without, evened = (plane_of(Enhancer(detail=detail).process(frame)) - 16 for detail in (0, 1))
    falls = [luma[:60, :100].mean() / luma[140:220, 260:380].mean() for luma in (without, evened)]
    assert falls[1] > 1.15 * falls[0]


def test_the_slider_forces_it_on_a_good_picture():
    gains = [
        contrast(enhance(day_rgb(), detail=each)).mean() / contrast(day_rgb()).mean() for each in (1, 1.5, 2)
    ]
    assert gains[0] == 1 and 1.1 < gains[1] < gains[2]


def test_a_strong_edge_gets_no_halo():
    step = np.where(np.arange(640) < 320, 60.0, 170.0) + np.zeros((360, 1))
    row = plane_of(
        Enhancer(detail=2, brighten=0, dehaze=0).process(
            to_frame(step, 128 + 20 * np.sign(np.sin(np.arange(320) / 9)))
        )
    )[180]
    assert np.ptp(row[:310]) <= 10 and np.ptp(row[330:]) <= 10


def test_noise_limits_it():
    scene = cv2.GaussianBlur(street(90, 130), (0, 0), 2)

    def gain(sigma):
        enhancer = Enhancer(detail=2, dehaze=0, denoise=0)
        enhancer.process(film([scene], sigma)[0])
        return enhancer.report["gain"]

    assert gain(1) > 1.8 and gain(7) < 1.1


def test_it_does_not_flicker():
    shown = np.array(list(enhanced(film([street(60, 130)] * 30, sigma=1.5), "auto"))[10:])
    blocks = shown.reshape(20, 9, 40, 16, 40).mean((2, 4))
    assert shown[-1].std() > street(60, 130).std()
    assert np.abs(np.diff(blocks, axis=0)).max() < 0.7
