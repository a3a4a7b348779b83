"""The stills and close-ups that were chosen for an incident."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from stream_enhance.files.closeups import CloseUps, Look, Subject
from stream_enhance.files.evidence.captions import Labelling
from stream_enhance.files.evidence.facts import Facts
from stream_enhance.files.evidence.photos import labelled_jpeg
from stream_enhance.files.evidence.treatment import Processing
from stream_enhance.files.footage import moment_at
from stream_enhance.files.labels import processing_note, saved_name
from stream_enhance.frames.crop import Crop
from stream_enhance.sources.recordings.loading import load_timeline
from stream_enhance.sources.recordings.timeline import Timeline
from stream_enhance.sources.recordings.track import track_between


@dataclass(frozen=True)
class Chosen:
    """A still, or a close-up of its `crop`. Without a `method`, a still is enhanced as the video is."""

    position: float
    camera: str | None = None
    mirrored: Sequence[str] = ()
    crop: Crop | None = None
    merge: bool = False
    closeup: bool = False
    sharpness: float = 0.0
    corners: Sequence[float] | None = None
    method: str | None = None
    params: dict[str, Any] = field(default_factory=dict)


class EvidencePicture(NamedTuple):
    name: str
    data: bytes
    kind: str
    done: str  # what was done to it
    facts: Facts
    timeline: Timeline
    first: float  # the positions of the frames that it was made from
    last: float


def make_picture(
    source: Path, max_pixels: int, chosen: Chosen, usual: Processing, labelling: Labelling
) -> EvidencePicture:
    """`usual` is the video's treatment. Raises ValueError or `SourceError`."""
    timeline = load_timeline(source, max_pixels, chosen.camera, chosen.mirrored)
    framing = replace(usual.framing, crop=chosen.crop)

    def labels_at(position: float) -> tuple[str, Facts]:
        fixes = track_between(source, timeline, position, position)
        return saved_name(source, timeline, position), Facts.at(timeline, fixes, position)

    if chosen.closeup:
        look = Look(chosen.sharpness, corners=tuple(chosen.corners) if chosen.corners else None)
        png, found, note = CloseUps().make(Subject(timeline, chosen.position, framing), look)
        name, facts = labels_at(found.shown)
        kind = "Close-up (a reconstruction)" if found.frames_used > 1 else "Close-up"
        return EvidencePicture(
            f"{name}_closeup.png", png, kind, note, facts, timeline, found.first, found.last
        )
    method, params = (chosen.method, chosen.params) if chosen.method else (usual.method, usual.params)
    treatment = Processing(method, params, framing, chosen.merge)
    moment, enhancer = moment_at(timeline, chosen.position, framing, chosen.merge), treatment.enhancer()
    moment.enhanced(enhancer).to_image().save(jpeg := io.BytesIO(), "JPEG", quality=95, subsampling=0)
    name, facts = labels_at(moment.time)
    note = processing_note(enhancer, framing, chosen.merge, timeline)
    step = 1 / timeline.clip_at(moment.time)[0].frame_rate
    return EvidencePicture(
        f"{name}.jpg",
        labelled_jpeg(jpeg.getvalue(), facts, labelling, note),
        "Merged still (a reconstruction)" if chosen.merge else "Still",
        "One frame. " * (not chosen.merge) + treatment.in_words(timeline),
        facts,
        timeline,
        moment.time - step * len(moment.before),
        moment.time + step * len(moment.after),
    )
