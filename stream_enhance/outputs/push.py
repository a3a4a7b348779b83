"""Keep a stream flowing to an RTSP or RTMP server."""

import asyncio
import contextlib
import logging
import sys
import time
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import Callable

from stream_enhance.outputs import pusher
from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.recording import Changed, SteadyViewer
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.viewer import CameraDown, Ended, Viewer
from stream_enhance.sources.address import parse_source
from stream_enhance.sources.base import UrlCheck
from stream_enhance.sources.redaction import redact_urls

log = logging.getLogger(__name__)

_LONGEST_STALL = 10.0


class Push:
    def __init__(
        self,
        name: str,
        url: str,
        verify: bool,
        rendition: Rendition,
        watch: Callable[[Rendition], Viewer],
        url_check: UrlCheck | None,
        listen: Callable[[], Viewer | None] = lambda: None,
    ) -> None:
        """`listen` gives AAC, or None if there is no sound."""
        self._listen_to_sound = listen
        self._rendition = rendition
        self.name, self._address, self._watch, self._url_check = name, parse_source(url), watch, url_check
        self.error: str | None = None
        self.sending = False
        self.warning: str | None = None
        encrypted = self._address.scheme.endswith("s")
        self._verify = verify and encrypted
        if encrypted and not verify:
            self.warning = (
                f"The push does not check that the server really is {self._address.host}, so its stream key "
                "could be intercepted. Turn on push_verify."
            )
            log.warning("%s: %s", name, self.warning)
        self._task = asyncio.create_task(self._run())

    def close(self) -> None:
        self._task.cancel()

    async def _run(self) -> None:
        delay = 1.0
        while True:
            started = time.monotonic()
            try:
                cause = await self._attempt()
            except (Changed, CameraDown):
                self.sending = False
                continue
            except Ended:
                return
            except Exception as error:
                cause = str(error) or type(error).__name__
            cause = redact_urls(f"cannot push to {self._address.host}: {cause}")
            if cause != self.error:
                log.warning("%s: %s", self.name, cause)
            self.error, self.sending = cause, False
            delay = 1.0 if time.monotonic() - started > 30 else min(delay * 1.5, 10.0)
            await asyncio.sleep(30.0 if "Unauthorized" in cause else delay)

    async def _attempt(self) -> str:
        if self._url_check:
            await asyncio.to_thread(self._url_check, self._address.target)
        # -P keeps the working folder, which may hold anything, off the module path.
        command = [sys.executable, "-P", "-m", pusher.__name__, *([pusher.VERIFY] if self._verify else [])]
        process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
        listening = asyncio.create_task(self._listen(process))
        try:
            with contextlib.suppress(ConnectionError):
                await self._send(process, listening)
            return await listening
        except TimeoutError:
            return "the server does not take the video"
        finally:
            listening.cancel()
            with contextlib.suppress(ProcessLookupError):
                process.kill()

    async def _send(self, process: Process, listening: asyncio.Task[str]) -> None:
        assert process.stdin is not None
        process.stdin.write(self._address.url().encode() + b"\n")
        viewer = SteadyViewer(self._watch(self._rendition), self._rendition, self._watch)
        with contextlib.ExitStack() as stack:
            stack.callback(viewer.close)
            chunk = await viewer.first()  # only now is it known whether the camera has sound
            if listener := self._listen_to_sound():
                stack.enter_context(listener)
            process.stdin.write(pusher.WITH_SOUND if listener else pusher.WITHOUT_SOUND)
            while not (listening.done() or process.stdin.is_closing()):
                sounds = listener.take_all() if listener else []
                process.stdin.writelines([_framed(chunk), *map(_framed, sounds)])
                async with asyncio.timeout(_LONGEST_STALL):
                    await process.stdin.drain()
                chunk = await viewer.next()

    async def _listen(self, process: Process) -> str:
        assert process.stdout is not None
        cause = "the connection ended"
        async for line in process.stdout:
            if (text := line.decode(errors="replace").strip()) == pusher.SENDING:
                self.error, self.sending = None, True
            else:
                cause = text
        return cause


def _framed(chunk: Chunk) -> bytes:
    order = chunk.shown_after is not None, chunk.shown_after or 0.0
    header = pusher.HEADER.pack(len(chunk.data), chunk.time, chunk.rate, *chunk.size, chunk.keyframe, *order)
    return header + chunk.data
