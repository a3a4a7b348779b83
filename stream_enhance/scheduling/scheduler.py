"""The threads that decode, enhance and encode for all the streams of a process.

Each task has at most one place in the queue. Under overload every stream therefore gets one turn for each
turn of the others, and all slow down alike.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable

from stream_enhance.scheduling.cores import CORES
from stream_enhance.scheduling.owners import call_for, current_owner

log = logging.getLogger(__name__)

# With two, a long turn does not hold up a short one. More than eight would only queue for the GIL.
THREADS = min(max(CORES, 2), 8)
_STUCK_SECONDS = 1.0  # a turn that takes longer no longer counts against the threads
_IDLE_SECONDS = 3.0  # before a thread with nothing to do ends


class _Queue:
    """First come, first served, except that a task joins any of its own stage that have yet to begin.

    The processor then keeps one stage's code in its cache, and many streams' chunks go to the front at once.
    """

    def __init__(self) -> None:
        self._begun: deque[Task] = deque()
        self._by_stage: dict[str, deque[Task]] = {}  # in the order of their first tasks

    def __len__(self) -> int:
        return len(self._begun) + sum(map(len, self._by_stage.values()))

    def append(self, task: "Task") -> None:
        self._by_stage.setdefault(task.stage, deque()).append(task)

    def popleft(self) -> "Task":
        self._begun = self._begun or self._by_stage.pop(next(iter(self._by_stage)))
        return self._begun.popleft()


class Scheduler:
    """Safe from any thread. Threads start as they are needed."""

    def __init__(self, threads: int = THREADS) -> None:
        self._most = threads
        self._lock = threading.Lock()
        self._queue = _Queue()
        self._waiting: set[Task] = set()  # those in the queue, and those that join it after their turn
        self._running: dict[Task, float] = {}  # with the start of the turn
        self._threads = 0
        self._idle: list[threading.Lock] = []  # releasing one wakes its thread

    def wake(self, task: "Task") -> None:
        with self._lock:
            if task not in self._waiting:
                self._waiting.add(task)
                if task not in self._running:
                    self._queue.append(task)
            self._find_thread()

    def longest_turn(self) -> tuple[float, int | None]:
        """The seconds that the oldest of the present turns has taken, and its owner."""
        with self._lock:
            oldest = next(iter(self._running), None)
            return (time.monotonic() - self._running[oldest], oldest.owner) if oldest else (0.0, None)

    def _find_thread(self) -> None:
        on_their_way = self._threads - len(self._running) - len(self._idle)
        if len(self._queue) <= on_their_way or self._active() >= self._most:
            return
        if self._idle:
            self._idle.pop().release()  # the last to rest, so that threads which are not needed end
        else:
            threading.Thread(target=self._work, name="scheduler", daemon=True).start()
            self._threads += 1

    def _active(self) -> int:
        long_ago = time.monotonic() - _STUCK_SECONDS
        return self._threads - len(self._idle) - sum(start < long_ago for start in self._running.values())

    def _work(self) -> None:
        alarm = threading.Lock()
        alarm.acquire()
        while self._take_turn(alarm) or self._rest(alarm):
            pass

    def _take_turn(self, alarm: threading.Lock) -> bool:
        """False if this thread has joined the idle ones instead."""
        with self._lock:
            if not self._queue or self._active() > self._most:
                self._idle.append(alarm)
                return False
            task = self._queue.popleft()
            self._waiting.remove(task)
            self._running[task] = time.monotonic()
        try:
            call_for(task.owner, task.step)
        except Exception:
            log.exception("a task failed")
        with self._lock:
            del self._running[task]
            if task in self._waiting:
                self._queue.append(task)
                self._find_thread()
        return True

    def _rest(self, alarm: threading.Lock) -> bool:
        """False if this thread is to end."""
        if alarm.acquire(timeout=_IDLE_SECONDS):
            return True
        with self._lock:
            if alarm.acquire(blocking=False):  # it was woken just as the time ran out
                return True
            self._idle.remove(alarm)
            self._threads -= 1
            return False


shared = Scheduler()


class Task:
    """A `step` that runs once more after each `wake`, and never twice at a time. It waits for nothing."""

    def __init__(self, step: Callable[[], None], scheduler: Scheduler = shared, stage: str = "") -> None:
        self.step, self.stage, self.owner, self._scheduler = step, stage, current_owner(), scheduler

    def wake(self) -> None:
        self._scheduler.wake(self)
