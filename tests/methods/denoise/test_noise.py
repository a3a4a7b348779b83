"""A real camera's coarse and coloured noise, and what a codec leaves in the shadows."""

import cv2
import numpy as np
import pytest

from bench.footage import picture
from bench.scenes import HEIGHT, WIDTH, enhanced, film, plane_of, street, to_frame
from stream_enhance import Enhancer
from stream_enhance.frames.planes import from_frame
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.denoise.noise import NoiseMeter
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import SceneDynamics, Smoother
from tests.support.needs import footage
from tests.support.pictures import frames

UNTREATED = {"brighten": 0, "dehaze": 0, "detail": 0, "balance": 0}


def measured(frame):
    return NoiseMeter(Smoother(SceneDynamics())).measure(Scene(from_frame(frame), Bands(1)))


def grain(random, shape, deviation, blur):
    noise = cv2.GaussianBlur(random.standard_normal(shape), (0, 0), blur)
    return noise * (deviation / noise.std())


def test_noise_is_measured_by_scale():
    white = measured(film([np.full((HEIGHT, WIDTH), 80.0)], sigma=4)[0]).scales * [[219], [224]]
    assert white[0] == pytest.approx([4, 2, 1], rel=0.15) and white[1, 0] == pytest.approx(2, rel=0.2)
    coarse = measured(to_frame(80 + grain(np.random.default_rng(0), (HEIGHT, WIDTH), 4, 1.5))).scales[0]
    assert coarse[2] > 3 * coarse[0]


def test_noise_is_measured_by_brightness():
    luma = np.where(np.arange(WIDTH) < 320, 37.0, 161.0) + np.zeros((HEIGHT, 1))
    profile = measured(
        to_frame(luma + np.random.default_rng(0).normal(0, np.where(luma < 100, 4, 2)))
    ).profile
    assert profile[1] > 1.3 * profile[3]


def test_coarse_coloured_noise_goes_from_a_picture_that_needs_no_brightening():
    random, truth, enhancer = np.random.default_rng(0), street(60, 230), Enhancer(**UNTREATED)
    for _ in range(15):
        u, v = (128 + grain(random, (HEIGHT // 2, WIDTH // 2), 4, 1.5) for _ in range(2))
        out = enhancer.process(to_frame(truth + grain(random, truth.shape, 6, 1.5), u, v))
    assert enhancer.report["doing"] == "denoising"
    assert np.std(plane_of(out) - truth) < 3.3 and plane_of(out, 1).std() < 1.6


def test_a_real_burst_loses_nearly_half_of_its_noise():
    *burst, witness = (picture(path) for path in sorted(footage("grain").iterdir()))
    enhancer = Enhancer(**UNTREATED)
    result = [enhancer.process(rgb) for rgb in burst][-1]
    before, after = (np.mean(np.square((np.float32(rgb) - witness).mean(2))) for rgb in (burst[-1], result))
    # Half of the difference is the witness's own noise.
    assert (before - after) / (before / 2) > 0.45


@pytest.mark.parametrize("size", [(640, 360), (1920, 1080)])
def test_lifted_shadows_show_no_contour_bands(size):
    frame = to_frame(np.linspace(18, 26, size[0]) + np.zeros((size[1], 1)))
    plain, ours = (
        np.diff(plane_of(Enhancer(denoise=each, detail=0).process(frame))[100]) for each in (0, 0.5)
    )
    assert plain.max() >= 8 and ours.max() <= 0.45 * plain.max()


def test_lifted_shadows_do_not_pulse_at_keyframes():
    clip = list(frames("night_cctv_infrared_hevc", 330))[30:]
    key = next(number for number, frame in enumerate(clip) if frame.key_frame and number > 10)
    around = clip[max(key - 30, 0) : key + 1]
    plain, ours = (
        np.abs(np.diff(list(enhanced(around, "auto", denoise=each))[-2:], axis=0)).mean() for each in (0, 0.5)
    )
    assert ours < 0.6 * plain
