"""Small pictures of recordings. They are enhanced, or those of a night drive would all be black."""

import io
from contextlib import closing
from functools import lru_cache

from stream_enhance.frames.canvas import scaled_down
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.sources.recordings.clip import Clip, Unplayable
from stream_enhance.sources.recordings.pictures import PictureReader
from stream_enhance.sources.recordings.timeline import Timeline

_BOX = 320  # pixels, on the longer side


@lru_cache(maxsize=1024)
def clip_thumbnail(clip: Clip, _modified: int) -> bytes:
    return thumbnail_at(Timeline((clip,)), min(clip.duration / 2, 0.5))  # many cameras start on black


def thumbnail_at(timeline: Timeline, position: float, slack: float = 0.0) -> bytes:
    """A JPEG of the picture at `position`, or, which is quicker, of a keyframe within `slack` seconds."""
    with closing(PictureReader(timeline)) as reader:
        reader.seek(position, slack)
        picture = reader.read()
    if picture is None:
        raise Unplayable(timeline.clip_at(position)[0].path, f"it is damaged at {position:.1f} s")
    frame = picture.frame()
    small = scaled_down(frame, max(_BOX * frame.height // max(frame.width, frame.height), 2))
    enhanced = Enhancer().process(small)
    jpeg = io.BytesIO()
    enhanced.to_image(width=min(small.width, _BOX), height=small.height).save(jpeg, "JPEG", quality=80)
    return jpeg.getvalue()
