from fractions import Fraction

import av
import numpy as np
import pytest
from av.video.reformatter import Interpolation

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import Normaliser
from tests.support.clips import ffmpeg

pytestmark = pytest.mark.quick

EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
COLOUR = (200, 60, 30)


def flat(format="yuv420p", size=(64, 48), colour=COLOUR, **conversion):
    rgb = np.full((size[1], size[0], 3), colour, np.uint8)
    return av.VideoFrame.from_ndarray(rgb, format="rgb24").reformat(
        format=format, interpolation=EXACT, **conversion
    )


def middle(frame):
    assert (frame.format.name, frame.color_range) == ("yuv420p", 1)
    return tuple(
        frame.to_ndarray(format="rgb24", interpolation=EXACT)[frame.height // 2, frame.width // 2].astype(int)
    )


def test_a_plain_frame_is_not_copied():
    frame = flat(dst_colorspace="itu709", dst_color_range="MPEG")
    assert Normaliser().process(frame) is frame


@pytest.mark.parametrize("format", ["yuv420p", "yuv422p", "yuv444p", "yuyv422", "nv12", "yuv422p10le"])
@pytest.mark.parametrize("matrix", ["itu601", "itu709", "bt2020"])
@pytest.mark.parametrize("levels", ["MPEG", "JPEG"])
def test_colour_survives_every_format_matrix_and_range(format, matrix, levels):
    frame = flat(format, dst_colorspace=matrix, dst_color_range=levels)
    frame.pts, frame.time_base = 77, Fraction(1, 25)
    result = Normaliser().process(frame)
    assert middle(result) == pytest.approx(COLOUR, abs=4)
    assert (result.pts, result.time_base) == (77, Fraction(1, 25))


@pytest.mark.parametrize("format", ["rgb24", "bgra", "gbrp"])
def test_rgb_becomes_yuv(format):
    assert middle(Normaliser().process(flat(format))) == pytest.approx(COLOUR, abs=4)


@pytest.mark.parametrize("level", [0, 30, 255])
def test_grey_is_full_range_and_stays_grey(level):
    frame = av.VideoFrame.from_ndarray(np.full((48, 64), level, np.uint8), format="gray")
    assert middle(Normaliser().process(frame)) == pytest.approx((level,) * 3, abs=2)


@pytest.mark.parametrize(("size", "matrix"), [((720, 576), 6), ((1280, 720), 1)])
def test_an_untagged_matrix_is_guessed_from_the_size(size, matrix):
    assert Normaliser().process(av.VideoFrame(*size, "yuv420p")).colorspace == matrix


def test_one_normaliser_follows_changes_and_makes_sizes_even():
    normaliser = Normaliser()
    steps = [("yuv420p", (65, 47), (64, 46)), ("yuv444p", (1, 1), (2, 2)), ("yuvj422p", (32, 3), (32, 2))]
    for format, size, expected in [*steps, ("yuv420p", (64, 48), (64, 48))]:
        result = normaliser.process(flat(format, size, dst_colorspace="itu601"))
        assert (result.width, result.height) == expected
        assert middle(result) == pytest.approx(COLOUR, abs=4)


@pytest.mark.parametrize(("aspect", "size"), [(Fraction(4, 3), (128, 48)), (Fraction(1, 2), (96, 96))])
def test_pixels_become_square(aspect, size):
    result = Normaliser().convert(flat(size=(96, 48)), aspect)
    assert (result.width, result.height) == size


def test_a_frame_over_the_limit_is_refused():
    with pytest.raises(SourceError, match="64x48, over the limit of 3,000 pixels"):
        Normaliser(3000).process(flat())


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.parametrize("mirrored", [False, True])
def test_turns_and_mirrors_as_ffmpeg_does(tmp_path, degrees, mirrored):
    rgb = np.zeros((32, 64, 3), np.uint8)
    rgb[:16, :16], rgb[:16, 48:] = 255, 120
    path = tmp_path / "turned.mp4"
    with av.open(path, "w") as output:
        track = output.add_stream("libx264", 25, width=64, height=32)
        track.set_display_rotation(degrees, hflip=mirrored)
        output.mux([*track.encode(av.VideoFrame.from_ndarray(rgb, format="rgb24")), *track.encode()])
    with av.open(path) as container:
        result = Normaliser().process(next(container.decode(video=0)))
    shape = (64, 32, 3) if degrees % 180 else (32, 64, 3)
    expected = np.frombuffer(ffmpeg("-i", path, "-pix_fmt", "rgb24", "-f", "rawvideo", "-"), np.uint8)
    assert np.abs(result.to_ndarray(format="rgb24") - expected.reshape(shape).astype(int)).mean() < 2
    assert result.rotation == 0
    assert all(plane.line_size > 0 for plane in result.planes)


def test_interlaced_motion_loses_its_comb_without_a_delay(tmp_path):
    path = tmp_path / "fields.ts"
    bar = (
        "color=black:160x96:r=50:d=0.4,format=yuv420p,geq=lum='if(between(X-6*N,0,20),235,16)':cb=128:cr=128"
    )
    ffmpeg("-f", "lavfi", "-i", bar, "-vf", "interlace=lowpass=0", "-flags", "+ildct+ilme", "-q:v", "1", path)
    normaliser = Normaliser()
    with av.open(path) as container:
        frames = list(container.decode(video=0))
    assert len(frames) == 10
    for index, frame in enumerate(frames):
        before = frame.to_ndarray()[8:88].astype(int)
        after = normaliser.process(frame).to_ndarray()[8:88].astype(int)
        assert np.abs(np.diff(after, axis=0)).mean() < np.abs(np.diff(before, axis=0)).mean() / 10
        assert np.flatnonzero(after[40] > 128).mean() == pytest.approx(12 * index + 10, abs=1.5)


def hdr(transfer, y, cb=512, cr=512):
    frame = av.VideoFrame(32, 16, "yuv420p10le")
    for plane, code in zip(frame.planes, (y, cb, cr), strict=True):
        np.frombuffer(plane, np.uint16)[:] = code
    frame.color_trc, frame.colorspace, frame.color_primaries, frame.color_range = transfer, 9, 9, 1
    return middle(Normaliser().process(frame))


# Signal levels of 18% grey, reference white and 1000 cd/m2, from ITU-R BT.2408.
@pytest.mark.parametrize(("transfer", "signals"), [(16, (0.38, 0.58, 0.752)), (18, (0.38, 0.75, 1.0))])
def test_hdr_levels_land_where_ordinary_video_has_them(transfer, signals):
    black, grey, white, peak = (hdr(transfer, round(64 + 876 * signal)) for signal in (0, *signals))
    assert max(black) <= 1
    assert grey == pytest.approx((255 * (26 / 203) ** (1 / 2.4),) * 3, abs=4)
    assert 215 < min(white) <= max(white) < 240  # room is left for highlights
    assert min(peak) >= 253


def test_hdr_primaries_are_converted():
    """BT.709's pure red at 60 cd/m2, written in BT.2020 and PQ, comes out pure again."""
    power = (np.array([0.6274, 0.0691, 0.0164]) * 60 / 10000) ** 0.1593017578125
    r, g, b = ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    y = 0.2627 * r + 0.6780 * g + 0.0593 * b
    codes = 64 + 876 * y, 512 + 896 * (b - y) / 1.8814, 512 + 896 * (r - y) / 1.4746
    red, green, blue = hdr(16, *map(round, codes))
    assert red == pytest.approx(255 * (60 / 203) ** (1 / 2.4), abs=5)
    assert max(green, blue) < 20
