"""From a treatment to the guarded kernel's maps. Grids are flat: n values, or layers x n. White is 1."""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.filters import box_filter, fill_moments, guided_filter
from stream_enhance.kernels.guard.guarded import UNIT_GAIN
from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import ONE, TINY, ZERO, Array, f32
from stream_enhance.kernels.simd.vectors import clamp, greater, lesser

_LEVEL = f32(1 / 255)
# A step in luma that the gain follows as an edge.
_EDGE = 0.03
# A cell's maps follow at once if its luma changed by a ninth, and not for a change under a fortieth.
_CHANGE_SCALE, _CHANGE_IGNORED, _CHANGE_PEDESTAL = f32(12), f32(0.3), f32(0.05)

# The layers of the rough maps. A pixel becomes (luma - VEIL) / (BASE + bend * luma) + pivot.
LUMA, BASE, VEIL, SATURATION, VEIL_U, VEIL_V = range(6)


class Mapping(NamedTuple):
    most_gain: float
    pivot: float  # as in `Treatment`
    bend: float
    last_pivot: float  # what the smoothed maps went by until now
    last_bend: float
    tint_u: float
    tint_v: float
    rate: float  # how far an unchanged cell moves towards this frame's maps; 1 forgets the past
    most_drift: float  # of the unchanged cells' mean luma, in this frame
    chroma_span: float  # the stored range of chroma, in 64ths of a level


@part
def _rough_maps(cells: Array, treatment: Array, mapping: Mapping, out: Array) -> None:
    most, pivot, bend = f32(mapping.most_gain), f32(mapping.pivot), f32(mapping.bend)
    tint_u, tint_v = f32(mapping.tint_u), f32(mapping.tint_v)
    for x in range(cells.shape[1]):
        luma, result = cells[0, x], treatment[0, x]
        transmission = ONE / clamp(treatment[3, x], ONE, most)
        chroma_gain = greater(treatment[4, x], f32(0.1))
        out[LUMA, x] = luma
        out[BASE, x] = transmission - bend * luma
        out[VEIL, x] = luma - (result - pivot) * transmission
        out[SATURATION, x] = chroma_gain / (
            greater(result - luma, ZERO) / (greater(luma, ZERO) + _LEVEL) + ONE
        )
        out[VEIL_U, x] = cells[1, x] - tint_u * luma - treatment[1, x] / chroma_gain
        out[VEIL_V, x] = cells[2, x] - tint_v * luma - treatment[2, x] / chroma_gain


@part
def _rebase(smoothed: Array, mapping: Mapping) -> None:
    """Restate the maps for this frame's pivot and bend, so that a change of those alone moves no cell."""
    higher, steeper = f32(mapping.pivot - mapping.last_pivot), f32(mapping.bend - mapping.last_bend)
    bend = f32(mapping.bend)
    for x in range(smoothed.shape[1]):
        smoothed[BASE, x] -= steeper * smoothed[LUMA, x]
        smoothed[VEIL, x] += higher * (smoothed[BASE, x] + bend * smoothed[LUMA, x])


@part
def _follow(rough: Array, mapping: Mapping, rates: Array, smoothed: Array) -> None:
    """Move towards `rough`: at once in a cell whose luma changed, and at the rate where it did not.

    The rate is lowered further if the unchanged cells would together drift too far.
    """
    pivot, bend, least = f32(mapping.pivot), f32(mapping.bend), f32(0.005)
    drift, unchanged = ZERO, TINY
    for x in range(rates.shape[0]):
        luma, before = rough[LUMA, x], smoothed[LUMA, x]
        change = abs(luma - before) / (abs(before) + _CHANGE_PEDESTAL)
        changed = clamp(change * _CHANGE_SCALE - _CHANGE_IGNORED, ZERO, ONE)
        wanted = (luma - rough[VEIL, x]) / greater(rough[BASE, x] + bend * luma, least) + pivot
        shown = (luma - smoothed[VEIL, x]) / greater(smoothed[BASE, x] + bend * luma, least) + pivot
        rates[x] = changed
        drift += (ONE - changed) * (clamp(wanted, ZERO, ONE) - clamp(shown, ZERO, ONE))
        unchanged += ONE - changed
    slowest = lesser(f32(mapping.rate), f32(mapping.most_drift) * unchanged / (abs(drift) + TINY))
    for layer in range(smoothed.shape[0]):
        for x in range(rates.shape[0]):
            smoothed[layer, x] += greater(rates[x], slowest) * (rough[layer, x] - smoothed[layer, x])


@loop
def smooth_maps(cells: Array, treatment: Array, mapping: Mapping, work: Array, smoothed: Array) -> None:
    """Move the `smoothed` rough maps towards a treatment of these YUV `cells`. `work` is 7 layers."""
    fresh = mapping.rate >= 1
    _rough_maps(cells, treatment, mapping, smoothed if fresh else work[:6])
    if not fresh:
        _rebase(smoothed, mapping)
        _follow(work[:6], mapping, work[6], smoothed)


@loop
def blur_maps(
    luma: Array, smoothed: Array, mapping: Mapping, work: Array, line: Array, tone: Array, colour: Array
) -> None:
    """From the rough maps to the guarded kernel's `tone` and `colour`. Here grids have rows and columns.

    `work` has 8 layers, and `line` is 2 longer than a row.
    """
    fill_moments(luma, smoothed[BASE], work[:4])
    guided_filter(work[:4], np.int64(1), _EDGE * _EDGE, work[4:8], line, tone[:2])
    box_filter(smoothed[VEIL : VEIL + 1], np.int64(1), tone[2:], line)
    box_filter(smoothed[SATURATION:], np.int64(1), work[:3], line)
    bend = f32(mapping.bend)
    for y in range(tone.shape[1]):
        for x in range(tone.shape[2]):
            tone[1, y, x] += bend
        for layer in range(3):
            unit = f32(mapping.chroma_span if layer else UNIT_GAIN)
            for x in range(tone.shape[2]):
                colour[layer, y, x] = np.int32(clamp(work[layer, y, x] * unit, f32(-8000), f32(8000)))
