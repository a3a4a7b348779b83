"""From what each cell is to become, to a tone curve for each node. White is 1.

Rows of cells and of nodes start at 0, and are padded to whole pairs of vectors.
"""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import HALF, ONE, QUARTER, TINY, ZERO, Array, Number, f32
from stream_enhance.kernels.simd.vectors import (
    LANES,
    clamp,
    evens,
    greater,
    lesser,
    load,
    magnitude,
    odds,
    reciprocal,
    store,
)

# A curve has this many straight segments, which meet at knots.
SEGMENTS = 8
# The layers that describe a cell, and those of the votes.
CELL_LAYERS = 5
BRIGHTNESS, DARKEST, BRIGHTEST, RESULT, GAIN = range(CELL_LAYERS)
WEIGHT, WEIGHTED_RESULT, COVERED = range(3)
# `reference/tone.py` gives the reasons for these.
_REACH, _DISTANT_WEIGHT, _HALF_OCCUPIED = f32(0.4), f32(0.002), f32(0.005)
_EMPTY_SLOPE, _DETAIL_SLOPE = f32(0.15), f32(0.5)
_FURTHER_WHEN_DARK, _FURTHER_WHEN_LIT, _DARK, _LIT = f32(0.2), f32(0.5), f32(0.15), f32(0.35)
_KEPT_BESIDE_DETAIL, _HALF_HEARD, _BRIGHT = f32(0.9), f32(0.08), f32(0.68)
_NEARLY_BLACK, _NEARLY_WHITE = f32(0.25 / 255), f32(254 / 255)
# The share of new detail that counts at once. Little is enough to keep it, and all would make a halo jump.
_AT_ONCE = f32(0.08)
_STEEP = f32(1000)
_LEAST_CHROMA_GAIN = f32(0.01)


class ColourRule(NamedTuple):
    red_v: float  # R, G and B per U and V
    green_u: float
    green_v: float
    blue_u: float
    in_brightness: float  # the share of the largest channel's excess over luma that counts as brightness
    follows: float  # the share of a pixel's relative lift that its chroma gets too


@part
def added_brightness(u: Number, v: Number, rule: ColourRule) -> Number:
    green = f32(rule.green_u) * u + f32(rule.green_v) * v
    return f32(rule.in_brightness) * greater(greater(f32(rule.red_v) * v, f32(rule.blue_u) * u), green)


@loop
def describe_cells(
    yuv: Array,
    darkest: Array,
    brightest: Array,
    treatment: Array,
    tint: Array,
    rule: ColourRule,
    cells: Array,
    colours: Array,
) -> None:
    """Fill `cells`, and `colours` with each cell's saturation and the U and V of its veil."""
    follows, width = f32(rule.follows), yuv.shape[2]
    for y in range(yuv.shape[1]):
        for x in range(width):
            luma, result = yuv[0, y, x], treatment[0, y, x]
            chroma_gain = greater(treatment[4, y, x], _LEAST_CHROMA_GAIN)
            u, v = treatment[1, y, x] / chroma_gain, treatment[2, y, x] / chroma_gain
            added, relative = (
                added_brightness(u, v, rule),
                greater(result / greater(luma, _NEARLY_BLACK) - ONE, ZERO),
            )
            cells[BRIGHTNESS, y, x] = clamp(luma + added, _NEARLY_BLACK, _NEARLY_WHITE)
            cells[DARKEST, y, x], cells[BRIGHTEST, y, x] = darkest[y, x] + added, brightest[y, x] + added
            cells[RESULT, y, x] = clamp(result + added * (ONE + relative), ZERO, ONE)
            cells[GAIN, y, x] = treatment[3, y, x]
            colours[0, y, x] = treatment[4, y, x] / (ONE + follows * relative)
            colours[1, y, x] = yuv[1, y, x] - tint[0] * luma - u
            colours[2, y, x] = yuv[2, y, x] - tint[1] * luma - v
        for layer in range(len(cells)):
            cells[layer, y, width:] = cells[layer, y, width - 1]


@part
def _vote(cells: Array, y: Number, x: Number, knots: tuple, shoulder: Number) -> tuple:
    """What a vector of cells says about the middle one of three knots."""
    below, knot, above = knots
    level, result, gain = load(cells[BRIGHTNESS, y], x), load(cells[RESULT, y], x), load(cells[GAIN, y], x)
    beyond = knot - level
    tent = lesser((level - below) * (ONE / (knot - below)), (above - level) * (ONE / (above - knot)))
    nearness = greater(greater(tent, ONE - gain * magnitude(beyond) * (ONE / _REACH)), ZERO)
    to_black = result * reciprocal(level) * knot + greater(beyond, ZERO) * _STEEP
    to_white = ONE - lesser((ONE - result) * reciprocal(ONE - level), ONE - shoulder) * (ONE - knot)
    line = lesser(result + gain * beyond, greater(greater(to_white, result + beyond), _BRIGHT))
    distant = greater(lesser(line, lesser(to_black, to_white)), ZERO)
    covered = lesser(load(cells[BRIGHTEST, y], x), above) - greater(load(cells[DARKEST, y], x), knot)
    return (
        nearness + _DISTANT_WEIGHT,
        nearness * line + distant * _DISTANT_WEIGHT,
        greater(covered, ZERO) * (ONE / (above - knot)),
    )


@loop
def collect_votes(cells: Array, knots: Array, shoulder: Number, sums: Array, votes: Array) -> None:
    """The means over each node's 2x2 cells, for each knot but white. `sums` is three rows of cells."""
    for k in range(SEGMENTS):
        around = knots[k - 1] if k else -ONE, knots[k], knots[k + 1]
        for row in range(votes.shape[2]):
            for y in range(2 * row, 2 * row + 2):
                for x in range(0, cells.shape[2], LANES):
                    said = _vote(cells, min(y, cells.shape[1] - 1), x, around, f32(shoulder))
                    for layer in range(3):
                        store(sums[layer], x, said[layer] + load(sums[layer], x) if y & 1 else said[layer])
            for layer in range(3):
                for x in range(0, votes.shape[3], LANES):
                    left, right = load(sums[layer], 2 * x), load(sums[layer], 2 * x + LANES)
                    store(votes[layer, k, row], x, (evens(left, right) + odds(left, right)) * QUARTER)


@loop
def follow_votes(latest: Array, rate: Number, votes: Array) -> None:
    """Move the flat layers of `votes` towards the `latest`. Detail that has just come counts at once.

    So does a level that has just come, since its old votes have next to no weight.
    """
    step = f32(rate)
    for layer in range(3):
        old, new = votes[layer], latest[layer]
        for x in range(len(old)):
            moved = old[x] + step * (new[x] - old[x])
            old[x] = greater(moved, new[x] * _AT_ONCE) if layer == COVERED else moved


@part
def _find_floors(votes: Array, x: Number, knots: Array, further: Array, floors: Array) -> None:
    """The lowest curve that rises steeply enough, for a vector of nodes."""
    needed = wished = load(votes[WEIGHT, 0], x) * ZERO
    granted = needed + ONE
    # From white downwards, since what rises above a knot is what presses it down.
    for k in range(SEGMENTS - 1, -1, -1):
        width, covered = knots[k + 1] - knots[k], load(votes[COVERED, k], x)
        occupied = covered / (covered + _HALF_OCCUPIED) * width
        lit = clamp((knots[k] + width * HALF - _DARK) / (_LIT - _DARK), ZERO, ONE)
        need = occupied * (_DETAIL_SLOPE - _EMPTY_SLOPE) + width * _EMPTY_SLOPE
        wish = occupied * (_FURTHER_WHEN_DARK + lit * (_FURTHER_WHEN_LIT - _FURTHER_WHEN_DARK))
        store(floors[k + 1], 0, need)
        store(further[k + 1], 0, wish)
        needed, wished = needed + need, wished + wish
        held = (
            load(votes[WEIGHTED_RESULT, k], x)
            / (load(votes[WEIGHT, k], x) + _HALF_HEARD)
            * f32(_KEPT_BESIDE_DETAIL * (k > 0))
        )
        granted = lesser(granted, greater(ONE - held - needed, TINY) / (wished + TINY))
    floor = needed * ZERO
    for k in range(1, SEGMENTS + 1):
        floor = floor + load(floors[k], 0) + load(further[k], 0) * granted
        store(floors[k], 0, floor)


@loop
def solve_curves(votes: Array, knots: Array, most_gain: Number, work: Array, lifts: Array) -> None:
    """Each knot's lift at each node, for the curves that are nearest the votes and rise steeply enough.

    Nodes are flat here. `work` holds 4 x knots vectors.
    """
    floors, weights, moments, least = work[0], work[1], work[2], work[3]
    for x in range(0, votes.shape[2], LANES):
        _find_floors(votes, x, knots, least, floors)
        spare = ONE - load(floors[SEGMENTS], 0)
        weight = moment = spare * ZERO
        store(weights[0], 0, weight)
        store(moments[0], 0, moment)
        for k in range(1, SEGMENTS):
            own = load(votes[WEIGHT, k], x)
            weight, moment = (
                weight + own,
                moment + load(votes[WEIGHTED_RESULT, k], x) - own * load(floors[k], 0),
            )
            store(weights[k], 0, weight)
            store(moments[k], 0, moment)
            store(least[k], 0, spare * ZERO)
        # Isotonic regression by its max-min formula, from running sums.
        for first in range(1, SEGMENTS):
            lowest = spare
            for last in range(SEGMENTS - 1, first - 1, -1):
                moment = load(moments[last], 0) - load(moments[first - 1], 0)
                lowest = lesser(lowest, moment / (load(weights[last], 0) - load(weights[first - 1], 0)))
                store(least[last], 0, greater(load(least[last], 0), lowest))
        for k in range(1, SEGMENTS):
            store(
                lifts[k],
                x,
                lesser(load(floors[k], 0) + load(least[k], 0), f32(most_gain) * knots[k]) - knots[k],
            )


@loop
def find_bends(lifts: Array, knots: Array, bends: Array) -> Number:
    """How far the slope falls at each knot above black. Returns the largest size. Nodes are flat."""
    largest = ZERO
    for k in range(SEGMENTS):
        below, above = (
            ONE / (knots[k + 1] - knots[k]),
            ONE / (knots[k + 2] - knots[k + 1]) if k + 1 < SEGMENTS else ZERO,
        )
        before, here, after = lifts[k], lifts[k + 1], lifts[min(k + 2, SEGMENTS)]
        for x in range(len(here)):
            bends[k, x] = (here[x] - before[x]) * below - (after[x] - here[x]) * above
            largest = greater(largest, abs(bends[k, x]))
    return largest


@loop
def to_shorts(layers: Array, factors: Array, most: Number, out: Array) -> None:
    """Each of the flat layers times its factor, rounded, and no larger in size than `most`."""
    for layer in range(len(layers)):
        values, factor, whole = layers[layer], factors[layer], out[layer]
        for x in range(len(values)):
            whole[x] = np.int32(np.rint(clamp(values[x] * factor, f32(-most), f32(most))))
