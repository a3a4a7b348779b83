"""JPEG and H.264 from a canvas."""

import logging
from fractions import Fraction

import av
import simplejpeg
from av.video.frame import PictureType
from av.video.reformatter import ColorRange

from stream_enhance.frames.canvas import Canvas
from stream_enhance.frames.normalise import BT709
from stream_enhance.outputs.encoding.fixed_quantiser import QuantiserSwitch
from stream_enhance.outputs.encoding.hardware import ENCODERS
from stream_enhance.outputs.encoding.jpeg_levels import FROM_BT601, FROM_BT709, to_jpeg_levels
from stream_enhance.outputs.encoding.rate_factor import RateFactor

log = logging.getLogger(__name__)

CLOCK_RATE = 90_000

# The fastest preset, with the deblocking that it leaves out: blocks show in the smooth, dark
# areas that this service brightens. Baseline is the profile that every WebRTC browser takes.
X264_OPTIONS = {
    "preset": "ultrafast",
    "tune": "zerolatency",
    "profile": "baseline",
    "crf": "22",
    "forced-idr": "1",
    "x264-params": "keyint=infinite:deblock=0,0:stitchable=1",
}
# For `QuantiserSwitch`. With `stitchable`, a change to it and back leaves the parameter sets as they are.
# At this quantiser deblocking changes next to nothing, and would take a tenth of the time.
_FIXED_QUANTISER = {"crf": "-1", "qp": "17", "x264-params": "keyint=infinite:no-deblock=1:stitchable=1"}
BURST_SECONDS = 0.4  # of the bitrate that one picture may take, which bounds its time on a thin link
# Where bits count for more than CPU. The profile comes with each use, and the rate from `RateFactor`.
_THRIFTY_PRESET = "veryfast"
_THRIFTY_PARAMS = "keyint=infinite:scenecut=0:stitchable=1"
_COMPACT_FACTOR = 28
# As shares of `full_bitrate`: a limit under the first is low, and a calm scene takes the second when compact.
_LOW_SHARE, _CALM_SHARE = 1 / 3, 1 / 12
KEYFRAME_SECONDS, THRIFTY_KEYFRAME_SECONDS = 2, 5  # for a recorder


def encode_jpeg(canvas: Canvas, quality: int) -> bytes:
    """Overwrites the canvas."""
    y, u, v = canvas.planes
    to_jpeg_levels(y, u, v, FROM_BT709 if canvas.matrix == BT709 else FROM_BT601)
    return simplejpeg.encode_jpeg_yuv_planes(y, u, v, quality, fastdct=quality < 90)


def full_bitrate(size: tuple[int, int], rate: float) -> int:
    """The ceiling in bit/s: 4 M for 720p30, 7.3 M for 1080p30. Calm scenes take far less."""
    return round(4e6 * (size[0] * size[1] / (1280 * 720)) ** 0.75 * (rate / 30) ** 0.5) + 50_000


class H264Encoder:
    """One Annex B access unit for each picture, with no delay. Each keyframe carries its SPS and PPS."""

    def __init__(
        self,
        bitrate: int | None = None,
        threads: int = 1,
        hardware: str | None = None,
        compact: bool = False,
        thin_link: bool = False,
    ) -> None:
        """`bitrate` and `threads` may be changed between pictures, at the cost of a keyframe.

        It is Baseline unless `compact`, which is High and always x264's. On a `thin_link`, no keyframe
        may take seconds' worth of the bitrate, however low that is.
        """
        self.bitrate, self.threads, self._hardware = bitrate, threads, None if compact else hardware
        self._compact, self._thin_link = compact, thin_link
        self._context: av.VideoCodecContext | None = None
        self._layout: tuple[tuple[int, int], int, int | None, int] | None = None
        self._rate = 0.0
        self._count = 0
        self._switch: QuantiserSwitch | None = None
        self._factor: RateFactor | None = None

    @property
    def keyframe_seconds(self) -> float:
        """How far apart a recorder's keyframes should be."""
        return THRIFTY_KEYFRAME_SECONDS if self._factor else KEYFRAME_SECONDS

    @property
    def is_starved(self) -> bool:
        """Whether `bitrate` is too low for a clean picture."""
        factor = self._factor
        return bool(self.bitrate and factor and factor.is_starved)

    def encode(self, canvas: Canvas, rate: float, keyframe: bool) -> tuple[bytes, bool]:
        """The bytes, and whether they are a keyframe."""
        layout = canvas.size, canvas.matrix, self.bitrate, self.threads
        # Rate control shares the bits out by the frame rate that the encoder was opened with.
        if self._context is None or layout != self._layout or not 0.7 < rate / self._rate < 1.4:
            self._layout, self._rate = layout, rate
            self._open(canvas)
        elif keyframe and self._switch and not self._switch.fixed:
            self._switch.start_group()
            if self._switch.fixed:
                self._open_x264(canvas, fixed=True)
        elif keyframe and self._factor and not self._hardware and self._factor.start_gop():
            self._open_thrifty(canvas, self._factor)
        coded = self._code(canvas, keyframe)
        while self._switch and not self._switch.admits(8 * len(coded[0])):
            self._open_x264(canvas, fixed=False)
            coded = self._code(canvas, keyframe=True)
        if self._factor:
            self._factor.count(8 * len(coded[0]))
        return coded

    @property
    def _ceiling(self) -> int:
        assert self._layout
        return min(full_bitrate(self._layout[0], self._rate), self.bitrate or 1 << 31)

    @property
    def _limits(self) -> dict[str, str]:
        buffer = self._factor.buffer if self._factor else round(self._ceiling * BURST_SECONDS)
        return {"maxrate": str(self._ceiling), "bufsize": str(buffer)}

    def _code(self, canvas: Canvas, keyframe: bool) -> tuple[bytes, bool]:
        assert self._context
        frame = canvas.frame()
        frame.pts, self._count = self._count, self._count + 1
        frame.pict_type = PictureType.I if keyframe else PictureType.NONE
        packets = self._context.encode(frame)
        return b"".join(map(bytes, packets)), any(packet.is_keyframe for packet in packets)

    def _open(self, canvas: Canvas) -> None:
        self._context = self._switch = self._factor = None
        full = full_bitrate(canvas.size, self._rate)
        if self._compact or (self._ceiling < _LOW_SHARE * full and not self._thin_link):
            self._factor = RateFactor(_COMPACT_FACTOR, self._ceiling, _CALM_SHARE * full, self._rate)
        if self._hardware in ENCODERS:
            name, options = ENCODERS[self._hardware]
            try:
                return self._open_codec(name, options | self._limits, canvas)
            except (av.FFmpegError, ValueError) as error:
                # Only this one: the picture may be too small for the device, or its sessions all in use.
                said = "cannot encode %dx%d with %s, so encoding in software: %s"
                log.warning(said, *canvas.size, self._hardware, error)
        self._hardware = None
        if self._factor:
            return self._open_thrifty(canvas, self._factor)
        self._open_x264(canvas, fixed=False)
        # On a thin link, rate control is what keeps the delay even.
        if self._ceiling != self.bitrate:
            self._switch = QuantiserSwitch(self._ceiling, round(self._ceiling * BURST_SECONDS), self._rate)

    def _open_x264(self, canvas: Canvas, fixed: bool) -> None:
        options = X264_OPTIONS | (_FIXED_QUANTISER if fixed else self._limits)
        self._open_codec("libx264", options, canvas)

    def _open_thrifty(self, canvas: Canvas, factor: RateFactor) -> None:
        options = {
            "preset": _THRIFTY_PRESET,
            "profile": "high" if self._compact else "baseline",
            "crf": str(factor.value),
            "x264-params": f"{_THRIFTY_PARAMS}:vbv-init={factor.fullness:.3f}",
        }
        self._open_codec("libx264", X264_OPTIONS | options | self._limits, canvas)

    def _open_codec(self, name: str, options: dict[str, str], canvas: Canvas) -> None:
        context = av.CodecContext.create(name, "w")
        assert isinstance(context, av.VideoCodecContext)
        context.width, context.height = canvas.size
        context.pix_fmt = "nv12" if name == "h264_qsv" else "yuv420p"
        context.framerate = Fraction(self._rate).limit_denominator(10)
        context.time_base = 1 / Fraction(self._rate).limit_denominator(10)
        context.colorspace, context.color_range = canvas.matrix, ColorRange.MPEG
        context.color_primaries = context.color_trc = BT709
        context.max_b_frames = 0
        context.thread_count, context.thread_type = self.threads, "SLICE"
        if name != "libx264":
            context.bit_rate, context.gop_size = self._ceiling * 3 // 4, 3000
        context.options = options
        context.open()
        self._context = context
