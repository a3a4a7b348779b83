"""The compiled loops and the fast solver against their plain statements."""

import cv2
import numpy as np
import pytest

from stream_enhance.closeup import loops
from stream_enhance.closeup.geometry import Box, Grid, blurred, gaussian
from stream_enhance.closeup.solving import Term, minimise
from stream_enhance.closeup.views import View, as_template, equations
from stream_enhance.reference.closeup import deconvolve, shift_and_add

TO_GRID = np.array([[3.9, 0.3, -6.2], [-0.2, 4.1, -3.7], [0.002, -0.001, 1]])


def test_splatting_matches_the_reference_and_sampling_is_its_transpose():
    pixels, weights = np.random.default_rng(0).random((2, 14, 20), np.float32)
    picture = np.random.default_rng(1).random((40, 60, 1), np.float32)
    placing, sums = (TO_GRID, np.zeros((14, 20, 2), np.float32)), np.zeros((40, 60, 2), np.float32)
    loops.splat(pixels, weights, placing, sums)
    assert sums == pytest.approx(np.dstack(shift_and_add([pixels], [weights], [TO_GRID], (40, 60))), abs=1e-5)
    loops.sample(picture, placing, seen := np.empty((1, 14, 20), np.float32))
    assert np.vdot(seen, weights) == pytest.approx(np.vdot(picture, sums[..., 1]), rel=1e-4)


def test_gauss_newton_steps_find_all_ten_parameters():
    grid = Grid(Box(0, 0, 40, 30), 4, 4)
    picture = 128 + 600 * blurred(np.random.default_rng(2).standard_normal(grid.shape, np.float32), 6)
    start = np.array([[1, 0, 24.0], [0, 1, 19.0], [0, 0, 1]])
    true = start @ grid.movement(np.array([0.01, -0.01, 0.02, 0.01, -0.01, 0.01, 0.02, -0.02]))
    pixels = 0.8 * cv2.warpPerspective(picture, true @ np.linalg.inv(grid.from_box), (48, 38)) + 9
    view = View(0, pixels, (), np.zeros(2), start)
    for _ in range(6):
        matrix, target, _ = equations(view, pixels, as_template(picture, grid), grid)
        view.move(np.linalg.solve(matrix, target), grid)
    assert view.from_box == pytest.approx(true, abs=0.01)
    assert (view.gain, view.offset) == pytest.approx((0.8, 9), rel=0.02)


def test_the_solver_reaches_the_references_minimum():
    random = np.random.default_rng(3)
    response = gaussian(1.5, np.fft.rfftfreq(32), np.fft.fftfreq(24)[:, None]).astype(np.float32)
    scene = np.kron(random.integers(0, 200, (3, 4)), np.ones((8, 8)))
    target = np.float32(np.fft.irfft2(np.fft.rfft2(scene) * response) + random.normal(0, 2, scene.shape))
    weights, costs = random.random(scene.shape, np.float32), np.full(scene.shape, 0.3, np.float32)
    fast = minimise([Term(response, target, weights)], costs, 2.5, target, 2000, lambda: None)
    assert np.fft.irfft2(fast) == pytest.approx(
        deconvolve(target, weights, response, costs, 2.5, 3000), abs=0.5
    )
