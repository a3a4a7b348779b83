"""Turn a stream's newest frame, or the cause of having none, into the pictures that its viewers want."""

import logging
import threading
import time
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import av

from stream_enhance.frames.canvas import scaled_down, size_within
from stream_enhance.frames.crop import Crop
from stream_enhance.frames.notice import notice
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.outputs.audience import Audience
from stream_enhance.outputs.composing import FramePair, Signal
from stream_enhance.outputs.meters import Meters
from stream_enhance.outputs.passthrough import Unaltered
from stream_enhance.outputs.rendition import Rendition, View
from stream_enhance.streams.pipeline.pacing import Arrival, Notice, Pacer
from stream_enhance.streams.pipeline.region import Region
from stream_enhance.streams.settings import StreamSettings

log = logging.getLogger(__name__)

_NOTICE_RATE = 5.0  # frames a second
_NOTICE_SIZE = 1280, 720  # until a frame has shown the size of the stream
_OLDEST_LAST_PICTURE = 1.0  # seconds by which an enhanced picture may lag, and still serve as the last one
_LAST_PICTURE_HEIGHT = 360


class LastPicture(NamedTuple):
    frame: av.VideoFrame
    taken: datetime


class EnhancingStage:
    """Safe from any thread."""

    def __init__(
        self, name: str, settings: StreamSettings, audience: Audience, meters: Meters, threads: int
    ) -> None:
        self.name, self._audience, self._meters, self._threads = name, audience, meters, threads
        self._lock = threading.Lock()
        self._pacer = Pacer(settings, audience, meters, self._show)
        self._regions: dict[Crop | None, Region] = {None: self._new_region(None)}
        self.size: tuple[int, int] | None = None
        """The size of the last frame, after the stream's own height setting."""
        self.rate: float | None = None
        self.last_picture: LastPicture | None = None
        """A small copy of the picture at which frames last stopped."""
        self.error: str | None = None

    @property
    def settings(self) -> StreamSettings:
        return self._pacer.settings

    @property
    def revision(self) -> int:
        return self._pacer.revision

    @property
    def enhancer(self) -> Enhancer:
        """The enhancer of the whole frame, as opposed to a crop."""
        return self._regions[None].enhancer

    @property
    def report(self) -> dict[str, Any]:
        """The enhancer's report on the whole frame, or on a crop while nobody watches the whole."""
        regions = self._regions
        watched = (region for region in regions.values() if region.picture)
        return next(watched, regions[None]).enhancer.report

    def configure(self, settings: StreamSettings) -> None:
        with self._lock:
            for region in self._regions.values():
                region.configure(settings)
            self._pacer.settings = settings
        self._pacer.refresh(changed=True)

    def offer(self, arrival: Arrival, jumped: bool) -> None:
        if starts := jumped or not isinstance(self._pacer.newest, Arrival):
            for region in self._regions.values():
                region.enhancer.reset()
        self.size = size_within(arrival.frame.image.width, arrival.frame.image.height, self.settings.height)
        self.rate = arrival.rate
        self._pacer.offer(arrival, urgent=starts)

    def announce(self, signal: Signal, title: str, cause: str) -> None:
        """Show a notice until the next frame."""
        self._stop_at(Notice(signal, title, cause))

    def refresh(self) -> None:
        """Someone has joined: see that every feed has the present picture."""
        self._pacer.refresh()

    def tick(self) -> None:
        self._pacer.show_if_left_behind()

    def forget(self) -> None:
        """Free the frames and the enhancer's buffers."""
        self._stop_at(None)
        with self._lock:
            self._regions = {None: self._new_region(None)}

    def _stop_at(self, instead: Notice | None) -> None:
        with self._lock:
            if isinstance(last := self._pacer.newest, Arrival):
                shown = self._regions[None].picture
                recent = (
                    shown
                    and shown.signal == "live"
                    and last.frame.arrived - shown.time < _OLDEST_LAST_PICTURE
                    and shown.enhanced
                )
                taken = datetime.now(UTC) - timedelta(seconds=time.monotonic() - last.frame.arrived)
                self.last_picture = LastPicture(
                    scaled_down(recent or last.frame.image, _LAST_PICTURE_HEIGHT), taken
                )
            self._pacer.replace(instead)
            self._audience.passthrough.describe(None)

    def _new_region(self, crop: Crop | None) -> Region:
        return Region(crop, self.settings, self._threads, self._meters.stages["enhance"])

    def _show(self, newest: Arrival | Notice, revision: int, urgent: bool) -> None:
        if isinstance(newest, Notice):
            self.error = None
            self._audience.show(self._drawn(newest, revision), urgent)
            return
        renditions = self._audience.renditions
        with self._lock:
            # The whole frame comes first, so that it never waits for somebody's zoom.
            crops = dict.fromkeys([None, *(rendition.crop for rendition in renditions)])
            regions = self._regions = {
                crop: self._regions.get(crop) or self._new_region(crop) for crop in crops
            }
        for crop, region in regions.items():
            wanted = [rendition for rendition in renditions if rendition.crop == crop]
            region.picture = self._picture(region, wanted, newest, revision) if wanted else None
            if crop is None:
                self._update_passthrough(region, newest)
            if region.picture:
                self._audience.show(region.picture, urgent)

    def _picture(self, region: Region, wanted: list[Rendition], arrival: Arrival, revision: int) -> FramePair:
        try:
            picture = region.picture_for(
                wanted, arrival, revision, self._pacer.limit_for(arrival) or arrival.rate
            )
        except Exception as error:
            if self.error is None:
                log.exception("%s: cannot enhance", self.name)
            self.error = f"enhancing failed: {type(error).__name__}: {error}"
            region.enhancer.reset()
            return self._drawn(Notice("lost", "No picture", self.error), revision)
        if picture.signal == "live":
            self.error = None
        return picture

    def _drawn(self, message: Notice, revision: int) -> FramePair:
        frame = notice(
            message.title, message.cause, self.size or size_within(*_NOTICE_SIZE, self.settings.height)
        )
        return FramePair(frame, frame, time.monotonic(), revision, _NOTICE_RATE, signal=message.signal)

    def _update_passthrough(self, whole: Region, arrival: Arrival) -> None:
        """Tell passthrough which views are just what the camera sends."""
        settings, size = self.settings, (arrival.frame.image.width, arrival.frame.image.height)
        views: tuple[View, ...] = ()
        soon = False
        resampled = size != self.size or (settings.fps or arrival.rate) < arrival.rate
        if arrival.frame.as_sent and not (resampled or settings.rotate or settings.aspect or self.error):
            enhanced = whole.picture is not None and whole.picture.enhanced is not None
            views = ("original", "enhanced") if enhanced and whole.daylight.active else ("original",)
            soon = enhanced and whole.daylight.is_imminent
        with self._lock:
            if isinstance(self._pacer.newest, Arrival):
                self._audience.passthrough.describe(
                    Unaltered(views, size, arrival.rate, arrival.frame.full_range, soon)
                )
