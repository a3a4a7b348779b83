"""Settings of the whole process, for a service that runs for months."""

import contextlib
import ctypes
import functools
import gc
import itertools
import logging
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn

from stream_enhance.server.log_limit import LogLimit
from stream_enhance.sources.redaction import RedactingFormatter

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_TRIM_SECONDS, _TRIMS_PER_COLLECTION = 3, 10


def set_up_logging(verbose: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(RedactingFormatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    handler.addFilter(LogLimit())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    _choose_what_to_log(verbose)


def import_shared() -> None:
    """What both the front and the workers need. Imported before the first fork, it is in memory once."""
    import stream_enhance.streams.workers.entry  # noqa: F401

    gc.freeze()  # a collection writes to each object, and every process would then have its own copy


def prepare_fork_server() -> None:
    """Every worker then starts with the kernels loaded."""
    tune()
    import_shared()
    compile_kernels()


def prepare_worker(verbose: bool) -> None:
    """The first thing that a worker process does."""
    _choose_what_to_log(verbose)
    prepare_fork_server()  # it is done already, except where there is no `fork`
    keep_memory_trimmed()


def _choose_what_to_log(verbose: bool) -> None:
    logging.captureWarnings(True)
    logging.getLogger("stream_enhance").setLevel(logging.INFO)
    if verbose:
        import av.logging

        av.logging.set_level(av.logging.WARNING)


def tune() -> None:
    """Call before any thread starts."""
    import cv2

    cv2.setNumThreads(1)  # its pool spins, and --threads is what shares a frame out
    # A frame passes the GIL a dozen times on its way, and by default may wait 5 ms at each.
    sys.setswitchinterval(0.001)
    if sys.platform == "linux":
        import resource

        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        if libc := _glibc():
            # Frames are reused from the heap, since fresh pages cost as much as enhancing them. Each
            # short-lived thread would otherwise get an arena of its own, which keeps its peak for good.
            libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            libc.mallopt(_M_TRIM_THRESHOLD, 64 << 20)
            libc.mallopt(_M_ARENA_MAX, 1)


def _glibc() -> ctypes.CDLL | None:
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    return libc if hasattr(libc, "malloc_trim") else None


def keep_memory_trimmed() -> None:
    if libc := _glibc():
        threading.Thread(target=_give_memory_back, args=(libc,), name="trim", daemon=True).start()


def _give_memory_back(libc: ctypes.CDLL) -> None:
    """glibc keeps what is freed inside its heap, so the busiest moment would set the size for good."""
    for turn in itertools.count(1):
        time.sleep(_TRIM_SECONDS)
        if turn % _TRIMS_PER_COLLECTION == 0:
            gc.collect()  # Python counts objects, not bytes, and can leave a few large cycles for hours
        libc.malloc_trim(0)


@functools.cache
def compile_kernels() -> None:
    """Compile or load every kernel, and say so when there is something to compile."""
    from stream_enhance.frames.canvas import Canvas, scaled_down
    from stream_enhance.methods.warmup import warm_up
    from stream_enhance.outputs.encoding.encoders import encode_jpeg

    def progress(step: str) -> None:
        print(f"Compiling for this processor, once: {step}", file=sys.stderr, flush=True)

    encode_jpeg(Canvas(16, 16), 50)
    scaled_down(Canvas(128, 128).frame(), 48)  # by halving, and then bilinearly
    # PyAV keeps a scaler for each thread, with threads of its own that a fork would not copy.
    with ThreadPoolExecutor(1) as passing:
        passing.submit(warm_up, progress).result()
    gc.collect()
    if libc := _glibc():
        libc.malloc_trim(0)
    gc.freeze()  # a full collection over Numba's objects would stall every stream for a tenth of a second


def leave(status: int = 0) -> NoReturn:
    """End now. A thread may be inside FFmpeg, waiting for a silent camera, and cannot be called back."""
    logging.shutdown()
    sys.stdout.flush()
    os._exit(status)
