"""An HTTP reply that lasts as long as someone watches."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator, Callable

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from stream_enhance.outputs.viewer import Ended

STALL_SECONDS = 20.0
NOT_CACHED = {"Cache-Control": "no-store"}
TRANSPORT = "stream_enhance.transport"


def keep_unsent_small(scope: Scope) -> None:
    """Frames that wait in the kernel cannot be skipped, so a slow viewer would lag by all that fits there."""
    if bound := scope.get("extensions", {}).get(TRANSPORT):
        bound["keep_unsent_small"]()


def abort(scope: Scope) -> None:
    """Closing would wait for a stalled viewer to take what is buffered."""
    if bound := scope.get("extensions", {}).get(TRANSPORT):
        bound["abort"]()


class LiveResponse(Response):
    def __init__(
        self, parts: AsyncGenerator[bytes, None], media_type: str, leave: Callable[[], None]
    ) -> None:
        self._parts, self._leave = parts, leave
        self._writing_since: float | None = None
        self.status_code, self.media_type, self.background = 200, media_type, None
        self.init_headers({**NOT_CACHED, "X-Accel-Buffering": "no", "Connection": "close"})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        keep_unsent_small(scope)
        sending = asyncio.create_task(self._send_parts(send))
        listening = asyncio.create_task(_disconnected(receive))
        try:
            # A timer for each part would cost a tenth of what it takes to send one.
            while not (sending.done() or listening.done()):
                blocked = time.monotonic() - self._writing_since if self._writing_since else 0.0
                if blocked >= STALL_SECONDS:
                    abort(scope)
                    await asyncio.wait([listening], timeout=1)  # it sees the disconnect
                    return
                await asyncio.wait(
                    (sending, listening), timeout=STALL_SECONDS - blocked, return_when=asyncio.FIRST_COMPLETED
                )
            if sending.done():
                sending.result()
        finally:
            sending.cancel()
            listening.cancel()
            self._leave()

    async def _send_parts(self, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})

        async def write(*bodies: bytes, more: bool = True) -> None:
            self._writing_since = time.monotonic()
            for body in bodies:
                await send({"type": "http.response.body", "body": body, "more_body": more})
            self._writing_since = None

        with contextlib.suppress(Ended):
            async with contextlib.aclosing(self._parts):
                async for part in self._parts:
                    # The second returns once the socket has room, so the next part is chosen no sooner.
                    await write(part, b"")
        await write(b"", more=False)


async def _disconnected(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
