"""Keeps a source open, and hands its records on."""

import logging
import threading
import time
from dataclasses import replace
from datetime import UTC, datetime

from stream_enhance.frames.errors import SourceError
from stream_enhance.outputs.audience import Audience
from stream_enhance.outputs.meters import Meters
from stream_enhance.outputs.rendition import least
from stream_enhance.scheduling.lateness import lateness
from stream_enhance.scheduling.owners import start_thread
from stream_enhance.sources.base import CameraOptions, Frame, Mark, PasswordRefused, Record, Sound, Source
from stream_enhance.sources.live.bitstream.repacking import CodedPicture, Coding
from stream_enhance.sources.live.decoding import LiveSource
from stream_enhance.sources.live.rewind import RewindBuffer
from stream_enhance.sources.opening import Origin
from stream_enhance.sources.redaction import redact_urls
from stream_enhance.streams.limits import Limits
from stream_enhance.streams.pipeline.enhancing import EnhancingStage
from stream_enhance.streams.pipeline.frame_rate import NominalRate
from stream_enhance.streams.pipeline.liveness import Liveness
from stream_enhance.streams.pipeline.pacing import Arrival
from stream_enhance.streams.status import State

log = logging.getLogger(__name__)

_SHORT_OUTAGE = 60.0  # seconds in which a camera is expected back, and is tried often
_LONGEST_SLEEP = 0.25  # seconds for which a thread waits for the next try
# Seconds between tries: after the first failure, during a short outage, and during a longer one.
_FIRST_RETRY, _SHORT_OUTAGE_RETRY, _LONG_OUTAGE_RETRY = 0.2, 1.0, 4.0
# Seconds after a refused login. The delay doubles each time, since cameras lock a failing account.
_FIRST_LOGIN_RETRY, _LONGEST_LOGIN_RETRY = 30.0, 600.0
_MOST_DOUBLINGS = 5  # enough to reach the longest delay, and it keeps the power from overflowing
_IMMINENT_RETRY = 1.0  # seconds; if the next try is further off, a new viewer is shown the last error at once
_TOO_BUSY = "this machine was too busy to read the camera in time"
_LONG_TIMEOUT_AFTER = 20.0  # seconds of failures after which a camera is given longer to answer


def retry_delay(outage: float, refusals: int) -> float:
    """Seconds until the next try, `outage` seconds after the first failure."""
    if refusals:
        return min(_FIRST_LOGIN_RETRY * 2 ** min(refusals - 1, _MOST_DOUBLINGS), _LONGEST_LOGIN_RETRY)
    if outage == 0:
        return _FIRST_RETRY
    return _SHORT_OUTAGE_RETRY if outage < _SHORT_OUTAGE else _LONG_OUTAGE_RETRY


class Backoff:
    """When a source may be tried next. It outlives readers, so that viewers cannot hammer a camera."""

    def __init__(self) -> None:
        self.error: str | None = None
        self.next_try = 0.0
        self.lost_since: datetime | None = None
        self._since: float | None = None
        self._refusals = 0
        self._imposed = False

    @property
    def imposed_wait(self) -> float:
        """The seconds that it has yet to wait on account of a worker that ended, and not of the source."""
        return max(self.next_try - time.monotonic(), 0.0) if self._imposed else 0.0

    @property
    def has_sat_out_wait(self) -> bool:
        """Its error is still a worker's end, though the wait for that is over."""
        return self._imposed and not self.imposed_wait

    def impose(self, cause: str, until: float) -> None:
        self.failed(cause)
        self.next_try, self._imposed = max(self.next_try, until), True

    @property
    def outage(self) -> float:
        return 0.0 if self._since is None else time.monotonic() - self._since

    def failed(self, error: str, refused_logins: int = 0) -> None:
        self._imposed = False
        self._refusals = self._refusals + refused_logins if refused_logins else 0
        self.next_try = time.monotonic() + retry_delay(self.outage, self._refusals)
        self.error, self._since = error, self._since or time.monotonic()
        self.lost_since = self.lost_since or datetime.now(UTC)

    def succeeded(self) -> None:
        self.error, self._since, self._refusals, self.lost_since = None, None, 0, None
        self._imposed = False


class Reader:
    def __init__(
        self,
        name: str,
        origin: Origin,
        backoff: Backoff,
        stage: EnhancingStage,
        audience: Audience,
        meters: Meters,
        limits: Limits,
        rewind: RewindBuffer,
        liveness: Liveness,
    ) -> None:
        self._rewind, self._liveness = rewind, liveness
        self.has_sound: bool | None = None
        """Whether the camera sends any. None until its first picture."""
        self._max_pixels = limits.pixels
        self._oriented_by, self._orientation = stage.settings, stage.settings.orientation(limits.pixels)
        self.name, self._origin, self._backoff = name, origin, backoff
        self._stage, self._audience, self._meters = stage, audience, meters
        self._stopped = threading.Event()
        self._delivery_lock = threading.Lock()
        self._source: Source | None = None
        self._rate, self._jumped = NominalRate(), False
        self.behind = False
        """Whether the last frame is an old keyframe, and the present has yet to be decoded."""
        self._demand_lock = threading.Lock()
        self.state: State = "connecting"
        self.started = time.monotonic()
        self._thread: threading.Thread | None = None
        if backoff.error and (backoff.imposed_wait or backoff.next_try > time.monotonic() + _IMMINENT_RETRY):
            self._report(backoff.error)
        self.try_when_due()

    def try_when_due(self) -> None:
        """Call it a few times a second. Between tries, a camera that is down needs no thread."""
        due = self._backoff.next_try - time.monotonic() < _LONGEST_SLEEP
        if due and not (self._thread and self._thread.is_alive()):
            self._thread = start_thread("read", self._run)

    def follow_demand(self) -> None:
        with self._demand_lock:
            if (source := self._source) is None:
                return
            demand, settings = self._audience.demand, self._stage.settings
            # A source that draws only the height that is wanted does not know that it will be turned.
            height = None if settings.rotate % 180 else least(demand.height, settings.height)
            # An on-demand source is decoded in full until it closes, so that a returning viewer starts at
            # once. Not so one with a substream: all are tried at start-up, and would starve the wall's tiles.
            keeps_decoding = settings.on_demand and not settings.substream
            # Keyframes alone would not tell the frame rate, which the first viewer's encoder needs.
            standing_by = not (demand.watched or keeps_decoding) and self._rate.is_known
            source.demand = replace(
                demand,
                height=height,
                fps=least(demand.fps, settings.fps),
                keyframes_only=demand.keyframes_only or standing_by,
            )
            source.options = CameraOptions(
                settings.sound, settings.fps, settings.rtsp_unpacking, self._rewind, self._pass_through
            )

    def still_waiting(self, cause: str) -> None:
        with self._delivery_lock:
            if self.state == "connecting":
                self._stage.announce("waiting", "Connecting", cause)

    def stop(self) -> None:
        """No frame is handed on after this, though the thread may take a moment to end."""
        with self._delivery_lock:
            self._stopped.set()
        if source := self._source:
            source.close()

    def _run(self) -> None:
        backoff = self._backoff
        while (wait := backoff.next_try - time.monotonic()) < _LONGEST_SLEEP:
            if self._stopped.wait(max(wait, 0.0)):
                return
            if self.state == "reconnecting":
                self._meters.reconnects += 1
            refused = 0
            try:
                self._read()
                cause = "the source ended the stream"
            except SourceError as error:
                cause, refused = str(error), error.tries if isinstance(error, PasswordRefused) else 0
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                if redact_urls(cause) != backoff.error:
                    log.exception("%s: the source failed", self.name)
            if self._stopped.is_set():
                return
            cause = _TOO_BUSY if self.state == "live" and lateness.recent else redact_urls(cause)
            if cause != backoff.error:
                log.warning("%s: no signal: %s", self.name, cause)
            backoff.failed(cause, refused)
            self._report(cause)

    def _report(self, cause: str) -> None:
        with self._delivery_lock:
            if not self._stopped.is_set():
                self.state = "reconnecting"
                self._stage.announce("lost", "No signal", cause)

    def _read(self) -> None:
        self._rate, self._jumped = NominalRate(), False
        source = self._source = self._origin.open(long_timeout=self._backoff.outage > _LONG_TIMEOUT_AFTER)
        self.follow_demand()
        try:
            if not self._stopped.is_set():
                source.play(self._take)
        finally:
            source.close()
            self._source, self.behind = None, False

    def _take(self, record: Record) -> None:
        if isinstance(record, Frame):
            if (settings := self._stage.settings) is not self._oriented_by:
                self._oriented_by, self._orientation = settings, settings.orientation(self._max_pixels)
            if (upright := self._orientation.apply(record.image)) is not record.image:
                record = replace(record, image=upright)
        with self._delivery_lock:
            if self._stopped.is_set():
                return
            match record:
                case Frame():
                    self._take_frame(record)
                case Sound():
                    for feed in self._audience.sounds.values():
                        feed.offer(record.samples, record.due, record.slack)
                case Mark.JUMP:
                    self._jumped = True
                    for feed in self._audience.sounds.values():
                        feed.interrupt()
                case Mark.DEFERRED:
                    self.behind = True

    def _take_frame(self, frame: Frame) -> None:
        if not isinstance(self._source, LiveSource) or self.state != "live":
            self._liveness.note()
        self.has_sound = frame.has_sound
        self._meters.frames_in.add(time.monotonic() - frame.arrived)
        for _ in range(frame.skipped):
            self._meters.dropped.add()
        speed = self._origin.recording.controls.rate if self._origin.recording else 1.0
        was_known = self._rate.is_known
        rate = self._rate.last if frame.isolated else self._rate.after(frame.image, speed)
        if self._rate.is_known != was_known:
            self.follow_demand()
        self._stage.offer(Arrival(frame, rate), self._jumped)
        self._jumped = self.behind = False
        self._go_live()

    def _pass_through(self, picture: CodedPicture | None, decoding: bool, expected: Coding | None) -> None:
        """On the thread that receives, so that no picture waits for the decoder."""
        if self._stopped.is_set():
            return
        if self.state == "live":
            self._liveness.note()  # here, since only the keyframes of an unwatched camera are decoded
        self._audience.passthrough.offer(picture, decoding, expected)
        if picture and not decoding:
            if self._audience.passthrough.direct:
                self._meters.frames_out.add()
            if not picture.keyframe:  # a keyframe is counted once it is decoded
                self._meters.frames_in.add()

    def _go_live(self) -> None:
        if self.state != "live":
            if self._backoff.error:
                log.info("%s: the picture is back", self.name)
            self._backoff.succeeded()
            self.state = "live"
