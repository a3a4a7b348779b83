"""The fitted networks: from a thumbnail to what is wrong with the picture, and how to treat it.

Judges say whether there is haze or a cast. An expert for each says how to treat it,
and runs only when asked.
`python -m fitting.auto` makes the weights, and `fitting/network.py` has the same layers in PyTorch.
"""

from functools import cache, cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from stream_enhance.kernels.auto.network import convolve
from stream_enhance.kernels.simd.vectors import LANES
from stream_enhance.methods.auto.prescription import (
    MAP_HEIGHT,
    MAP_RANGES,
    MAP_WIDTH,
    SETTING_RANGES,
    Likelihoods,
    Maps,
    Settings,
)
from stream_enhance.methods.auto.thumbnail import Features, features, levelled

WEIGHTS = Path(__file__).with_name("weights")

# They differ only by their seed. Where one is wrong by chance, the other seldom is.
JUDGES = "first_judge", "second_judge"
Expert = Literal["haze", "cast"]

_UNBOUNDED = -1e9
_SETTING_LOWS, _SETTING_HIGHS = np.array(SETTING_RANGES, np.float32).T
_MAP_LOWS, _MAP_HIGHS = np.array(MAP_RANGES, np.float32).T[..., None, None]


def _in_whole_vectors(array: np.ndarray) -> np.ndarray:
    padding = [(0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % LANES)]
    return np.ascontiguousarray(np.pad(array, padding), np.float32)


class FittedNetwork:
    def __init__(self, path: Path) -> None:
        with np.load(path, allow_pickle=False) as stored:
            self._layers = {
                name: (
                    _in_whole_vectors(stored[name] * stored[f"{name}_scale"]),
                    _in_whole_vectors(stored[f"{name}_bias"]),
                )
                for name in stored
                if "_" not in name
            }

    def layer(self, name: str, grid: np.ndarray, stride: int = 1, least: float = 0.0) -> np.ndarray:
        weights, bias = self._layers[name]
        out = np.empty((grid.shape[0] // stride, grid.shape[1] // stride, len(bias)), np.float32)
        convolve(grid, weights, bias, stride, least, out)
        return out

    def trunk(self, grid: np.ndarray, summary: np.ndarray) -> tuple[np.ndarray, ...]:
        """The grids at a quarter and an eighth of the size, the thought of the whole, and the verdict."""
        fine = self.layer("quarter", self.layer("halve", grid, 2), 2)
        coarse = self.layer("context", self.layer("eighth", fine, 2))
        pooled = np.concatenate((coarse.mean((0, 1)), coarse.max((0, 1)), summary))
        thought = self.layer("thought", self.layer("whole", pooled[None, None]))
        verdict = self.layer("verdict", np.concatenate((thought, summary[None, None]), 2), least=_UNBOUNDED)
        return fine, coarse, thought, verdict[0, 0]


@cache
def _network(name: str) -> FittedNetwork:
    return FittedNetwork(WEIGHTS / f"{name}.npz")


def _sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)


def inputs(thumbnail: np.ndarray) -> Features:
    """With the layers last, as the convolution reads them."""
    found = features(thumbnail)
    return found._replace(layers=np.ascontiguousarray(found.layers.transpose(1, 2, 0)))


class Reading:
    """What the networks make of one thumbnail."""

    def __init__(self, thumbnail: np.ndarray) -> None:
        self._thumbnail = thumbnail
        self._prescriptions: dict[Expert, np.ndarray] = {}
        shown = inputs(levelled(thumbnail))
        self.likelihoods = np.mean([judge(_network(name), shown) for name in JUDGES], 0)

    @cached_property
    def _as_exposed(self) -> Features:
        return inputs(self._thumbnail)

    def prescription(self, expert: Expert) -> np.ndarray:
        """The fields of `Settings` and then of `Maps` in one row, to be smoothed together."""
        if expert not in self._prescriptions:
            self._prescriptions[expert] = ask(_network(expert), self._as_exposed)
        return self._prescriptions[expert]


def judge(network: FittedNetwork, shown: Features) -> np.ndarray:
    return _sigmoid(network.trunk(shown.layers, shown.summary)[-1][: len(Likelihoods._fields)])


def ask(network: FittedNetwork, shown: Features) -> np.ndarray:
    grid, summary, floor = shown
    fine, coarse, thought, verdict = network.trunk(grid, summary)
    settings = _SETTING_LOWS + (_SETTING_HIGHS - _SETTING_LOWS) * _sigmoid(verdict[: len(SETTING_RANGES)])
    wide = coarse.repeat(2, 0).repeat(2, 1), np.tile(thought, (*fine.shape[:2], 1))
    local = network.layer("local", np.concatenate((fine, *wide), 2))
    raw = network.layer("maps", local, least=_UNBOUNDED)[..., : len(MAP_RANGES)]
    maps = _MAP_LOWS + (_MAP_HIGHS - _MAP_LOWS) * _sigmoid(raw.transpose(2, 0, 1).copy())
    maps[Maps._fields.index("floor_share")] *= floor
    return np.concatenate((settings, maps.ravel()), dtype=np.float32)


def settings_of(prescription: np.ndarray) -> Settings:
    return Settings(*prescription[: len(SETTING_RANGES)].tolist())


def maps_of(prescription: np.ndarray) -> Maps:
    return Maps(*prescription[len(SETTING_RANGES) :].reshape(-1, MAP_HEIGHT, MAP_WIDTH))
