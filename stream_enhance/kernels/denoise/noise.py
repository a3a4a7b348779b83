"""Measuring the noise in one frame."""

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.simd.scalar import ZERO, Array, Number, f32

# A patch is this many values of its level each way, of which the outer ones are only neighbours.
PATCH = 6
# For white noise of deviation 1, the mean size of the mixed second difference.
_ROUGHNESS_OF_NOISE = 6 * (2 / 3.14159) ** 0.5


@loop
def patch_roughness(
    plane: Array, rows: Array, columns: Array, level: Number, patch: Array, out: Array
) -> None:
    """For the patch around each crossing: the deviation of noise that is as rough, and the patch's mean.

    The mixed second difference is blind to ramps, and to straight edges along either axis.
    """
    side, inner = 1 << level, PATCH - 2
    for row in range(len(rows)):
        for column in range(len(columns)):
            top, left = rows[row] - PATCH // 2 * side, columns[column] - PATCH // 2 * side
            patch[:] = 0
            for y in range(PATCH * side):
                line, sums = plane[top + y, left:], patch[y >> level]
                for x in range(PATCH):
                    total = ZERO
                    for step in range(x * side, (x + 1) * side):
                        total += f32(line[step])
                    sums[x] += total
            roughness = mean = ZERO
            for y in range(inner):
                for x in range(PATCH):
                    patch[y, x] += patch[y + 2, x] - 2 * patch[y + 1, x]
                for x in range(inner):
                    roughness += abs(patch[y, x] + patch[y, x + 2] - 2 * patch[y, x + 1])
            for x in range(PATCH):
                mean += patch[inner, x]
            out[0, row, column] = roughness / (_ROUGHNESS_OF_NOISE * (inner * side) ** 2)
            out[1, row, column] = mean / (PATCH * side * side)
