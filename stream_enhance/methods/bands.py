"""Several cores on one frame.

Numba's default threading layer aborts the process when two streams enter parallel kernels at once,
so row bands go to ordinary threads instead.
"""

import contextlib
import threading
import weakref
from collections.abc import Callable
from functools import partial
from queue import Empty, SimpleQueue

Job = Callable[[], object]

MOST_THREADS = 64
# Handing over a smaller band costs more than it saves.
_FEWEST_ROWS = 16


def _work(jobs: SimpleQueue[Job | None], outcomes: SimpleQueue[Exception | None], waits: bool = True) -> None:
    while job := jobs.get(waits):
        try:
            job()
            outcome = None
        except Exception as error:
            outcome = error
        # A job holds its stream, which could then never be collected.
        del job
        outcomes.put(outcome)


def _dismiss(jobs: SimpleQueue[Job | None], workers: int) -> None:
    for _ in range(workers):
        jobs.put(None)


class Bands:
    """Bare queues, because futures cost a tenth of a millisecond at each of a frame's three hand-overs."""

    def __init__(self, threads: int) -> None:
        if isinstance(threads, bool) or not isinstance(threads, int) or not 1 <= threads <= MOST_THREADS:
            raise ValueError(f"threads must be a whole number from 1 to {MOST_THREADS}, not {threads!r}")
        self.threads = threads
        self._sharing = False
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._outcomes: SimpleQueue[Exception | None] = SimpleQueue()
        for _ in range(threads - 1):
            threading.Thread(
                target=_work, args=(self._jobs, self._outcomes), name="enhance-band", daemon=True
            ).start()
        weakref.finalize(self, _dismiss, self._jobs, threads - 1)

    def together(self, first: Job, *others: Job) -> None:
        """Run independent jobs, side by side if there are threads, and wait for all."""
        # A job that shares out work of its own finds the threads taken, and would get their outcomes.
        if self.threads == 1 or self._sharing:
            for job in (first, *others):
                job()
            return
        self._sharing = True
        for job in others:
            self._jobs.put(job)
        try:
            first()
        finally:
            # On a busy machine, a thread can take longer to wake than its job would take.
            with contextlib.suppress(Empty):
                _work(self._jobs, self._outcomes, waits=False)
            errors = [self._outcomes.get() for _ in others]
            self._sharing = False
        for error in filter(None, errors):
            raise error

    def split(self, rows: int) -> list[tuple[int, int]]:
        """The first and the end row of each band."""
        count = max(1, min(self.threads, rows // _FEWEST_ROWS))
        return [(rows * band // count, rows * (band + 1) // count) for band in range(count)]

    def run(self, job: Callable[[int, int], object], rows: int) -> None:
        if self.threads == 1:
            job(0, rows)
            return
        self.together(*(partial(job, *band) for band in self.split(rows)))
