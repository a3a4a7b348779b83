"""The quadtree's leaves, and the genetic search among them."""

import numpy as np

from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import Array, Number
from stream_enhance.kernels.simd.vectors import LANES, floats, load, store

GENERATIONS = 12  # the paper gives no number
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_RANDOM_BITS = 31  # that are taken from the top of the generator's state, since its low bits repeat soon
_CHANCE_STEPS = 1_000_000  # the resolution of the chance of a mutation


@loop
def column_moments(plane: Array, width: Number, edges: Array, out: Array) -> None:
    """Add each column's sum (out[0]) and sum of squares (out[1]) between each two row `edges`.

    The values are relative to the band's first row, which keeps a small variance exact in float32.
    """
    for band in range(edges.shape[0] - 1):
        first, sums, squares = plane[edges[band]], out[0, band], out[1, band]
        for y in range(edges[band] + 1, edges[band + 1]):
            line = plane[y]
            for x in range(0, width, LANES):
                value = floats(load(line, x) - load(first, x))
                store(sums, x, load(sums, x) + value)
                store(squares, x, load(squares, x) + value * value)


@part
def _random_below(state: Array, limit: Number) -> Number:
    """The next random number under `limit`, from Knuth's 64-bit linear congruential generator."""
    state[0] = state[0] * _MULTIPLIER + _INCREMENT
    return np.int64(state[0] >> np.uint64(64 - _RANDOM_BITS)) * limit >> _RANDOM_BITS


@loop
def genetic_search(
    fitness: Array, side: Number, tournament: Number, mutation: Number, state: Array, populations: Array
) -> Number:
    """The fittest leaf that one run meets, of `side` x `side`. A leaf's genes are its coordinates' bits.

    `state` seeds the run, and `populations` is 2 x leaves of scratch.
    """
    leaves = fitness.shape[0]
    population = leaves - (leaves >> 2)  # three quarters; the paper says only that it is fewer than all
    parents, children = populations[0], populations[1]
    for leaf in range(leaves):
        place = _random_below(state, leaf + 1)
        parents[leaf] = parents[place]
        parents[place] = leaf
    best = parents[0]
    for generation in range(GENERATIONS + 1):
        for index in range(population):
            if fitness[parents[index]] > fitness[best]:
                best = parents[index]
            if generation == GENERATIONS:
                continue
            # Uniform crossover: a random mask takes each bit from one of two tournaments' winners.
            child, mask = 0, _random_below(state, leaves)
            for _ in range(2):
                winner = parents[_random_below(state, population)]
                for _ in range(tournament - 1):
                    rival = parents[_random_below(state, population)]
                    winner = rival if fitness[rival] > fitness[winner] else winner
                child |= winner & mask
                mask = ~mask
            if _random_below(state, _CHANCE_STEPS) < mutation * _CHANCE_STEPS:
                y = child // side + _random_below(state, 3) - 1
                x = child % side + _random_below(state, 3) - 1
                child = y * side + x if 0 <= y < side and 0 <= x < side else child
            children[index] = child
        parents, children = children, parents
    return best
