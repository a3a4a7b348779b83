"""How every kernel is compiled and cached."""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

Kernel = Callable[..., Any]

# Numba's annotations leave out its settings and the options used below.
_config: Any = numba.config
_njit: Any = numba.njit

# Without approximate reciprocals: a true division is one instruction, and refining an estimate is five.
_FAST_MATH = {"nnan", "ninf", "nsz", "contract", "reassoc"}


class _Notice(event.Listener):
    """Tells someone at a terminal why the first frame takes so long."""

    is_due = True

    def on_start(self, event: event.Event) -> None:
        is_ours = event.data["dispatcher"].py_func.__module__.startswith("stream_enhance.")
        if self.is_due and is_ours and sys.stderr and sys.stderr.isatty():
            self.is_due = False
            print(
                "stream-enhance is compiling for this processor. That is done only once.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, event: event.Event) -> None:
        pass


NOTICE = _Notice()
event.register("numba:compile", NOTICE)


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _private_temporary_folder() -> Path | None:
    """The cache holds code, so in a shared place it must be ours alone."""
    if not hasattr(os, "getuid"):
        return None
    folder = Path(tempfile.gettempdir()) / f"stream-enhance-{os.getuid()}"
    if not _writable(folder):
        return None
    found = folder.lstat()
    private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077
    return folder if private else None


@cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept; None where nothing is writable.

    Numba notices neither an edit to a kernel that another one calls nor a change of bounds checking,
    so both are part of the folder's name. It keys entries by processor itself.
    """
    digest = hashlib.sha256(f"{numba.__version__} {bool(_config.BOUNDSCHECK)}".encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    places = [os.environ.get("NUMBA_CACHE_DIR"), home / "stream-enhance" if home.is_absolute() else None]
    name = f"kernels-{digest.hexdigest()[:12]}"
    for place in places:
        if place and _writable(Path(place) / name):
            return Path(place) / name
    fallback = _private_temporary_folder()
    return fallback / name if fallback else None


def _compile(function: Kernel, **options: bool) -> Kernel:
    folder = cache_folder()
    # Numba reads this global when it decorates; other users of Numba get their own value back.
    theirs = _config.CACHE_DIR
    _config.CACHE_DIR = str(folder) if folder else theirs
    try:
        return _njit(
            function,
            cache=folder is not None,
            nogil=True,
            fastmath=_FAST_MATH,
            error_model="numpy",
            no_cfunc_wrapper=True,
            **options,
        )
    finally:
        _config.CACHE_DIR = theirs


def kernel(function: Kernel) -> Kernel:
    """Compile `function` without the GIL, cached wherever that is possible."""
    return _compile(function)


def loop(function: Kernel) -> Kernel:
    """A kernel that allocates nothing, so that taking a row of an array costs no reference count."""
    return _compile(function, _nrt=False)


def part(function: Kernel) -> Kernel:
    """A piece of a `loop` that only other kernels call; it needs no Python wrapper compiled.

    It is always inlined: a call passes each array as seven values, and would stop a loop vectorising.
    """
    return _njit(
        function,
        fastmath=_FAST_MATH,
        error_model="numpy",
        no_cfunc_wrapper=True,
        no_cpython_wrapper=True,
        _nrt=False,
        forceinline=True,
    )
