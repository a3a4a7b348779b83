"""The subtitles in which DJI's drones note where they are."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from stream_enhance.sources.recordings.gps.fix import Fix, checked_fix

_NUMBER = r"(-?\d{1,6}(?:\.\d+)?)"
_CUE = re.compile(r"(\d\d):(\d\d):(\d\d)[,.](\d{3}) *-->.*")
# Some firmwares spell it "longtitude".
_NAMED = re.compile(rf"\[latitude ?: ?{_NUMBER}\] ?\[longt?itude ?: ?{_NUMBER}\]")
# The longitude comes first. The dialect whose third number ends in M differs in that, and is not read.
_LISTED = re.compile(rf"GPS ?\({_NUMBER}, ?{_NUMBER}, ?{_NUMBER}\)")
_SPEED = re.compile(rf"H\.S {_NUMBER} ?m/s")
_CLOCK = re.compile(r"(\d{4})[-.](\d\d?)[-.](\d\d?) (\d\d?):(\d\d):(\d\d)(?:[,.](\d{3}))?")


def read_subtitles(data: bytes) -> list[Fix]:
    parts = _CUE.split(data.decode(errors="replace"))[1:]
    return [
        fix._replace(seconds=int(hours) * 3600 + int(minutes) * 60 + int(seconds) + int(thousandths) / 1000)
        for hours, minutes, seconds, thousandths, text in zip(*[iter(parts)] * 5, strict=True)
        if (fix := read_cue(text))
    ]


def read_cue(text: str) -> Fix | None:
    if named := _NAMED.search(text):
        north, east = named.groups()
    elif listed := _LISTED.search(text):
        east, north, _ = listed.groups()
    else:
        return None
    speed = _SPEED.search(text)
    return checked_fix(_local_time(text), float(north), float(east), float(speed[1]) if speed else None)


def _local_time(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        if clock := _CLOCK.search(text):
            year, month, day, hour, minute, second, thousandths = map(int, clock.groups("0"))
            return datetime(year, month, day, hour, minute, second) + timedelta(milliseconds=thousandths)
    return None
