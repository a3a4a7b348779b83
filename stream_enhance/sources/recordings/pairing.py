"""Lay out what a timeline shows: one camera, mirrored or not, or two side by side."""

import av

from stream_enhance.frames.canvas import Canvas, planes_of

_TALLEST_PAIR = 1080  # two 4K pictures in a row would be more than browsers decode


def mirrored(frame: av.VideoFrame) -> av.VideoFrame:
    canvas = Canvas(frame.width, frame.height, frame.colorspace, blank=False)
    for source, target in zip(planes_of(frame), canvas.planes, strict=True):
        target[:] = source[:, ::-1]
    return _tagged(canvas, frame)


def side_by_side(
    left: av.VideoFrame, right: av.VideoFrame | None, right_size: tuple[int, int]
) -> av.VideoFrame:
    """At one height. Where the second camera has no picture, a black one of `right_size` stands in."""
    sizes = (left.width, left.height), (right.width, right.height) if right else right_size
    height = min(max(height for _, height in sizes), _TALLEST_PAIR)
    first, second = (max(2 * round(width * height / own / 2), 2) for width, own in sizes)
    canvas = Canvas(first + second, height, left.colorspace, blank=right is None)
    canvas.paste(left, 0, 0, first, height)
    if right is not None:
        canvas.paste(right, first, 0, second, height)
    return _tagged(canvas, left)


def _tagged(canvas: Canvas, like: av.VideoFrame) -> av.VideoFrame:
    frame = canvas.frame()
    frame.color_primaries, frame.color_trc = like.color_primaries, like.color_trc
    return frame
