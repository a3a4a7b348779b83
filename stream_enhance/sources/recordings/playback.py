"""Play a file or a folder of segments in real time, under a viewer's control."""

import threading
import time
from collections.abc import Collection, Generator, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import av

from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.sources.base import Frame, Mark, Record, SelfTimedSource, Sound
from stream_enhance.sources.recordings.cursor import Cursor
from stream_enhance.sources.recordings.loading import load_timeline
from stream_enhance.sources.recordings.sound import SAMPLE_RATE, read_sound
from stream_enhance.sources.recordings.timeline import Timeline

SLOWEST, FASTEST = 0.25, 4.0
_SOUND_FRAME = SAMPLE_RATE // 50
_SOUND_SLACK = 0.1  # seconds; it is timed by a thread, which may wake late
_MOST_LATE = 0.3  # seconds; later than this the machine cannot keep up, and playback slows instead of racing
_LONGEST_WAIT = 0.1  # seconds between updates of the position while one picture stays on screen


@dataclass(frozen=True)
class Controls:
    position: float = 0.0
    paused: bool = False
    rate: float = 1.0
    loop: bool = True
    ended: bool = False
    shown: float = 0.0  # the position of the picture on screen, which in a gap lies well before `position`


@dataclass(frozen=True)
class Place:
    """All that a viewer has chosen of a recording."""

    controls: Controls
    drive: Path | None
    camera: str | None
    mirrored: tuple[str, ...]

    def to_the_second(self) -> "Place":
        return replace(self, controls=replace(self.controls, position=int(self.controls.position), shown=0))


@dataclass(frozen=True)
class Playing:
    """A `Recording` at one moment."""

    path: Path
    timeline: Timeline
    place: Place
    settled: bool

    @property
    def played(self) -> Path:
        return self.place.drive or self.path


@dataclass(frozen=True)
class _Move:
    """A seek, then steps from there. Without a position the steps count from the picture on screen."""

    position: float | None
    steps: int


class NoFootage(ValueError):
    """A camera did not record the moment that is on screen."""

    def __init__(self, camera: str) -> None:
        super().__init__(f"the camera {camera!r} has no footage of this moment")
        self.camera = camera


def _check(timeline: Timeline, position: float | None, rate: float | None) -> None:
    if position is not None and not 0 <= position <= timeline.duration + 0.05:
        raise ValueError(f"position must be from 0 to {timeline.duration:.3f} seconds")
    if rate is not None and not SLOWEST <= rate <= FASTEST:
        raise ValueError(f"rate must be from {SLOWEST:g} to {FASTEST:g}")


class Recording:
    """A file or folder and the place in it. It outlives the sources that play it."""

    def __init__(self, path: Path, loop: bool = True, max_pixels: int = MAX_PIXELS) -> None:
        self.path = path
        self.max_pixels = max_pixels
        self.timeline = load_timeline(path, max_pixels)
        self.drive: Path | None = None
        """The one drive of the folder that is played, if not all are."""
        self.mirrored: tuple[str, ...] = ()
        self.controls = Controls(loop=loop)
        self._loading = threading.Lock()
        self._changed = threading.Condition()
        self._move: _Move | None = None
        self._mover: _Player | None = None  # the source that is carrying a move out

    @property
    def has_sound(self) -> bool:
        return self.timeline.has_sound

    @property
    def paused(self) -> bool:
        return self.controls.paused

    @property
    def played(self) -> Path:
        return self.drive or self.path

    def snapshot(self) -> Playing:
        with self._changed:
            place = Place(self.controls, self.drive, self.timeline.chosen_camera, self.mirrored)
            return Playing(self.path, self.timeline, place, self.settled)

    def return_to(self, place: Place) -> None:
        """It blocks, and raises as `choose` does."""
        was = place.controls
        controls = {"position": was.position, "paused": was.paused, "rate": was.rate, "loop": was.loop}
        self.choose(place.drive or "all", place.camera, place.mirrored, True, **controls)

    def choose(
        self,
        drive: Path | Literal["all"] | None,
        camera: str | None,
        mirrored: Collection[str] | None = None,
        nearest: bool = True,
        **controls: Any,
    ) -> None:
        """Another drive from its start, or the same moment from another camera, and then `control`.

        All or nothing. It blocks, and raises `SourceError` and `ValueError`. A camera that did not record
        the moment shows the `nearest` that it did, or else `NoFootage` is raised.
        """
        with self._loading:
            chosen = self.drive if drive is None else None if drive == "all" else drive
            path, flipped = chosen or self.path, self.mirrored if mirrored is None else tuple(mirrored)
            before = self.timeline if drive is None else load_timeline(path, self.max_pixels)
            timeline = load_timeline(path, self.max_pixels, camera or before.chosen_camera, flipped)
            _check(timeline, controls.get("position"), controls.get("rate"))
            if unknown := set(mirrored or ()) - {"", *timeline.cameras}:
                raise ValueError(f"there is no camera {min(unknown)!r} to mirror")
            with self._changed:
                position = self.controls.position if drive is None else 0.0
                if timeline.main_camera != before.main_camera:
                    moment = self.controls.shown if drive is None else 0.0
                    if not nearest and timeline.position_of(before, moment) is None:
                        raise NoFootage(timeline.main_camera)
                    position = timeline.same_moment(before, position)
                self.drive, self.mirrored = chosen, flipped
                self.timeline, self._move = timeline, _Move(position, 0)
                self.controls = replace(self.controls, position=position, shown=position, ended=False)
                self.control(**controls)

    def _reload(self) -> None:
        """Cameras add and overwrite segments, so each new source looks at the folder again."""
        with self._loading:
            camera = self.timeline.chosen_camera
            self.timeline = load_timeline(self.played, self.max_pixels, camera, self.mirrored)

    def open(self) -> SelfTimedSource:
        """A source that starts with the picture at the present position, even when paused."""
        return _Player(self)

    def control(
        self,
        position: float | None = None,
        paused: bool | None = None,
        rate: float | None = None,
        loop: bool | None = None,
        step: int = 0,
    ) -> None:
        """Change any of the controls, all or nothing. A step, in frames either way, also pauses."""
        _check(self.timeline, position, rate)
        with self._changed:
            now = self.controls
            paused = bool(step) or (now.paused if paused is None else paused)
            if position is None and now.ended and not paused:
                position = 0.0
            if position is not None:
                position = min(position, self.timeline.duration)
                self._move = _Move(position, step)
            elif step:  # steps that come faster than they are shown add up
                waiting = self._move or _Move(None, 0)
                self._move = _Move(waiting.position, waiting.steps + step)
            self.controls = Controls(
                position=now.position if position is None else position,
                paused=paused,
                rate=rate or now.rate,
                loop=now.loop if loop is None else loop,
                ended=now.ended and self._move is None,
                shown=now.shown if position is None else position,
            )
            self._changed.notify_all()

    @property
    def settled(self) -> bool:
        """Whether the picture of the last seek or step has been handed over."""
        with self._changed:
            return self._move is None and self._mover is None


class _Player(SelfTimedSource):
    def __init__(self, recording: Recording) -> None:
        super().__init__()
        self._recording = recording
        self._closed = False
        self._clock: _Clock | None = None
        self._sound: _Sound | None = None

    def close(self) -> None:
        with self._recording._changed:
            self._closed = True
            self._recording._changed.notify_all()

    def records(self) -> Generator[Record, None, None]:
        recording = self._recording
        recording._reload()
        self._timeline = recording.timeline
        self._cursor = Cursor(self._timeline)
        with recording._changed:
            waiting = recording._move or _Move(None, 0)
            position = recording.controls.position if waiting.position is None else waiting.position
            recording._move = _Move(min(position, recording.timeline.duration), waiting.steps)
        try:
            while True:
                with recording._changed:
                    while recording.paused and recording._move is None and not self._closed:
                        self._stop_clock()
                        recording._changed.wait()
                    if self._closed:
                        return
                    move, recording._move = recording._move, None
                    recording._mover = self if move else None
                    timeline = recording.timeline
                if move and timeline is not self._timeline:
                    self._cursor.close()
                    self._timeline, self._cursor = timeline, Cursor(timeline)
                    if move.position is None:
                        move = _Move(recording.controls.position, move.steps)
                yield from self._play_on() if move is None else self._go(move)
                self._settle()
        finally:
            self._settle()
            self._stop_clock()
            self._cursor.close()

    def _settle(self) -> None:
        with self._recording._changed:
            if self._recording._mover is self:  # a closed source may end after the next one has begun
                self._recording._mover = None

    def _go(self, move: _Move) -> Iterator[Record]:
        self._stop_clock()
        cursor = self._cursor
        if move.position is not None:
            cursor.go(move.position)
        if move.steps < 0:
            cursor.back(-move.steps)
        else:
            cursor.advance(move.steps)
        if move.position is not None or move.steps < 0:
            yield Mark.JUMP
        picture = cursor.picture
        with self._recording._changed:
            if self._recording._move is None or self._recording._move.position is None:
                position = picture.time if move.position is None or move.steps else move.position
                self._update(position=position, shown=picture.time)
        yield Frame(picture.frame())

    def _play_on(self) -> Iterator[Record]:
        """Yield what is due next, or wait a little for it."""
        recording, timeline = self._recording, self._timeline
        controls = recording.controls
        if self._clock is None or self._clock.rate != controls.rate:
            self._stop_clock()
            self._clock = _Clock(controls.position, controls.rate)
        clock = self._clock
        if not (self.demand.sound and timeline.has_sound):
            self._sound = None
        elif self._sound is None:
            self._sound = _Sound(timeline, clock.now(), clock.rate)
        stride = self._stride(clock.rate)
        picture = self._cursor.peek(stride)
        frame = picture.frame() if picture else None
        picture_due = picture.time if picture else max(timeline.duration, self._cursor.picture.time)
        sound = self._sound if self._sound and self._sound.due < picture_due else None
        due = sound.due if sound else picture_due

        with recording._changed:
            if recording.controls is not controls or self._closed:
                return
            if (wait := clock.until(due)) > 0 and recording._changed.wait(min(wait, _LONGEST_WAIT)):
                return
            if recording.controls is not controls:
                return
            if wait < -_MOST_LATE:
                clock.set(due)
            if sound or wait > _LONGEST_WAIT:
                if (now := min(clock.now(), due)) - controls.position >= _LONGEST_WAIT:
                    self._update(position=now)
                if wait > _LONGEST_WAIT:
                    return
            elif picture:
                self._cursor.advance(stride, keep=False)
                self._update(position=picture.time, shown=picture.time)
            elif controls.loop:
                recording._move = _Move(0.0, 0)
            else:
                self._update(position=picture_due, paused=True, ended=True)
        if sound:
            yield Sound(sound.take(), time.monotonic(), _SOUND_SLACK)
        elif frame:
            yield Frame(frame)

    def _stride(self, rate: float) -> int:
        """How far on the next picture worth showing is. Fast playback shows as many a second as normal."""
        timeline, shown = self._timeline, self._cursor.picture.time
        frame_rate = max(timeline.clips[timeline.index_at(shown)].frame_rate, 30)
        earliest, stride = shown + (0.9 * rate / frame_rate if rate >= 2 else 0), 1
        while (
            (picture := self._cursor.peek(stride))
            and picture.time < earliest
            and self._cursor.peek(stride + 1)
        ):
            stride += 1
        return stride

    def _update(self, **changes: float | bool) -> None:
        self._recording.controls = replace(self._recording.controls, **changes)  # type: ignore[arg-type]

    def _stop_clock(self) -> None:
        self._clock = self._sound = None


class _Clock:
    """Ties positions in the recording to the wall clock."""

    def __init__(self, position: float, rate: float) -> None:
        self.rate = rate
        self.set(position)

    def set(self, position: float) -> None:
        self._zero = time.monotonic() - position / self.rate

    def now(self) -> float:
        return (time.monotonic() - self._zero) * self.rate

    def until(self, position: float) -> float:
        return (position - self.now()) / self.rate


class _Sound:
    """The sound from one position on, with the position at which its next frame is due."""

    def __init__(self, timeline: Timeline, start: float, rate: float) -> None:
        self._start, self._rate = start, rate
        self._frames = read_sound(timeline, start, timeline.duration, _SOUND_FRAME, rate)
        self._next = next(self._frames, None)

    @property
    def due(self) -> float:
        return float("inf") if self._next is None else self._start + (self._next.time or 0) * self._rate

    def take(self) -> av.AudioFrame:
        frame, self._next = self._next, next(self._frames, None)
        assert frame is not None
        return frame
