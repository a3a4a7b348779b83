"""Decide which stream killed a worker, and when each of its streams may open again. No I/O."""

from collections.abc import Mapping
from dataclasses import dataclass

_STRIKES = 3  # before a stream is set aside
_MEMORY_SECONDS = 600.0  # of running well, after which a stream's strikes are forgotten
_FIRST_PAUSE, _LONGEST_PAUSE = 30.0, 600.0
_SUSPECT_SECONDS = 15.0  # after it started, in which a stream is blamed for a death that names none
_SPACING = 5.0  # seconds between streams that open one at a time: enough to connect and decode a keyframe


@dataclass
class Conduct:
    """What is remembered of one stream. Times are those of `time.monotonic`."""

    started: float
    """When it was last opened, changed or first watched. It lies ahead while the stream must wait."""
    strikes: int = 0
    pause_ends: float = 0.0
    """That of its last strike."""
    verdict: str | None = None
    """Why it is set aside."""


class Blame:
    """For one worker.

    A crash or a stuck frame names its stream. A death that names none, as for lack of memory, is blamed on
    the stream that started last. Once that has happened twice in a row, the streams open one at a time, so
    that the next death tells them apart.
    """

    def __init__(self) -> None:
        self._guesses = 0

    def judge(self, streams: Mapping[int, Conduct], named: int | None, how: str, now: float) -> int | None:
        """Sets when each stream starts again, and gives the one that it has set aside."""
        culprit = _last_started(streams, now) if named is None else named
        self._guesses = self._guesses + 1 if named is None and culprit is not None else 0
        for conduct in streams.values():
            if conduct.started <= now:
                conduct.verdict = None
        guilty = None if culprit is None else streams.get(culprit)  # a source that was only tried is none
        if guilty:
            _strike(guilty, how, now)
        spacing = _SPACING if self._guesses >= _STRIKES - 1 else 0.0
        going_on = [conduct for conduct in streams.values() if conduct.verdict is None]
        for turn, conduct in enumerate(sorted(going_on, key=lambda conduct: conduct.strikes)):
            conduct.started = now + turn * spacing
        return culprit if guilty and guilty.verdict else None


def _last_started(streams: Mapping[int, Conduct], now: float) -> int | None:
    recent = [key for key, conduct in streams.items() if 0 <= now - conduct.started < _SUSPECT_SECONDS]
    return max(recent, key=lambda key: (streams[key].started, streams[key].strikes), default=None)


def _strike(conduct: Conduct, how: str, now: float) -> None:
    conduct.strikes = 1 if now - conduct.pause_ends > _MEMORY_SECONDS else conduct.strikes + 1
    conduct.pause_ends = now
    if conduct.strikes >= _STRIKES:
        pause = min(_FIRST_PAUSE * 2.0 ** min(conduct.strikes - _STRIKES, 10), _LONGEST_PAUSE)
        conduct.started = conduct.pause_ends = now + pause
        conduct.verdict = (
            f"set aside for {pause:.0f} s, since it has ended its worker process {conduct.strikes} times: "
            f"the last one {how}"
        )
