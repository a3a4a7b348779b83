"""The life of a worker process, from its start to its end."""

import asyncio
import contextlib
import faulthandler
import logging
import os
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection

from stream_enhance.streams.resources import Resources
from stream_enhance.streams.workers.forking import WORKER_NAME, settle_as
from stream_enhance.streams.workers.host import Host

_TEARDOWN_SECONDS = 0.3  # for cameras to be told that their sessions are over
_BLOCKING_THREADS = 32  # for trying cameras and reading cards, so that none waits for another


class _ToFront(logging.Handler):
    """The front writes the one log, since it knows the secrets to mask and keeps the limits."""

    def __init__(self, host: Host) -> None:
        super().__init__()
        self._send, self._loop = host.link.send, asyncio.get_running_loop()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if record.exc_info:
                record.exc_text = logging.Formatter().formatException(record.exc_info)
            record.msg, record.args, record.exc_info = record.getMessage(), None, None
            self._loop.call_soon_threadsafe(self._send, record)
        except Exception:
            self.handleError(record)


def work(
    resources: Resources, prepare: Callable[[], None], link: socket.socket, crash_report: Connection
) -> None:
    settle_as(WORKER_NAME)
    if os.name == "posix":  # elsewhere such a pipe is no file
        faulthandler.enable(crash_report, all_threads=False)
    prepare()
    asyncio.run(_serve(link, resources))


async def _serve(link: socket.socket, resources: Resources) -> None:
    loop, host = asyncio.get_running_loop(), Host(resources)
    loop.set_default_executor(ThreadPoolExecutor(_BLOCKING_THREADS, "blocking"))
    logging.basicConfig(handlers=[_ToFront(host)], force=True)
    await loop.create_connection(lambda: host.link, sock=link)
    await host.run()
    deadline = time.monotonic() + _TEARDOWN_SECONDS
    for thread in threading.enumerate():
        if thread.name == "relay":
            with contextlib.suppress(RuntimeError):  # it has yet to start
                thread.join(max(0.0, deadline - time.monotonic()))
    os._exit(0)  # a thread may be inside FFmpeg, waiting for a silent camera, and cannot be interrupted
