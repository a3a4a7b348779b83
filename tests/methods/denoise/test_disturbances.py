"""The flicker of lamps, and snow, rain and insects."""

import cv2
import numpy as np
import pytest

from bench.scenes import HEIGHT, WIDTH, film, plane_of, street, to_frame
from stream_enhance import Enhancer
from tests.support.pictures import frames, panned

NIGHT, ROWS = street(8, 40), np.linspace(0, 1, HEIGHT)[:, None]


def shown(clip, fps=15, **params):
    enhancer, lumas, reports = Enhancer(**params), [], []
    for number, frame in enumerate(clip):
        lumas.append(plane_of(enhancer.process(frame, number / fps)))
        reports.append(enhancer.report)
    return np.array(lumas), reports


def swing(lumas):
    return np.mean(lumas, 2).std(0).mean()


def evens_out(reports):
    return any("flicker" in report["doing"] for report in reports)


@pytest.mark.parametrize(
    ("bands", "turns", "shape"),
    [
        (3, 0.3, np.sin),
        (5.5, 0.5, np.sin),
        (2.4, 0.04, np.sin),
        (8, -0.13, np.sin),
        (0, 0.21, np.sin),
        (3, 0.2, lambda x: np.sign(np.sin(x))),
    ],
    ids=["rolling", "alternating", "slow", "narrow", "beating", "square"],
)
def test_a_row_s_swing_does_not_grow(bands, turns, shape):
    clip = film(
        [16 + NIGHT * (1 + 0.12 * shape(2 * np.pi * (bands * ROWS + turns * n) + 1)) for n in range(75)], 1
    )
    before = swing([plane_of(frame) for frame in clip[30:]])
    assert swing(shown(clip)[0][30:]) < before
    assert swing(shown(clip, flicker=False)[0][30:]) > 1.5 * before


def test_real_bands_and_real_snow_from_a_codec():
    bands, snow = (list(frames(f"../reports/pictures/{name}")) for name in ("led_bands", "snow"))
    assert swing(shown(bands)[0]) < swing([plane_of(frame) for frame in bands])
    lumas = shown(snow, streaks=1)[0]
    assert np.mean(lumas - np.median(lumas, 0) > 25 * 219 / 255) < 0.01


@pytest.mark.parametrize("reach", [1, 0.3], ids=["all over", "in part"])
@pytest.mark.parametrize("depth", [0.15, 1.5], ids=["far", "near"])
def test_a_police_car_s_light_stays(reach, depth):
    lit = np.arange(WIDTH) < reach * WIDTH
    flashes = [n % 6 < 2 for n in range(45)]
    clip = [to_frame(16 + NIGHT * (1 + depth * on * lit), 128 + 20 * depth * on * lit[::2]) for on in flashes]
    assert not evens_out(shown(clip)[1])


def test_a_lamp_that_comes_on_and_a_camera_that_tilts_are_no_flicker():
    switched = film([16 + NIGHT * (1.15 if 20 <= n < 40 else 1) for n in range(60)], 1)
    assert not evens_out(shown(switched)[1] + shown(film(panned((WIDTH, HEIGHT), 3, 40), 1))[1])


def snowing(lumas):
    random = np.random.default_rng(0)
    for luma in lumas:
        flakes = np.zeros(luma.shape, np.uint8)
        for x, y, length, width, light in random.integers(
            (0, 0, 8, 2, 25), (WIDTH, HEIGHT, 40, 8, 150), (25, 5)
        ).tolist():
            cv2.line(flakes, (x, y), (x + length // 4, y + length), light, width, cv2.LINE_AA)
        yield luma + flakes


def test_streaks_are_noticed_and_are_removed_only_when_asked():
    clip = film(snowing([16 + NIGHT] * 45), 1)
    results = [shown(clip, streaks=amount) for amount in (0, 0.5, 1)]
    covered = [np.mean(np.maximum(lumas[20:] - np.median(lumas, 0) - 25, 0)) for lumas, _ in results]
    assert covered[0] > 1.05 * covered[1] > 3 * covered[2] and covered[2] < 0.1 * covered[0]
    assert results[0][1][-1]["streaks_seen"] > 0.5


def test_real_insects_before_an_infrared_lamp_are_noticed():
    enhancer = Enhancer()
    clip = frames("night_cctv_infrared_hevc", 200)
    assert max(enhancer.process(frame) and enhancer.report["streaks_seen"] for frame in clip) > 0.5


@pytest.mark.parametrize("clip", ["night_dashcam_city_720p", "night_traffic_glare", "night_fixed_yard_1080p"])
def test_lights_and_people_that_move_are_not_taken_for_streaks(clip):
    enhancer = Enhancer()
    assert (
        max(enhancer.process(frame) and enhancer.report["streaks_seen"] for frame in frames(clip, 60)) < 0.5
    )


@pytest.mark.parametrize(
    ("size", "speed", "first"),
    [((90, 30), 35, 0), ((50, 130), 45, 0), ((24, 8), 12, 2)],
    ids=["a runner", "a car", "a distant runner"],
)
def test_what_passes_stays_whole(size, speed, first):
    """A thing as thin as a streak shows from its third frame."""
    lumas = [16 + NIGHT for _ in range(32)]
    places = [np.s_[200 : 200 + size[0], 20 + speed * n : 20 + speed * n + size[1]] for n in range(10)]
    for luma, place in zip(lumas[22:], places, strict=True):
        luma[place] = 130
    outs = shown(film(snowing(lumas), 1), streaks=1)[0][22:]
    assert min(out[place].min() for out, place in list(zip(outs, places, strict=True))[first:]) > 130
