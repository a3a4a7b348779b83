"""One zip for a marked range, with all that an insurer or the police would ask for."""

import hashlib
import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from PIL import Image

from stream_enhance.files.evidence.captions import Labelling
from stream_enhance.files.evidence.coverage import Coverage
from stream_enhance.files.evidence.originals import Originals
from stream_enhance.files.evidence.pictures import Chosen, EvidencePicture, make_picture
from stream_enhance.files.evidence.report import Entry, Report, ReportFigure
from stream_enhance.files.evidence.summary import fixes_shown, remarks, summary
from stream_enhance.files.evidence.treatment import Processing
from stream_enhance.files.labels import saved_name, software
from stream_enhance.files.writing import whole_file
from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.clip import name_of
from stream_enhance.sources.recordings.gps.fix import Fix
from stream_enhance.sources.recordings.gps.gpx import gpx_text

_PIECE = 1 << 20
_PREVIEW_BOX = 704
_SLACK = 0.1  # seconds, by which two cameras' frames of one moment may differ


@dataclass(frozen=True)
class Incident:
    source: Path
    coverage: Coverage  # of its video
    fixes: list[Fix]
    treatment: Processing
    labelling: Labelling
    pictures: Sequence[Chosen]
    unread: Sequence[str] = ()  # a sentence for each GPS log that gave no place


class _Archive:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.entries: list[Entry] = []

    def add(self, name: str, contents: BinaryIO, done: str, modified: datetime) -> str:
        """Returns the name, which gets a number if it is taken. The hash is of the bytes as they go in."""
        stem, suffix, number = Path(name).with_suffix(""), Path(name).suffix, 1
        while any(entry.name.casefold() == name.casefold() for entry in self.entries):
            name = f"{stem.as_posix()} ({(number := number + 1)}){suffix}"
        info = zipfile.ZipInfo(
            name, min(max(modified, datetime(1980, 1, 1)), datetime(2107, 1, 1)).timetuple()[:6]
        )
        info.external_attr, digest = 0o644 << 16, hashlib.sha256()
        info.file_size = size = contents.seek(
            0, io.SEEK_END
        )  # by which ZIP64 is used only where it is needed
        contents.seek(0)
        with self._archive.open(info, "w") as member:
            while piece := contents.read(_PIECE):
                digest.update(piece)
                member.write(piece)
        if info.file_size < size:
            raise SourceError(f"{name} became shorter while it was being read")
        self.entries.append(Entry(name, info.file_size, digest.hexdigest(), done))
        return name

    def add_file(self, name: str, path: Path, done: str) -> None:
        try:
            with path.open("rb") as file:
                self.add(name, file, done, datetime.fromtimestamp(path.stat().st_mtime))
        except OSError as error:
            raise SourceError(f"{name_of(path)} could not be copied: {error.strerror}") from error

    def add_bytes(self, name: str, data: bytes, done: str = "") -> str:
        return self.add(name, io.BytesIO(data), done, datetime.now())


def write_incident(target: Path, incident: Incident, video: Path) -> list[str]:
    """`video` is the rendered range. Returns what is missing, as the report also says."""
    source, coverage, treatment, labelling = (
        incident.source,
        incident.coverage,
        incident.treatment,
        incident.labelling,
    )
    timeline, fixes = coverage.timeline, fixes_shown(coverage, incident.fixes)
    name = saved_name(source, timeline, coverage.start, coverage.end)
    originals, figures = Originals(source, timeline), []
    originals.add_range(coverage.start, coverage.end)
    with whole_file(target) as partial, zipfile.ZipFile(partial, "w") as zipped:
        archive = _Archive(zipped)
        done = f"The marked range, encoded again. {treatment.in_words(timeline)}"
        archive.add_file(f"{name}_enhanced.mp4", video, done)
        for number, chosen in enumerate(incident.pictures, 1):
            picture = make_picture(source, timeline.clips[0].max_pixels, chosen, treatment, labelling)
            inside = archive.add_bytes(f"pictures/{picture.name}", picture.data, f"Picture {number} above.")
            made_from = originals.add_frames(picture.timeline, picture.first, picture.last)
            figures.append(_figure(incident, number, picture, inside, made_from))
        if fixes:
            done = "The GPS records of the range, written as GPX, which map programs open."
            archive.add_bytes("track.gpx", gpx_text(fixes, name).encode(), done)
        for path, original in originals.files.items():
            archive.add_file(f"originals/{original.name}", path, original.remark)
        missing = list(dict.fromkeys([*coverage.missing(), *originals.missing, *incident.unread]))
        report = Report(
            summary(coverage, incident.fixes, labelling.units),
            [*missing, *remarks(coverage, incident.fixes)],
            figures,
            archive.entries,
            fixes,
            software(),
        )
        archive.add_bytes("report.html", report.html().encode(errors="replace"))
        archive.add_bytes("SHA256SUMS", "".join(f"{e.sha256}  {e.name}\n" for e in archive.entries).encode())
    return missing


def _figure(
    incident: Incident, number: int, picture: EvidencePicture, inside: str, made_from: list[str]
) -> ReportFigure:
    facts, coverage = picture.facts, incident.coverage
    when = facts.when if facts.time else f"{facts.when} into the recording"
    camera = facts.camera and f"camera: {facts.camera}"
    known = filter(None, [when, camera, facts.speed(incident.labelling.units), facts.place])
    at = coverage.timeline.position_of(picture.timeline, facts.position or 0.0)
    outside = at is None or not coverage.first - _SLACK <= at <= coverage.end + _SLACK
    lines = [
        " · ".join(known),
        "It is from outside the range that the video shows." * outside,
        picture.done,
        f"The file is {inside}, and was made from {' and '.join(made_from)}.",
    ]
    image = Image.open(io.BytesIO(picture.data)).convert("RGB")
    image.thumbnail((_PREVIEW_BOX, _PREVIEW_BOX))
    image.save(preview := io.BytesIO(), "JPEG", quality=80)
    return ReportFigure(preview.getvalue(), f"Picture {number}: {picture.kind}", list(filter(None, lines)))
