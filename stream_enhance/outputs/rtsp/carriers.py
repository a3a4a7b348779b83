"""The two ways by which a track's packets reach a client."""

import asyncio
import contextlib
import socket
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any, Protocol

from stream_enhance.outputs.rtsp.messages import Refusal
from stream_enhance.sources.live.rtsp.messages import interleaved

_BURST = 32  # packets between pauses, so that a keyframe does not overflow a switch's or receiver's buffer
_TRIES = 50  # at finding two free ports in a row


class Carrier(Protocol):
    header: str
    """The reply's Transport header."""

    def send(self, packets: list[bytes]) -> None: ...
    def send_report(self, packet: bytes) -> None: ...
    async def drain(self) -> None: ...
    def close(self) -> None: ...


class Interleaved:
    """Within the RTSP connection."""

    def __init__(
        self, channels: tuple[int, int], write: Callable[[bytes], None], drain: Callable[[], Awaitable[None]]
    ) -> None:
        self.channels, self._write, self._drain = channels, write, drain
        self.header = f"RTP/AVP/TCP;unicast;interleaved={channels[0]}-{channels[1]}"

    def send(self, packets: list[bytes]) -> None:
        self._write(b"".join([interleaved(self.channels[0], each) for each in packets]))

    def send_report(self, packet: bytes) -> None:
        self._write(interleaved(self.channels[1], packet))

    async def drain(self) -> None:
        await self._drain()

    def close(self) -> None:
        pass


class Datagrams:
    """Over a pair of UDP sockets. They are connected to the client, so nobody else is sent to or heard."""

    def __init__(
        self, connection: asyncio.BaseTransport, ports: tuple[int, int], heard: Callable[[], None]
    ) -> None:
        self._loop, self._heard = asyncio.get_running_loop(), heard
        self._waiting: deque[bytes] = deque()
        try:
            self._media, self._control = _connected_pair(connection, ports)
        except OSError as error:
            raise Refusal(461, f"no UDP ports can be opened ({error.strerror}): use TCP") from error
        own = self._media.getsockname()[1]
        self.header = f"RTP/AVP;unicast;client_port={ports[0]}-{ports[1]};server_port={own}-{own + 1}"
        self._listening = asyncio.create_task(self._listen())

    def send(self, packets: list[bytes]) -> None:
        self._waiting += packets
        self._burst()

    def send_report(self, packet: bytes) -> None:
        with contextlib.suppress(OSError):
            self._control.send(packet)

    async def drain(self) -> None:
        while self._waiting:
            await asyncio.sleep(0.001)
            self._burst()

    def close(self) -> None:
        self._media.close()
        self._listening.cancel()
        self._listening.add_done_callback(lambda _: self._control.close())

    def _burst(self) -> None:
        for _ in range(min(_BURST, len(self._waiting))):
            try:
                self._media.send(self._waiting[0])
            except BlockingIOError:
                return
            except OSError:
                pass  # the client's port is closed or out of reach; if that lasts, it falls silent
            self._waiting.popleft()

    async def _listen(self) -> None:
        while True:
            with contextlib.suppress(OSError):
                await self._loop.sock_recv(self._control, 2048)
                self._heard()
            await asyncio.sleep(0.2)  # reports come seconds apart, and a flood of them must cost nothing


def _connected_pair(connection: asyncio.BaseTransport, ports: tuple[int, int]) -> list[socket.socket]:
    """On the address that the client reached, with RTP on an even port and RTCP on the next."""
    family = connection.get_extra_info("socket").family
    own, peer = connection.get_extra_info("sockname"), connection.get_extra_info("peername")
    for tries_left in reversed(range(_TRIES)):
        with contextlib.ExitStack() as stack:
            pair = [stack.enter_context(socket.socket(family, socket.SOCK_DGRAM)) for _ in ports]
            pair[0].bind(_at_port(own, 0))
            try:
                pair[1].bind(_at_port(own, pair[0].getsockname()[1] ^ 1))
            except OSError:
                if tries_left:
                    continue
                raise
            pair.sort(key=lambda each: each.getsockname()[1])
            for each, port in zip(pair, ports, strict=True):
                each.setblocking(False)
                each.connect(_at_port(peer, port))
            stack.pop_all()
            break
    return pair


def _at_port(address: tuple[Any, ...], port: int) -> tuple[Any, ...]:
    return address[0], port, *address[2:]
