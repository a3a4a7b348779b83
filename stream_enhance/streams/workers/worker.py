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
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from stream_enhance.scheduling.owners import owner_in
from stream_enhance.streams.resources import Resources
from stream_enhance.streams.status import Status
from stream_enhance.streams.workers import forking
from stream_enhance.streams.workers.blame import Blame, Conduct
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
    News,
    StatusUpdate,
)

log = logging.getLogger(__name__)

_LONGEST_SILENCE = 5.0  # seconds, which leaves as many for the cameras to come back
_LONGEST_START = 180.0  # seconds; it may have to compile the kernels
_LONGEST_TURN = 30.0  # seconds for one frame
_LONGEST_TRACEBACK = 1 << 16  # bytes, which is what a pipe holds
_EXIT_SECONDS = 1.0
_RETRY_SECONDS = 2.0  # after a process that never came to life

_Args = ParamSpec("_Args")
_Result = TypeVar("_Result")

# Starting and joining block, and `multiprocessing` is not safe when two threads do so at once.
_starter = ThreadPoolExecutor(1, "workers")


class WorkerLost(Exception):
    def __init__(self) -> None:
        super().__init__("the worker process ended before it answered, and is being replaced: try again")


class Tenant(Protocol):
    """A stream."""

    name: str
    status: Status
    conduct: Conduct

    def take_status(self, status: Status) -> None: ...
    def take_keyframe_request(self) -> None: ...
    def resume(self, cause: str) -> None: ...


class Worker:
    """Lives on the event loop. Commands may be given at any time, and wait for a process that is starting."""

    def __init__(self, resources: Resources, prepare: Callable[[], None]) -> None:
        self.tenants: dict[int, Tenant] = {}
        self.subscribers: dict[int, Callable[[Delivery], None]] = {}
        self.cpu_seconds = 0.0
        """Of all the processes that it has had."""
        self._resources, self._prepare = resources, prepare
        self._questions: dict[int, asyncio.Future[Any]] = {}
        self._numbers = itertools.count()
        self._blame = Blame()
        self._process: BaseProcess | None = None
        self._closed = self._came_to_life = False
        self._silence = self._earlier_cpu_seconds = 0.0
        self._hang: tuple[str, int | None] | None = None  # how it hung, and the stream that did
        self._link: Link[News, Command] = Link(self._receive)
        self.ended = asyncio.create_task(self._supervise())

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def is_needed(self) -> bool:
        return bool(self.tenants or self._questions)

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
        question = next(self._numbers)
        answer = self._questions[question] = asyncio.get_running_loop().create_future()
        self._link.send(Command(method, args, kwargs, question))
        try:
            return await answer
        finally:
            del self._questions[question]

    def tend(self) -> None:
        """Call it every `TICK_SECONDS`. Silence is counted in calls, so a late front blames nobody."""
        self._silence += TICK_SECONDS
        if self._silence > (_LONGEST_SILENCE if self._came_to_life else _LONGEST_START):
            self._end_hung("stopped answering", None)

    def close(self) -> None:
        self._closed = True
        self._link.close()

    def _receive(self, news: News) -> None:
        self._silence = 0.0
        match news:
            case Delivery():
                if subscriber := self.subscribers.get(news.number):
                    subscriber(news)
            case Heartbeat():
                self._came_to_life, self.cpu_seconds = True, self._earlier_cpu_seconds + news.cpu_seconds
                if news.longest_turn > _LONGEST_TURN:
                    self._end_hung("was stuck on one frame", news.key)
            case StatusUpdate() if news.key in self.tenants:
                self.tenants[news.key].take_status(news.status)
            case KeyframeWanted() if news.key in self.tenants:
                self.tenants[news.key].take_keyframe_request()
            case Answer() | Failure():
                if (answer := self._questions.get(news.question)) is None or answer.done():
                    return
                if isinstance(news, Answer):
                    answer.set_result(news.result)
                else:
                    answer.set_exception(news.error())
            case logging.LogRecord():
                logging.getLogger(news.name).handle(news)

    def _end_hung(self, how: str, key: int | None) -> None:
        if self._process and not self._hang:
            self._hang = how, key
            self._process.kill()
            self._link.close()

    async def _supervise(self) -> None:
        while not self._closed:
            try:
                how, key = await self._run_process()
            except (OSError, EOFError) as error:
                how, key = f"could not be started: {error}", None
            came_to_life = self._came_to_life
            self._process = self._hang = None
            self._came_to_life, self._silence, self._earlier_cpu_seconds = False, 0.0, self.cpu_seconds
            for answer in self._questions.values():
                if not answer.done():
                    answer.set_exception(WorkerLost())
            if self._closed:
                return
            self._link = Link(self._receive)
            self._resume_tenants(how, key, came_to_life)
            if not came_to_life:
                await asyncio.sleep(_RETRY_SECONDS)

    async def _run_process(self) -> tuple[str, int | None]:
        """How it ended, and the stream that it was working for, if that is known."""
        loop = asyncio.get_running_loop()
        with contextlib.ExitStack() as stack:
            ours, theirs = map(stack.enter_context, socket.socketpair())
            crash_report, their_report = map(stack.enter_context, forking.context.Pipe(duplex=False))
            arguments = theirs, their_report, self._resources, self._prepare
            process = forking.context.Process(target=work, args=arguments, name="worker", daemon=True)
            await loop.run_in_executor(_starter, forking.start, process)
            theirs.close()
            their_report.close()
            self._process = process
            transport, _ = await loop.create_connection(lambda: self._link, sock=ours)
            try:
                await self._link.lost.wait()
            finally:
                transport.abort()
            status = await loop.run_in_executor(_starter, _reap, process)
            traceback = _read_traceback(crash_report)
        if traceback:
            log.error("a worker process crashed: %s", traceback)
        return self._hang or (_describe_exit(status), owner_in(traceback))

    def _resume_tenants(self, how: str, key: int | None, came_to_life: bool) -> None:
        names = ", ".join(tenant.name for tenant in self.tenants.values()) or "no stream"
        log.warning("the worker process of %s %s, and is being replaced", names, how)
        conducts = {key: tenant.conduct for key, tenant in self.tenants.items()}
        set_aside = self._blame.judge(conducts, key, how, time.monotonic()) if came_to_life else None
        for key, tenant in self.tenants.items():
            if key == set_aside:
                log.error("%s: %s", tenant.name, tenant.conduct.verdict)
            tenant.resume(tenant.conduct.verdict or f"its worker process {how}")


def _reap(process: BaseProcess) -> int | None:
    process.join(_EXIT_SECONDS)
    if process.exitcode is None:
        process.kill()
        process.join(_EXIT_SECONDS)
    return process.exitcode


def _read_traceback(pipe: Connection) -> str:
    if os.name != "posix" or not pipe.poll():
        return ""
    text = os.read(pipe.fileno(), _LONGEST_TRACEBACK).decode(errors="replace")
    return text.partition("Extension modules:")[0].strip()


def _describe_exit(status: int | None) -> str:
    if status is None or status >= 0:
        return f"ended with status {status}"
    if -status == signal.SIGKILL:
        return "was killed, perhaps for lack of memory"
    return f"ended on signal {-status} ({signal.strsignal(-status)})"
