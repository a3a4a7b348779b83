"""A close-up of a recording: read its frames, rebuild the box, and save it with what was done."""

import io
import json
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib.metadata import version
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from stream_enhance.closeup.developing import Frames, check_corners, develop, straightened
from stream_enhance.closeup.evidence import Evidence, Progress, frames_wanted, gather
from stream_enhance.closeup.geometry import Box
from stream_enhance.closeup.views import YuvFrame
from stream_enhance.files.evidence.treatment import framing_in_words
from stream_enhance.files.footage import Framing, Moment, read_moments
from stream_enhance.frames.canvas import planes_of
from stream_enhance.frames.crop import Crop
from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.orientation import Orientation
from stream_enhance.frames.planes import from_frame
from stream_enhance.sources.recordings.clip import name_of
from stream_enhance.sources.recordings.pictures import SAME_TIME
from stream_enhance.sources.recordings.timeline import Timeline

MOST_PIXELS, SHORTEST_SIDE = 160_000, 8
_MOST_HELD_PIXELS = 100_000_000  # video decodes only forwards, so earlier frames are held, in batches
_GATHERING = 0.8  # its share of the time
_ONE_FRAME = 0.04  # seconds; a position further past its frame lies in a gap, and is not that frame's time
_WHOLE = Crop(0, 0, 1, 1)


@dataclass(frozen=True)
class Subject:
    """The box is the framing's crop, in the frame that is on screen at `position`."""

    timeline: Timeline
    position: float
    framing: Framing

    def check(self) -> None:
        """Raises ValueError for what can be refused without decoding anything."""
        if not 0 <= self.position <= self.timeline.duration + SAME_TIME:
            raise ValueError(f"the moment must be from 0 to {self.timeline.duration:.2f} seconds")
        clip, _ = self.timeline.clip_at(self.position)
        self.box_in(*Orientation(self.framing.rotate, self.framing.aspect).size(clip.width, clip.height))

    def box_in(self, width: int, height: int) -> Box:
        x, y, wide, tall = self.framing.crop or _WHOLE
        box = Box(*(round(part, 2) for part in (x * width, y * height, wide * width, tall * height)))
        if box.width * box.height > MOST_PIXELS:
            raise ValueError(
                f"a box of {box.width:.0f}x{box.height:.0f} pixels is too large for a close-up: it may have "
                f"{MOST_PIXELS:,}, such as 500x320. Draw it closer round the thing"
            )
        return box


@dataclass(frozen=True)
class Look:
    """The choices that need no new tracking. Raises ValueError for one that is out of range."""

    sharpness: float = 0.0
    frames: Frames = "all"
    corners: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if not -1 <= self.sharpness <= 1:
            raise ValueError("the sharpness runs from -1 to 1")
        if self.corners is not None:
            check_corners(self.corners)


def parse_corners(text: str | None) -> tuple[float, ...] | None:
    try:
        return tuple(map(float, text.split(","))) if text else None
    except ValueError:
        raise ValueError("corners are eight fractions, as in 0.1,0.2,0.9,0.1,0.9,0.8,0.1,0.9") from None


@dataclass(frozen=True)
class Findings:
    frames_used: int
    left_out: dict[str, int]  # how many frames, by the reason
    first: float  # the positions of the frames used, in seconds
    last: float
    noise: float  # in one frame, in levels
    lens_blur: float  # the deviation, in pixels
    shutter: float  # seconds; 0 where no smear shows
    warning: str | None
    shown: float  # the position of the paused frame


class CloseUp(NamedTuple):
    png: bytes
    findings: Findings
    note: str  # what was done, in words


class CloseUps:
    """Makes one at a time, and keeps the last subject's evidence, so that another look comes quickly."""

    def __init__(self) -> None:
        self._last: tuple[Subject, Evidence, np.ndarray, float] | None = None

    def make(self, subject: Subject, look: Look, progress: Progress = lambda _: None) -> CloseUp:
        """Raises ValueError or `SourceError` with the cause."""
        done = 0.0
        if self._last is None or self._last[0] != subject:
            self._last, done = None, _GATHERING
            self._last = subject, *_gathered(subject, lambda share: progress(done * share))
        _, evidence, to_rgb, shown = self._last
        rgb = develop(
            evidence, look.frames, look.sharpness, to_rgb, lambda s: progress(done + (1 - done) * s)
        )
        image = Image.fromarray(straightened(rgb, look.corners) if look.corners else rgb)
        findings = _findings(evidence, shown)
        note, png = _note(subject, findings, look), io.BytesIO()
        image.save(png, "PNG", pnginfo=_metadata(subject, look, evidence, findings, note), compress_level=3)
        return CloseUp(png.getvalue(), findings, note)


def _gathered(subject: Subject, progress: Progress) -> tuple[Evidence, np.ndarray, float]:
    """The evidence, the matrix from the frames' YUV to RGB, and the paused frame's position."""
    subject.check()
    clip, _ = subject.timeline.clip_at(subject.position)
    wanted = frames_wanted(subject.box_in(clip.width, clip.height))
    batch = max(min(wanted, _MOST_HELD_PIXELS // (clip.width * clip.height)), 1)
    whole = replace(subject.framing, crop=None)

    def moments_before(time: float) -> closing[Generator[Moment, None, None]]:
        return closing(read_moments(subject.timeline, max(time - batch / clip.frame_rate, 0.0), whole))

    def earlier(held: deque[Moment]) -> Iterator[Moment]:
        while held:
            while held:
                yield (oldest := held.pop())
            with moments_before(oldest.time) as moments:
                held.extend(takewhile(partial(_is_before, oldest), moments))

    with moments_before(subject.position) as moments:
        held: deque[Moment] = deque(maxlen=batch + 1)
        for moment in moments:
            held.append(moment)
            if moment.next_time is None or moment.next_time > subject.position + SAME_TIME:
                break
        if not held:
            raise SourceError(f"the file is damaged from {subject.position:.1f} s on")
        paused = held.pop()
        box = subject.box_in(paused.frame.width, paused.frame.height)
        if min(box.width, box.height) < SHORTEST_SIDE:
            raise ValueError(f"the box is too small for a close-up: each side needs {SHORTEST_SIDE} pixels")
        before, after = (_frames(side, paused, subject.timeline) for side in (earlier(held), moments))
        evidence = gather(YuvFrame(paused.time, *planes_of(paused.frame)), before, after, box, progress)
    shown = subject.position if subject.position - paused.time < _ONE_FRAME else paused.time
    return evidence, from_frame(paused.frame).matrix.to_rgb, shown


def _is_before(later: Moment, moment: Moment) -> bool:
    return moment.time < later.time - SAME_TIME


def _frames(moments: Iterator[Moment], paused: Moment, timeline: Timeline) -> Iterator[YuvFrame]:
    """Up to where the recording has a gap, or changes its size."""
    for moment in moments:
        resized = (moment.frame.width, moment.frame.height) != (paused.frame.width, paused.frame.height)
        if resized or not timeline.is_unbroken(paused.time, moment.time):
            return
        yield YuvFrame(moment.time, *planes_of(moment.frame))


def _findings(evidence: Evidence, shown: float) -> Findings:
    views, (lens, shutter, _) = evidence.views, evidence.blur
    figures = (round(figure, 4) for figure in (views[0].time, views[-1].time, evidence.noise, lens, shutter))
    first, last, noise, lens, shutter = figures
    left_out, warning = evidence.left_out, evidence.warning
    return Findings(len(views), left_out, first, last, noise, lens, shutter, warning, round(shown, 4))


def _note(subject: Subject, findings: Findings, look: Look) -> str:
    if look.frames == "paused" or findings.frames_used == 1:
        note = "One frame, enlarged, with its brightness and contrast stretched."
    else:
        half = "" if look.frames == "all" else f"the {look.frames} half of "
        sharper = "more" if look.sharpness > 0 else "less"
        note = (
            f"A reconstruction, which no single frame shows. Rebuilt from {half}{findings.frames_used} "
            f"frames over {findings.last - findings.first:.1f} s, enlarged and sharpened, with its "
            "brightness and contrast stretched."
        )
        if look.sharpness:
            note += f" The user chose {sharper} sharpening ({look.sharpness:g}, from -1 to 1)."
    remarks = [
        "Straightened by its corners." if look.corners else None,
        *framing_in_words(replace(subject.framing, crop=None), subject.timeline),
        findings.warning,
    ]
    return " ".join(filter(None, [note, *remarks]))


def _metadata(subject: Subject, look: Look, evidence: Evidence, findings: Findings, note: str) -> PngInfo:
    timeline, frames = subject.timeline, dict[str, list[float]]()
    for view in evidence.views:
        clip, offset = timeline.clip_at(view.time)
        frames.setdefault(name_of(clip.path), []).append(round(offset, 4))
    record = {"position": subject.position, **asdict(subject.framing), **asdict(look)}
    record |= {**asdict(findings), "frames_by_file": frames}
    record["mirrored"] = [view.main_camera for view in timeline.views if view.mirrored]
    metadata = PngInfo()
    metadata.add_text("Software", f"stream-enhance {version('stream-enhance')}")
    metadata.add_text("Description", note)
    metadata.add_text("Comment", json.dumps(record))
    if time := timeline.time_of_day(findings.shown):
        metadata.add_text("Creation Time", time.isoformat(timespec="milliseconds"))
    return metadata
