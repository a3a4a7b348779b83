import cv2
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from stream_enhance.frames.scaling import scale_into

pytestmark = pytest.mark.quick


@settings(max_examples=500)
@given(st.integers(1, 200), st.integers(1, 30), st.floats(0.5, 3), st.floats(0.51, 3), st.integers(0, 5))
@example(35, 9, 17 / 35, 0.6, 0)
@example(17, 2, 16 / 17, 1, 3)
@example(1920, 24, 2 / 3, 2 / 3, 0)
def test_a_plane_is_scaled_bilinearly_and_nothing_beside_it_is_touched(width, height, across, down, left):
    source = np.random.default_rng(width).integers(0, 256, (height, width + left), np.uint8)
    size = max(round(width * across), 1), int(height * down) + 1
    target = np.full((size[1], left + size[0] + 2), 7, np.uint8)
    scale_into(source, width, target, left, size[0])
    exact = cv2.resize(source[:, :width].astype(np.float32), size)
    # A plane too small for the kernel goes to OpenCV, whose weights have only eight bits.
    by_kernel = height > 1 and size[0] >= 16 and 16 < width <= 2 * size[0] + 1
    assert np.abs(target[:, left:-2] - exact).max() < (0.53 if by_kernel else 1.5)
    assert (target[:, :left] == 7).all() and (target[:, -2:] == 7).all()


def test_a_much_smaller_plane_does_not_alias():
    stripes, target = np.tile(np.uint8([0, 200]), (120, 160)), np.empty((36, 96), np.uint8)
    scale_into(stripes, 320, target, 0, 96)
    assert (target == 100).all()


@pytest.mark.parametrize("width", [1, 15, 16, 17, 333])
def test_halving_gives_what_opencv_gives_and_writes_nothing_beside(width):
    source = np.random.default_rng(0).integers(0, 256, (15, 2 * width + 1), np.uint8)
    target = np.zeros((7, width + 5), np.uint8)
    scale_into(source, 2 * width + 1, target, 2, width)
    wanted = cv2.resize(source[:14, : 2 * width], (width, 7), interpolation=cv2.INTER_AREA)
    assert np.array_equal(target, np.pad(wanted, ((0, 0), (2, 3))))
