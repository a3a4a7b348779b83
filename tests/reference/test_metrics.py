import math

import cv2
import numpy as np
import pytest

from stream_enhance.files.stills import read_still
from stream_enhance.reference import metrics
from stream_enhance.reference.niqe import fit_generalised_gaussian, niqe
from tests.support.needs import footage

pytestmark = pytest.mark.quick


def grey(levels):
    return np.repeat(np.asarray(levels, np.uint8)[..., None], 3, axis=2)


def step(left, right):
    return grey(np.repeat([[left] * 30 + [right] * 30], 60, axis=0))


def test_a_constant_error():
    scores = metrics.with_reference(step(110, 110), step(100, 100))
    assert scores["mse"] == 100
    assert scores["psnr"] == pytest.approx(28.13, abs=0.01)
    assert scores["ssim"] == pytest.approx(2 * 110 * 100 / (110**2 + 100**2), abs=1e-4)
    assert metrics.ciede2000(step(0, 0), step(255, 255)) == pytest.approx(100, abs=0.01)


def test_lrsd_measures_noise_and_not_edges():
    truth = step(60, 180)
    noisy = (truth + np.random.default_rng(0).normal(0, 10, truth.shape)).round().astype(np.uint8)
    assert metrics.lrsd(truth, truth) == pytest.approx(0, abs=1e-9)
    assert metrics.lrsd(noisy, truth) == pytest.approx(10 / 255, rel=0.03)


def test_blind_metrics_of_a_ramp():
    ramp = grey(np.tile(np.arange(0, 256, 2), (20, 1)))
    assert metrics.entropy(ramp) == pytest.approx(7)
    assert metrics.brightness(ramp) == 127
    assert metrics.average_gradient(ramp) == pytest.approx(math.sqrt(2))
    assert metrics.edge_intensity(ramp) == pytest.approx(16, rel=0.01)


@pytest.mark.parametrize(("right", "visible"), [(104, False), (108, True)])
def test_an_edge_is_visible_from_five_per_cent(right, visible):
    columns = np.flatnonzero(metrics.visible_edges(step(100, right)[..., 0].copy()).any(axis=0))
    assert list(columns) == ([29, 30] if visible else [])


def test_doubled_contrast_and_clipping():
    assert metrics.restoration(step(100, 120), step(90, 130)) == pytest.approx((0, 2, 0, 2))
    assert metrics.restoration(step(0, 120), step(0, 255)).saturation == 0.5


@pytest.mark.parametrize("size", [1, 40])
def test_a_flat_picture_raises_nothing(size):
    flat = grey(np.zeros((size, size)))
    scores = metrics.without_reference(flat, flat) | metrics.with_reference(flat, flat)
    assert (scores["entropy"], scores["psnr"]) == (0, math.inf)
    assert math.isnan(scores["e"]) and math.isnan(scores["r"])


def test_ms_ssim_weighs_brightness_only_at_the_coarsest_scale():
    dark, light = (grey(np.full((200, 200), level)) for level in (50, 100))
    assert metrics.ms_ssim(dark, light) == pytest.approx(
        (2 * 50 * 100 / (50**2 + 100**2)) ** 0.1333, abs=1e-4
    )
    assert math.isnan(metrics.ms_ssim(dark[:175], light[:175]))


def test_ms_ssim_forgives_fine_noise_more_than_ssim_does():
    truth = read_still(footage("haze_published/ny17_he.jpg")).rgb
    noisy = (
        (truth + np.random.default_rng(0).normal(0, 15, (*truth.shape[:2], 1))).clip(0, 255).astype(np.uint8)
    )
    assert metrics.ms_ssim(truth, truth) == pytest.approx(1)
    assert metrics.ssim(noisy, truth) + 0.1 < metrics.ms_ssim(noisy, truth) < 0.98


def test_gcf_of_a_chessboard_of_single_pixels_is_its_finest_weight_in_full():
    board = grey(np.indices((16, 16)).sum(0) % 2 * 255)
    assert metrics.gcf(board) == pytest.approx(100 * (-0.406385 / 81 + 0.334573 / 9 + 0.0877526))
    assert metrics.gcf(step(90, 90)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("draw", "shape", "variance"), [("normal", 2, 1), ("laplace", 1, 2)])
def test_niqe_recognises_a_known_distribution(draw, shape, variance):
    values = getattr(np.random.default_rng(0), draw)(size=400_000)
    assert fit_generalised_gaussian(values) == pytest.approx((shape, 0, variance, variance), abs=0.03)


def test_niqe_rises_with_noise_and_with_blur():
    good = read_still(footage("haze_published/ny17_he.jpg")).rgb
    noisy = (good + np.random.default_rng(0).normal(0, 15, good.shape)).clip(0, 255).astype(np.uint8)
    assert 1.4 * niqe(good) < min(niqe(noisy), niqe(cv2.GaussianBlur(good, (0, 0), 2.5)))
    assert math.isnan(niqe(grey(np.full((300, 300), 77))))


def test_hes_published_result_scores_as_in_the_veil_papers_table():
    original, result = (
        read_still(footage(f"haze_published/ny17_{name}.jpg")).rgb for name in ("input", "he")
    )
    ours = metrics.restoration(original, result)
    assert ours.r == pytest.approx(1.6297, abs=0.01)
    assert ours.saturation == pytest.approx(0.0023, abs=0.0002)
    assert ours.e == pytest.approx(0.0232, abs=0.03)
    assert ours.contrast_gain == pytest.approx(1.3204, abs=0.06)
