"""Odd pictures and settings. The last test runs the others again with Numba's bounds checking on."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.scenes import plane_of, to_frame
from stream_enhance import Enhancer
from stream_enhance.methods.registry import METHODS
from tests.support.needs import PROJECT

# NumPy's warning is the only trace of a NaN once a picture is 8-bit again.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIZES = [(1, 1), (1, 2), (2, 1), (3, 5), (1, 70), (70, 1), (17, 33), (64, 64), (481, 855)]


@pytest.mark.parametrize("guard", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_flat_pictures_stay_flat_and_grey(method, guard):
    for shape in SIZES:
        for level, least, most in ((0, 0, 3), (128, 100, 255), (255, 235, 255)):
            frames, arrays = Enhancer(method, guard=guard), Enhancer(method, guard=guard)
            for _ in range(2):
                frame = frames.process(to_frame(np.full(shape, 16 + level * 219 / 255)))
                rgb = arrays.process(np.full((*shape, 3), level, np.uint8))
            assert rgb.shape == (*shape, 3)
            for grey in (rgb, (plane_of(frame) - 16) * 255 / 219):
                assert np.ptp(grey) <= 3, (shape, level)
                # Subtracting the veil from a picture that is all veil may darken it, but not whiten black.
                assert (0 if method == "veil" else least) <= grey.mean() <= most + 0.01, (shape, level)
            assert np.abs(plane_of(frame, 1) - 128).max() <= 1


@st.composite
def any_settings(draw):
    method = draw(st.sampled_from(list(METHODS)))
    params = {}
    for name, schema in METHODS[method].Params.model_json_schema()["properties"].items():
        if schema["type"] == "boolean":
            params[name] = draw(st.booleans())
        else:
            numbers = st.integers if schema["type"] == "integer" else st.floats
            params[name] = draw(st.just(schema["default"]) | numbers(schema["minimum"], schema["maximum"]))
    return method, params


@settings(max_examples=400)
@given(any_settings(), st.integers(1, 150), st.integers(1, 150), st.integers(0, 2**16), st.booleans())
def test_any_settings_take_any_picture(chosen, height, width, seed, as_frame):
    method, params = chosen
    random = np.random.default_rng(seed)
    enhancer = Enhancer(method, **params)
    low, high = np.sort(random.integers(0, 256, 2))
    for _ in range(3):
        rgb = random.integers(low, high + 1, (height, width, 3), np.uint8)
        rgb[: random.integers(height // 3 + 1)] = 0
        if as_frame:
            out = enhancer.process(to_frame(rgb[..., 0], rgb[::2, ::2, 1], rgb[::2, ::2, 2]))
            assert (out.height, out.width) == (height, width)
        else:
            assert enhancer.process(rgb).shape == rgb.shape
        assert all(isinstance(value, str) or np.isfinite(value) for value in enhancer.report.values())


@pytest.mark.parametrize("method", METHODS)
def test_a_large_still_picture_whose_plans_and_parts_are_reused(method):
    frame, enhancer = to_frame(np.random.default_rng(0).integers(18, 50, (720, 1280))), Enhancer(method)
    lumas = [plane_of(enhancer.process(frame)) for _ in range(8)]
    assert lumas[-1].mean() == pytest.approx(lumas[0].mean(), abs=3)


def test_4k_with_partial_cells():
    luma = np.random.default_rng(0).integers(18, 50, (2161, 3843))
    for guard in (False, True):
        assert plane_of(Enhancer("imbeam", guard=guard).process(to_frame(luma)))[-1, -20:].mean() > 60


def test_a_vector_past_the_end_is_caught_when_checking():
    from stream_enhance.kernels.papers.leaves import column_moments

    # Without checking, the rows behind the view keep this inside the array's memory.
    plane, out = np.zeros((9, 20), np.uint8)[:2], np.zeros((2, 1, 32), np.float32)
    if os.environ.get("NUMBA_BOUNDSCHECK"):
        with pytest.raises(IndexError):
            column_moments(plane, 20, np.array([0, 2]), out)
    else:
        column_moments(plane, 20, np.array([0, 2]), out)
        assert not out.any()


def test_all_of_this_again_with_bounds_checking():
    command = [
        sys.executable,
        "-m",
        "pytest",
        __file__,
        "tests/frames/test_scaling.py",
        "-q",
        "-x",
        "-k",
        "not again",
        "-p",
        "no:cacheprovider",
    ]
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(command, cwd=PROJECT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-4000:]
