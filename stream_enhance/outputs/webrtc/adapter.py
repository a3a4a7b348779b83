"""Every use of aiortc's and aioice's private parts. The WebRTC tests fail if one of them moves."""

import asyncio
import contextlib
import itertools
import socket
from collections.abc import Awaitable, Callable
from ipaddress import ip_address
from typing import Any, NamedTuple

from aioice import ice
from aioice.candidate import Candidate, candidate_foundation, candidate_priority
from aiortc import RTCPeerConnection, RTCRtpReceiver, RTCRtpSender
from aiortc.codecs import HEADER_EXTENSIONS
from aiortc.rtcrtpparameters import RTCRtpHeaderExtensionParameters, RTCRtpSendParameters
from aiortc.rtp import AnyRtcpPacket

from stream_enhance.outputs.webrtc.settings import WebRtcSettings

PLAYOUT_DELAY = "http://www.webrtc.org/experiments/rtp-hdrext/playout-delay"
HEADER_EXTENSIONS["video"].append(RTCRtpHeaderExtensionParameters(id=12, uri=PLAYOUT_DELAY))

_RECEIVE_BUFFER = 1 << 20
_STUN_SECONDS = 2
_MOST_QUEUED_FRAMES = 60
_turns = itertools.count()


class NoFreePort(Exception):
    pass


class RtpChannel:
    """Takes a sender's place on its encrypted transport, so that packets and feedback are ours.

    Given encoded packets, aiortc's own sender ignores keyframe requests and keeps only 128 packets
    for resending, less than one keyframe.
    """

    def __init__(self, sender: RTCRtpSender) -> None:
        self._sender = sender
        self._ssrc = self.ssrc = sender._ssrc
        self.rtx_ssrc = sender._rtx_ssrc
        self.on_feedback: Callable[[AnyRtcpPacket], Awaitable[None]] | None = None
        self.ready: asyncio.Future[RTCRtpSendParameters] = asyncio.get_running_loop().create_future()
        sender.send = self._connected  # type: ignore[method-assign]

    async def send(self, packet: bytes) -> None:
        await self._sender.transport._send_rtp(packet)

    async def _connected(self, parameters: RTCRtpSendParameters) -> None:
        if not self.ready.done():
            self._sender.transport._register_rtp_sender(self, parameters)
            self.ready.set_result(parameters)

    async def _handle_rtcp_packet(self, packet: AnyRtcpPacket) -> None:
        if self.on_feedback:
            await self.on_feedback(packet)


class EncodedFrame(NamedTuple):
    codec: str
    data: bytes
    seconds: float


class EncodedReceiver:
    """Takes a receiver's frames before aiortc decodes them. Those beyond `most_queued` are dropped."""

    def __init__(self, receiver: RTCRtpReceiver, most_queued: int = _MOST_QUEUED_FRAMES) -> None:
        self._receiver, self._most_queued = receiver, most_queued
        self._frames: asyncio.Queue[EncodedFrame | None] = asyncio.Queue()
        for_decoder = receiver._RTCRtpReceiver__decoder_queue  # type: ignore[attr-defined]
        self._to_decoder, for_decoder.put = for_decoder.put, self._take

    async def next(self) -> EncodedFrame | None:
        """None once the receiver has stopped."""
        return await self._frames.get()

    async def ask_for_keyframe(self) -> None:
        for source in self._receiver.getSynchronizationSources():
            await self._receiver._send_rtcp_pli(source.source)

    def _take(self, item: tuple[Any, Any] | None) -> None:
        if item is None:
            self._to_decoder(None)  # which ends its thread
            self._frames.put_nowait(None)
        elif self._frames.qsize() < self._most_queued:
            codec, frame = item
            seconds = frame.timestamp / codec.clockRate
            self._frames.put_nowait(EncodedFrame(codec.name.lower(), frame.data, seconds))


def listen_as_set(peer: RTCPeerConnection, settings: WebRtcSettings) -> None:
    """Call between the offer and the answer. By itself aioice skips loopback and takes random ports."""
    gatherers = {
        transceiver.receiver.transport.transport.iceGatherer for transceiver in peer.getTransceivers()
    }
    for gatherer in gatherers:
        _gather_as_set(gatherer._connection, settings)


def _gather_as_set(connection: ice.Connection, settings: WebRtcSettings) -> None:
    gather_relayed = connection.get_component_candidates

    async def gather(component: int, addresses: list[str], timeout: int = 5) -> list[Candidate]:
        protocols = []
        for sock in _bind(list(settings.bind) or [*addresses, "127.0.0.1"], settings.ports):
            _, protocol = await asyncio.get_running_loop().create_datagram_endpoint(
                lambda: ice.StunProtocol(connection), sock=sock
            )
            protocol.local_candidate = _host_candidate(component, *sock.getsockname()[:2])
            connection._protocols.append(protocol)
            protocols.append(protocol)
        candidates = [protocol.local_candidate for protocol in protocols]
        candidates += [_host_candidate(component, host, candidates[0].port) for host in settings.advertised]
        reflexive, relayed = await asyncio.gather(
            _ask_stun(connection, protocols), gather_relayed(component, [], _STUN_SECONDS)
        )
        return [*candidates, *reflexive, *relayed]

    connection.get_component_candidates = gather  # type: ignore[method-assign]


async def _ask_stun(connection: ice.Connection, protocols: list[ice.StunProtocol]) -> list[Candidate]:
    if (server := connection.stun_server) is None:
        return []
    asking = [p for p in protocols if ip_address(p.local_candidate.host).version == 4]
    asking = [p for p in asking if not ip_address(p.local_candidate.host).is_loopback] or asking
    questions = (asyncio.wait_for(ice.server_reflexive_candidate(p, server), _STUN_SECONDS) for p in asking)
    answers: list[Any] = await asyncio.gather(*questions, return_exceptions=True)
    return [answer[0] for answer in answers if not isinstance(answer, BaseException)]


def _host_candidate(component: int, host: str, port: int) -> Candidate:
    foundation, priority = candidate_foundation("host", "udp", host), candidate_priority(component, "host")
    return Candidate(foundation, component, "udp", priority, host, port, "host")


def _bind(addresses: list[str], ports: range | None) -> list[socket.socket]:
    """One port number on every address, since a forwarding router may deliver to any of them."""
    usable = [address for address in addresses if _can_bind(address)]
    if not usable:
        raise NoFreePort(f"WebRTC cannot listen on {', '.join(addresses)} (--webrtc-bind)")
    # In turn, so that a port rests before its next use and stray packets die out.
    first = next(_turns)
    for port in [ports[(first + n) % len(ports)] for n in range(len(ports))] if ports else [0] * 8:
        with contextlib.ExitStack() as undo, contextlib.suppress(OSError):
            sockets = []
            for address in usable:
                sockets.append(undo.enter_context(_udp_socket(address)))
                sockets[-1].bind((address, port))
                sockets[-1].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
                port = sockets[-1].getsockname()[1]
            undo.pop_all()
            return sockets
    raise NoFreePort("every UDP port for WebRTC is in use (--webrtc-ports)")


def _can_bind(address: str) -> bool:
    with contextlib.suppress(OSError), _udp_socket(address) as sock:
        sock.bind((address, 0))
        return True
    return False


def _udp_socket(address: str) -> socket.socket:
    return socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)
