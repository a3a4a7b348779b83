"""Per-cell formulas of the papers that need powers. Grids are flat: n values, or 3 x n."""

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.scalar import ONE, TINY, ZERO, Array, Number, exp2, f32, log2
from stream_enhance.kernels.simd import clamp, greater, lesser

_THIRD = f32(1 / 3)
_LOG2_E = f32(1.44269504)


@loop
def reverse_filter(
    value: Array,
    luma: Array,
    variance: Array,
    power: Number,
    epsilon: Number,
    regulariser: Number,
    out: Array,
) -> None:
    """t = GF(v)^p + r, as the coefficients out[0] and out[1] of a line in a pixel's luma."""
    exponent, small, offset = f32(power), f32(epsilon), f32(regulariser)
    for x in range(value.shape[0]):
        base = greater(value[x], TINY)
        raised = exp2(exponent * log2(base))
        slope = variance[x] / (variance[x] + small) * exponent * raised / base
        out[0, x] = slope
        out[1, x] = raised + offset - slope * luma[x]


@loop
def gamma_prior(rgb: Array, low: Array, high: Array, gamma_max: Number, out: Array) -> None:
    """Equations 19 and 25 to 29 of the gamma correction prior; each channel spans `low` to `high`."""
    reach = (f32(gamma_max) - ONE) / f32(0.63212056)
    least_gamma = f32(gamma_max) - reach
    top_r, top_g, top_b = high[0], high[1], high[2]
    step_r = ONE / greater(top_r - low[0], TINY)
    step_g = ONE / greater(top_g - low[1], TINY)
    step_b = ONE / greater(top_b - low[2], TINY)
    for x in range(out.shape[0]):
        gamma = reach * exp2(-_LOG2_E * greater(rgb[0, x], greater(rgb[1, x], rgb[2, x]))) + least_gamma
        red = clamp((top_r - rgb[0, x]) * step_r, f32(1e-3), ONE)
        green = clamp((top_g - rgb[1, x]) * step_g, f32(1e-3), ONE)
        blue = clamp((top_b - rgb[2, x]) * step_b, f32(1e-3), ONE)
        most = greater(red, greater(green, blue))
        least = lesser(red, lesser(green, blue))
        mean = (red + green + blue) * _THIRD
        middle = greater(red + green + blue - most - least, least)
        # With V divided by its largest channel, equation 25 is 1 - max + (max - mean) / (1 - mean V).
        shortfall = (f32(2) - exp2(gamma * log2(least / most)) - exp2(gamma * log2(middle / most))) * _THIRD
        # On grey that is 0/0, and its limit is max / gamma.
        ratio = (most - mean) / greater(shortfall, TINY) if shortfall > f32(3e-3) else most / gamma
        out[x] = greater(ONE - most + ratio, ZERO)
