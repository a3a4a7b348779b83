"""Stands between FFmpeg and an RTSP camera, which FFmpeg sees as a local one with no password.

FFmpeg follows redirects by itself, knows only the MD5 digest, and sends UDP wherever a camera tells it
to. So the relay stops at a redirect, logs in, and brings UDP onto the connection.
"""

import contextlib
import functools
import logging
import selectors
import socket
import ssl
import threading
from collections.abc import Callable
from urllib.parse import urlsplit

from stream_enhance.frames.errors import SourceError
from stream_enhance.scheduling.owners import start_thread
from stream_enhance.sources.address import Address
from stream_enhance.sources.live.fetching import camera_tls
from stream_enhance.sources.live.login import Login
from stream_enhance.sources.live.rtsp.description import NotUnderstood, plain_picture
from stream_enhance.sources.live.rtsp.handshake import Handshake, SessionMode, channel_in, over_tcp
from stream_enhance.sources.live.rtsp.messages import Message, NotRtsp, Splitter
from stream_enhance.sources.live.rtsp.shortcut import Shortcut
from stream_enhance.sources.live.rtsp.udp import UdpTrack

log = logging.getLogger(__name__)

_UNSUPPORTED_TRANSPORT = 461
_READ_SIZE = 1 << 16  # bytes


class RtspRelay:
    """Connects at once, or raises `OSError`. It carries one connection, and ends with it."""

    def __init__(
        self,
        address: Address,
        timeout: float,
        mode: SessionMode,
        leave_shortcut: Callable[[str], None] | None,
    ) -> None:
        """With `leave_shortcut`, the picture takes the shortcut. If it cannot, that function is told why."""
        self._leave_shortcut = leave_shortcut
        self.redirect: str | None = None
        self.failure: SourceError | None = None
        """Why it ended, where FFmpeg cannot know."""
        self.camera_hung_up = False
        self.handshake = Handshake(mode)
        self.shortcut: Shortcut | None = None
        self._unsent: dict[socket.socket, bytes] = {}
        self._packets_or_end = threading.Event()
        self._address, self._timeout, self._udp = address, timeout, mode.udp
        self._login = Login(address)
        self._camera = socket.create_connection((address.host, address.port), timeout)
        if address.scheme == "rtsps":
            self._camera = camera_tls().wrap_socket(self._camera, server_hostname=address.host)
        self._listener = socket.create_server(("127.0.0.1", 0))
        parts = urlsplit(address.target)
        # FFmpeg would name the port, even the usual one.
        self._camera_base = f"{address.scheme}://{parts.netloc}{'' if parts.port else f':{address.port}'}"
        self._relay_base = f"rtsp://127.0.0.1:{self._listener.getsockname()[1]}"
        self.url = self._relay_base + address.target.partition(parts.netloc)[2]
        self._from_camera, self._from_ffmpeg = Splitter(), Splitter(trusted=True)
        self._cseq = 0
        self._pending: tuple[Message, str] | None = None  # FFmpeg's last request, and its own CSeq for it
        self._udp_tracks: list[UdpTrack] = []
        start_thread("relay", self._run)

    @property
    def awaits_udp(self) -> bool:
        """Whether the camera has agreed to send over UDP, and nothing has come."""
        return self._udp and self.handshake.is_playing and not self.handshake.has_packets

    @property
    def unanswered(self) -> str | None:
        """The request that a camera which is still connected has left without an answer."""
        return None if self.redirect or self.failure or self.camera_hung_up else self.handshake.unanswered

    def await_packets(self, timeout: float) -> bool:
        self._packets_or_end.wait(timeout)
        return self.handshake.has_packets

    def _run(self) -> None:
        with contextlib.ExitStack() as self._exit_stack:
            self._exit_stack.callback(self._packets_or_end.set)
            self._exit_stack.enter_context(self._camera)
            try:
                with self._listener:
                    self._listener.settimeout(self._timeout)
                    self._ffmpeg = self._exit_stack.enter_context(self._listener.accept()[0])
                self._forward()
            except SourceError as error:
                self.failure = error.with_traceback(None)
            except NotRtsp:
                self.failure = SourceError(f"{self._address.host} does not speak RTSP on this port")
            except OSError:
                if self.handshake.is_playing and not self.camera_hung_up:
                    self._take_teardown()
            except Exception as error:
                log.exception("the relay for %s failed", self._address.host)
                self.failure = SourceError(f"reading from the camera failed: {type(error).__name__}: {error}")
                if self.shortcut:
                    self.shortcut.abandon(str(self.failure))
            with contextlib.suppress(OSError):
                self._flush()

    def _take_teardown(self) -> None:
        """FFmpeg hangs up straight after its TEARDOWN, so a send to it can fail while that is unread."""
        self._unsent.pop(self._ffmpeg, None)
        with contextlib.suppress(OSError):
            self._ffmpeg.setblocking(False)
            self._read_ffmpeg()

    def _forward(self) -> None:
        # A socket with a timeout polls before each call, and every call hands the GIL over.
        self._ffmpeg.setblocking(False)
        self._camera.setblocking(False)
        self._ffmpeg.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._selector = self._exit_stack.enter_context(selectors.DefaultSelector())
        self._watch(self._ffmpeg, self._read_ffmpeg)
        self._watch(self._camera, self._read_camera)
        while True:
            for key, _ in self._selector.select():
                key.data()
            self._flush()
            self._flush_waiting()

    def _watch(self, sock: socket.socket, read: Callable[[], None]) -> None:
        self._selector.register(sock, selectors.EVENT_READ, read)

    def _read_ffmpeg(self) -> None:
        for part in self._from_ffmpeg.add(self._receive(self._ffmpeg)):
            if isinstance(part, Message):
                self._pending = part, part.get("CSeq")
                self._prepare(part)
                self._ask(part)
                for track in self._udp_tracks if self.handshake.has_packets else ():
                    track.send_keep_alive()
            elif not self._udp:
                self._send(self._camera, part)

    def _prepare(self, request: Message) -> None:
        request.first_line = request.first_line.replace(self._relay_base, self._camera_base, 1)
        self.handshake.asked(request)
        if self._udp and (channel := channel_in(request.get("Transport"))) is not None:
            track = self._exit_stack.enter_context(contextlib.closing(UdpTrack(self._camera, channel)))
            self._udp_tracks.append(track)
            request.set("Transport", track.transport)

    def _ask(self, request: Message) -> None:
        self._cseq += 1
        request.set("CSeq", None)
        request.headers.insert(0, ("CSeq", str(self._cseq)))
        request.set("Authorization", self._login.authorization(request.method, request.uri, request.body))
        self._send(self._camera, bytes(request))

    def _read_camera(self) -> None:
        try:
            data = self._receive(self._camera)
        except ConnectionError:
            self.camera_hung_up = True
            raise
        for part in self._from_camera.add(data):
            if isinstance(part, bytes):
                self._pass_packets(part)
            elif part.status is None:  # the camera asks whether we are still there
                self._send(self._camera, bytes(Message("RTSP/1.0 200 OK", [("CSeq", part.get("CSeq"))])))
            elif self._pending:
                self._take_reply(part, part.status, *self._pending)

    def _take_reply(self, reply: Message, status: int, request: Message, cseq: str) -> None:
        if status == 401:
            try:
                self._login.challenged(reply.all("WWW-Authenticate"))
            except SourceError:
                if self.handshake.has_packets:
                    return  # some cameras refuse every keep-alive, and play on
                raise
            return self._ask(request)
        self._login.accepted()
        if 300 <= status < 400:
            self.redirect = reply.get("Location") or None
            raise ConnectionAbortedError
        self.handshake.answered(request, reply)
        if request.method == "DESCRIBE" and status == 200 and self._leave_shortcut:
            try:
                self._picture = plain_picture(self.handshake.sections)
            except NotUnderstood as error:
                self._leave_shortcut(str(error))
                raise ConnectionAbortedError from None
        elif request.method == "SETUP" and status == 200 and not self._set_up(request, reply):
            status = _UNSUPPORTED_TRANSPORT
        reply.first_line = f"RTSP/1.0 {status} {'OK' if status == 200 else 'Refused'}"
        reply.set("CSeq", cseq)
        self._send(self._ffmpeg, bytes(reply))

    def _set_up(self, request: Message, reply: Message) -> bool:
        """Whatever the camera's words, FFmpeg is told of a plain channel on the connection."""
        channel = self._accept_udp(reply) if self._udp else self.handshake.channel_agreed(request, reply)
        if channel is None:
            return False
        reply.set("Transport", over_tcp(channel))
        self.handshake.set_up()
        if self._leave_shortcut and self.handshake.track == "video":
            self.shortcut = Shortcut(channel, *self._picture, self._leave_shortcut)
        return True

    def _accept_udp(self, reply: Message) -> int | None:
        if not self._udp_tracks or self._udp_tracks[-1].sockets[0] in self._selector.get_map():
            return None
        track = self._udp_tracks[-1]
        track.accept(reply.get("Transport"))
        for number, sock in enumerate(track.sockets):
            self._watch(sock, functools.partial(self._read_udp, track, number))
        return track.channel

    def _read_udp(self, track: UdpTrack, number: int) -> None:
        if packets := track.receive(number):
            self._pass_packets(packets)

    def _pass_packets(self, packets: bytes) -> None:
        if not self.handshake.has_packets:
            self.handshake.has_packets = True
            self._packets_or_end.set()
        if packets := self.shortcut.add(packets) if self.shortcut else packets:
            self._send(self._ffmpeg, packets)

    def _receive(self, sock: socket.socket) -> bytes:
        """Never waits: what made a TLS socket readable may be a session ticket, with no data behind it."""
        try:
            if data := sock.recv(_READ_SIZE):
                return data
            raise ConnectionAbortedError
        except (ssl.SSLWantReadError, BlockingIOError):
            return b""

    def _send(self, sock: socket.socket, data: bytes) -> None:
        self._unsent[sock] = self._unsent.get(sock, b"") + data

    def _flush(self) -> None:
        for sock, data in list(self._unsent.items()):
            with contextlib.suppress(ssl.SSLWantReadError, ssl.SSLWantWriteError, BlockingIOError):
                self._unsent[sock] = data[sock.send(data) :]
            if not self._unsent[sock]:
                del self._unsent[sock]

    def _flush_waiting(self) -> None:
        while self._unsent:
            sock, data = self._unsent.popitem()
            sock.settimeout(self._timeout)
            sock.sendall(data)
            sock.setblocking(False)
