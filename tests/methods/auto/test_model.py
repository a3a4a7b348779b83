"""The network's weights and arithmetic, and its judgement of photos that were kept out of the fit."""

from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from bench import photos
from bench.footage import psnr
from fitting.split import half_of, part_of
from stream_enhance import enhance
from stream_enhance.kernels.auto.network import convolve
from stream_enhance.methods.auto.model import WEIGHTS
from tests.support.needs import footage
from tests.support.pictures import pairs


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


def test_no_scene_lies_in_two_parts():
    assert half_of(Path("reside_0025_heavy.jpg")) == half_of(Path("reside_0025_light.jpg"))
    one_camera = (Path(f"cameras_clear/highway_cam_clear_{day}.jpg") for day in range(20))
    assert len(set(map(part_of, one_camera))) == 1
    for folder in ("clear", "roads_fog"):
        assert {part_of(Path(folder, f"{n}.jpg")) for n in range(60)} == {"fit", "choose", "score"}


# These tests guide choices, so none of them may look at the part that is scored on.
@pytest.mark.parametrize(("name", "least"), [("low light", 16.8), ("synthetic haze", 22), ("real haze", 15)])
def test_scores_on_real_pairs(name, least):
    assert np.mean([psnr(enhance(rgb), truth) for rgb, truth in pairs(name, "choose")]) >= least


def test_real_haze_is_cleared_without_gloom():
    footage("../fit")
    found = photos.dehazing([*photos.kept_out("haze"), *photos.kept_out("roads_fog")])
    assert found.cleared >= 0.88 and found.gloomy <= 0.05


def test_dim_fog_is_cleared():
    footage("dim_fog")
    assert photos.dehazing(photos.dim_fog()).contrast >= 1.8


def test_good_photos_are_left_alone():
    footage("../fit")
    assert photos.changed([*photos.kept_out("clear"), *photos.kept_out("cameras_clear")]) <= 0.05


def test_casts_are_removed():
    footage("../fit")
    assert photos.pink_removed(photos.kept_out("clear")) >= 2 / 3
    assert photos.underwater() >= 23
