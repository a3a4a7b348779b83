"""One zip for a marked range, with all that an insurer or the police would ask for."""

import hashlib
import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import BinaryIO

from PIL import Image

from stream_enhance.files.closeups import closeup_png
from stream_enhance.files.evidence.captions import Facts, Labelling, camera_text, place_text, speed_text
from stream_enhance.files.evidence.photos import labelled_jpeg
from stream_enhance.files.evidence.report import Entry, Report
from stream_enhance.files.footage import Framing, read_moments
from stream_enhance.files.labels import portable, processing_note, saved_name, software
from stream_enhance.files.writing import whole_file
from stream_enhance.frames.crop import Crop
from stream_enhance.frames.errors import SourceError
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.sources.recordings.card.scanning import CardFile
from stream_enhance.sources.recordings.gps import mai
from stream_enhance.sources.recordings.gps.fix import Fix
from stream_enhance.sources.recordings.gps.gpx import gpx_text
from stream_enhance.sources.recordings.gps.sidecars import sidecars_of
from stream_enhance.sources.recordings.loading import load_timeline
from stream_enhance.sources.recordings.timeline import Timeline
from stream_enhance.sources.recordings.track import track_between

_PIECE = 1 << 20
_PREVIEW_BOX = 480
_LONGEST_CLIP = timedelta(minutes=3)  # how long before the range a file of unknown length may have begun
_AS_IT_WAS = "The camera's own file, byte for byte."


@dataclass(frozen=True)
class Chosen:
    """A still, or a close-up of its `crop`."""

    position: float
    camera: str | None = None
    mirrored: Sequence[str] = ()
    crop: Crop | None = None
    merge: bool = False
    closeup: bool = False
    sharpness: float = 0.0
    corners: Sequence[float] | None = None


@dataclass(frozen=True)
class Incident:
    source: Path
    timeline: Timeline
    start: float
    end: float
    fixes: list[Fix]
    enhancer: Enhancer
    framing: Framing
    labelling: Labelling
    pictures: Sequence[Chosen]


class _Archive:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.entries: list[Entry] = []

    def add(self, name: str, contents: BinaryIO, done: str, modified: datetime, preview: bytes = b"") -> None:
        """The hash is that of the bytes as they go in."""
        stem, suffix, number = Path(name).with_suffix(""), Path(name).suffix, 1
        while any(entry.name.casefold() == name.casefold() for entry in self.entries):
            name = f"{stem.as_posix()} ({(number := number + 1)}){suffix}"
        info = zipfile.ZipInfo(
            name, min(max(modified, datetime(1980, 1, 1)), datetime(2107, 1, 1)).timetuple()[:6]
        )
        info.external_attr, digest = 0o644 << 16, hashlib.sha256()
        info.file_size = contents.seek(0, io.SEEK_END)  # by which ZIP64 is used only where it is needed
        contents.seek(0)
        with self._archive.open(info, "w") as member:
            while piece := contents.read(_PIECE):
                digest.update(piece)
                member.write(piece)
        self.entries.append(Entry(name, info.file_size, digest.hexdigest(), done, preview))

    def add_file(self, name: str, path: Path, done: str) -> None:
        with path.open("rb") as file:
            self.add(name, file, done, datetime.fromtimestamp(path.stat().st_mtime))

    def add_bytes(self, name: str, data: bytes, done: str = "", preview: bytes = b"") -> None:
        self.add(name, io.BytesIO(data), done, datetime.now(), preview)


def write_incident(target: Path, incident: Incident, video: Path, video_note: str) -> None:
    """`video` is the enhanced range, and `video_note` says how it was made."""
    name = saved_name(incident.source, incident.timeline, incident.start, incident.end)
    with whole_file(target) as partial, zipfile.ZipFile(partial, "w") as zipped:
        archive = _Archive(zipped)
        for path, (inside, done) in _originals(incident).items():
            archive.add_file(f"originals/{inside}", path, done)
        archive.add_file(f"{name}_enhanced.mp4", video, f"Enhanced and encoded again. {video_note}")
        for chosen in incident.pictures:
            inside, data, done = _picture(incident, chosen)
            archive.add_bytes(f"pictures/{inside}", data, done, _preview(data))
        fixes = [fix for fix in incident.fixes if incident.start - 1 < fix.seconds < incident.end + 1]
        if fixes:
            done = f"The GPS records of the range, written as GPX by {software()}."
            archive.add_bytes("track.gpx", gpx_text(fixes, name).encode(), done)
        report = Report(_facts(incident, fixes), archive.entries, fixes, software())
        archive.add_bytes("report.html", report.html().encode(errors="replace"))
        archive.add_bytes("SHA256SUMS", "".join(f"{e.sha256}  {e.name}\n" for e in archive.entries).encode())


def _originals(incident: Incident) -> dict[Path, tuple[str, str]]:
    """Every camera's files that show some of the range, each with its name in the zip and a remark."""
    timeline, found = incident.timeline, {}
    files = {file.path: file for file in timeline.files}
    played: set[Path] = set()
    for view, start, end in _cameras(incident):
        played |= {clip.path for clip in view.clips}
        for clip, _ in view.between(start, end):
            remarks = [_AS_IT_WAS, "The camera locked it." * clip.locked]
            if clip.rebuilt:
                remarks.append("It has no index, so most players refuse it; its pictures were recovered.")
            found[clip.path] = " ".join(filter(None, remarks))
    first, last = (timeline.time_of_day(position) for position in (incident.start, incident.end))
    for path, file in files.items():
        time = file.naming.time
        if path not in played and first and last and time and first - _LONGEST_CLIP <= time <= last:
            found[path] = f"{_AS_IT_WAS} It is a second copy of these moments, or it could not be played."
    named = {path: (_name_on_card(files[path]), remark) for path, remark in found.items()}
    for path in found:
        for sidecar in sidecars_of(path):
            if not mai.LOG_NAME.fullmatch(sidecar.name):  # that would give away every drive on the card
                inside = Path(named[path][0]).with_name(portable(sidecar.name)).as_posix()
                named[sidecar] = inside, "The camera's own GPS log, byte for byte."
    return named


def _cameras(incident: Incident) -> Iterator[tuple[Timeline, float, float]]:
    """Each camera's timeline, with the range as it lies there."""
    shown = incident.timeline
    yield shown, incident.start, incident.end
    for camera in shown.cameras:
        if camera != shown.main_camera:
            with suppress(SourceError):  # then none of its files plays, and they are found by their names
                view = load_timeline(incident.source, shown.clips[0].max_pixels, camera)
                yield view, view.same_moment(shown, incident.start), view.same_moment(shown, incident.end)


def _name_on_card(file: CardFile) -> str:
    return "/".join(map(portable, file.path.relative_to(file.card).parts))


def _picture(incident: Incident, chosen: Chosen) -> tuple[str, bytes, str]:
    """Its name, its bytes, and what was done to it."""
    max_pixels = incident.timeline.clips[0].max_pixels
    timeline = load_timeline(incident.source, max_pixels, chosen.camera, chosen.mirrored)
    framing = replace(incident.framing, crop=chosen.crop)
    name = saved_name(incident.source, timeline, chosen.position)
    if chosen.closeup:
        png, note = closeup_png(timeline, chosen.position, framing, chosen.sharpness, chosen.corners)
        return f"{name}_closeup.png", png, note
    with closing(read_moments(timeline, chosen.position, framing, chosen.merge)) as moments:
        moment = next(moments, None)
    if moment is None:
        raise SourceError(f"the recording is damaged at {chosen.position:.1f} s, where a still was chosen")
    incident.enhancer.reset()
    moment.enhanced(incident.enhancer).to_image().save(
        jpeg := io.BytesIO(), "JPEG", quality=95, subsampling=0
    )
    facts = Facts.at(
        timeline, track_between(incident.source, timeline, moment.time, moment.time), moment.time
    )
    note = processing_note(incident.enhancer, framing, chosen.merge, timeline)
    done = f"{'Averaged with the frames around it' if chosen.merge else 'One frame'}, and enhanced. {note}"
    return f"{name}.jpg", labelled_jpeg(jpeg.getvalue(), facts, incident.labelling, note), done


def _preview(picture: bytes) -> bytes:
    image = Image.open(io.BytesIO(picture)).convert("RGB")
    image.thumbnail((_PREVIEW_BOX, _PREVIEW_BOX))
    image.save(small := io.BytesIO(), "JPEG", quality=80)
    return small.getvalue()


def _facts(incident: Incident, fixes: list[Fix]) -> list[tuple[str, str]]:
    timeline, units = incident.timeline, incident.labelling.units
    first, last = (timeline.time_of_day(position) for position in (incident.start, incident.end))
    timed = [fix for fix in fixes if fix.speed is not None]
    speeds = timed and [timed[0], max(timed, key=lambda fix: fix.speed or 0), timed[-1]]
    utc = next((fix.utc for fix in fixes if fix.utc), None)
    facts = {
        "Recorded": first and last and f"{first:%Y-%m-%d %H:%M:%S} to {last:%H:%M:%S}, by the camera's clock",
        "Length": f"{incident.end - incident.start:.1f} s, from {incident.start:.1f} s into the recording",
        "Camera": camera_text(timeline),
        "First GPS time": utc and f"{utc:%Y-%m-%d %H:%M:%S} UTC",
        "Place": fixes and f"{place_text(fixes[0])} to {place_text(fixes[-1])}",
        "Speed by GPS": speeds
        and "{} at first, {} at most, {} at last".format(*(speed_text(fix, units) for fix in speeds)),
        "GPS": not fixes and "None was recorded in this range, or its format is not known",
        "Saved": f"{datetime.now().astimezone():%Y-%m-%d %H:%M:%S %Z}",
    }
    return [(name, str(text)) for name, text in facts.items() if text]
