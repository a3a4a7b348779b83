"""Read and write GPX tracks."""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from stream_enhance.sources.recordings.gps.fix import Fix, checked_fix, seconds_between

MARK = re.compile(rb"<(?:\w+:)?gpx[\s>]")
_BREAK = 10.0  # seconds without a fix, after which no line is drawn to the next one
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
# GPX 1.1 has no speed of its own, so it goes into Garmin's extension.
_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="stream-enhance" xmlns="http://www.topografix.com/GPX/1/1" '
    'xmlns:gpxtpx="http://www.garmin.com/xmlschemas/TrackPointExtension/v2">'
)


def read_gpx(data: bytes) -> list[Fix]:
    """The track's points, with seconds from the first. Those are not a number for a point without a time."""
    fixes = list(_points(data))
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


def _points(data: bytes) -> Iterator[Fix]:
    # A logger that lost power leaves the document open. Its points up to there are still good.
    with suppress(ElementTree.ParseError, LookupError, ValueError):
        for _, element in ElementTree.iterparse(io.BytesIO(data)):
            if element.tag.rpartition("}")[2] == "trkpt":
                with suppress(ValueError, KeyError, OverflowError):
                    if fix := _point(element):
                        yield fix
                element.clear()


def _point(element: ElementTree.Element) -> Fix | None:
    texts = {inner.tag.rpartition("}")[2]: (inner.text or "").strip() for inner in element.iter()}
    if texts.get("fix") == "none":
        return None
    time = datetime.fromisoformat(texts["time"]) if texts.get("time") else None
    time = time.astimezone(UTC) if time and time.tzinfo else time
    speed, altitude = (float(texts[name]) if texts.get(name) else None for name in ("speed", "ele"))
    return checked_fix(time, float(element.attrib["lat"]), float(element.attrib["lon"]), speed, altitude)


def _point_text(fix: Fix) -> str:
    inner = "" if fix.altitude is None else f"<ele>{fix.altitude:.2f}</ele>"
    if fix.time:
        time = fix.time.isoformat(timespec="milliseconds" if fix.time.microsecond else "seconds")
        inner += f"<time>{time.replace('+00:00', 'Z')}</time>"
    if fix.speed is not None:
        speed = f"<gpxtpx:speed>{fix.speed:.2f}</gpxtpx:speed>"
        inner += f"<extensions><gpxtpx:TrackPointExtension>{speed}</gpxtpx:TrackPointExtension></extensions>"
    return f'<trkpt lat="{fix.latitude:.7f}" lon="{fix.longitude:.7f}">{inner}</trkpt>'
