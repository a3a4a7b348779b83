"""The network's weights and arithmetic, and its judgement of photos that were kept out of the fit."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from bench import photos
from stream_enhance.kernels.network import convolve
from stream_enhance.methods.auto.model import WEIGHTS
from tests.support.needs import footage


def test_the_weights_are_small_and_are_plain_numbers():
    paths = list(WEIGHTS.iterdir())
    assert 0 < sum(path.stat().st_size for path in paths) < 300_000
    for path in paths:
        with np.load(path, allow_pickle=False) as stored:
            assert all(array.dtype.kind in "if" and np.isfinite(array).all() for array in stored.values())


@pytest.mark.parametrize(("size", "stride"), [(1, 1), (3, 1), (3, 2)])
def test_a_layer_is_a_convolution_with_zeros_around(size, stride):
    random = np.random.default_rng(0)
    grid, weights, bias = (
        random.standard_normal(shape, np.float32) for shape in ((6, 8, 12), (size, size, 12, 32), 32)
    )
    out = np.empty((6 // stride, 8 // stride, 32), np.float32)
    convolve(grid, weights, bias, stride, 0.0, out)
    windows = sliding_window_view(np.pad(grid, [(size // 2,) * 2] * 2 + [(0, 0)]), (size, size), (0, 1))
    expected = np.einsum("yxirc,rcio->yxo", windows[::stride, ::stride], weights) + bias
    assert out == pytest.approx(np.maximum(expected, 0), abs=1e-4)


def test_real_haze_is_cleared_without_gloom():
    footage("../fit")
    cleared, gloomy = photos.cleared_and_gloomy()
    assert cleared >= 0.88 and gloomy <= 0.05


def test_good_photos_are_left_alone():
    footage("../fit")
    assert photos.changed() <= 0.04


def test_casts_are_removed():
    footage("../fit")
    assert photos.pink_removed() >= 2 / 3
    assert photos.underwater() >= 23
