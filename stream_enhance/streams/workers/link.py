"""Messages between the front and one worker, as pickles over a socket pair that nothing else can reach."""

import asyncio
import logging
import pickle
import struct
from collections.abc import Callable
from typing import Generic, TypeVar, cast

log = logging.getLogger(__name__)

_LENGTH = struct.Struct("!Q")
_MOST_UNSENT = 8 << 20  # bytes: about a second of a busy worker's video

_In = TypeVar("_In")
_Out = TypeVar("_Out")


class Link(asyncio.Protocol, Generic[_In, _Out]):
    """Lives on the event loop, and never blocks it. Messages may be sent before it is connected.

    Those of one turn of the loop travel in one pickle, so a chunk for many viewers crosses only once.
    """

    def __init__(self, receive: Callable[[_In], None]) -> None:
        self.lost = asyncio.Event()
        self.has_room = asyncio.Event()
        """Clear while the other side is far behind with reading."""
        self.has_room.set()
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._unsent: list[_Out] = []
        self._flush_is_due = False
        self._unread = bytearray()

    def send(self, message: _Out) -> None:
        if not self._flush_is_due:
            self._flush_is_due = True
            self._loop.call_soon(self._flush)
        self._unsent.append(message)

    def close(self) -> None:
        if self._transport:
            self._transport.abort()
        self.lost.set()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(_MOST_UNSENT)
        self._flush()

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost.set()

    def pause_writing(self) -> None:
        self.has_room.clear()

    def resume_writing(self) -> None:
        self.has_room.set()

    def data_received(self, data: bytes) -> None:
        unread = self._unread
        unread += data
        while len(unread) >= _LENGTH.size and len(unread) >= (
            end := _LENGTH.size + _LENGTH.unpack_from(unread)[0]
        ):
            messages = pickle.loads(unread[_LENGTH.size : end])
            del unread[:end]
            for message in messages:
                try:
                    self._receive(message)
                except Exception:  # one stream's fault must not cut the others off
                    log.exception("cannot act on a message between the processes")

    def _flush(self) -> None:
        self._flush_is_due = False
        if self._transport and self._unsent:
            messages, self._unsent = self._unsent, []
            if not self._transport.is_closing():
                data = pickle.dumps(messages, pickle.HIGHEST_PROTOCOL)
                self._transport.write(_LENGTH.pack(len(data)) + data)
