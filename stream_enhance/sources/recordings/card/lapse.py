"""How fast a time-lapse clip plays. No file says so, but the next one begins when this one's time is up."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import pairwise
from math import inf, isclose
from pathlib import Path

from stream_enhance.sources.recordings.card.scanning import CardFile

# Cameras take 1 to 15 pictures a second, and play 25 to 60.
_USUAL = (1, 2, 3, 5, 6, 10, 12, 15, 25, 30, 60)
_TOLERANCE = 0.01
_SHORTEST_PARKED = 10.0  # seconds; shorter clips that come regularly may just be set off regularly


def paces_of(files: Iterable[CardFile], seconds_of: Callable[[CardFile], float]) -> dict[Path, float | None]:
    """The seconds that pass in one second of each time-lapse clip, or None where that cannot be told.

    Give all the files of a folder. Those that play in real time are left out.
    """
    series: dict[tuple[Path, str | None, bool, str], dict[datetime, list[CardFile]]] = defaultdict(dict)
    paces: dict[Path, float | None] = {}
    for file in files:
        naming = file.naming
        if naming.time and naming.mode:
            key = file.path.parent, naming.camera, naming.preview, naming.mode
            series[key].setdefault(naming.time, []).append(file)
        elif naming.mode == "lapse":
            paces[file.path] = None
    for (*_, mode), by_time in series.items():
        times = sorted(by_time)
        lengths = [seconds_of(by_time[time][0]) for time in times]
        shortest = _SHORTEST_PARKED if mode == "parking" else 0.0
        ratios = [
            (later - earlier).total_seconds() / length if length > shortest else inf
            for (earlier, later), length in zip(pairwise(times), lengths, strict=False)
        ]
        for time, pace in zip(times, _paces(ratios, certain=mode == "lapse"), strict=True):
            paces |= {file.path: pace for file in by_time[time] if pace != 1}
    return paces


def _paces(ratios: list[float], certain: bool) -> list[float | None]:
    """For each clip, from how many times its own length passed until the next began.

    A pause makes a ratio too large, so one counts only if its neighbour agrees. Unless they are `certain`
    to be time-lapses, the clips are those of a parking mode, which may as well record in real time.
    """
    steady: list[float | None] = [None] * (len(ratios) + 1)
    for index, (one, other) in enumerate(pairwise(ratios)):
        if 1 <= one < inf and isclose(one, other, rel_tol=_TOLERANCE):
            steady[index : index + 3] = [_usual(one) or (one if certain else None)] * 3
    if not certain:
        return [pace or 1 for pace in steady]
    least = min(ratios, default=inf)
    known = {pace for pace in steady if pace}
    otherwise = _usual(least) if len(known) <= 1 else None
    return [pace or otherwise for pace in steady]


def _usual(ratio: float) -> float | None:
    return next((pace for pace in _USUAL if isclose(ratio, pace, rel_tol=_TOLERANCE)), None)
