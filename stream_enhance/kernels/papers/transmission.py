"""Per-cell formulas of the papers that NumPy is slow at. Grids are flat: n values, or 3 x n."""

import numpy as np

from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import ONE, TINY, ZERO, Array, Number, exp2, f32, log2
from stream_enhance.kernels.simd.vectors import clamp, greater, lesser

_THIRD = f32(1 / 3)
_EXP_RANGE = f32(0.63212056)  # 1 - 1/e: how far exp(-x) falls as x goes from 0 to 1
# A cubic that is within 0.0006 of exp(-x) there.
_EXP_0, _EXP_1, _EXP_2, _EXP_3 = f32(0.99961), f32(-0.99166), f32(0.46242), f32(-0.10258)
_LEAST_CHANNEL = f32(1e-3)  # keeps a ratio of channels, and its logarithm, finite
_LEAST_SHORTFALL = f32(3e-3)  # of 1 - mean V, under which a cell counts as grey


@part
def _channel(yuv: Array, x: Number, weights: Array) -> Number:
    return clamp(yuv[0, x] + weights[0] * yuv[1, x] + weights[1] * yuv[2, x], ZERO, ONE)


@part
def _chroma_weights(to_rgb: Array) -> tuple:
    """The weights of U and V in each of R, G and B."""
    return (to_rgb[0, 1], to_rgb[0, 2]), (to_rgb[1, 1], to_rgb[1, 2]), (to_rgb[2, 1], to_rgb[2, 2])


@loop
def largest_channel(yuv: Array, to_rgb: Array, out: Array) -> None:
    red, green, blue = _chroma_weights(to_rgb)
    for x in range(out.shape[0]):
        out[x] = greater(_channel(yuv, x, red), greater(_channel(yuv, x, green), _channel(yuv, x, blue)))


@loop
def least_channel(yuv: Array, dip: Array, to_rgb: Array, factors: Array, out: Array) -> None:
    """The least of R, G and B, times `factors`, in each cell's darkest pixel: `dip` from its mean."""
    red, green, blue = _chroma_weights(to_rgb)
    for_red, for_green, for_blue = factors[0], factors[1], factors[2]
    for x in range(out.shape[0]):
        least = lesser(
            (_channel(yuv, x, red) + dip[x]) * for_red, (_channel(yuv, x, green) + dip[x]) * for_green
        )
        out[x] = greater(lesser(least, (_channel(yuv, x, blue) + dip[x]) * for_blue), ZERO)


@loop
def reverse_filter(
    value: Array,
    luma: Array,
    variance_per_step: Number,
    power: Number,
    epsilon: Number,
    regulariser: Number,
    out: Array,
) -> None:
    """t = GF(v)^p + r, as b (out[0]) and a (out[1]) of a line in a pixel's luma. Grids are h x w here.

    GF is the guided filter. Its variance is `variance_per_step` times the mean squared step to a cell's
    four neighbours.
    """
    exponent, offset = f32(power), f32(regulariser)
    scaled_epsilon = f32(4) * f32(epsilon) / f32(variance_per_step)
    last, width = value.shape[0] - 1, value.shape[1]
    for y in range(last + 1):
        above, here, below = value[y - (y > 0)], value[y], value[y + (y < last)]
        bases, slopes, lumas = out[0, y], out[1, y], luma[y]
        slopes[0] = slopes[width - 1] = ZERO
        for x in range(width - 2):
            left, right = here[x] - here[x + 1], here[x + 2] - here[x + 1]
            slopes[x + 1] = left * left + right * right
        for x in range(width):
            up, down, base = above[x] - here[x], below[x] - here[x], greater(here[x], TINY)
            steps = slopes[x] + up * up + down * down
            raised = exp2(exponent * log2(base))
            slope = steps * exponent * raised / ((steps + scaled_epsilon) * base)
            slopes[x] = slope
            bases[x] = raised + offset - slope * lumas[x]


@loop
def gamma_prior(
    yuv: Array, to_rgb: Array, low: Array, high: Array, gamma_max: Number, scratch: Array, out: Array
) -> None:
    """Equations 19 and 25 to 29 of the gamma correction prior; R, G and B span `low` to `high`.

    `scratch` is 4 x any length. Short loops over that many cells pipeline better than one long loop.
    """
    gamma_scale = (f32(gamma_max) - ONE) / _EXP_RANGE
    gamma_offset = f32(gamma_max) - gamma_scale
    top_r, top_g, top_b = high[0], high[1], high[2]
    step_r, step_g, step_b = ONE / (top_r - low[0]), ONE / (top_g - low[1]), ONE / (top_b - low[2])
    for_r, for_g, for_b = _chroma_weights(to_rgb)
    gammas, largest, least_shares, middle_shares = scratch[0], scratch[1], scratch[2], scratch[3]
    for start in range(0, out.shape[0], scratch.shape[1]):
        batch = out[start : start + scratch.shape[1]]
        for x in range(batch.shape[0]):
            cell = np.uint64(start + x)
            red, green, blue = (
                _channel(yuv, cell, for_r),
                _channel(yuv, cell, for_g),
                _channel(yuv, cell, for_b),
            )
            value = greater(red, greater(green, blue))
            decayed = _EXP_0 + value * (_EXP_1 + value * (_EXP_2 + value * _EXP_3))
            gammas[x] = gamma_scale * decayed + gamma_offset
            red = clamp((top_r - red) * step_r, _LEAST_CHANNEL, ONE)
            green = clamp((top_g - green) * step_g, _LEAST_CHANNEL, ONE)
            blue = clamp((top_b - blue) * step_b, _LEAST_CHANNEL, ONE)
            most, least = greater(red, greater(green, blue)), lesser(red, lesser(green, blue))
            largest[x], least_shares[x] = most, least / most
            middle_shares[x] = greater(red + green + blue - most - least, least) / most
            batch[x] = most - (red + green + blue) * _THIRD
        for shares in (least_shares, middle_shares):
            for x in range(batch.shape[0]):
                shares[x] = log2(shares[x]) * gammas[x]
            for x in range(batch.shape[0]):
                shares[x] = exp2(shares[x])
        for x in range(batch.shape[0]):
            # With V divided by its largest channel, equation 25 is 1 - max + (max - mean) / (1 - mean V).
            shortfall = (f32(2) - least_shares[x] - middle_shares[x]) * _THIRD
            # On grey that is 0/0, and its limit is max / gamma.
            coloured = shortfall > _LEAST_SHORTFALL
            ratio = (batch[x] if coloured else largest[x]) / (shortfall if coloured else gammas[x])
            batch[x] = ONE - largest[x] + ratio
