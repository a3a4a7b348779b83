"""Where workers come from. A fork server loads the kernels once, and its workers share that memory."""

import contextlib
import ctypes
import multiprocessing
import multiprocessing.util
import os
import shutil
import signal
import sys
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1
_FORKS = "forkserver" in multiprocessing.get_all_start_methods()

context: Any = multiprocessing.get_context("forkserver" if _FORKS else "spawn")


def start_fork_server(module: str) -> None:
    """It imports `module` while the caller goes on. Call it on the main thread, before any other starts."""
    if not _FORKS:
        return
    from multiprocessing import forkserver

    # It is started by `python -c`, which would import from the working folder, and that may hold anything.
    os.environ["PYTHONSAFEPATH"] = "1"
    if (checkout := Path(__file__).parents[3]) == Path(sys.path[0]):
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (str(checkout), os.getenv("PYTHONPATH"))))
    context.set_forkserver_preload([module])
    forkserver.ensure_running()


def start(process: BaseProcess) -> None:
    """It blocks, and raises `OSError` or `EOFError`."""
    try:
        os.chdir(os.getcwd())
    except OSError:  # the new process would fail to enter it, and no relative path works there anyway
        os.chdir(os.sep)
    process.start()


def await_fork_server() -> None:
    """It forks for nobody until it has imported its module."""
    start(process := context.Process())
    process.join()


def remove_fork_server_socket() -> None:
    """For a process that ends without Python's own cleaning up."""
    if _FORKS:
        shutil.rmtree(multiprocessing.util.get_temp_dir(), ignore_errors=True)


def end_with_parent() -> None:
    """Even if this process hangs. Outside Linux, it ends only when it reads that the front has gone."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
