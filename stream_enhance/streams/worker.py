"""The thread that enhances a stream's newest frame."""

import logging
import threading
import time
from dataclasses import dataclass, field
from typing import Any

import av

from stream_enhance.frames.canvas import scaled_down, size_within
from stream_enhance.frames.crop import Crop, cropped
from stream_enhance.frames.notice import notice
from stream_enhance.methods.enhancer import Enhancer, LendingEnhancer
from stream_enhance.outputs.audience import Audience
from stream_enhance.outputs.composing import FramePair, Signal
from stream_enhance.outputs.meters import Meters, Throttle
from stream_enhance.outputs.passthrough import Unaltered
from stream_enhance.outputs.rendition import Rendition, View, least
from stream_enhance.scheduling import rounds
from stream_enhance.streams.daylight import Daylight
from stream_enhance.streams.settings import StreamSettings

log = logging.getLogger(__name__)

_NOTICE_RATE = 5.0
_STILL_SECONDS = 0.15  # with no newer frame for this long, a frame that a rate limit held back is shown

Notice = tuple[Signal, str, str]  # with a title and a cause


@dataclass(frozen=True)
class Arrival:
    frame: av.VideoFrame
    time: float
    rate: float
    reduced_to: int | None = None
    as_sent: bool = False


@dataclass
class _Region:
    """The whole frame or one crop of it. Each has its own enhancer, and so its own exposure."""

    enhancer: LendingEnhancer
    last_enhanced: Arrival | None = None
    picture: FramePair | None = None
    daylight: Daylight = field(default_factory=Daylight)


class Worker:
    """Holds one frame. A newer one replaces it, so that overload costs frame rate and never delay."""

    def __init__(
        self, name: str, settings: StreamSettings, audience: Audience, meters: Meters, threads: int
    ) -> None:
        self._name, self._audience, self._meters, self._threads = name, audience, meters, threads
        self._changed = threading.Condition()
        self._throttle = Throttle()
        self._newest: Arrival | Notice | None = None
        self._due = self._urgent = self._closed = self._in_rounds = False
        self._shown_revision = -1
        self.settings = settings
        self._regions: dict[Crop | None, _Region] = {None: self._new_region()}
        self.revision = 0
        self.size: tuple[int, int] | None = None
        """Of the last frame, after the stream's own height setting."""
        self.rate: float | None = None
        self.error: str | None = None
        threading.Thread(target=rounds.run, args=[self._run()], name="enhance", daemon=True).start()

    @property
    def enhancer(self) -> Enhancer:
        """That of the whole frame."""
        return self._regions[None].enhancer

    @property
    def report(self) -> dict[str, Any]:
        """Of the whole frame; of a crop while nobody watches the whole."""
        regions = self._regions
        watched = (region for region in regions.values() if region.picture)
        return next(watched, regions[None]).enhancer.report

    def configure(self, settings: StreamSettings) -> None:
        with self._changed:
            params = Enhancer(settings.method, **settings.params).params
            for region in self._regions.values():
                region.enhancer.configure(settings.method, params)
                region.daylight = Daylight()
            self.settings = settings
            self.revision += 1
            self._wake(urgent=True)

    def offer(self, arrival: Arrival, jumped: bool) -> None:
        demand = self._audience.demand
        with self._changed:
            first = not isinstance(self._newest, Arrival)
            if jumped or first:
                for region in self._regions.values():
                    region.enhancer.reset()
            admitted = not self._in_rounds and self._throttle.admits(arrival.time, self._fps(arrival))
            if self._due and admitted and not self._urgent:
                self._meters.skipped(self.revision)
            self._newest, self.rate = arrival, arrival.rate
            self.revision += 1
            self.size = size_within(arrival.frame.width, arrival.frame.height, self.settings.height)
            if demand.watched and (admitted or jumped or first):
                self._wake(urgent=jumped or first)

    def announce(self, signal: Signal, title: str, cause: str) -> None:
        """Show a notice until the next frame."""
        with self._changed:
            if self._newest != (signal, title, cause):
                self._newest = signal, title, cause
                self.revision += 1
                self._wake(urgent=True)

    def refresh(self) -> None:
        """Someone has joined: see that every feed has the present picture."""
        with self._changed:
            self._wake(urgent=True)

    def forget(self) -> None:
        """Give back the frames and the enhancer's buffers."""
        with self._changed:
            self._newest = None
            self.revision += 1
            self._regions = {None: self._new_region()}
            self._audience.passthrough.describe(None)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _new_region(self) -> _Region:
        return _Region(LendingEnhancer(self.settings.method, threads=self._threads, **self.settings.params))

    def _wake(self, urgent: bool) -> None:
        self._due, self._urgent = True, self._urgent or urgent
        self._changed.notify()

    def _fps(self, arrival: Arrival) -> float | None:
        limit = least(self.settings.fps, self._audience.demand.fps)
        return limit if limit and limit < arrival.rate else None

    def _run(self) -> rounds.Steps:
        while True:
            yield rounds.Stage.ENHANCE if self._in_rounds else None
            with self._changed:
                is_due = self._await_work()
                if self._closed:
                    return
                if not is_due:
                    continue
                newest, revision, urgent = self._newest, self.revision, self._urgent
                self._due = self._urgent = False
            if newest is not None and self._audience.renditions:
                self._show(newest, revision, urgent)
            del newest

    def _await_work(self) -> bool:
        """False if a round has nothing to show, or if the work is to move between threads first."""
        was_in_rounds, self._in_rounds = self._in_rounds, self._suits_rounds()
        if was_in_rounds or self._in_rounds:
            return was_in_rounds and self._in_rounds and self._due_in_round()
        while not (self._due or self._closed or self._left_behind()):
            self._changed.wait(_STILL_SECONDS if self._audience.feeds else None)
        return True

    def _suits_rounds(self) -> bool:
        newest, demand = self._newest, self._audience.demand
        if not isinstance(newest, Arrival):
            return False
        size = size_within(
            newest.frame.width, newest.frame.height, least(demand.height, self.settings.height)
        )
        return demand.suits_rounds(*size, newest.rate)

    def _due_in_round(self) -> bool:
        assert isinstance(self._newest, Arrival)
        now, fps = time.monotonic(), self._fps(self._newest) or rounds.RATE
        if self._shown_revision == self.revision:
            return self._due
        if not (self._throttle.admits(now, fps if fps < rounds.RATE else None) or self._urgent):
            return False
        for _ in range(int(rounds.overrun() * fps + 0.75)):
            self._meters.dropped.add()
        return True

    def _left_behind(self) -> bool:
        newest, now = self._newest, time.monotonic()
        return (
            isinstance(newest, Arrival)
            and bool(self._audience.feeds)
            and self._shown_revision != self.revision
            and now - newest.time > max(_STILL_SECONDS, 2 / newest.rate)
            and self._throttle.admits(now, self._fps(newest))
        )

    def _show(self, newest: Arrival | Notice, revision: int, urgent: bool) -> None:
        renditions = self._audience.renditions
        if isinstance(newest, Arrival):
            for crop, region in self._regions_for(renditions).items():
                wanted = [rendition for rendition in renditions if rendition.crop == crop]
                if wanted:
                    self._audience.show(self._picture(region, newest, wanted, revision), urgent)
                else:
                    region.picture = None
        else:
            self.error = None
            self._audience.show(self._notice(*newest, revision), urgent)
        self._shown_revision = revision
        with self._changed:
            if isinstance(newest, Arrival) and self._newest is not None:
                self._audience.passthrough.describe(self._unaltered(newest))
            else:
                self._audience.passthrough.describe(None)

    def _unaltered(self, arrival: Arrival) -> Unaltered:
        settings, whole, size = (
            self.settings,
            self._regions[None],
            (arrival.frame.width, arrival.frame.height),
        )
        views: tuple[View, ...] = ()
        resampled = size != self.size or (settings.fps or arrival.rate) < arrival.rate
        if arrival.as_sent and not (resampled or settings.rotate or settings.aspect or self.error):
            enhanced = whole.picture is not None and whole.picture.enhanced is not None
            views = ("original", "enhanced") if enhanced and whole.daylight.holds else ("original",)
        return Unaltered(views, size, arrival.rate)

    def _regions_for(self, renditions: list[Rendition]) -> dict[Crop | None, _Region]:
        """The whole frame comes first, so that it never waits for somebody's zoom."""
        crops = dict.fromkeys([None, *(rendition.crop for rendition in renditions)])
        with self._changed:
            self._regions = {crop: self._regions.get(crop) or self._new_region() for crop in crops}
            return self._regions

    def _picture(
        self, region: _Region, arrival: Arrival, wanted: list[Rendition], revision: int
    ) -> FramePair:
        picture = region.picture
        if not (picture and picture.revision == revision and all(map(picture.serves, wanted))):
            try:
                picture = self._enhance(region, arrival, wanted, revision)
                self.error = None
            except Exception as error:
                if self.error is None:
                    log.exception("%s: cannot enhance", self._name)
                self.error = f"enhancing failed: {type(error).__name__}: {error}"
                region.enhancer.reset()
                picture = self._notice("lost", "No picture", self.error, revision)
        region.picture = picture
        return picture

    def _notice(self, signal: Signal, title: str, cause: str, revision: int) -> FramePair:
        frame = notice(title, cause, self.size or size_within(1280, 720, self.settings.height))
        return FramePair(frame, frame, time.monotonic(), revision, _NOTICE_RATE, signal=signal)

    def _enhance(
        self, region: _Region, arrival: Arrival, wanted: list[Rendition], revision: int
    ) -> FramePair:
        started, crop = time.monotonic(), wanted[0].crop
        heights = [rendition.height for rendition in wanted]
        tallest = max(filter(None, heights)) if all(heights) else None
        unreduced = cropped(arrival.frame, crop)
        original = scaled_down(unreduced, least(tallest, self.settings.height))
        reduced_to = least(tallest, arrival.reduced_to)
        if reduced_to and reduced_to >= (self.settings.height or 1 << 30):
            reduced_to = None
        again = arrival is region.last_enhanced
        enhanced = None
        if any(rendition.view != "original" for rendition in wanted):
            if again and started - arrival.time > max(_STILL_SECONDS, 2 / arrival.rate):
                region.enhancer.reset()  # a paused frame shows the new settings in full, with no smoothing
            enhanced = region.enhancer.process_reduced(
                original, unreduced, started if again else arrival.time
            )
            region.last_enhanced = arrival
            region.daylight.note(started, enhanced is original, region.enhancer.report)
            self._meters.stages["enhance"].add(time.monotonic() - started)
        rate = self._fps(arrival) or arrival.rate
        stamp = started if again else arrival.time
        return FramePair(original, enhanced, stamp, revision, rate, reduced_to, crop=crop)
