"""Open an RTSP camera in the first `SessionMode` that it allows."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

import av
from av.container import InputContainer

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.address import Address, parse_source
from stream_enhance.sources.live.rtsp.handshake import SessionMode
from stream_enhance.sources.live.rtsp.relay import RtspRelay
from stream_enhance.sources.slow_camera import AnswerTimeout, Unanswered

log = logging.getLogger(__name__)

# The session description names the codec, so there is nothing to probe for.
_OPTIONS = {"rtsp_transport": "tcp", "probesize": "32", "max_streams": "32"}
_UNPARSED = {"fflags": "+noparse+nofillin"}  # FFmpeg's parser would wait for a picture among the keep-alives
_MOST_REDIRECTS = 5


@dataclass
class Unpacking:
    """What is remembered of a camera from one connection to the next."""

    fault: str | None = None
    """Why its picture is left to FFmpeg."""


@dataclass
class RtspOpener:
    """`check` raises for an address that a redirect must not lead to."""

    address: Address
    timeout: float
    answer_timeout: AnswerTimeout
    unpacking: Unpacking
    check: Callable[[Address, str], None]
    relay: RtspRelay | None = None
    """The relay of the last try."""

    def open(self, options: dict[str, str], sound: bool, shortcut: bool) -> InputContainer:
        """Raises `Unanswered` if any try got no answer, or else the error of the last try."""
        modes = [
            SessionMode(udp, with_sound)
            for with_sound in dict.fromkeys((sound, False))
            for udp in (False, True)
        ]
        if self.relay and self.relay.handshake.mode in modes:  # it served until the shortcut was abandoned
            modes = modes[modes.index(self.relay.handshake.mode) :]
        address, redirects, unanswered = self.address, 0, None
        while True:
            mode, unpacks = modes[0], shortcut and self.unpacking.fault is None
            relay = RtspRelay(address, self.timeout, mode, self._leave_shortcut if unpacks else None)
            self.relay = relay
            chosen = options | _OPTIONS | (_UNPARSED if unpacks else {})
            chosen["allowed_media_types"] = "video+audio" if mode.sound else "video"
            try:
                return self._opened(relay, chosen)
            except av.FFmpegError:
                unanswered = unanswered or relay.unanswered
                if relay.redirect:
                    if (redirects := redirects + 1) > _MOST_REDIRECTS:
                        raise SourceError(f"{self.address.host} redirects without end") from None
                    address = self._redirected(relay.redirect)
                elif not (unpacks and self.unpacking.fault):
                    # UDP would leave an encrypted connection.
                    untried = [mode for mode in modes[1:] if address.scheme == "rtsp" or not mode.udp]
                    modes = [] if relay.failure else relay.handshake.modes_worth_trying(untried)
                    if not modes and unanswered and not (relay.failure or relay.awaits_udp):
                        raise Unanswered(unanswered) from None
                    if not modes:
                        raise

    def _opened(self, relay: RtspRelay, options: dict[str, str]) -> InputContainer:
        started, timeouts = time.monotonic(), (max(self.timeout, self.answer_timeout.seconds), self.timeout)
        container = av.open(relay.url, "r", options=options, timeout=timeouts, metadata_errors="replace")
        # FFmpeg may be content with the description, and then a mode that brings nothing would go unnoticed.
        # This wait adds to FFmpeg's own, which leaves time for a camera that starts at its next keyframe.
        if not relay.await_packets(self.timeout):
            container.close()
            raise av.error.ExitError(0, "no packet came")
        self.answer_timeout.met(time.monotonic() - started)
        return container

    def _leave_shortcut(self, cause: str) -> None:
        self.unpacking.fault = cause
        log.info("%s is left to FFmpeg: %s", self.address.host, cause)

    def _redirected(self, location: str) -> Address:
        preface = "a redirect was refused: "
        try:
            address = parse_source(location)
        except ValueError as error:
            raise SourceError(f"{preface}{error}") from error
        if not address.scheme.startswith("rtsp"):
            raise SourceError(f"{preface}it leads to something other than RTSP")
        self.check(address, preface)
        return self.address.lending_login(address)
