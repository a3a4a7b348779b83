"""Choose the camera's own files for an incident: all that it was made from, and none of another time."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from stream_enhance.files.evidence.coverage import no_footage
from stream_enhance.files.evidence.facts import span_text
from stream_enhance.files.labels import portable
from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.card.scanning import CardFile
from stream_enhance.sources.recordings.clip import Clip, Unplayable, name_of, probe
from stream_enhance.sources.recordings.gps import mai
from stream_enhance.sources.recordings.gps.sidecars import sidecars_of
from stream_enhance.sources.recordings.loading import load_timeline
from stream_enhance.sources.recordings.timeline import Timeline

_LONGEST_CLIP = timedelta(minutes=3)  # how long before the range a file of unknown length may have begun
_AS_IT_WAS = "The camera's own file, byte for byte."
_ONE_FRAME = 0.001  # seconds, so that a range takes in the frame at its end


class Original(NamedTuple):
    name: str  # inside the zip's folder of originals
    remark: str


class Originals:
    """Gathers the `files`, and in sentences what is `missing` from them."""

    def __init__(self, source: Path, timeline: Timeline) -> None:
        self._source, self._timeline = source, timeline
        self._on_card = {file.path: file for file in timeline.files}
        self.files: dict[Path, Original] = {}
        self.missing: list[str] = []

    def add_range(self, start: float, end: float) -> None:
        """Every camera's files that show some of it."""
        shown = self._timeline
        played = {clip.path for clip in shown.clips}
        self._add_clips(clip for clip, _ in shown.between(start, end))
        for camera in (camera for camera in shown.cameras if camera != shown.main_camera):
            try:
                view = load_timeline(self._source, shown.clips[0].max_pixels, camera)
            except SourceError as error:
                self.missing.append(f'There is no footage from the camera "{camera}" that plays: {error}.')
                continue
            played |= {clip.path for clip in view.clips}
            if indices := [view.clips.index(clip) for clip, _, _ in view.covering(shown, start, end)]:
                self._add_clips(view.clips[min(indices) : max(indices) + 1])  # also through a gap in `shown`
            self.missing += no_footage(view, shown, start, end)
        first, last = shown.time_of_day(start), shown.time_of_end(end)
        for file in shown.files:
            if first and last and file.path not in played:
                self._add_unplayed(file, first, last)

    def add_frames(self, timeline: Timeline, first: float, last: float) -> list[str]:
        """The files that hold a picture's frames. Returns their names."""
        clips = [clip for clip, _ in timeline.between(first, last + _ONE_FRAME)]
        if timeline.beside:
            clips += [clip for clip, _, _ in timeline.beside.covering(timeline, first, last + _ONE_FRAME)]
        self._add_clips(clips)
        return list(dict.fromkeys(name_of(clip.path) for clip in clips))

    def _add_clips(self, clips: Iterable[Clip]) -> None:
        for clip in clips:
            self._add(self._on_card[clip.path], " ".join(_remarks_on(clip)))

    def _add_unplayed(self, file: CardFile, first: datetime, last: datetime) -> None:
        """One that is on no timeline: a second copy, or one that does not play."""
        began = file.naming.time
        if began is None or not first - _LONGEST_CLIP <= began < last:
            return
        try:
            seconds = probe(file.path, self._timeline.clips[0].max_pixels).duration
        except Unplayable as error:
            same_camera = (
                other.naming for other in self._timeline.files if other.naming.camera == file.naming.camera
            )
            if not any(
                other.time and began < other.time <= first and not other.locked for other in same_camera
            ):
                self._add(
                    file, f"{_AS_IT_WAS} It may hold these moments, but could not be played: {error.cause}."
                )
            return
        if began + timedelta(seconds=seconds) > first:
            locked = " The camera locked it." * file.naming.locked
            self._add(file, f"{_AS_IT_WAS} It is a second copy of these moments.{locked}")

    def _add(self, file: CardFile, remark: str) -> None:
        self.files.setdefault(file.path, Original(_name_on_card(file.path, file.card), remark))
        for log in sidecars_of(file.path):
            if mai.LOG_NAME.fullmatch(log.name):
                self.missing.append(
                    f"The camera's GPS log {name_of(log)} is left out, because it also holds every other "
                    "drive on the card. Its records of this range, if it has any, are in track.gpx."
                )
            else:
                remark = f"The GPS log that goes with {name_of(file.path)}, byte for byte."
                self.files.setdefault(log, Original(_name_on_card(log, file.card), remark))


def _remarks_on(clip: Clip) -> Iterator[str]:
    yield _AS_IT_WAS
    if clip.recorded and not clip.trimmed and (ended := clip.time_after(clip.recorded, clip.duration)):
        yield f"It shows {span_text(clip.recorded, ended)}."
    if clip.locked:
        yield "The camera locked it, so that it would not be recorded over."
    if clip.rebuilt:
        yield "It was never finished, so most players refuse it; its pictures were recovered."


def _name_on_card(path: Path, card: Path) -> str:
    with suppress(ValueError):
        return "/".join(map(portable, path.relative_to(card).parts))
    return portable(path.name)
