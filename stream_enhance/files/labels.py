"""The names and metadata that say where a saved file came from and what was done to it."""

import re
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from stream_enhance.files.footage import Framing
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.sources.recordings.timeline import Timeline


def saved_name(source: Path, timeline: Timeline, start: float, end: float | None = None) -> str:
    """The time of day and the file that plays at `start`; without a clock, the source and the position."""
    positions = [start] if end is None else [start, end]
    clip, _ = timeline.clip_at(start)
    time = timeline.time_of_day(start)
    # A dated file's own name tells its camera, unless the cameras share the file.
    camera = (
        [timeline.camera] if timeline.cameras and (time is None or clip.tracks > 1 or timeline.beside) else []
    )
    mirrored = ["mirrored"] * any(view.mirrored for view in timeline.views)
    if time is None:
        return portable(
            "_".join([_stem(source), *camera, "-".join(map(_position_text, positions)), *mirrored])
        )
    clock = _clock_text(time, tenths=end is None)
    if end is not None and (last := timeline.time_of_end(end)):
        clock += "_to_" + (f"{last:%Y-%m-%d}_" if last.date() != time.date() else "") + _clock_text(last)
    return portable("_".join([f"{time:%Y-%m-%d}", clock, _stem(clip.path), *camera, *mirrored]))


def date_tags(timeline: Timeline, start: float) -> dict[str, str]:
    clip, offset = timeline.clip_at(start)
    created = clip.time_after(clip.created, offset)
    return {"creation_time": f"{created:%Y-%m-%dT%H:%M:%S.%f}Z"} if created else {}


def processing_note(
    enhancer: Enhancer, framing: Framing, merged: bool = False, timeline: Timeline | None = None
) -> str:
    settings = {"method": enhancer.method, **enhancer.params}
    settings |= {"rotate": framing.rotate} if framing.rotate else {}
    settings |= {"aspect": framing.aspect} if framing.aspect else {}
    settings |= {"crop": ",".join(f"{part:g}" for part in framing.crop)} if framing.crop else {}
    settings |= {"best": True} if merged else {}
    flipped = [view.main_camera for view in timeline.views if view.mirrored] if timeline else []
    settings |= {"mirrored": ",".join(flipped) or True} if flipped else {}
    listed = " ".join(f"{name}={str(value).lower()}" for name, value in settings.items())
    return f"{software()}: {listed}"


def software() -> str:
    return f"stream-enhance {version('stream-enhance')}"


def _stem(path: Path) -> str:
    return (path.name if path.is_dir() else path.stem)[:120]


def portable(name: str) -> str:
    """Without what some file systems refuse."""
    return re.sub(r'[\x00-\x1f\ud800-\udfff<>:"/\\|?*]', "-", name)


def _clock_text(time: datetime, tenths: bool = False) -> str:
    return f"{time:%H-%M-%S}" + (f".{time.microsecond // 100_000}" if tenths else "")


def _position_text(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    return f"{minutes:02d}m{tenths / 10:04.1f}s"
