"""The small kernels against NumPy and OpenCV."""

import os
import subprocess
import sys

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.scenes import plane_of, to_frame
from stream_enhance.frames.planes import from_frame
from stream_enhance.kernels import jit
from stream_enhance.kernels.simd.scalar import exp2, log2
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.grids import box, guided
from stream_enhance.methods.papers.manifolds import adaptive_manifolds
from stream_enhance.methods.scene import Scene
from stream_enhance.reference import filters

pytestmark = pytest.mark.quick

seeded = settings(max_examples=60)
sides = st.integers(1, 70)


def noise(height, width):
    return np.random.default_rng(height * width).random((height, width), np.float32)


@seeded
@given(sides, sides, st.integers(1, 6))
def test_box_and_guided_filter(height, width, radius):
    grid = noise(height, width)
    assert np.allclose(box(grid, radius), filters.mean_filter(grid.astype(float), radius), atol=1e-5)
    base, slope = guided(grid, grid**2, radius, 0.01)
    assert np.allclose(base + slope * grid, filters.guided_filter(grid, grid**2, radius, 0.01), atol=1e-3)


@seeded
@given(sides, sides)
def test_cell_means_and_extremes(height, width):
    frame = to_frame(16 + 219 * noise(height, width))
    scene = Scene(from_frame(frame), Bands(1))
    luma = np.pad((plane_of(frame) - 16) / 219, ((0, height % 2), (0, width % 2)), mode="edge")
    cells = luma.reshape(len(luma) // 2, 2, -1, 2)
    assert np.allclose(scene.luma(1), cells.mean((1, 3)), atol=1e-5)
    assert np.allclose(scene.luma(1) + scene.dip(1), cells.min((1, 3)), atol=1e-5)
    assert np.allclose(scene.luma(1) + scene.peak(1), cells.max((1, 3)), atol=1e-5)


def test_adaptive_manifolds_at_full_size_are_the_reference():
    grid = cv2.resize(noise(6, 8), (80, 60), interpolation=cv2.INTER_NEAREST)
    wanted = filters.adaptive_manifold_filter(grid.astype(float), 20, 0.4)
    assert np.allclose(adaptive_manifolds(grid, 1, 20, 0.4), wanted, atol=2e-3)


def test_powers():
    powers = jit.part(lambda base, exponent: exp2(exponent * log2(base)))
    called = jit._njit(lambda base, exponent: powers(base, exponent))
    for base in np.geomspace(1e-3, 1, 50, dtype=np.float32):
        assert called(base, np.float32(6)) == pytest.approx(float(base) ** 6, rel=5e-5, abs=0)


def test_the_cache_falls_back_when_home_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    blocked = str(tmp_path / "file" / "below")
    environment = {
        **os.environ,
        "NUMBA_CACHE_DIR": blocked,
        "XDG_CACHE_HOME": blocked,
        "TMPDIR": str(tmp_path),
    }
    code = "from stream_enhance.kernels.jit import cache_folder; print(cache_folder())"

    def folder():
        return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)

    assert folder().startswith(str(tmp_path / "stream-enhance-"))
    # Cached kernels are code, so a folder that others can write to must not be used.
    next(tmp_path.glob("stream-enhance-*")).chmod(0o777)
    assert folder().strip() == "None"
