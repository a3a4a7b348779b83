"""The recursive filter of the domain transform (Gastal and Oliveira 2011)."""

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.simd.scalar import Array


@loop
def filter_columns(grid: Array, feedback: Array) -> None:
    """Down and up each column, in place. feedback[y] links row y to row y + 1."""
    links = grid.shape[0] - 1
    for step in range(2 * links):
        link = step if step < links else 2 * links - 1 - step
        row = grid[link + 1] if step < links else grid[link]
        previous = grid[link] if step < links else grid[link + 1]
        weight = feedback[link]
        for x in range(row.shape[0]):
            row[x] += weight[x] * (previous[x] - row[x])
