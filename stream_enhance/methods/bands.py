"""Several cores on one frame.

Numba's default threading layer aborts the process when two streams enter parallel kernels at once,
so row bands go to ordinary threads instead.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

MOST_THREADS = 64
# Handing over a smaller band costs more than it saves.
_FEWEST_ROWS = 16


class Bands:
    def __init__(self, threads: int) -> None:
        if isinstance(threads, bool) or not isinstance(threads, int) or not 1 <= threads <= MOST_THREADS:
            raise ValueError(f"threads must be a whole number from 1 to {MOST_THREADS}, not {threads!r}")
        self.threads = threads
        # The pool's threads end when it is collected.
        self._pool = ThreadPoolExecutor(threads - 1, "enhance-band") if threads > 1 else None

    def together(self, first: Callable[[], object], *others: Callable[[], object]) -> None:
        """Run independent jobs, side by side if there are threads, and wait for all."""
        if self._pool is None:
            for job in (first, *others):
                job()
            return
        futures = [self._pool.submit(job) for job in others]
        try:
            first()
        finally:
            wait(futures)
        for future in futures:
            future.result()

    def run(self, job: Callable[[int, int], object], rows: int) -> None:
        """Call job(first, end) over `rows` rows."""
        count = max(1, min(self.threads, rows // _FEWEST_ROWS))
        self.together(
            *(partial(job, rows * band // count, rows * (band + 1) // count) for band in range(count))
        )
