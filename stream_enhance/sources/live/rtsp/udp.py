"""RTP over UDP, for a camera that will not send it on the RTSP connection."""

import contextlib
import re
import socket
import time

from stream_enhance.sources.live.rtsp.messages import interleaved

_RECEIVE_BUFFER = 4 << 20  # bytes; a keyframe comes in one burst
_LONGEST_WAIT = 0.05  # seconds for a packet that another has overtaken
_MOST_REORDERED = 500  # packets; a sequence number further back than this is a new start
_MOST_READ_AT_ONCE = 256  # packets, after which the other sockets have their turn
_LONGEST_DATAGRAM = 0xFFFF  # bytes
_SHORTEST_PACKET = 8  # bytes: an empty RTCP receiver report
_PORT_TRIES = 100
_EMPTY_PACKETS = b"\x80" + bytes(11), b"\x80\xc9\x00\x01" + bytes(4)  # RTP, and an RTCP receiver report


class UdpTrack:
    """Stands in for the interleaved channels `channel` (RTP) and `channel + 1` (RTCP)."""

    def __init__(self, connection: socket.socket, channel: int) -> None:
        self.channel = channel
        self._camera = connection.getpeername()[0]
        self._camera_ports: tuple[int, ...] = ()
        self._reorder_buffer = ReorderBuffer()
        self.sockets = _port_pair(connection.family, connection.getsockname()[0])

    @property
    def transport(self) -> str:
        return "RTP/AVP;unicast;client_port={}-{}".format(*(sock.getsockname()[1] for sock in self.sockets))

    def accept(self, transport: str) -> None:
        """Take the camera's Transport header. Whatever address it names, only the camera's own is used."""
        if ports := re.search(r"server_port=(\d{1,5})(?:-(\d{1,5}))?", transport):
            self._camera_ports = int(ports[1]), int(ports[2] or int(ports[1]) + 1)
        self.send_keep_alive()

    def send_keep_alive(self) -> None:
        """Opens the way back through a firewall or NAT, and tells the camera that someone listens."""
        for sock, port, packet in zip(self.sockets, self._camera_ports, _EMPTY_PACKETS, strict=False):
            with contextlib.suppress(OSError, OverflowError):
                sock.sendto(packet, (self._camera, port))

    def receive(self, number: int) -> bytes:
        """What waits at socket 0 (RTP) or 1 (RTCP), as interleaved packets."""
        packets = []
        with contextlib.suppress(BlockingIOError, ConnectionError):
            for _ in range(_MOST_READ_AT_ONCE):
                packet, sender = self.sockets[number].recvfrom(_LONGEST_DATAGRAM)
                if sender[0] == self._camera and len(packet) >= _SHORTEST_PACKET:
                    packets += [packet] if number else self._reorder_buffer.add(packet, time.monotonic())
        return b"".join(interleaved(self.channel + number, packet) for packet in packets)

    def close(self) -> None:
        for sock in self.sockets:
            sock.close()


class ReorderBuffer:
    """Puts RTP packets in order, which FFmpeg does not do for those that reach it over TCP."""

    def __init__(self) -> None:
        self._next: int | None = None
        self._early: dict[int, bytes] = {}
        self._waiting_since = 0.0

    def add(self, packet: bytes, now: float) -> list[bytes]:
        sequence = int.from_bytes(packet[2:4])
        expected = sequence if self._next is None else self._next
        if 0 < (expected - sequence) & 0xFFFF <= _MOST_REORDERED:
            return []  # a repeat, or one that was given up
        if not self._early:
            self._waiting_since = now
        self._early[sequence] = packet
        give_up = now - self._waiting_since > _LONGEST_WAIT or len(self._early) > _MOST_REORDERED
        ready = []
        while self._early and (expected in self._early or give_up):
            if expected not in self._early:
                expected = (expected + min((each - expected) & 0xFFFF for each in self._early)) & 0xFFFF
            ready.append(self._early.pop(expected))
            expected = (expected + 1) & 0xFFFF
        self._next = expected
        return ready


def _port_pair(family: socket.AddressFamily, host: str) -> tuple[socket.socket, socket.socket]:
    """RTP takes an even port, and RTCP the next."""
    for _ in range(_PORT_TRIES):
        with contextlib.ExitStack() as undo, contextlib.suppress(OSError):
            rtp, rtcp = (undo.enter_context(socket.socket(family, socket.SOCK_DGRAM)) for _ in range(2))
            rtp.bind((host, 0))
            if (port := rtp.getsockname()[1]) % 2:
                continue
            rtcp.bind((host, port + 1))
            with contextlib.suppress(OSError):  # macOS refuses more than its limit
                rtp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
            rtp.setblocking(False)
            rtcp.setblocking(False)
            undo.pop_all()
            return rtp, rtcp
    raise OSError("there is no free pair of UDP ports")
