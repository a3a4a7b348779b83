"""Where workers come from. A fork server loads the kernels once, and its workers share that memory.

Python's own fork server is always a new interpreter, with its own copy of every library that the front has.
This one is forked from the front, while that is safe, and so shares those too.
"""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from multiprocessing import reduction
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NamedTuple

# What `top` and `ps -e` call them on Linux.
SERVER_NAME, WORKER_NAME = "enhance-forks", "enhance-worker"

_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15
_EXIT_SECONDS = 1.0
_FORKS = "fork" in multiprocessing.get_all_start_methods()

Work = Callable[[socket.socket, Connection], None]
"""A worker's whole life. It gets its link to the front, and the pipe for the report of a crash."""


class _Start(NamedTuple):
    """The two files follow it."""

    work: Work


class _Reap(NamedTuple):
    pid: int


class _Workers:
    """The worker processes that this process has started."""

    def __init__(self, method: str) -> None:
        self._context: Any = multiprocessing.get_context(method)
        self._processes: dict[int, BaseProcess] = {}

    def start(self, target: Callable[..., None], *arguments: object) -> int:
        process = self._context.Process(target=target, args=arguments, name="worker", daemon=True)
        process.start()
        self._processes[process.pid] = process
        return process.pid

    def reap(self, pid: int) -> int | None:
        if (process := self._processes.pop(pid, None)) is None:
            return None  # it ended with an earlier fork server
        process.join(_EXIT_SECONDS)
        if process.exitcode is None:
            process.kill()
            process.join(_EXIT_SECONDS)
        return process.exitcode


class ForkServer:
    """The front's side. Calls block, must not overlap, and raise `OSError` or `EOFError`.

    Where there is no `fork`, each worker is a new interpreter.
    """

    def __init__(self) -> None:
        self._load: Callable[[], None] | None = None
        self._server: tuple[BaseProcess, Connection] | None = None
        self._spawned = _Workers("spawn")

    def launch(self, load: Callable[[], None]) -> None:
        """It calls `load` while the caller goes on. Call it on the main thread, before any other starts."""
        # A new interpreter would import from the working folder, and that may hold anything.
        os.environ["PYTHONSAFEPATH"] = "1"
        # If it is the checkout that is running, those for exports and pushes must still find it.
        if (checkout := Path(__file__).parents[3]) == Path(sys.path[0]):
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (str(checkout), os.getenv("PYTHONPATH"))))
        self._load = load
        if _FORKS:
            self._connection()

    def await_loading(self) -> None:
        if self._server:
            _ask(self._server[1], None)

    def start(self, work: Work, link: socket.socket, crash_report: Connection) -> int:
        """Returns the worker's process id."""
        if not _FORKS:
            return self._spawned.start(work, link, crash_report)
        return _ask(self._connection(), _Start(work), link.fileno(), crash_report.fileno())

    def reap(self, pid: int) -> int | None:
        """The worker's exit status, if that is known. One that does not end by itself is killed."""
        if self._server is None:
            return self._spawned.reap(pid)
        with contextlib.suppress(OSError, EOFError):
            return _ask(self._server[1], _Reap(pid))
        return None

    def _connection(self) -> Connection:
        """To a fork server that is running. One that has been killed is replaced."""
        if self._server and self._server[0].is_alive():
            return self._server[1]
        try:
            os.chdir(os.getcwd())
        except OSError:  # a new interpreter would fail to enter it, and no relative path works there anyway
            os.chdir(os.sep)
        # A fork would copy other threads' locks as they are held, and macOS's libraries do not bear one.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        context: Any = multiprocessing.get_context("fork" if can_fork else "spawn")
        ours, theirs = context.Pipe()
        with theirs:
            process = context.Process(target=_serve, args=(theirs, ours, self._load), daemon=True)
            process.start()
        self._server = process, ours
        return ours


shared = ForkServer()


def kill(pid: int) -> None:
    with contextlib.suppress(OSError):  # it has just ended
        os.kill(pid, signal.SIGKILL if _FORKS else signal.SIGTERM)


def _ask(server: Connection, request: _Start | _Reap | None, *files: int) -> Any:
    server.send(request)
    for file in files:
        reduction.send_handle(server, file, None)
    if isinstance(answer := server.recv(), OSError):
        raise answer
    return answer


def _serve(front: Connection, fronts_end: Connection, load: Callable[[], None] | None) -> None:
    """The life of the fork server. Its workers end with it."""
    fronts_end.close()
    settle_as(SERVER_NAME)
    multiprocessing.current_process().daemon = False  # to the front it is one, but those may start none
    if load:
        load()
    workers = _Workers("fork")
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            match front.recv():
                case _Start(work):
                    front.send(_fork(workers, work, front))
                case _Reap(pid):
                    front.send(workers.reap(pid))
                case None:
                    front.send(None)


def _fork(workers: _Workers, work: Work, front: Connection) -> int | OSError:
    def begin() -> None:
        front.close()
        work(link, crash_report)

    with (
        socket.socket(fileno=reduction.recv_handle(front)) as link,
        Connection(reduction.recv_handle(front), readable=False) as crash_report,
    ):
        try:
            return workers.start(begin)
        except OSError as error:  # such as a lack of memory
            return error


def settle_as(name: str) -> None:
    """On Linux, this process then ends with its parent even if it hangs. Elsewhere it must notice that."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal's Ctrl-C is for the front to act on
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):
            prctl = ctypes.CDLL(None).prctl
            prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            prctl(_PR_SET_NAME, name.encode())
