"""Local tone mapping in plain NumPy: what `kernels/tone/` does.

A method says what each cell of a coarse grid should become, and with how much contrast. From that, each
node of a coarser grid gets a tone curve, and a pixel takes the mean of the curves around it. A curve covers
all levels and always rises. So whatever enters the picture keeps its detail and its order.

The curves are a bilateral grid of lines, as in Chen, Adams, Wadhwa and Hasinoff, "Bilateral Guided
Upsampling" (2016). A curve's level k hears only the cells that are about that bright, so a dark sky is not
changed by the lit wall beside it. Black is 0 and white is 1 throughout.
"""

from typing import NamedTuple

import cv2
import numpy as np

LEVEL = 1 / 255
# A node is 2**NODE_SHIFT cells wide.
NODE_SHIFT = 1
# A cell is heard by the knots around it, and by all whose result lies within this of its own.
REACH = 0.4
# A shadow's gain, carried on to a lit level, would burn it. Above this result, it is not carried on.
BRIGHT = 0.68
# How much a cell says about levels other than its own.
DISTANT_WEIGHT = 0.002
# The least slope where a node has nothing at that level, and where it has detail there.
EMPTY_SLOPE, DETAIL_SLOPE = 0.15, 0.5
# The further slope that detail gets in the dark and in the light, and the levels that count as those.
FURTHER_SLOPES, DARK_AND_LIT = (0.2, 0.5), (0.15, 0.35)
# That presses darker things nearby down, which would draw a halo. They keep this share of their result,
# or half as much if they are heard with only this weight.
KEPT_BESIDE_DETAIL, HALF_HEARD = 0.9, 0.08
# With a cell's range covering this share of a segment on average, the slope is halfway between those.
HALF_OCCUPIED = 0.005
# A colour's largest channel is not raised above this.
CHANNEL_CEILING = 240 * LEVEL
MOST_CHROMA_GAIN = 15.9


class Cells(NamedTuple):
    """Each is rows x columns. Brightness is luma plus a share of what the largest channel has beyond it."""

    brightness: np.ndarray
    darkest: np.ndarray
    brightest: np.ndarray
    result: np.ndarray  # what `brightness` is to become
    gain: np.ndarray  # on differences from it


def _pooled(layers: np.ndarray) -> np.ndarray:
    """Means over each node's cells and, more weakly, over its neighbours'. Layers come first."""
    side = 1 << NODE_SHIFT
    count, rows, columns = layers.shape
    padded = np.pad(layers, [(0, 0), (0, -rows % side), (0, -columns % side)], "edge")
    means = padded.reshape(count, -1, side, padded.shape[2] // side, side).mean((2, 4))
    return np.array([cv2.blur(grid, (3, 3), borderType=cv2.BORDER_REPLICATE) for grid in means])


def votes(cells: Cells, knots: np.ndarray, shoulder: float) -> np.ndarray:
    """3 x knots x nodes: how much each knot is heard, that times its result, and the detail just above it.

    `knots` rise from 0 to 1. Something far brighter than its cell is lifted by no more than `shoulder`
    of its room below white.
    """
    level, result = np.clip(cells.brightness, LEVEL / 4, 1 - LEVEL), np.clip(cells.result, 0, 1)
    x = knots[:, None, None]
    nearness = np.array([np.interp(level, knots, one) for one in np.eye(len(knots))])
    nearness = np.maximum(nearness, 1 - cells.gain * np.abs(x - level) / REACH)
    to_black, to_white = (
        result * x / level,
        1 - (1 - x) * np.minimum((1 - result) / (1 - level), 1 - shoulder),
    )
    line = np.minimum(
        result + cells.gain * (x - level), np.maximum(to_white, result + x - level).clip(BRIGHT)
    )
    distant = np.clip(line, 0, np.minimum(to_white, np.where(x < level, to_black, 1)).clip(0))
    above = np.append(knots[1:], 2)[:, None, None]
    covered = np.maximum(np.minimum(cells.brightest, above) - np.maximum(cells.darkest, x), 0) / (above - x)
    found = nearness + DISTANT_WEIGHT, nearness * line + DISTANT_WEIGHT * distant, covered
    return np.array([_pooled(each) for each in found])


def floor_of(votes: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Knots x nodes: the lowest curves that rise steeply enough."""
    weights, weighted, covered = votes[:, :-1]
    widths = np.diff(knots)[:, None, None]
    occupied = widths * covered / (covered + HALF_OCCUPIED)
    needed = widths * EMPTY_SLOPE + occupied * (DETAIL_SLOPE - EMPTY_SLOPE)
    wished = occupied * np.interp((knots[1:] + knots[:-1]) / 2, DARK_AND_LIT, FURTHER_SLOPES)[:, None, None]
    held = KEPT_BESIDE_DETAIL * weighted / (weights + HALF_HEARD) * (knots[:-1, None, None] > 0)
    needed_above, wished_above = (rises[::-1].cumsum(0)[::-1] for rises in (needed, wished))
    granted = np.clip((1 - held - needed_above) / (wished_above + 1e-6), 0, 1).min(0)
    return np.concatenate((0 * needed[:1], (needed + granted * wished).cumsum(0)))


def curves(votes: np.ndarray, knots: np.ndarray, most_gain: float) -> np.ndarray:
    """Knots x nodes: the curves from black to white that are nearest the votes, and rise steeply enough."""
    weights, wanted, floor = votes[0], votes[1] / votes[0], floor_of(votes, knots)

    def mean(first: int, last: int) -> np.ndarray:
        return np.average((wanted - floor)[first : last + 1], 0, weights[first : last + 1])

    # What lies above the floor may never fall: isotonic regression, by its max-min formula.
    inner = range(1, len(knots) - 1)
    rising = [
        np.max([np.min([mean(i, j) for j in inner if j >= k], 0) for i in inner if i <= k], 0) for k in inner
    ]
    inside = np.minimum(floor[1:-1] + np.clip(rising, 0, 1 - floor[-1]), most_gain * knots[1:-1, None, None])
    return np.concatenate((floor[:1], inside, floor[:1] + 1))


def widened(grid: np.ndarray, shift: int, shape: tuple[int, ...]) -> np.ndarray:
    """A grid of cells 2**shift wide at every pixel: doubled again and again across, and linear down."""
    for _ in range(shift):
        grid = cv2.resize(grid, None, fx=2, fy=1)
    return cv2.resize(grid, None, fx=1, fy=1 << shift)[: shape[0], : shape[1]]


def lift_of(brightness: np.ndarray, curves: np.ndarray, knots: np.ndarray, shift: int) -> np.ndarray:
    """By how much each pixel gets brighter. A node is 2**shift pixels wide."""
    return sum(
        np.interp(brightness, knots, one) * widened(curve - knot, shift, brightness.shape)
        for one, curve, knot in zip(np.eye(len(knots)), curves, knots, strict=True)
    )


class Colouring(NamedTuple):
    """What becomes of colour. Grids are of cells, and chroma counts from grey."""

    saturation: np.ndarray  # chroma's gain, beyond what the lift gives it
    veil: np.ndarray  # the U and V to take off
    tint: np.ndarray  # the cast to take off, in U and V per luma
    offset: np.ndarray  # the U and V that a codec gave to black
    colourless: float  # the luma up to which faint colour is not believed
    follows: float  # the share of a pixel's relative lift that its chroma gets too
    in_brightness: float  # the share of the largest channel's excess over luma that counts as brightness
    to_rgb: np.ndarray  # 3 x 2: R, G and B per U and V


def toned(
    luma: np.ndarray,
    chroma: np.ndarray,
    curves: np.ndarray,
    knots: np.ndarray,
    colouring: Colouring,
    shift: int,
) -> tuple[np.ndarray, np.ndarray]:
    """H x W luma and 2 x H x W chroma, both treated. A cell is 2**shift pixels wide."""
    lit = np.maximum(luma, 0)
    offset, tint = colouring.offset[:, None, None], colouring.tint[:, None, None]
    clear = chroma - np.clip(chroma, np.minimum(offset, 0), np.maximum(offset, 0)) - tint * lit
    clear = clear - [widened(grid, shift, luma.shape) for grid in colouring.veil]
    channels = np.tensordot(colouring.to_rgb, clear, 1)
    excess, deficit = channels.max(0), -channels.min(0)

    # Every channel gets the same gain, which keeps the hue. A strong colour counts as brighter than its luma.
    brightness = luma + colouring.in_brightness * excess
    lift = lift_of(brightness, curves, knots, shift + NODE_SHIFT)
    result = luma + lift * (lit + LEVEL / 4) / (lit + LEVEL / 4 + brightness - luma)
    relative = np.maximum(result - luma, 0) / (lit + LEVEL / 4)

    gain = widened(colouring.saturation, shift, luma.shape) * (1 + colouring.follows * relative)
    # No channel leaves its range, since clipping it would turn the hue and flatten the detail.
    room = np.maximum(CHANNEL_CEILING, lit + excess) - result
    fitting = np.minimum(room / (excess + LEVEL / 4), np.maximum(result, deficit) / (deficit + LEVEL / 4))
    gain = np.clip(np.minimum(gain, fitting), 0, MOST_CHROMA_GAIN)
    # On black, a step or two of chroma is the codec's rounding. It is not amplified, but faded.
    evidence = lit + np.maximum(np.abs(chroma).sum(0) - 4 * LEVEL, 0) / 2
    trust = np.clip((evidence - colouring.colourless) / (4 * LEVEL), 0, 1)
    return result, trust * gain * clear + (1 - trust) * np.minimum(
        np.clip(1.25 - gain / 4, 0.25, 1), gain
    ) * chroma
