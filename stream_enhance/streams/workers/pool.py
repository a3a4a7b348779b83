"""The workers of one service. They start as they are needed, and end when they have nothing to do."""

import asyncio
import time
from collections.abc import Callable

from stream_enhance.streams.resources import Resources
from stream_enhance.streams.workers.worker import Worker

_LINGER_SECONDS = 10.0  # so that a stream which is removed and added again costs no new process


def no_preparation() -> None:
    pass


class WorkerPool:
    """Lives on the event loop. Each new process calls `prepare` first."""

    def __init__(self, most: int, resources: Resources, prepare: Callable[[], None] = no_preparation) -> None:
        self._most, self._resources, self._prepare = most, resources, prepare
        self._workers: dict[Worker, float] = {}  # each with when it was last needed
        self._leaving: set[asyncio.Task[None]] = set()
        self._earlier_cpu_seconds = 0.0

    @property
    def pids(self) -> list[int]:
        return [worker.pid for worker in self._workers if worker.pid]

    @property
    def cpu_seconds(self) -> float:
        return self._earlier_cpu_seconds + sum(worker.cpu_seconds for worker in self._workers)

    def least_loaded(self) -> Worker:
        """The worker for a new stream. If all have streams and the pool is not full, it starts another."""
        best = min(self._workers, key=_load, default=None)
        if best is None or (best.streams and len(self._workers) < self._most):
            best = Worker(self._resources, self._prepare)
        self._workers[best] = time.monotonic()
        return best

    def tick(self) -> None:
        now = time.monotonic()
        for worker, needed in list(self._workers.items()):
            worker.tick()
            if worker.is_needed:
                self._workers[worker] = now
            elif now - needed > _LINGER_SECONDS:
                self._dismiss(worker)

    def close(self) -> None:
        for worker in list(self._workers):
            self._dismiss(worker)

    async def wait_closed(self) -> None:
        await asyncio.gather(*self._leaving)

    def _dismiss(self, worker: Worker) -> None:
        del self._workers[worker]
        self._earlier_cpu_seconds += worker.cpu_seconds
        worker.close()
        self._leaving.add(worker.ended)
        worker.ended.add_done_callback(self._leaving.discard)


def _load(worker: Worker) -> tuple[bool, int]:
    """What a stream will cost is not known until it is watched, so streams are counted."""
    return any(stream.status.overloaded for stream in worker.streams.values()), len(worker.streams)
