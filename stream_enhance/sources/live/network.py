"""RTSP, RTMP, HLS, HTTP and plain TCP cameras."""

import contextlib
import errno
import itertools
import re
import socket
import ssl
import time
from collections.abc import Generator, Iterator
from dataclasses import replace

import av
from av.container import InputContainer

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.sources.address import Address
from stream_enhance.sources.base import UrlCheck
from stream_enhance.sources.live.decoding import LiveSource
from stream_enhance.sources.live.fetching import Fetcher, Reply
from stream_enhance.sources.live.http_input import HttpInput
from stream_enhance.sources.live.login import refusal
from stream_enhance.sources.live.picture_stream import codec_of, holds_pictures, pictures_in
from stream_enhance.sources.live.rtsp.opening import RtspOpener, Unpacking
from stream_enhance.sources.live.rtsp.split_keyframes import rejoined
from stream_enhance.sources.live.tracks import LiveInput, Packet, Track, demuxed
from stream_enhance.sources.slow_camera import AnswerTimeout, Unanswered

SNAPSHOT_FPS = 2.0  # for a URL that gives one picture, where the stream has no `fps`
_TIMEOUT, _LONG_TIMEOUT = 4.0, 15.0  # seconds
_LONGEST_SLEEP = 0.25  # seconds

# Nothing that a camera sends may make FFmpeg read a file or run another protocol.
_PROTOCOLS = {
    "rtsp": "rtsp,tcp",
    "rtmp": "rtmp,rtmps,tcp,tls",
    "http": "http,https,tcp,tls,crypto",
    "tcp": "tcp",
}
_FORMATS = "rtsp,flv,live_flv,hls,mpegts,mov,matroska,avi,asf,mjpeg,h264,hevc,aac,mp3,ac3"
_TCP_FORMATS = "h264,hevc,mpegts"
_PROBE_OPTIONS = {"analyzeduration": "300000"}  # microseconds
_UNTIMED_FORMATS = ("mjpeg", "h264", "hevc")  # FFmpeg makes up 25 frames a second for these
_MOST_EARLY = 1.0  # seconds; a longer gap between timestamps is a jump of the camera's clock
_MOST_LATE = 0.2  # seconds; after a later packet, pacing starts afresh and does not rush to catch up
# FFmpeg names only the class of these statuses, and gives a bare -1 for one of no class.
_VAGUE_REFUSALS = (
    av.error.HTTPBadRequestError,
    av.error.HTTPOtherClientError,
    av.error.HTTPServerError,
    av.error.PermissionError,
)


class NetworkSource(LiveSource):
    """A `url_check` checks the address at each connect, and every redirect and playlist entry.

    With or without one, a camera is spoken to in the same way.
    """

    def __init__(
        self,
        address: Address,
        url_check: UrlCheck | None = None,
        long_timeout: bool = False,
        max_pixels: int = MAX_PIXELS,
        threads: int = 1,
        hardware: str | None = None,
        unpacking: Unpacking | None = None,
        answer_timeout: AnswerTimeout | None = None,
    ) -> None:
        super().__init__(max_pixels, threads, hardware)
        self._address, self._url_check = address, url_check
        self._timeout = _LONG_TIMEOUT if long_timeout else _TIMEOUT
        self._answer_timeout = answer_timeout or AnswerTimeout()
        self._http: HttpInput | None = None
        self._rtsp = RtspOpener(
            address, self._timeout, self._answer_timeout, unpacking or Unpacking(), self._check
        )

    @contextlib.contextmanager
    def connect(self) -> Iterator[LiveInput]:
        self._check(self._address)
        family = self._address.scheme[:4]
        options = {"protocol_whitelist": _PROTOCOLS[family], "format_whitelist": _FORMATS}
        options |= {"fpsprobesize": "0", "max_pixels": str(self._max_pixels)}
        if family == "rtsp":
            container = self._rtsp.open(options, self.options.sound, self.options.rtsp_unpacking)
        elif family in ("rtmp", "tcp"):
            options |= _PROBE_OPTIONS | {"rw_timeout": str(round(self._timeout * 1e6))}
            url = self._address.url()
            if family == "tcp":
                url, options["format_whitelist"] = self._address.target, _TCP_FORMATS
            container = av.open(url, "r", options=options, timeout=self._timeout, metadata_errors="replace")
        else:
            fetcher, asked = Fetcher(self._address, self._url_check, self._longest_wait), time.monotonic()
            reply = fetcher.fetch(self._address.target)
            self._answer_timeout.met(time.monotonic() - asked)
            if holds_pictures(reply.response):
                with contextlib.closing(self._pictures(fetcher, reply)) as packets:
                    if (first := next(packets, None)) is None:
                        raise SourceError(f"{self._address.host} sends no JPEG or PNG picture")
                    yield LiveInput(first.track, None, itertools.chain([first], packets))
                return
            self._http = HttpInput(fetcher)
            container = self._http.open(reply, options | _PROBE_OPTIONS)
        with demuxed(container, self.options.sound) as connection:
            if shortcut := self._rtsp.relay and self._rtsp.relay.shortcut:
                sound = shortcut.sound_in(connection.packets, lambda: not self._closed.is_set())
                yield connection._replace(packets=sound, shortcut=shortcut)
            else:
                yield connection._replace(packets=self._in_real_time(connection, container))

    @property
    def _longest_wait(self) -> float:
        return max(self._timeout, self._answer_timeout.seconds)

    def _check(self, address: Address, preface: str = "") -> None:
        try:
            if self._url_check:
                self._url_check(address.target)
        except ValueError as error:
            raise SourceError(f"{preface}{error}") from error

    def _pictures(self, fetcher: Fetcher, reply: Reply) -> Generator[Packet, None, None]:
        """The pictures of an MJPEG stream, or of a URL that gives one at a time."""
        while True:
            asked, count = time.monotonic(), 0
            with reply.response:
                for picture in pictures_in(reply.response):
                    count += 1
                    yield Packet(Track("video", codec_of(picture), codec_of(picture)), picture, None)
            if count != 1:
                return
            # In short steps, so that a viewer who wants more does not wait out a long interval.
            while (wait := asked + self._snapshot_interval() - time.monotonic()) > 0:
                if self._closed.wait(min(wait, _LONGEST_SLEEP)):
                    return
            reply = fetcher.fetch(self._address.target)

    def _snapshot_interval(self) -> float:
        fps = self.options.fps or SNAPSHOT_FPS
        return 1 / min(fps, self.demand.fps or fps)

    def _in_real_time(self, connection: LiveInput, container: InputContainer) -> Iterator[Packet]:
        packets, kind = connection.packets, container.format.name
        if kind == "rtsp":
            return rejoined(packets)
        if kind == "hls" or container.duration:
            return self._paced(packets)
        return (replace(p, pts=None, duration=0.0) for p in packets) if kind in _UNTIMED_FORMATS else packets

    def _paced(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        """Segments and files arrive much faster than they play."""
        zero = None
        for packet in packets:
            if packet.dts is not None and packet.track.kind == "video":
                now = time.monotonic()
                if zero is None or not -_MOST_LATE < zero + packet.dts - now < _MOST_EARLY:
                    zero = now - packet.dts
                if self._closed.wait(max(0.0, zero + packet.dts - now)):
                    return
            yield packet

    def explain(self, error: av.FFmpegError | OSError, connected: bool) -> SourceError:
        relay = self._rtsp.relay
        intermediary = relay or self._http
        cause = (intermediary and intermediary.failure) or error
        if isinstance(cause, SourceError):
            return cause
        if isinstance(cause, Unanswered):
            return self._answer_timeout.missed(_host_of(self._address), cause.request, self._longest_wait)
        if relay and relay.handshake.refusal and isinstance(error, _VAGUE_REFUSALS):
            return SourceError(f"{_host_of(self._address)} refused {relay.handshake.refusal}")
        if relay and relay.camera_hung_up and error.errno == errno.EPERM:
            cause = ConnectionAbortedError()  # FFmpeg reports an unanswered PLAY as a bare -1
        if relay and relay.awaits_udp:
            return SourceError(
                f"{self._address.host} sends nothing over TCP, and its UDP does not arrive here"
            )
        return explain_failure(cause, self._address, connected)


def _host_of(address: Address) -> str:
    """With its port, if it names one."""
    return re.split(r"[/?#]", address.target)[2]


def explain_failure(error: av.FFmpegError | OSError, address: Address, connected: bool) -> SourceError:
    """FFmpeg's own text quotes the URL, password and all, so only the kind of error is used."""
    host = _host_of(address)
    if isinstance(error, av.error.HTTPUnauthorizedError | av.error.HTTPForbiddenError):
        return refusal(address)
    if isinstance(error, av.error.ExitError | TimeoutError):
        return SourceError(f"{host} went silent" if connected else f"{host} does not answer")
    if isinstance(error, av.error.HTTPNotFoundError):
        return SourceError(f"{host} has no stream at this path")
    if isinstance(error, ConnectionRefusedError):
        return SourceError(f"{host} refused the connection: it is off, or the port is wrong")
    if isinstance(error, socket.gaierror):
        return SourceError(f"cannot reach {host}: the name is unknown")
    if isinstance(error, ssl.SSLError):
        return SourceError(f"{host} fails the TLS handshake: {error.reason or type(error).__name__}")
    if isinstance(error, EOFError) and not connected:
        return SourceError(f"{host} hung up, or sends something that is not video")
    if isinstance(error, ConnectionError | EOFError):
        return SourceError(f"{host} closed the connection")
    if isinstance(error, av.error.InvalidDataError) or error.errno == errno.EINVAL:
        return SourceError(f"{host} sends something that is not video in a known format")
    if error.errno == errno.EIO and not connected:
        return SourceError(f"cannot reach {host}: the name is unknown, or it hung up")
    return SourceError(f"{host}: {error.strerror or error}")
