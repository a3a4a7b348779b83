"""The operations that differ by processor, against NumPy."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from stream_enhance.kernels import jit
from stream_enhance.kernels.simd import vectors as simd
from stream_enhance.kernels.simd.vectors import (
    LANES,
    exceeds,
    gather,
    load,
    raised,
    reciprocal,
    share,
    store,
    traded_back,
)
from tests.support.needs import PROJECT


def operations(values, weights, table, offsets, out, inverses, above):
    for x in range(0, len(values), LANES):
        value, weight = load(values, x), load(weights, x)
        store(out[0], x, share(value, weight))
        store(out[1], x, traded_back(raised(value) * (3 / simd.RAISED)))
        store(out[2], x, gather(table, x, x + 3, load(offsets, x)))
        store(inverses, x, reciprocal(simd.square_root(simd.floats(weight) * simd.floats(weight))))
        store(out[3], x, simd.pair_sums(value, weight))
        store(out[4], x, simd.signed_like(weight, value >> 14))
        store(out[5], x, simd.beyond(weight, simd.magnitude(value >> 1) + 16000))
        above[x // LANES] = exceeds(value, weight)


def check():
    random = np.random.default_rng(0)
    values = random.integers(-32768, 32768, 100 * LANES, np.int16)
    weights = random.integers(25000, 32768, 100 * LANES, np.int16)
    table, offsets = (
        random.integers(0, 256, 101 * LANES, np.uint8),
        random.integers(0, 16, 100 * LANES, np.int16),
    )
    out, inverses = np.empty((6, len(values)), np.int16), np.empty(len(values), np.float32)
    above = np.empty(100, bool)
    jit._njit(operations)(values, weights, table, offsets, out, inverses, above)
    assert np.array_equal(out[0], np.floor(values / 32768 * weights + 0.5))
    assert np.array_equal(out[1], np.clip(3.0 * values, -32768, 32767))
    places = np.arange(len(values))
    assert np.array_equal(out[2], table[places // 16 * 16 + places // 8 % 2 * 3 + offsets])
    both = np.hstack((values.reshape(-1, LANES), weights.reshape(-1, LANES))).ravel()
    assert np.array_equal(out[3], both[::2] + both[1::2])
    assert np.array_equal(out[4], weights * np.sign(values >> 14))
    assert np.array_equal(out[5], np.maximum(weights - np.abs(values >> 1) - 16000, 0))
    assert np.allclose(inverses * weights, 1, rtol=1 / 2700, atol=0)
    assert np.array_equal(above, (values > weights).reshape(-1, LANES).any(1))
    assert 0 < above.sum() < len(above)


def test_this_processor():
    check()


@pytest.mark.parametrize("features", ["", "+sse2,+ssse3"] if platform.machine() == "x86_64" else [""])
def test_processors_with_fewer_instructions(features):
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    subprocess.run(
        [sys.executable, "-m", "tests.kernels.test_simd"], cwd=PROJECT, env=environment, check=True
    )


if __name__ == "__main__":
    check()
