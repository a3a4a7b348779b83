"""One worker as the front sees it. It outlives its process, which is replaced when it dies or hangs."""

import asyncio
import contextlib
import itertools
import logging
import os
import signal
import socket
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from stream_enhance.scheduling.owners import owner_in
from stream_enhance.streams.resources import Resources
from stream_enhance.streams.status import Status
from stream_enhance.streams.workers import forking
from stream_enhance.streams.workers.blame import Blame, CrashRecord
from stream_enhance.streams.workers.entry import work
from stream_enhance.streams.workers.host import TICK_SECONDS, Host
from stream_enhance.streams.workers.link import Link
from stream_enhance.streams.workers.messages import (
    Answer,
    Command,
    Delivery,
    Failure,
    Heartbeat,
    KeyframeWanted,
    StatusUpdate,
    WorkerMessage,
)

log = logging.getLogger(__name__)

_LONGEST_SILENCE = 5.0  # seconds without a message, after which a worker counts as hung
_LONGEST_START = 180.0  # seconds; it may have to compile the kernels
_LONGEST_TURN = 30.0  # seconds for one frame
_LONGEST_TRACEBACK = 1 << 16  # bytes, which is what a pipe holds
_RETRY_SECONDS = 2.0  # after a process that ended before its first heartbeat

_Args = ParamSpec("_Args")
_Result = TypeVar("_Result")

# The fork server answers one request at a time, and its callers block.
_starter = ThreadPoolExecutor(1, "workers")


class WorkerLost(Exception):
    def __init__(self) -> None:
        super().__init__("the worker process ended before it answered, and is being replaced: try again")


class HostedStream(Protocol):
    """What a worker needs of a `Stream`, which it cannot import."""

    name: str
    status: Status
    crash_record: CrashRecord

    def take_status(self, status: Status) -> None: ...
    def take_keyframe_request(self) -> None: ...
    def resume(self, cause: str) -> None: ...


class Worker:
    """Lives on the event loop. Commands may be given at any time, and wait for a process that is starting."""

    def __init__(self, resources: Resources, prepare: Callable[[], None]) -> None:
        self.streams: dict[int, HostedStream] = {}
        self.subscribers: dict[int, Callable[[Delivery], None]] = {}
        self.pid: int | None = None
        self.cpu_seconds = 0.0
        """Summed over all the processes that it has had."""
        self._resources, self._prepare = resources, prepare
        self._requests: dict[int, asyncio.Future[Any]] = {}
        self._request_ids = itertools.count()
        self._blame = Blame()
        self._closed = self._booted = False
        self._silence = self._earlier_cpu_seconds = 0.0
        self._hang: tuple[str, int | None] | None = None  # how it hung, and the stream that did
        self._link: Link[WorkerMessage, Command] = Link(self._receive)
        self.ended = asyncio.create_task(self._supervise())

    @property
    def is_needed(self) -> bool:
        return bool(self.streams or self._requests)

    def tell(
        self, method: Callable[Concatenate[Host, _Args], None], *args: _Args.args, **kwargs: _Args.kwargs
    ) -> None:
        self._link.send(Command(method, args, kwargs))

    async def ask(
        self,
        method: Callable[Concatenate[Host, _Args], Coroutine[Any, Any, _Result]],
        *args: _Args.args,
        **kwargs: _Args.kwargs,
    ) -> _Result:
        """Raises `WorkerLost`, and the method's own `SourceError`, `ValueError` and `Ended`."""
        if self._closed:
            raise WorkerLost
        request_id = next(self._request_ids)
        answer = self._requests[request_id] = asyncio.get_running_loop().create_future()
        self._link.send(Command(method, args, kwargs, request_id))
        try:
            return await answer
        finally:
            del self._requests[request_id]

    def tick(self) -> None:
        """Call it every `TICK_SECONDS`. Silence is counted in calls, so a late front blames nobody."""
        self._silence += TICK_SECONDS
        if self._silence > (_LONGEST_SILENCE if self._booted else _LONGEST_START):
            self._end_hung("stopped answering", None)

    def close(self) -> None:
        self._closed = True
        self._link.close()

    def _receive(self, message: WorkerMessage) -> None:
        self._silence = 0.0
        match message:
            case Delivery():
                if subscriber := self.subscribers.get(message.number):
                    subscriber(message)
            case Heartbeat():
                self._booted, self.cpu_seconds = True, self._earlier_cpu_seconds + message.cpu_seconds
                if message.longest_turn > _LONGEST_TURN:
                    self._end_hung("was stuck on one frame", message.key)
            case StatusUpdate() if message.key in self.streams:
                self.streams[message.key].take_status(message.status)
            case KeyframeWanted() if message.key in self.streams:
                self.streams[message.key].take_keyframe_request()
            case Answer() | Failure():
                if (answer := self._requests.get(message.request_id)) is None or answer.done():
                    return
                if isinstance(message, Answer):
                    answer.set_result(message.result)
                else:
                    answer.set_exception(message.error())
            case logging.LogRecord():
                logging.getLogger(message.name).handle(message)

    def _end_hung(self, how: str, key: int | None) -> None:
        if self.pid and not self._hang:
            self._hang = how, key
            forking.kill(self.pid)
            self._link.close()

    async def _supervise(self) -> None:
        while not self._closed:
            try:
                how, key = await self._run_process()
            except (OSError, EOFError) as error:
                how, key = f"could not be started: {error}", None
            booted = self._booted
            self.pid = self._hang = None
            self._booted, self._silence, self._earlier_cpu_seconds = False, 0.0, self.cpu_seconds
            for answer in self._requests.values():
                if not answer.done():
                    answer.set_exception(WorkerLost())
            if self._closed:
                return
            self._link = Link(self._receive)
            self._resume_streams(how, key, booted)
            if not booted:
                await asyncio.sleep(_RETRY_SECONDS)

    async def _run_process(self) -> tuple[str, int | None]:
        """How it ended, and the stream that it was working for, if that is known."""
        loop = asyncio.get_running_loop()
        with contextlib.ExitStack() as stack:
            ours, theirs = map(stack.enter_context, socket.socketpair())
            crash_report, their_report = map(stack.enter_context, Pipe(duplex=False))
            life = partial(work, self._resources, self._prepare)
            pid = self.pid = await loop.run_in_executor(
                _starter, forking.shared.start, life, theirs, their_report
            )
            theirs.close()
            their_report.close()
            transport, _ = await loop.create_connection(lambda: self._link, sock=ours)
            try:
                await self._link.lost.wait()
            finally:
                transport.abort()
            status = await loop.run_in_executor(_starter, forking.shared.reap, pid)
            traceback = _read_traceback(crash_report)
        if traceback:
            log.error("a worker process crashed: %s", traceback)
        return self._hang or (_describe_exit(status), owner_in(traceback))

    def _resume_streams(self, how: str, key: int | None, booted: bool) -> None:
        names = ", ".join(stream.name for stream in self.streams.values()) or "no stream"
        log.warning("the worker process of %s %s, and is being replaced", names, how)
        crash_records = {key: stream.crash_record for key, stream in self.streams.items()}
        set_aside = self._blame.assign(crash_records, key, how, time.monotonic()) if booted else None
        for key, stream in self.streams.items():
            if key == set_aside:
                log.error("%s: %s", stream.name, stream.crash_record.set_aside_reason)
            stream.resume(stream.crash_record.set_aside_reason or f"its worker process {how}")


def _read_traceback(pipe: Connection) -> str:
    if os.name != "posix" or not pipe.poll():
        return ""
    text = os.read(pipe.fileno(), _LONGEST_TRACEBACK).decode(errors="replace")
    return text.partition("Extension modules:")[0].strip()


def _describe_exit(status: int | None) -> str:
    if status is None:
        return "ended"
    if status >= 0:
        return f"ended with status {status}"
    if -status == signal.SIGKILL:
        return "was killed, perhaps for lack of memory"
    return f"ended on signal {-status} ({signal.strsignal(-status)})"
