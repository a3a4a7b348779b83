"""NMEA 0183's RMC sentence, as BlackVue, Thinkware, Mio, Nextbase and Vantrue store it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import reduce
from itertools import chain
from operator import xor

from stream_enhance.sources.recordings.gps.fix import (
    KNOT,
    Fix,
    GpsMessage,
    checked_fix,
    from_minutes,
    timed_by_clock,
)

MARK = b"RMC,"
# BlackVue puts its own clock in front, in milliseconds. Thinkware leaves out the dollar sign.
_SENTENCE = re.compile(rb"(?:\[(\d{13})\])?\$?((?:G[A-Z]|BD)RMC,[-\w.,]{8,100})(?:\*([0-9A-Fa-f]{2}))?")
STAMP = re.compile(rb"\[(\d{13})\]")
_NOT_MEASURED = {"N", "E", "M", "S"}  # the modes: no fix, estimated, typed in, simulated


def read_log(text: bytes) -> list[Fix]:
    """The fixes of a log that starts with its clip."""
    sentences = list(_SENTENCE.finditer(text))
    checked = _keeps_checksums(sentences)
    reports = [_checked_report(found, checked) for found in sentences]
    first = STAMP.search(text)
    if first is None:
        return list(timed_by_clock(reports))
    return [
        fix._replace(seconds=(int(found[1]) - int(first[1])) / 1000)
        for found, (_, fix) in zip(sentences, reports, strict=True)
        if found[1] and fix
    ]


def reports_in(records: Iterable[bytes]) -> list[list[GpsMessage]]:
    """Those of each record of one camera."""
    sentences = [list(_SENTENCE.finditer(record)) for record in records]
    checked = _keeps_checksums(list(chain(*sentences)))
    return [[_checked_report(found, checked) for found in own] for own in sentences]


def _keeps_checksums(sentences: list[re.Match[bytes]]) -> bool:
    """Damage spoils the odd checksum. Where most are wrong, as Nextbase's are, they were never kept up."""
    return 2 * sum(map(_adds_up, sentences)) >= len(sentences)


def _checked_report(found: re.Match[bytes], checked: bool) -> GpsMessage:
    return _report(found[2]) if not checked or _adds_up(found) else GpsMessage()


def _adds_up(found: re.Match[bytes]) -> bool:
    return found[3] is None or int(found[3], 16) == reduce(xor, found[2])


def _report(sentence: bytes) -> GpsMessage:
    with suppress(ValueError):
        _, clock, status, north, ns, east, ew, knots, _, date, *rest = sentence.decode().split(",")
        if len(date) != 6 or len(clock) < 6:
            return GpsMessage()
        time = datetime.strptime(date + clock[:6], "%d%m%y%H%M%S").replace(tzinfo=UTC)
        time += timedelta(seconds=float("0" + clock[6:]) % 1)
        if status != "A" or ns not in ("N", "S") or ew not in ("E", "W") or _NOT_MEASURED & set(rest[2:3]):
            return GpsMessage(time)
        place = from_minutes(float(north), ns == "S"), from_minutes(float(east), ew == "W")
        return GpsMessage(time, checked_fix(time, *place, float(knots) * KNOT if knots else None))
    return GpsMessage()
