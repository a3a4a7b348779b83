"""One source, one enhancer and the encoders of its viewers."""

import asyncio
import time
from datetime import datetime
from typing import Any

from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.outputs.audience import Audience
from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.meters import Meters
from stream_enhance.outputs.rendition import MAX_HEIGHT, Rendition, least
from stream_enhance.outputs.viewer import Ended, Viewer
from stream_enhance.scheduling.lateness import lateness
from stream_enhance.sources.base import UrlCheck
from stream_enhance.sources.live.rewind import REWIND_SECONDS, RewindBuffer
from stream_enhance.sources.opening import Origin
from stream_enhance.sources.recordings.playback import Recording
from stream_enhance.streams.pipeline.enhancing import EnhancingStage, LastPicture
from stream_enhance.streams.pipeline.liveness import Liveness
from stream_enhance.streams.pipeline.reader import Backoff, Reader
from stream_enhance.streams.resources import Resources
from stream_enhance.streams.settings import StreamSettings
from stream_enhance.streams.status import Resumption, State

# Seconds that an on-demand source stays open with no viewer, so that a reload or the next snapshot is quick.
_LINGER = {"network": 10.0, "camera": 5.0, "file": 3.0, "media": 3.0, "demo": 1.0, "browser": 1.0}
_SOUND_POLL_SECONDS = 0.02
_QUIET_CONNECTING = 3.0  # seconds before viewers are told that there is no picture yet
_SNAPSHOT_WAIT = 12.0  # seconds before a snapshot makes do with the notice "Connecting"
_BRIEF_WAIT = 1.0  # seconds that any stream may wait after its worker is replaced, without being set aside
_KEYFRAME_SLACK = 3.0  # seconds by which two streams that were opened together may differ in what they kept
_TALLEST_TILE = 540  # pixels; a taller tile is a large view, for which a substream is too small
# Seconds for which a tile waits for a substream that has worked. An overload can cut many off at once, and
# their main streams would then keep that overload going.
_SUBSTREAM_GRACE = 5.0


class Pipeline:
    """Lives on a worker's event loop. Viewers stay attached through outages and changes of settings."""

    def __init__(
        self,
        name: str,
        settings: StreamSettings,
        origin: Origin,
        url_check: UrlCheck | None,
        resources: Resources,
        resumed: Resumption | None = None,
    ) -> None:
        self.name, self.origin, self.url_check = name, origin, url_check
        self.meters = Meters()
        self.audience = Audience(self.meters, self._audience_changed, resources.threads, resources.hardware)
        self.last_wanted = time.monotonic()
        self.closed = False
        self.substream: Pipeline | None = None
        """Serves the wall's tiles. Made for the first of them."""
        self._resources = resources
        self._stage = EnhancingStage(name, settings, self.audience, self.meters, resources.threads)
        self._backoff = Backoff()
        self._rewind, self._liveness = RewindBuffer(resources.limits.rewind_bytes), Liveness()
        self._reader: Reader | None = None
        self._had_sound: bool | None = None
        self._limit_bitrate()
        if resumed:
            self._backoff.impose(resumed.cause, resumed.opens_at)
            # A notice of another size, or a reader without its sound track, would outlast the outage.
            self._stage.size, self._had_sound = resumed.size, resumed.has_sound
            origin.resumes_at = resumed.place
        # Even an on-demand source is tried once, so that a wrong address or password shows at once.
        self.touch()

    @property
    def settings(self) -> StreamSettings:
        return self._stage.settings

    @property
    def enhancer(self) -> Enhancer:
        return self._stage.enhancer

    @property
    def recording(self) -> Recording | None:
        return self.origin.recording

    @property
    def plays_a_file(self) -> bool:
        return self.origin.address.kind in ("file", "media")

    @property
    def state(self) -> State:
        return self._reader.state if self._reader else "idle"

    @property
    def error(self) -> str | None:
        return self._backoff.error or self._stage.error

    @property
    def is_set_aside(self) -> bool:
        return self._backoff.imposed_wait > _BRIEF_WAIT

    @property
    def lost_since(self) -> datetime | None:
        """When the source failed, unless it has given a picture since."""
        return self._backoff.lost_since

    @property
    def last_seen(self) -> datetime | None:
        return max(filter(None, (part._liveness.last_seen for part in self.parts)), default=None)

    @property
    def frame_interval(self) -> float:
        """The seconds that a viewer must expect between two pictures."""
        return max(1 / self.rate if self.rate else 0.0, 0.0 if self.plays_a_file else self._liveness.interval)

    @property
    def stalled(self) -> bool:
        """Whether a connected camera's next picture is overdue. Viewers get its last one meanwhile."""
        if self.state != "live" or self.plays_a_file or lateness.recent:
            return False
        slowest = least(self.settings.fps, self.audience.demand.fps)  # a snapshot URL is asked no more often
        return self._liveness.is_stalled(1 / slowest if slowest else 0.0)

    @property
    def last_picture(self) -> LastPicture | None:
        kept = filter(None, (part._stage.last_picture for part in self.parts))
        return max(kept, key=lambda picture: picture.taken, default=None)

    @property
    def has_sound(self) -> bool | None:
        """None for a network camera, until it has been connected."""
        if self.recording:
            return self.recording.has_sound
        if self.plays_a_file:
            return bool(self._had_sound)
        if self.origin.address.kind != "network" or not self.settings.sound:
            return False
        heard = self._reader.has_sound if self._reader else None
        return self._had_sound if heard is None else heard

    async def learn_sound(self) -> bool:
        """Whether to offer a sound track. A camera that is down may have sound once it is back."""
        self.touch()
        deadline = time.monotonic() + _QUIET_CONNECTING
        while self.has_sound is None and self.state == "connecting" and time.monotonic() < deadline:
            await asyncio.sleep(_SOUND_POLL_SECONDS)
        return self.has_sound is not False

    @property
    def unpacking_fault(self) -> str | None:
        """Why an RTSP camera's picture, or its substream's, is left to FFmpeg."""
        return next(filter(None, (part.origin.unpacking.fault for part in self.parts)), None)

    def rewind(self, seconds: float = REWIND_SECONDS) -> RewindBuffer:
        """The camera's last minute. It is empty unless the camera is connected, or was cut off.

        What was seen on the wall, before the main stream was opened, is only in the substream's.
        """
        if self.substream is None:
            return self._rewind
        own, substream = self._rewind, self.substream._rewind
        since = max(own.ended, substream.ended) - seconds
        held = own.seconds_since(since)
        return substream if substream.seconds_since(since) - held > _KEYFRAME_SLACK or not held else own

    @property
    def parts(self) -> list["Pipeline"]:
        return [self, self.substream] if self.substream else [self]

    @property
    def in_use(self) -> "Pipeline":
        """The pipeline whose status is reported: the substream's while only tiles are watched, else this."""
        return self.substream if self.substream and self.substream.audience and not self.audience else self

    def for_tile(self, rendition: Rendition) -> "Pipeline":
        """The substream, unless it is too small or is failing. Each call keeps it connected, or retrying."""
        if self.closed or self.is_set_aside or (rendition.source_height or MAX_HEIGHT) > _TALLEST_TILE:
            return self
        if self.substream is None:
            if (address := self.settings.substream_address) is None:
                return self
            origin = self.origin.beside(address, self.url_check)
            settings = self._substream_settings()
            self.substream = Pipeline(
                _substream_name(self.name), settings, origin, self.url_check, self._resources
            )
        substream = self.substream
        substream.touch()
        expected_back = (
            substream.lost_since and substream.last_picture and substream._backoff.outage < _SUBSTREAM_GRACE
        )
        return self if substream.error and not expected_back else substream

    @property
    def size(self) -> tuple[int, int] | None:
        return self._stage.size

    @property
    def rate(self) -> float | None:
        """The frames a second that it last gave."""
        return self._stage.rate and least(self._stage.rate, self.settings.fps)

    @property
    def overloaded(self) -> bool:
        return self.meters.overloaded

    @property
    def bitrate_warning(self) -> str | None:
        if not any(feed.starved for part in self.parts for feed in part.audience.feeds.values()):
            return None
        return (
            f"A bitrate of {self.settings.bitrate} kbit/s is too low for a clean picture of this scene. "
            "Raise it, or lower the height or the frame rate."
        )

    @property
    def report(self) -> dict[str, Any]:
        return self._stage.report

    def change(self, settings: StreamSettings, origin: Origin, url_check: UrlCheck | None) -> None:
        """Reconnects only for another origin, or for another way to take a camera's picture or sound."""
        old = self.settings
        self.url_check = url_check
        self._stage.configure(settings)
        self._limit_bitrate()
        intake_changed = (settings.sound, settings.rtsp_unpacking) != (old.sound, old.rtsp_unpacking)
        if origin is not self.origin or (intake_changed and origin.address.kind == "network"):
            self._reconnect_to(origin)
        if self._reader:
            self._reader.follow_demand()
        if substream := self.substream:
            address = settings.substream_address
            if address == substream.origin.address and url_check == substream.url_check:
                substream.change(self._substream_settings(), substream.origin, url_check)
            elif address and address.target == substream.origin.address.target:
                substream.change(self._substream_settings(), origin.beside(address, url_check), url_check)
            else:
                self.substream = None
                substream.close()

    def rename(self, name: str) -> None:
        self.name = self._stage.name = name
        if self._reader:
            self._reader.name = name
        if self.substream:
            self.substream.rename(_substream_name(name))

    def touch(self) -> None:
        """Someone wants this stream: connect, and stay connected for a while."""
        self.last_wanted = time.monotonic()
        if self._reader is None and not self.closed:
            self._reader = Reader(
                self.name,
                self.origin,
                self._backoff,
                self._stage,
                self.audience,
                self.meters,
                self._resources.limits,
                self._rewind,
                self._liveness,
            )

    def watch(self, rendition: Rendition) -> Viewer:
        if self.closed:
            raise Ended
        # While unwatched, only keyframes were decoded. The last is old, and the decoder is catching up.
        outdated = self.state == "live" and self._reader and self._reader.behind and not self.audience
        viewer = self.audience.join(rendition)
        if not outdated:
            self._stage.refresh()
        return viewer

    async def still(self, rendition: Rendition) -> Chunk:
        """A JPEG no older than this call, in frame and in settings."""
        revision, deadline = self._stage.revision, time.monotonic() + _SNAPSHOT_WAIT
        if self._reader and self._reader.behind:
            revision += 1
        with self.watch(rendition) as viewer:
            while True:
                chunk = await viewer.next()
                if chunk.signal == "live" and self.stalled:
                    continue  # it is a repeat, and would pass for the present
                if chunk.revision >= revision and (chunk.signal != "waiting" or time.monotonic() > deadline):
                    return chunk

    def tick(self) -> None:
        """Called a few times a second."""
        now = time.monotonic()
        if self.substream:
            self.substream.tick()
        self._forget_dead_worker()
        if self.audience.renditions or self.origin.browser.connected or not self.settings.on_demand:
            self.touch()
        if (reader := self._reader) is None:
            return
        reader.try_when_due()
        self._stage.tick()
        if reader.state == "connecting":
            if now - reader.started > _QUIET_CONNECTING:
                reader.still_waiting(self.origin.awaited)
            if self.origin.address.kind != "browser":
                return
        if now - self.last_wanted > _LINGER[self.origin.address.kind]:
            if reader.state == "live" and not self.stalled:  # one that was cut off keeps its last minute
                self._rewind.forget_since_outage()
            self._disconnect()

    def close(self) -> None:
        self.closed = True
        if self.substream:
            self.substream.close()
        self.audience.dismiss()
        self._disconnect()

    def _forget_dead_worker(self) -> None:
        """Its end says nothing about the source, and only the outcome of a try would replace that error."""
        lacks_sender = self.origin.address.kind == "browser" and not self.origin.browser.connected
        if self._backoff.has_sat_out_wait and (self._reader is None or lacks_sender):
            self._disconnect()
            self._backoff.succeeded()

    def _limit_bitrate(self) -> None:
        self.audience.limit_bitrate(self.settings.bitrate and 1000 * self.settings.bitrate)

    def _substream_settings(self) -> StreamSettings:
        return self.settings.model_copy(update={"substream": None, "push": None, "on_demand": True})

    def _reconnect_to(self, origin: Origin) -> None:
        self._disconnect()
        old, new = self.origin.address, origin.address
        if (new.kind, new.target) != (old.kind, old.target):
            self._stage.last_picture = None
            self._rewind, self._liveness = RewindBuffer(self._resources.limits.rewind_bytes), Liveness()
            if self.plays_a_file:  # a live-only viewer must not get the recording's last picture
                for feed in self.audience.feeds.values():
                    feed.forget_before(self._stage.revision)
        self.origin, self._backoff, self._had_sound = origin, Backoff(), None
        self.touch()

    def _disconnect(self) -> None:
        if self._reader:
            self._had_sound = self.has_sound
            self._reader.stop()
            self._reader = None
        self._stage.forget()

    def _audience_changed(self) -> None:
        self.touch()
        if self._reader:
            self._reader.follow_demand()
        if self.state != "live":
            self._stage.refresh()  # a viewer who comes back from passthrough needs the notice


def _substream_name(name: str) -> str:
    return f"{name} (substream)"
