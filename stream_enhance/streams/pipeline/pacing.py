"""Decide when a stream's newest frame is worked on."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from stream_enhance.outputs.audience import Audience
from stream_enhance.outputs.composing import Signal
from stream_enhance.outputs.meters import Meters, Throttle
from stream_enhance.outputs.rendition import least
from stream_enhance.scheduling.scheduler import Task
from stream_enhance.sources.base import Frame
from stream_enhance.streams.settings import StreamSettings

_SOONEST_OVERDUE = 0.15  # seconds
_INTERVALS_TO_OVERDUE = 2


@dataclass(frozen=True)
class Arrival:
    frame: Frame
    rate: float
    """The nominal frames a second, going by the frames so far."""

    def next_is_overdue(self, now: float) -> bool:
        """As when a recording is paused."""
        return now - self.frame.arrived > max(_SOONEST_OVERDUE, _INTERVALS_TO_OVERDUE / self.rate)


class Notice(NamedTuple):
    signal: Signal
    title: str
    cause: str


class Pacer:
    """Holds one frame. A newer one replaces it, so that overload costs frame rate and never delay.

    `show` gets the frame, its revision, and whether it is urgent.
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
        self._lock = threading.Lock()
        self._task = Task(self._take_turn, stage="enhance")
        self._throttle = Throttle()
        self._due = self._urgent = False
        self._shown_revision = -1

    def limit_for(self, arrival: Arrival) -> float | None:
        """The frames a second that are wanted, if that is fewer than arrive."""
        limit = least(self.settings.fps, self._audience.demand.fps)
        return limit if limit and limit < arrival.rate else None

    def offer(self, arrival: Arrival, urgent: bool) -> None:
        with self._lock:
            admitted = self._throttle.admits(arrival.frame.arrived, self.limit_for(arrival))
            if self._due and admitted and not self._urgent:
                self._meters.skipped(self.revision)
            self.newest = arrival
            self.revision += 1
            if self._audience.demand.watched and (admitted or urgent):
                self._wake(urgent)

    def replace(self, newest: Notice | None) -> None:
        """Put a notice in place of the frame. None only frees the frame."""
        with self._lock:
            changed, self.newest = newest != self.newest, newest
        if changed:
            self.refresh(changed=True)

    def refresh(self, changed: bool = False) -> None:
        """Show the present picture again, at once."""
        with self._lock:
            self.revision += changed
            if self.newest and self._audience.renditions:
                self._wake(urgent=True)

    def show_if_left_behind(self) -> None:
        """Call it a few times a second. The rate limit may have held back a frame that no other follows."""
        with self._lock:
            newest, now = self.newest, time.monotonic()
            if (
                isinstance(newest, Arrival)
                and self._audience.feeds
                and self._shown_revision != self.revision
                and not self._due
                and newest.next_is_overdue(now)
                and self._throttle.admits(now, self.limit_for(newest))
            ):
                self._wake(urgent=False)

    def _wake(self, urgent: bool) -> None:
        if not self._due:
            self._task.wake()
        self._due, self._urgent = True, self._urgent or urgent

    def _take_turn(self) -> None:
        with self._lock:
            newest, revision, urgent = self.newest, self.revision, self._urgent
            self._due = self._urgent = False
            self._shown_revision = revision
        if newest is not None and self._audience.renditions:
            self._show(newest, revision, urgent)
