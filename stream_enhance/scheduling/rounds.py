"""One thread that does the work of all the wall's tiles, ten times a second.

A tile's work is mostly short calls. With threads of its own for each stage, handing over the GIL costs more
than the work, and each stage finds the processor's caches filled by another. In a round, one stage is done
for every tile before the next stage starts.
"""

import contextlib
import enum
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from stream_enhance.scheduling.cores import CORES

RATE = 10.0  # rounds a second
# Decoding hardly needs the GIL, so it goes to further cores when one cannot keep up.
_HELPERS = min(CORES, 4) - 1


class Stage(enum.IntEnum):
    """Sending comes last, because whatever thread it wakes will want the GIL."""

    RECEIVE, DECODE, ENHANCE, ENCODE, SEND = range(5)


Steps = Iterator[Stage | None]
"""A thread's loop. It yields a stage to go on when that next comes, and must then wait for nothing.
It yields None to go on at once on its own thread."""


def run(steps: Steps) -> None:
    """Returns when `steps` ends, and raises what it raises, on whichever thread that happened."""
    for stage in steps:
        if stage is not None:
            _rounds.take_over(stage, steps)


def is_round() -> bool:
    """Whether the caller is running in one."""
    return threading.current_thread() is _rounds.thread


def overrun() -> float:
    """The seconds by which the last round took too long."""
    return _rounds.overrun


@dataclass
class _Member:
    steps: Steps
    left: threading.Event = field(default_factory=threading.Event)
    errors: list[BaseException] = field(default_factory=list)


class _Rounds:
    def __init__(self) -> None:
        self.thread: threading.Thread | None = None
        self.overrun = 0.0
        self._lock = threading.Lock()
        self._waiting: dict[Stage, deque[_Member]] = {}

    def take_over(self, stage: Stage, steps: Steps) -> None:
        member = _Member(steps)
        with self._lock:
            if self.thread is None:
                thread = threading.Thread(target=self._run, name="rounds", daemon=True)
                thread.start()
                self.thread = thread
            self._waiting.setdefault(stage, deque()).append(member)
        member.left.wait()
        if member.errors:
            raise member.errors.pop()  # a variable would tie it into a cycle with its traceback's frames

    def _run(self) -> None:
        due, spare = time.monotonic(), 0.0
        while True:
            for stage in Stage:
                self._serve(stage, _HELPERS if spare < 0 and stage == Stage.DECODE else 0)
            # A late round is made up for. Beyond that one follows another, so all tiles slow down alike.
            spare = due + 1 / RATE - time.monotonic()
            self.overrun = max(-spare - 1 / RATE, 0.0)
            due += 1 / RATE + self.overrun
            time.sleep(max(spare, 0))
            with self._lock:
                if not self._waiting:
                    self.thread, self.overrun = None, 0.0
                    return

    def _serve(self, stage: Stage, helpers: int) -> None:
        with self._lock:
            members = self._waiting.pop(stage, deque())
        started = []
        with contextlib.suppress(RuntimeError):  # no thread is to be had
            for _ in range(min(helpers, len(members) - 1)):
                thread = threading.Thread(target=self._step_all, args=[members], name="rounds", daemon=True)
                thread.start()
                started.append(thread)
        self._step_all(members)
        for thread in started:
            thread.join()

    def _step_all(self, members: deque[_Member]) -> None:
        while True:
            with self._lock:
                if not members:
                    return
                member = members.popleft()
            try:
                wanted = next(member.steps, None)
            except BaseException as error:
                wanted = None
                member.errors.append(error)
            if wanted is None:
                member.left.set()
            else:
                with self._lock:
                    self._waiting.setdefault(wanted, deque()).append(member)


_rounds = _Rounds()
