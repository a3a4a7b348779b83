"""Read and write GPX tracks."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from xml.sax.saxutils import escape

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from stream_enhance.sources.recordings.gps.fix import Fix, checked_fix, seconds_between

MARK = re.compile(rb"<(?:\w+:)?gpx[\s>]")
_DEEPEST = 32  # elements; a point's extensions lie seven deep
_MOST_NAMES = 1000  # of elements, attributes and namespaces, each of which the parser remembers
_MOST_TAGS = 5_000_000
_PIECE, _LONGEST_ELEMENT = 1 << 16, 1 << 20  # bytes
_BREAK = 10.0  # seconds without a fix, after which no line is drawn to the next one
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
# GPX 1.1 has no speed of its own, so it goes into Garmin's extension.
_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="stream-enhance" xmlns="http://www.topografix.com/GPX/1/1" '
    'xmlns:gpxtpx="http://www.garmin.com/xmlschemas/TrackPointExtension/v2">'
)


class PastLimit(Exception):
    """The message names the limit."""


def read_gpx(data: bytes) -> list[Fix]:
    """The track's points, with seconds from the first. Those are not a number for a point without a time.

    Raises `PastLimit`.
    """
    fixes = _points(data)
    start = next((fix.time for fix in fixes if fix.time), None)
    return [fix._replace(seconds=seconds_between(start, fix.time)) for fix in fixes]


def gpx_text(fixes: Iterable[Fix], name: str = "") -> str:
    """A GPX 1.1 document. A time whose zone is unknown is written without one."""
    lines = [_OPENING, f"<trk><name>{escape(_NOT_XML.sub('?', name))}</name>", "<trkseg>"]
    last = None
    for fix in fixes:
        if last and (
            abs(seconds_between(last.time, fix.time)) > _BREAK or fix.seconds - last.seconds > _BREAK
        ):
            lines += ["</trkseg>", "<trkseg>"]
        lines.append(_point_text(last := fix))
    return "\n".join([*lines, "</trkseg>", "</trk>", "</gpx>", ""])


def _points(data: bytes) -> list[Fix]:
    if data.count(b"<") > _MOST_TAGS:
        raise PastLimit(f"it has more than {_MOST_TAGS:,} tags")
    points = _Points()
    parser = DefusedXMLParser(target=points, forbid_dtd=True)
    try:
        for at in range(0, len(data), _PIECE):
            points.unbroken += _PIECE
            parser.feed(data[at : at + _PIECE])
            if points.unbroken > _LONGEST_ELEMENT:
                raise PastLimit(f"it has a tag or a text of over {_LONGEST_ELEMENT >> 20} MiB")
    except DefusedXmlException as error:
        raise PastLimit("it declares a document type or entities, which no GPX needs") from error
    except (ParseError, LookupError, ValueError):
        pass  # a logger that lost power leaves the document open, and its points up to there are good
    return points.fixes


class _Points:
    """Is told of each element by the parser, so that no tree is built."""

    def __init__(self) -> None:
        self.fixes: list[Fix] = []
        self.unbroken = 0  # bytes since an element began
        self._depth, self._names = 0, set[str]()
        self._place: dict[str, str] = {}
        self._texts: dict[str, str] = {}
        self._text: list[str] = []

    def start_ns(self, prefix: str, _address: str) -> None:
        self._names.add(prefix)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth, self.unbroken, self._text = self._depth + 1, 0, []
        self._names.update([tag], attributes)
        if self._depth > _DEEPEST:
            raise PastLimit(f"its elements are nested more than {_DEEPEST} deep")
        if len(self._names) > _MOST_NAMES:
            raise PastLimit(f"it has more than {_MOST_NAMES:,} kinds of element and attribute")
        if tag.rpartition("}")[2] == "trkpt":
            self._place, self._texts = attributes, {}

    def data(self, text: str) -> None:
        self._text.append(text)

    def end(self, tag: str) -> None:
        name = tag.rpartition("}")[2]
        self._texts[name], self._text = "".join(self._text).strip(), []
        self._depth -= 1
        if name == "trkpt":
            with suppress(ValueError, KeyError, OverflowError):
                self.fixes += filter(None, [_point(self._place, self._texts)])


def _point(place: dict[str, str], texts: dict[str, str]) -> Fix | None:
    if texts.get("fix") == "none":
        return None
    time = datetime.fromisoformat(texts["time"]) if texts.get("time") else None
    time = time.astimezone(UTC) if time and time.tzinfo else time
    speed, altitude = (float(texts[name]) if texts.get(name) else None for name in ("speed", "ele"))
    return checked_fix(time, float(place["lat"]), float(place["lon"]), speed, altitude)


def _point_text(fix: Fix) -> str:
    inner = "" if fix.altitude is None else f"<ele>{fix.altitude:.2f}</ele>"
    if fix.time:
        time = fix.time.isoformat(timespec="milliseconds" if fix.time.microsecond else "seconds")
        inner += f"<time>{time.replace('+00:00', 'Z')}</time>"
    if fix.speed is not None:
        speed = f"<gpxtpx:speed>{fix.speed:.2f}</gpxtpx:speed>"
        inner += f"<extensions><gpxtpx:TrackPointExtension>{speed}</gpxtpx:TrackPointExtension></extensions>"
    return f'<trkpt lat="{fix.latitude:.7f}" lon="{fix.longitude:.7f}">{inner}</trkpt>'
