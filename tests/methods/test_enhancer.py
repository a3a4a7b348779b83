from fractions import Fraction

import av
import numpy as np
import pytest

from bench.footage import psnr, unrounded_rgb
from bench.scenes import film, plane_of, street, to_frame
from stream_enhance import Enhancer, enhance
from stream_enhance.methods.registry import METHODS
from stream_enhance.reference.papers import REFERENCES
from tests.support.pictures import night_rgb

pytestmark = pytest.mark.quick

WORKING = [name for name in METHODS if name != "off"]


def test_the_default_is_auto_and_every_method_has_the_common_parameters():
    assert Enhancer().method == "auto"
    assert set(METHODS) == {"auto", "off", *REFERENCES}
    for name in METHODS:
        assert {"strength", "smoothing", "guard", "denoise", "flicker", "streaks"} <= set(
            Enhancer(name).params
        )


@pytest.mark.parametrize(
    ("method", "params", "message"),
    [
        ("brighter", {}, "choose from auto, off, imbeam"),
        ("gcp", {"gama": 2}, "no parameter 'gama'.*gamma_max"),
        ("gcp", {"strength": 2}, "strength must be a number from 0 to 1, not 2"),
        ("gcp", {"strength": float("nan")}, "from 0 to 1"),
        ("gcp", {"strength": True}, "from 0 to 1"),
        ("gcp", {"guard": "maybe"}, "true or false"),
        ("dehaze", {"patch": 7.5}, "a whole number from 3 to 101"),
        ("gcp", {"threads": 0}, "from 1 to 64"),
    ],
)
def test_a_bad_setting_names_the_choices_or_the_range(method, params, message):
    with pytest.raises(ValueError, match=message):
        Enhancer(method, **params)


@pytest.mark.parametrize(
    "picture", [np.zeros((4, 4, 2), np.uint8), np.zeros((4, 4, 3)), np.zeros((0, 4, 3), np.uint8), "a.png"]
)
@pytest.mark.parametrize("method", ["auto", "off"])
def test_what_is_no_picture_is_refused(picture, method):
    with pytest.raises(ValueError, match="RGB array"):
        enhance(picture, method)


def test_configure_is_all_or_nothing_and_keeps_the_common_parameters():
    enhancer = Enhancer("gcp", strength=0.7, gamma_max=3)
    with pytest.raises(ValueError):
        enhancer.configure("dehaze", {"omega": 0.5, "t0": 7})
    assert (enhancer.method, enhancer.params["gamma_max"]) == ("gcp", 3)
    enhancer.configure("dehaze", {"omega": "0.5"})
    assert enhancer.params == Enhancer("dehaze", strength=0.7, omega=0.5).params


def test_a_changed_parameter_shows_in_the_next_frame():
    frame = to_frame(street(18, 70))
    enhancer = Enhancer("gcp", guard=False, smoothing=30)
    enhancer.process(frame)
    enhancer.configure(params={"gamma_max": 2})
    wanted = Enhancer("gcp", guard=False, gamma_max=2).process(frame)
    assert np.array_equal(plane_of(enhancer.process(frame)), plane_of(wanted))


def test_a_frame_keeps_its_time_and_tags_and_is_not_written_to():
    frame = to_frame(street(18, 70))
    frame.pts, frame.time_base, frame.colorspace, frame.color_range = 7, Fraction(1, 25), 1, 2
    before = frame.to_ndarray().copy()
    out = Enhancer().process(frame)
    assert (out.pts, out.time_base, out.colorspace, out.color_range) == (7, Fraction(1, 25), 1, 2)
    assert np.array_equal(frame.to_ndarray(), before)
    assert plane_of(out).mean() > 1.5 * plane_of(frame).mean()


@pytest.mark.parametrize("guard", [False, True])
def test_strength_blends_with_the_input(guard):
    rgb = night_rgb() // 2
    none, half, full = (enhance(rgb, "alsm", strength=s, guard=guard, denoise=0) for s in (0, 0.5, 1))
    assert np.array_equal(none, rgb)
    assert full.mean() > rgb.mean() + 10
    assert psnr(half, rgb / 2 + full / 2) > 38


@pytest.mark.parametrize(("matrix", "tag"), [("ITU601", 5), ("ITU709", 1)])
@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize("method", ["imbeam", "gcp", "dehaze"])
def test_range_and_matrix_are_honoured(method, matrix, tag, full_range):
    frame = av.VideoFrame.from_ndarray(night_rgb(), format="rgb24")
    frame = frame.reformat(format="yuv420p", dst_colorspace=matrix, dst_color_range=1 + full_range)
    frame.colorspace, frame.color_range = tag, 1 + full_range
    assert psnr(unrounded_rgb(frame) * 255, night_rgb()) > 40
    out = Enhancer(method, guard=False).process(frame)
    assert psnr(unrounded_rgb(out), REFERENCES[method](unrounded_rgb(frame)), 1) > 30


@pytest.mark.parametrize(
    "pixel_format", ["rgb24", "bgra", "gray", "nv12", "yuv444p", "yuv420p10le", "yuvj422p"]
)
def test_other_pixel_formats_give_the_same_picture(pixel_format):
    grey = night_rgb()[..., 1:2].repeat(3, 2) * 2
    frame = av.VideoFrame.from_ndarray(grey, format="rgb24")
    limited = pixel_format in ("nv12", "yuv444p", "yuv420p10le")
    frame = frame.reformat(format=pixel_format, dst_color_range=1 if limited else 2)
    out = Enhancer("imbeam", guard=False).process(frame)
    assert psnr(unrounded_rgb(out) * 255, enhance(grey, "imbeam", guard=False)) > 33


def test_a_frame_whose_rows_are_not_padded_is_read_correctly():
    padded = to_frame(street(18, 70)[:50, :70])
    tight = av.VideoFrame.from_numpy_buffer(padded.to_ndarray().copy(), format="yuv420p")
    assert tight.planes[0].line_size == 70
    assert np.array_equal(*(Enhancer().process(frame).to_ndarray() for frame in (tight, padded)))


@pytest.mark.parametrize("guard", [False, True])
@pytest.mark.parametrize("method", ["auto", "clarify"])
def test_threads_do_not_change_the_picture(method, guard):
    frames = film([np.roll(street(18, 70), 3 * step, 1) for step in range(4)], sigma=2)
    one, three = Enhancer(method, guard=guard), Enhancer(method, guard=guard, threads=3)
    for frame in frames:
        assert np.array_equal(one.process(frame).to_ndarray(), three.process(frame).to_ndarray())


@pytest.mark.parametrize("method", WORKING)
def test_a_change_of_size_starts_anew(method):
    enhancer, small = Enhancer(method), to_frame(street(18, 70)[:90, :130])
    enhancer.process(to_frame(street(30, 200)))
    assert np.array_equal(plane_of(enhancer.process(small)), plane_of(Enhancer(method).process(small)))


@pytest.mark.parametrize("method", WORKING)
def test_a_camera_that_is_dazzled_past_video_white_keeps_its_picture(method):
    enhancer = Enhancer(method, smoothing=0.1, **({"detail": 2} if method == "auto" else {}))
    night, dazzled = street(18, 70), street(245, 255)
    for frame in film([night, night, dazzled, dazzled], sigma=1):
        out = enhancer.process(frame)
    assert plane_of(out).min() > 150
