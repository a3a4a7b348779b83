"""Box and guided filters on small grids, where a library call would cost more than the work."""

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.scalar import ONE, ZERO, Array, Number, f32
from stream_enhance.kernels.simd import greater


@loop
def box_filter(layers: Array, radius: Number, out: Array, line: Array) -> None:
    """The mean over a square around each cell. `line` is scratch, 2 * radius longer than a row."""
    last, width = layers.shape[1] - 1, layers.shape[2]
    share = ONE / f32((2 * radius + 1) * (2 * radius + 1))
    sums = line[radius:]
    for layer in range(layers.shape[0]):
        grid = layers[layer]
        for y in range(last + 1):
            for x in range(width):
                sums[x] = grid[y, x]
            for step in range(1, radius + 1):
                above, below = grid[y - step if y > step else 0], grid[y + step if y + step < last else last]
                for x in range(width):
                    sums[x] += above[x] + below[x]
            for step in range(radius):
                line[step], sums[width + step] = sums[0], sums[width - 1]
            means = out[layer, y]
            for x in range(width):
                means[x] = sums[x] * share
            for step in range(radius):
                left, right = line[step:], sums[step + 1 :]
                for x in range(width):
                    means[x] += (left[x] + right[x]) * share


@loop
def regress(moments: Array, epsilon: Number, out: Array) -> None:
    """The guided filter's b and a, from the means of guide, input, guide^2 and guide * input (4 x n)."""
    small = f32(epsilon)
    for x in range(out.shape[1]):
        guide, value = moments[0, x], moments[1, x]
        slope = (moments[3, x] - guide * value) / (greater(moments[2, x] - guide * guide, ZERO) + small)
        out[0, x] = value - slope * guide
        out[1, x] = slope
