"""Try a source once, without making a stream of it."""

import contextlib
import threading

import av

from stream_enhance.frames.canvas import scaled_down
from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.orientation import Orientation
from stream_enhance.outputs.composing import Composer, FramePair
from stream_enhance.outputs.encoding.encoders import encode_jpeg
from stream_enhance.outputs.rendition import DEFAULT_QUALITY, Rendition
from stream_enhance.sources.opening import Origin
from stream_enhance.sources.slow_camera import SlowCamera

_PATIENCE = 25.0  # seconds; a camera may send a keyframe only every 20
_HEIGHT = 360


def first_picture(origin: Origin, orientation: Orientation) -> bytes:
    """A small JPEG, not enhanced. It blocks, and raises `SourceError` with the cause."""
    if origin.address.kind == "browser":
        raise SourceError("a browser's camera cannot be tried from here")
    try:
        frame = _first_frame(origin)
    except SlowCamera:
        frame = _first_frame(origin)  # which waits longer
    picture = FramePair(scaled_down(orientation.apply(frame), _HEIGHT), None, 0.0, 0, 0.0)
    return encode_jpeg(Composer(Rendition("original")).compose(picture), DEFAULT_QUALITY)


def _first_frame(origin: Origin) -> av.VideoFrame:
    with contextlib.closing(origin.open()) as source:
        timer = threading.Timer(_PATIENCE, source.close)
        timer.start()
        try:
            frame = next((item for item in source.frames() if isinstance(item, av.VideoFrame)), None)
        finally:
            timer.cancel()
    if frame is None:
        raise SourceError(f"no picture came in {_PATIENCE:.0f} s")
    return frame
