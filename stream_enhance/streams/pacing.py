"""Decide when a stream's newest frame is worked on, and on which thread."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import av

from stream_enhance.frames.canvas import size_within
from stream_enhance.outputs.audience import Audience
from stream_enhance.outputs.composing import Signal
from stream_enhance.outputs.meters import Meters, Throttle
from stream_enhance.outputs.rendition import least
from stream_enhance.scheduling import rounds
from stream_enhance.streams.settings import StreamSettings

_STILL_SECONDS = 0.15


@dataclass(frozen=True)
class Arrival:
    frame: av.VideoFrame
    time: float
    rate: float
    reduced_to: int | None = None
    as_sent: bool = False
    full_range: bool = False

    def stands_still(self, now: float) -> bool:
        """Whether the next frame is overdue, as when a recording is paused."""
        return now - self.time > max(_STILL_SECONDS, 2 / self.rate)


class Notice(NamedTuple):
    signal: Signal
    title: str
    cause: str


class Pacer:
    """Holds one frame. A newer one replaces it, so that overload costs frame rate and never delay.

    `show` gets the frame, its revision, and whether it is urgent. A thread runs only while there are frames.
    """

    def __init__(
        self,
        settings: StreamSettings,
        audience: Audience,
        meters: Meters,
        show: Callable[[Arrival | Notice, int, bool], None],
    ) -> None:
        self.newest: Arrival | Notice | None = None
        self.revision = 0
        """Goes up with each frame and each change of settings."""
        self.settings = settings
        self._audience, self._meters, self._show = audience, meters, show
        self._changed = threading.Condition()
        self._throttle = Throttle()
        self._due = self._urgent = self._running = self._in_rounds = False
        self._shown_revision = -1

    def limit_for(self, arrival: Arrival) -> float | None:
        """The frames a second that are wanted, if that is fewer than arrive."""
        limit = least(self.settings.fps, self._audience.demand.fps)
        return limit if limit and limit < arrival.rate else None

    def offer(self, arrival: Arrival, urgent: bool) -> None:
        with self._changed:
            admitted = not self._in_rounds and self._throttle.admits(arrival.time, self.limit_for(arrival))
            if self._due and admitted and not self._urgent:
                self._meters.skipped(self.revision)
            self.newest = arrival
            self.revision += 1
            if self._audience.demand.watched and (admitted or urgent):
                self._wake(urgent)

    def replace(self, newest: Notice | None) -> None:
        """None gives the frame back, and ends the thread."""
        with self._changed:
            if newest != self.newest:
                self.newest = newest
                self.refresh(changed=True)

    def refresh(self, changed: bool = False) -> None:
        """Show the present picture again, at once."""
        with self._changed:
            self.revision += changed
            if self._running or (self.newest and self._audience.renditions):
                self._wake(urgent=True)

    def _wake(self, urgent: bool) -> None:
        self._due, self._urgent = True, self._urgent or urgent
        self._changed.notify()
        if not self._running:
            threading.Thread(target=rounds.run, args=[self._run()], name="enhance", daemon=True).start()
            self._running = True

    def _run(self) -> rounds.Steps:
        while True:
            yield rounds.Stage.ENHANCE if self._in_rounds else None
            with self._changed:
                if not (self._due or isinstance(self.newest, Arrival)):
                    self._running = self._in_rounds = False
                    return
                if not self._await_work():
                    continue
                newest, revision, urgent = self.newest, self.revision, self._urgent
                self._due = self._urgent = False
            if newest is not None and self._audience.renditions:
                self._show(newest, revision, urgent)
                self._shown_revision = revision
            del newest

    def _await_work(self) -> bool:
        """False if a round has nothing to show, or if the work is to move between threads first."""
        was_in_rounds, self._in_rounds = self._in_rounds, self._suits_rounds()
        if was_in_rounds or self._in_rounds:
            return was_in_rounds and self._in_rounds and self._due_in_round()
        while not (self._due or self._left_behind()):
            self._changed.wait(_STILL_SECONDS if self._audience.feeds else None)
        return True

    def _suits_rounds(self) -> bool:
        newest, demand = self.newest, self._audience.demand
        if not isinstance(newest, Arrival):
            return False
        size = size_within(
            newest.frame.width, newest.frame.height, least(demand.height, self.settings.height)
        )
        return demand.suits_rounds(*size, newest.rate)

    def _due_in_round(self) -> bool:
        assert isinstance(self.newest, Arrival)
        if self._shown_revision == self.revision:
            return self._due
        fps = self.limit_for(self.newest) or rounds.RATE
        if not (self._throttle.admits(time.monotonic(), fps if fps < rounds.RATE else None) or self._urgent):
            return False
        for _ in range(int(rounds.overrun() * fps + 0.75)):
            self._meters.dropped.add()
        return True

    def _left_behind(self) -> bool:
        """Whether the rate limit has held back a frame that no other follows."""
        newest, now = self.newest, time.monotonic()
        return (
            isinstance(newest, Arrival)
            and bool(self._audience.feeds)
            and self._shown_revision != self.revision
            and newest.stands_still(now)
            and self._throttle.admits(now, self.limit_for(newest))
        )
