"""Dehazing of the inverted picture, lit by a quadtree and a genetic search. RGB in [0, 1] in and out."""

import numpy as np

from stream_enhance.reference.filters import grey, guided_filter, maximum_filter, minimum_filter


def leaves(brightness: np.ndarray, size: int = 100) -> np.ndarray:
    """The mean and the fitness (equations 13 to 15) of each leaf, 2 x n x n."""
    count = 1
    while max(brightness.shape) / count >= size and 2 * count <= min(brightness.shape):
        count *= 2
    rows, columns = (np.arange(count + 1) * side // count for side in brightness.shape)
    found = np.empty((2, count, count))
    for y, x in np.ndindex(count, count):
        leaf = 255 * brightness[rows[y] : rows[y + 1], columns[x] : columns[x + 1]]
        found[:, y, x] = leaf.mean() / 255, leaf.mean() / (leaf.var() + 1e-3)
    return found


def genetic_search(fitness: np.ndarray, random: np.random.Generator, tournament: int, mutation: float) -> int:
    """The fittest leaf that one run meets. A leaf's genes are the bits of its coordinates."""
    count, scores = len(fitness), fitness.ravel()
    size = max(1, scores.size * 3 // 4)
    population = random.permutation(scores.size)[:size]
    best = population[scores[population].argmax()]
    for _ in range(12):
        rivals = population[random.integers(size, size=(2, size, tournament))]
        first, second = np.take_along_axis(rivals, scores[rivals].argmax(2)[..., None], 2)[
            ..., 0
        ]  # equation 16
        from_first = random.integers(scores.size, size=size)
        y, x = np.divmod(first & from_first | second & ~from_first, count)  # equation 17
        nudge_y, nudge_x = random.integers(-1, 2, (2, size)) * (random.random(size) < mutation)  # equation 18
        population = np.clip(y + nudge_y, 0, count - 1) * count + np.clip(x + nudge_x, 0, count - 1)
        best = max(best, population[scores[population].argmax()], key=lambda leaf: scores[leaf])
    return int(best)


def quadtree(
    rgb: np.ndarray,
    omega: float = 0.95,
    t0: float = 0.1,
    leaf: int = 100,
    tournament: int = 3,
    mutation: float = 0.01,
    runs: int = 10,
    seed: int = 0,
) -> np.ndarray:
    inverted = 1 - rgb  # equation 11
    brightness = grey(inverted)
    means, fitness = leaves(brightness, leaf)
    random = np.random.default_rng(seed)
    best = [genetic_search(fitness, random, tournament, mutation) for _ in range(runs)]
    light = max(means.ravel()[best].mean(), 1 / 255)  # equation 19

    level = 255 * brightness.mean()
    radius = 4 if level > 180 else 3 if level >= 80 else 1
    # Equation 20: a pixel counts as up to 5% brighter the further it is from the centre.
    rings = [(1 + 0.05 * ring / radius) * minimum_filter(inverted.min(2), ring) for ring in range(radius + 1)]
    dark = maximum_filter(minimum_filter(np.min(rings, axis=0), radius), radius)  # equations 21 and 22
    t = guided_filter(
        brightness, 1 - omega * dark / light, max(4, min(rgb.shape[:2]) // 25), 1e-3
    )  # 23 to 26
    return np.clip(1 - ((inverted - light) / np.maximum(t, t0)[..., None] + light), 0, 1)  # equation 28
