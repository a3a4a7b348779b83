"""Video levels to JPEG's: full range and BT.601, the only ones that a JPEG decoder assumes."""

import numpy as np

from stream_enhance.kernels.jit import kernel

_SHIFT = 12
_LUMA_GAIN = round(255 / 219 * (1 << _SHIFT))
_CHROMA_GAIN = 255 / 224 * (1 << _SHIFT)


def _fixed_point(*weights: float) -> np.ndarray:
    return np.round(np.array(weights) * _CHROMA_GAIN).astype(np.int32)


# What Cb and Cr each add to JPEG's Y, Cb and Cr.
FROM_BT601 = _fixed_point(0, 0, 1, 0, 0, 1)
FROM_BT709 = _fixed_point(0.1016, 0.1961, 0.9899, -0.1107, -0.0725, 0.9834)


@kernel
def to_jpeg_levels(y: np.ndarray, u: np.ndarray, v: np.ndarray, matrix: np.ndarray) -> None:
    """Convert contiguous, even-sized, limited-range 4:2:0 planes in place."""
    y_u, y_v, u_u, u_v, v_u, v_v = matrix[0], matrix[1], matrix[2], matrix[3], matrix[4], matrix[5]
    half = np.int32(1 << (_SHIFT - 1))
    black, middle = np.int32(half - 16 * _LUMA_GAIN), np.int32(half + (128 << _SHIFT))
    low, high = np.int32(0), np.int32(255)
    offsets = np.empty(y.shape[1], np.int32)
    for row in range(u.shape[0]):
        blue, red = u[row], v[row]
        for x in range(u.shape[1]):
            cb, cr = np.int32(np.int32(blue[x]) - 128), np.int32(np.int32(red[x]) - 128)
            offsets[2 * x] = offsets[2 * x + 1] = np.int32(y_u * cb + y_v * cr + black)
            blue[x] = min(max(np.int32(np.int32(u_u * cb + u_v * cr + middle) >> _SHIFT), low), high)
            red[x] = min(max(np.int32(np.int32(v_u * cb + v_v * cr + middle) >> _SHIFT), low), high)
        for line in range(2 * row, 2 * row + 2):
            luma = y[line]
            for x in range(y.shape[1]):
                level = np.int32(np.int32(np.int32(luma[x]) * _LUMA_GAIN + offsets[x]) >> _SHIFT)
                luma[x] = min(max(level, low), high)
