"""Whose a saved clip is. Its file keeps the name that the camera had, since others may refer to the file."""

import time
from datetime import UTC, datetime
from pathlib import Path

from stream_enhance.files.library import CameraClip, Item
from stream_enhance.sources.recordings.card.naming import saved_camera_name
from stream_enhance.streams.collection import StreamSet


def stream_of(clip: CameraClip, path: Path, streams: StreamSet) -> str | None:
    """The present name of its camera, if that is still there."""
    try:
        return _present_name(clip, path.stat().st_mtime, streams)
    except OSError:  # it was deleted while it plays
        return _present_name(clip, time.time(), streams)


def _present_name(clip: CameraClip, saved: float, streams: StreamSet) -> str | None:
    moment = datetime.fromtimestamp(saved, UTC)
    stream = streams.named_at(moment, lambda name: saved_camera_name(name) == clip.camera)
    return stream.name if stream else None


def under_present_name(item: Item, streams: StreamSet) -> Item:
    if not ((clip := item.saved_from) and (name := _present_name(clip, item.modified, streams))):
        return item
    return item.model_copy(update={"saved_from": clip.model_copy(update={"camera": saved_camera_name(name)})})
