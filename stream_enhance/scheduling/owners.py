"""Which stream a thread is working for, in a form that outlasts a crash.

All that a crashed process leaves is the traceback that `faulthandler` prints, with the names of functions
and no values. So work runs inside a function whose name holds the number of its owner.
"""

import contextlib
import functools
import re
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import FunctionType
from typing import Any, TypeVar

_PREFIX = "working_for_"
_Result = TypeVar("_Result")
_owner: ContextVar[int | None] = ContextVar("owner", default=None)


def current_owner() -> int | None:
    return _owner.get()


@contextlib.contextmanager
def working_for(owner: int | None) -> Iterator[None]:
    """The tasks and threads that are made inside belong to `owner`, and so do those that they make."""
    token = _owner.set(owner)
    try:
        yield
    finally:
        _owner.reset(token)


def call_for(owner: int | None, work: Callable[[], _Result]) -> _Result:
    return _named_caller(owner)(owner, work)


def start_thread(name: str, work: Callable[[], None]) -> threading.Thread:
    """For work that waits for its input, and so cannot be a `Task`."""
    thread = threading.Thread(target=call_for, args=(current_owner(), work), name=name, daemon=True)
    thread.start()
    return thread


def owner_in(traceback: str) -> int | None:
    found = re.search(rf" in {_PREFIX}(\d+)$", traceback, re.MULTILINE)
    return int(found[1]) if found else None


def _call(owner: int | None, work: Callable[[], _Result]) -> _Result:
    _owner.set(owner)
    return work()


@functools.lru_cache(maxsize=1024)
def _named_caller(owner: int | None) -> Callable[..., Any]:
    return FunctionType(_call.__code__.replace(co_name=f"{_PREFIX}{owner}"), globals())
