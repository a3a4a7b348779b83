"""Find where a camera's clock was set back, from the counter that runs on in the names of its files."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from stream_enhance.sources.recordings.card.scanning import CardFile

LONGEST_STEP = timedelta(
    hours=3
)  # summer time, or the next time zone; a longer one is a clock that was reset
_NEXT_NUMBER = 8  # the counter may be shared by four cameras, and by a locked clip of each
_OUT_OF_TURN = timedelta(seconds=2)  # the files of two cameras are opened one after the other
_LEAST_COUNTING = 0.8  # share of the steps that must be small, or the number is no counter


class _Numbered(NamedTuple):
    serial: int
    time: datetime
    file: CardFile


def clock_shifts(files: Iterable[CardFile]) -> dict[CardFile, timedelta]:
    """What to add to the times in the names, so that they go forward. Most files need nothing."""
    numbered = [
        _Numbered(file.naming.serial, file.naming.time, file)
        for file in files
        if file.naming.time and file.naming.serial is not None
    ]
    shifts = _shifts(numbered)
    if shifts is None:  # the counter starts again, so it holds only among files that are close in time
        shifts = {file: by for near in _sessions(numbered) for file, by in (_shifts(near) or {}).items()}
    return shifts


def _sessions(numbered: list[_Numbered]) -> Iterator[list[_Numbered]]:
    session: list[_Numbered] = []
    for each in sorted(numbered, key=lambda each: each.time):
        if session and each.time - session[-1].time > LONGEST_STEP:
            yield session
            session = []
        session.append(each)
    yield session


def _shifts(numbered: list[_Numbered]) -> dict[CardFile, timedelta] | None:
    """None if the numbers are not those of one counter."""
    # Locked clips may have a counter of their own, and may start before the clip that they follow.
    plain = sorted((each for each in numbered if not each.file.naming.locked), key=lambda each: each[:2])
    pairs = list(pairwise(plain))
    if any(a.serial == b.serial and b.time - a.time > _OUT_OF_TURN for a, b in pairs):
        return None
    counting = [(a, b) for a, b in pairs if b.serial - a.serial <= _NEXT_NUMBER]
    if len(counting) < _LEAST_COUNTING * len(pairs):
        return None
    steps_back = [(a, b) for a, b in counting if a.time - b.time > _OUT_OF_TURN]
    if not steps_back:
        return {}
    forward = [(b.time - a.time).total_seconds() for a, b in counting if b.time - a.time > _OUT_OF_TURN]
    usual = timedelta(seconds=median(forward or [60]))
    serials, totals = [0], [timedelta()]
    for a, b in steps_back:
        serials.append(b.serial)
        totals.append(totals[-1] + a.time - b.time + usual)
    shifts = {each.file: totals[bisect_right(serials, each.serial) - 1] for each in plain}
    for each in numbered:
        if each.file not in shifts:
            shifts[each.file] = shifts[_neighbour(plain, each).file]
    return {file: by for file, by in shifts.items() if by}


def _neighbour(plain: list[_Numbered], locked: _Numbered) -> _Numbered:
    """The ordinary clip that was recorded by the same clock: the nearest in time, of those near in number."""
    low, high = (
        bisect_right(plain, locked.serial + reach, key=lambda each: each.serial)
        for reach in (-_NEXT_NUMBER, _NEXT_NUMBER)
    )
    near = [each for each in plain[low:high] if abs(each.time - locked.time) < timedelta(minutes=10)]
    if near:
        return min(near, key=lambda each: (abs(each.serial - locked.serial), abs(each.time - locked.time)))
    return min(plain, key=lambda each: abs(each.time - locked.time))
