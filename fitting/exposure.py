"""How bright a photographer would have made a dark picture."""

import numpy as np

from fitting.drawing import luma_of
from stream_enhance.methods.auto.thumbnail import features

# Chosen by cross-validation over scenes. It is per scene, so it does not depend on the number of views.
_RIDGE = 100.0


def exposed(truth: np.ndarray, wanted: float) -> np.ndarray:
    """With this mean luma, along a curve that keeps white."""
    for _ in range(2):
        mean = float(luma_of(truth).mean())
        gain = wanted / (1 - wanted) * (1 - mean) / mean
        truth = truth * gain / (1 + (gain - 1) * truth)
    return truth


class ExposureRule:
    """A ridge regression from a dark view's percentiles to its truth's mean luma.

    A network would learn each truth's exposure by heart. This learns only what carries over to other scenes.
    """

    def __init__(self, darks: list[np.ndarray], truths: np.ndarray, weights: np.ndarray) -> None:
        """The `weights` of one scene's views add up to 1."""
        summaries = np.array([features(view[:5]).summary for view in darks], np.float64)
        means = np.array([luma_of(truth).mean() for truth in truths], np.float64)
        self._centre = np.average(summaries, 0, weights)
        spread = summaries.std(0) + 1e-3
        inputs, errors = (summaries - self._centre) / spread, means - np.average(means, weights=weights)
        normal = inputs.T * weights @ inputs + _RIDGE * np.eye(len(spread))
        self._slopes = np.linalg.solve(normal, inputs.T * weights @ errors) / spread

    def deviation(self, view: np.ndarray) -> float:
        """How much brighter than the usual truth this view's is likely to be."""
        return float((features(view[:5]).summary - self._centre) @ self._slopes)
