"""Decide which stream killed a worker, and when each of its streams may open again. No I/O."""

from collections.abc import Mapping
from dataclasses import dataclass

_CRASHES_TO_SET_ASIDE = 3
_FORGET_SECONDS = 600.0  # of running well, after which a stream's crashes are forgotten
_FIRST_PAUSE, _LONGEST_PAUSE = 30.0, 600.0  # seconds for which it is set aside, doubling each time
_MOST_DOUBLINGS = 10  # keeps the power from overflowing
SUSPECT_SECONDS = 15.0  # after it started, in which a stream is blamed for a death that names none
_STAGGER_SECONDS = 5.0  # between streams that open one at a time: enough to connect and decode a keyframe


@dataclass
class CrashRecord:
    """The deaths of a worker that one stream was blamed for. Times are those of `time.monotonic`."""

    started: float
    """When it was last opened, changed or first watched. It lies ahead while the stream must wait."""
    count: int = 0
    pause_ends: float = 0.0
    """When the pause after its last crash ends. Without a pause, it is the time of that crash."""
    set_aside_reason: str | None = None
    """Why it is set aside."""


class Blame:
    """For one worker.

    A crash or a stuck frame names its stream. A death that names none, as for lack of memory, is blamed on
    the stream that started last. Once that has happened twice in a row, the streams open one at a time, so
    that the next death tells them apart.
    """

    def __init__(self) -> None:
        self._untraced = 0

    def assign(
        self, streams: Mapping[int, CrashRecord], traced: int | None, how: str, now: float
    ) -> int | None:
        """Set when each stream starts again, and return the key of the one that is set aside, if any.

        `traced` is the key that a traceback or a stuck task gave, and `how` says how the worker ended.
        """
        culprit = _last_started(streams, now) if traced is None else traced
        self._untraced = self._untraced + 1 if traced is None and culprit is not None else 0
        for record in streams.values():
            if record.started <= now:
                record.set_aside_reason = None
        blamed = None if culprit is None else streams.get(culprit)  # a probe's key has no record
        if blamed:
            _count_crash(blamed, how, now)
        stagger = _STAGGER_SECONDS if self._untraced >= _CRASHES_TO_SET_ASIDE - 1 else 0.0
        resuming = [record for record in streams.values() if record.set_aside_reason is None]
        for turn, record in enumerate(sorted(resuming, key=lambda record: record.count)):
            record.started = now + turn * stagger
        return culprit if blamed and blamed.set_aside_reason else None


def _last_started(streams: Mapping[int, CrashRecord], now: float) -> int | None:
    recent = [key for key, record in streams.items() if 0 <= now - record.started < SUSPECT_SECONDS]
    return max(recent, key=lambda key: (streams[key].started, streams[key].count), default=None)


def _count_crash(record: CrashRecord, how: str, now: float) -> None:
    record.count = 1 if now - record.pause_ends > _FORGET_SECONDS else record.count + 1
    record.pause_ends = now
    if record.count >= _CRASHES_TO_SET_ASIDE:
        doublings = min(record.count - _CRASHES_TO_SET_ASIDE, _MOST_DOUBLINGS)
        pause = min(_FIRST_PAUSE * 2.0**doublings, _LONGEST_PAUSE)
        record.started = record.pause_ends = now + pause
        record.set_aside_reason = (
            f"set aside for {pause:.0f} s, since it has ended its worker process {record.count} times: "
            f"the last one {how}"
        )
