"""Turn whatever a decoder gives into the one kind of frame that the rest of the program handles."""

import struct
from fractions import Fraction
from typing import NamedTuple

import av
import av.filter
from av.sidedata.sidedata import SideDataContainer
from av.video.reformatter import ColorRange

from stream_enhance.frames.depth import DeepRange
from stream_enhance.frames.errors import SourceError

MAX_PIXELS = 8192 * 4320

# FFmpeg's AVColorSpace values, which frames carry. PyAV's `Colorspace` holds swscale's, which differ.
BT709, UNSPECIFIED, BT470BG, BT601, BT2020 = 1, 2, 5, 6, 9
_KNOWN_MATRICES = {BT709, 4, BT470BG, BT601, 7, BT2020}
_PQ, _HLG = 16, 18

Filter = tuple[str, str | None]


class _Shape(NamedTuple):
    """All that decides how a frame is converted."""

    width: int
    height: int
    format: str
    matrix: int
    range: int
    transfer: int
    rotation: int
    aspect: Fraction


class Normaliser:
    """Makes frames upright, square-pixel, progressive, even-sized, limited-range 8-bit yuv420p.

    One frame in gives one frame out, so it adds no delay. Use one for each connection; it follows
    changes of size and format by itself. A frame that needs no work is only tagged.
    """

    def __init__(self, max_pixels: int = MAX_PIXELS) -> None:
        self._max_pixels = max_pixels
        self._range = DeepRange()
        self._shape: _Shape | None = None
        self._conversion: _Conversion | None = None

    def process(self, frame: av.VideoFrame, stream: av.VideoStream | None = None) -> av.VideoFrame:
        """Convert `frame`. Only its `stream` knows whether the pixels are square."""
        return self.convert(frame, Fraction(1) if stream is None else sample_aspect(stream))

    def convert(self, frame: av.VideoFrame, aspect: Fraction) -> av.VideoFrame:
        """Convert `frame`, whose pixels are `aspect` times as wide as they are high."""
        frame = self._range.fitted_frame(frame)
        shape = _Shape(
            frame.width,
            frame.height,
            frame.format.name,
            frame.colorspace,
            frame.color_range,
            frame.color_trc,
            frame.rotation,
            aspect,
        )
        try:
            if self._conversion is None or shape != self._shape:
                self._conversion = _Conversion(frame, shape, self._max_pixels)
                self._shape = shape
            return self._conversion.run(frame)
        except av.FFmpegError as error:
            raise SourceError(f"cannot convert {shape.format} pictures: {error.strerror}") from error

    def reset(self) -> None:
        """Forget the previous frame, as is needed after a seek."""
        if self._conversion is not None:
            self._conversion.forget()


def check_size(width: int, height: int, max_pixels: int) -> None:
    if width * height > max_pixels:
        raise SourceError(f"the picture is {width}x{height}, over the limit of {max_pixels:,} pixels")


class _Conversion:
    """The filters for one shape of frame."""

    def __init__(self, frame: av.VideoFrame, shape: _Shape, max_pixels: int) -> None:
        width, height = _square_size(shape)
        check_size(shape.width, shape.height, max_pixels)
        check_size(width, height, max_pixels)
        self._hdr = shape.transfer in (_PQ, _HLG) and not frame.format.is_rgb
        self._matrix = _guess_matrix(frame)
        full = shape.range == ColorRange.JPEG or (
            shape.range == ColorRange.UNSPECIFIED
            and (frame.format.is_rgb or shape.format.startswith(("yuvj", "gray", "ya", "pal", "mono")))
        )
        self._range = ColorRange.JPEG if full else ColorRange.MPEG
        if self._hdr:
            target, matrix = "yuv420p10le", BT2020
        else:
            target, matrix = "yuv420p", self._matrix if self._matrix in (BT470BG, BT601) else BT709

        self._filters: list[Filter] = []
        size = (shape.width, shape.height)
        if shape.aspect == 1 and min(size) > 1 and size != (width, height):
            # Dropping the odd row or column keeps every other pixel sharp; scaling would not.
            self._filters.append(("crop", f"{width}:{height}:0:0"))
            size = (width, height)
        if (size, shape.format, self._matrix, full) != ((width, height), target, matrix, False):
            options = f"out_range=limited:out_color_matrix={matrix}:flags=bicubic+accurate_rnd"
            self._filters += [("scale", f"{width}:{height}:{options}"), ("format", target)]
        if turns := _upright_filters(frame):
            self._filters += [*turns, ("sidedata", "mode=delete:type=DISPLAYMATRIX")]
        self._graph: av.filter.Graph | None = None
        self._deinterlacer: _Deinterlacer | None = None

    def forget(self) -> None:
        self._deinterlacer = None

    def run(self, frame: av.VideoFrame) -> av.VideoFrame:
        original, transfer = frame, frame.color_trc
        if not frame.format.is_rgb:
            frame.colorspace = self._matrix
        frame.color_range = self._range
        if frame.interlaced_frame and min(frame.width, frame.height) >= 8:
            self._deinterlacer = self._deinterlacer or _Deinterlacer(frame)
            frame = self._deinterlacer.run(frame)
        else:
            self._deinterlacer = None
        if self._filters:
            self._graph = self._graph or filter_graph(frame, self._filters)
            self._graph.vpush(frame)
            frame = self._graph.vpull()
        if self._hdr:
            from stream_enhance.frames.tonemap import tone_map  # compiles a kernel that most users never need

            frame = tone_map(frame, hybrid_log_gamma=transfer == _HLG)
        if frame is not original:
            frame.pts, frame.duration = original.pts, original.duration
            if original.time_base:
                frame.time_base = original.time_base
        return frame


class _Deinterlacer:
    """FFmpeg's bwdif without its one-frame wait.

    bwdif holds a frame back until it has seen the next. Each frame is pushed twice, so that it is
    its own successor, and the filter is switched off for the copies.
    """

    def __init__(self, frame: av.VideoFrame) -> None:
        self._graph = filter_graph(frame, [("bwdif", "mode=send_frame:enable=mod(n,2)")])
        self._started = False

    def run(self, frame: av.VideoFrame) -> av.VideoFrame:
        self._graph.vpush(frame)
        if self._started:
            self._graph.vpull()
        self._started = True
        self._graph.vpush(frame)
        return self._graph.vpull()


def filter_graph(frame: av.VideoFrame, filters: list[Filter]) -> av.filter.Graph:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add(
        "buffer",
        video_size=f"{frame.width}x{frame.height}",
        pix_fmt=frame.format.name,
        time_base="1/90000",
        pixel_aspect="1/1",
        colorspace=str(frame.colorspace),
        range=str(frame.color_range),
    )
    steps = [graph.add(name, arguments) for name, arguments in [*filters, ("setsar", "1")]]
    graph.link_nodes(source, *steps, graph.add("buffersink")).configure()
    return graph


def sample_aspect(stream: av.VideoStream) -> Fraction:
    aspect = stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio
    if not aspect or not 0.2 < float(aspect) < 5:  # past these it is a device's mistake
        return Fraction(1)
    return Fraction(aspect.numerator, aspect.denominator)


def _square_size(shape: _Shape) -> tuple[int, int]:
    """The even size with square pixels. It stretches one side, so that no detail is lost."""
    width = round(shape.width * max(float(shape.aspect), 1))
    height = round(shape.height / min(float(shape.aspect), 1))
    return max(2, width - width % 2), max(2, height - height % 2)


def _guess_matrix(frame: av.VideoFrame) -> int:
    """The tagged matrix; without one, what players assume."""
    if frame.colorspace in _KNOWN_MATRICES and not frame.format.is_rgb:
        return frame.colorspace
    if frame.color_trc in (_PQ, _HLG):
        return BT2020
    return BT709 if frame.width >= 1280 or frame.height > 576 else BT601


def _upright_filters(frame: av.VideoFrame) -> list[Filter]:
    """The turns and flips that the display matrix asks for, to the nearest quarter turn."""
    # `frame.side_data` would tie the frame into a reference cycle.
    matrix = SideDataContainer(frame).get("DISPLAYMATRIX")  # type: ignore[call-arg]
    if matrix is None:
        return []
    a, b, _, c, d = struct.unpack_from("=5i", bytes(matrix))  # (x, y) goes to (ax + cy, bx + dy)
    if abs(b) > abs(a):
        directions = {(True, True): "cclock_flip", (True, False): "clock", (False, True): "cclock"}
        return [("transpose", directions.get((b > 0, c > 0), "clock_flip"))]
    if d < 0:
        # vflip only negates the row stride, which arrays and encoders cannot take: copy the rows.
        return [("vflip", None), ("hflip" if a < 0 else "copy", None)]
    return [("hflip", None)] if a < 0 else []
