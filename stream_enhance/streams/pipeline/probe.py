"""Try a source once, without making a stream of it."""

import contextlib
from concurrent.futures import Future, InvalidStateError

import av

from stream_enhance.frames.canvas import scaled_down
from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.orientation import Orientation
from stream_enhance.outputs.composing import Composer, FramePair
from stream_enhance.outputs.encoding.encoders import encode_jpeg
from stream_enhance.outputs.rendition import DEFAULT_QUALITY, Rendition
from stream_enhance.scheduling.owners import start_thread
from stream_enhance.sources.base import Frame, Record
from stream_enhance.sources.opening import Origin
from stream_enhance.sources.slow_camera import SlowCamera

_LONGEST_WAIT = 25.0  # seconds; a camera may send a keyframe only every 20
_HEIGHT = 360  # pixels


def first_picture(origin: Origin, orientation: Orientation) -> bytes:
    """A small JPEG, not enhanced. It blocks, and raises `SourceError` with the cause."""
    if origin.address.kind == "browser":
        raise SourceError("a browser's camera cannot be tried from here")
    try:
        frame = _first_frame(origin)
    except SlowCamera:
        frame = _first_frame(origin)  # the origin now allows the camera more time
    picture = FramePair(scaled_down(orientation.apply(frame), _HEIGHT), None, 0.0, 0, 0.0)
    return encode_jpeg(Composer(Rendition("original")).compose(picture), DEFAULT_QUALITY)


def _first_frame(origin: Origin) -> av.VideoFrame:
    source = origin.open()
    first: Future[av.VideoFrame | None] = Future()

    def keep(record: Record) -> None:
        if isinstance(record, Frame) and not first.done():
            first.set_result(record.image)

    def play() -> None:
        with contextlib.suppress(InvalidStateError):  # a picture has come
            try:
                source.play(keep)
            except Exception as error:
                first.set_exception(error)
            else:
                first.set_result(None)

    start_thread("probe", play)
    with contextlib.closing(source), contextlib.suppress(TimeoutError):
        if (frame := first.result(_LONGEST_WAIT)) is not None:
            return frame
    raise SourceError(f"no picture came in {_LONGEST_WAIT:.0f} s")
