import math

import numpy as np
import pytest

from stream_enhance.files.stills import read_still
from stream_enhance.reference import metrics
from tests.support.needs import footage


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


def test_hes_published_result_scores_as_in_the_veil_papers_table():
    original, result = (
        read_still(footage(f"haze_published/ny17_{name}.jpg")).rgb for name in ("input", "he")
    )
    ours = metrics.restoration(original, result)
    assert ours.r == pytest.approx(1.6297, abs=0.01)
    assert ours.saturation == pytest.approx(0.0023, abs=0.0002)
    assert ours.e == pytest.approx(0.0232, abs=0.03)
    assert ours.contrast_gain == pytest.approx(1.3204, abs=0.06)
