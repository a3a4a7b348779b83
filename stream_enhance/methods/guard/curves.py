"""From a treatment to tone curves that are smooth over time and over the picture."""

import math

import numpy as np

from stream_enhance.kernels.fixed_point import FINE
from stream_enhance.kernels.simd.vectors import LANES
from stream_enhance.kernels.tone.curves import (
    BRIGHTNESS,
    CELL_LAYERS,
    RESULT,
    SEGMENTS,
    collect_votes,
    describe_cells,
    find_bends,
    follow_votes,
    solve_curves,
    to_shorts,
)
from stream_enhance.kernels.tone.pixels import UNIT_GAIN, Curves
from stream_enhance.methods.grids import LEVEL, box, percentiles
from stream_enhance.methods.guard.treatment import Treatment
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# Curves follow this many times as fast as global estimates.
_SPEED = 2
# Knots are spread evenly over a mix of these: the input, its brightened form, and the range that is in use.
_KNOT_MIX = np.array([0.3, 0.4, 0.3])
# The percentiles that begin that range, that stand for the shadows, and that end it. It is this much wider
# at both ends, for the noise on a flat picture.
_IN_USE, _SPARE = (2, 30, 90), 6 * LEVEL
_HIGHEST_KNOT = 0.93
# Knots crowd no closer to black than this gain asks for.
_MOST_GAIN = 60
# Closer together near black, where a high gain needs them.
_CANDIDATES = np.linspace(0, 1, 100) ** 3
# The int16 for a bend of 1, which turns 128ths of a level into 32nds.
_UNIT_BEND = 8192
# The difference of two values of a map must fit an int16 too.
_MOST_IN_A_MAP = 16300


def knots_for(brightness: np.ndarray, result: np.ndarray) -> np.ndarray:
    """The levels at which the curves may bend, from 0 to 1."""
    low, shadows, high = percentiles(brightness, _IN_USE).tolist()
    gain = min(max(float(percentiles(result, _IN_USE)[1]) / max(shadows, LEVEL), 1), _MOST_GAIN)
    x = _CANDIDATES
    in_use = np.clip((x - low + _SPARE) / (high - low + 2 * _SPARE), 0, 1)
    mixed = _KNOT_MIX @ [x, gain * x / (1 + (gain - 1) * x), in_use]
    knots = np.interp(np.linspace(mixed[0], mixed[-1], SEGMENTS + 1), mixed, x)
    # The last segment must end at white whatever the cells say, so a hazy sky should lie below it.
    knots[-2] = max(knots[-2], min(high + _SPARE, _HIGHEST_KNOT))
    return knots


class ToneMapper:
    """Follows pictures of one size."""

    def __init__(self, scene: Scene, smooth: Smoother) -> None:
        self._smooth = smooth
        rows, columns = scene.shape(scene.sample_shift)
        padded = -(-columns // (2 * LANES)) * 2 * LANES
        self._cells = np.zeros((CELL_LAYERS, rows, padded), np.float32)
        self._latest = np.zeros((3, SEGMENTS, (rows + 1) // 2, padded // 2), np.float32)
        self._votes: np.ndarray | None = None
        self._work = np.zeros((4, SEGMENTS + 1, LANES), np.float32)
        # Knots x nodes, flat. Black and white stay as they are.
        self.lifts = np.zeros((SEGMENTS + 1, self._latest[0, 0].size), np.float32)
        self.knots = np.linspace(0, 1, SEGMENTS + 1, dtype=np.float32)

    def forget(self) -> None:
        self._votes = None

    def follow(self, treatment: Treatment, scene: Scene, most_gain: float) -> Curves:
        shift, cells, latest = scene.sample_shift, self._cells, self._latest
        yuv, (span, chroma_span) = scene.yuv(shift), (scene.picture.levels[:, 1] * FINE).tolist()
        colours = np.empty_like(yuv)
        rule = treatment.colour_rule(scene)
        describe_cells(yuv, *scene.extremes, treatment.layers, treatment.tint, rule, cells, colours)
        columns = yuv.shape[2]
        knots = self._smooth(
            "knots",
            lambda: knots_for(
                *(scene.metered(cells[each, :, :columns])[::3] for each in (BRIGHTNESS, RESULT))
            ),
        )
        ends = np.rint(knots * span)
        self.knots = ends / np.float32(span)
        collect_votes(cells, self.knots, float(treatment.shoulder), np.empty_like(cells[:3, 0]), latest)
        votes, rate = box(latest, 1), min(_SPEED * self._smooth.rate(), 1.0)
        if self._votes is None or self._smooth.is_fresh or rate == 1:
            self._votes = votes
        else:
            follow_votes(votes.reshape(3, -1), rate, self._votes.reshape(3, -1))
        solve_curves(
            self._votes.reshape(3, SEGMENTS, -1), self.knots, float(most_gain), self._work, self.lifts
        )

        bends = np.empty(latest.shape[1:], np.float32)
        largest = find_bends(self.lifts, self.knots, bends.reshape(SEGMENTS, -1))
        unit = max(math.ceil(largest * _UNIT_BEND / _MOST_IN_A_MAP), 1)
        return Curves(
            _as_shorts(bends, [_UNIT_BEND / unit] * SEGMENTS),
            (2 * ends[1:]).astype(np.int16).repeat(LANES),
            unit,
            _as_shorts(box(colours, 1), [UNIT_GAIN, chroma_span, chroma_span]),
            shift,
        )


def _as_shorts(layers: np.ndarray, factors: list[float]) -> np.ndarray:
    out, flat = np.empty(layers.shape, np.int16), (len(layers), -1)
    to_shorts(layers.reshape(flat), np.array(factors, np.float32), _MOST_IN_A_MAP, out.reshape(flat))
    return out
