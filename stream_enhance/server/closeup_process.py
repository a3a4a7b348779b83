"""Makes the service's close-ups in a process of its own, so that they take no time from live streams.

The process stays for a while, since it holds the last subject's evidence. Orders, progress and results
travel as pickles through its pipes, which nothing else can reach.
"""

import asyncio
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import IO

import av
import cv2

from stream_enhance.files.closeups import CloseUp, CloseUps, Look, Subject
from stream_enhance.frames.errors import SourceError

_IDLE_SECONDS = 300
_NICENESS = 10  # below the streams, but above exports: somebody is waiting


class CloseUpProcess:
    """Use it on the event loop only."""

    def __init__(self) -> None:
        self.progress: dict[str, float] = {}  # by stream, of the close-up that is being made
        self._turn = asyncio.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._idle: asyncio.TimerHandle | None = None

    async def make(self, stream: str, subject: Subject, look: Look) -> CloseUp | str:
        """The close-up, or why there is none. Cancelling this ends the work at once."""
        async with self._turn:
            if self._idle:
                self._idle.cancel()
            try:
                return await self._ask(stream, subject, look)
            except (OSError, EOFError, pickle.UnpicklingError):
                self._end()
                return "the close-up's process ended early, perhaps for lack of memory"
            except BaseException:
                self._end()
                raise
            finally:
                self.progress.clear()
                self._idle = asyncio.get_running_loop().call_later(_IDLE_SECONDS, self._end)

    async def _ask(self, stream: str, subject: Subject, look: Look) -> CloseUp | str:
        if self._process is None or self._process.poll() is not None:
            self._process = _start()
        orders, answers = self._process.stdin, self._process.stdout
        assert orders and answers
        self.progress[stream] = 0.0
        await asyncio.to_thread(_send, orders, (subject, look))
        answer: float | CloseUp | str = 0.0
        while isinstance(answer, float):
            self.progress[stream] = answer
            answer = await asyncio.to_thread(pickle.load, answers)
        return answer

    def _end(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            asyncio.get_running_loop().run_in_executor(None, _reap, process)


def _start() -> subprocess.Popen[bytes]:
    # -P keeps the working folder, which may be the media folder, off the import path. In a group of its own
    # it does not get the terminal's Ctrl-C; it ends when the service's end of its pipe closes.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
        process_group=0 if os.name == "posix" else None,
    )
    if hasattr(os, "setpriority"):
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
    return process


def _reap(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:  # leaving it closes the pipes, and waits
        pass


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def main() -> None:
    cv2.setNumThreads(1)
    closeups, answers = CloseUps(), sys.stdout.buffer
    with suppress(EOFError, BrokenPipeError):
        while True:
            subject, look = pickle.load(sys.stdin.buffer)
            try:
                _send(answers, closeups.make(subject, look, lambda share: _send(answers, float(share))))
            except (SourceError, ValueError, av.FFmpegError) as error:
                _send(answers, str(error))


if __name__ == "__main__":
    main()
