"""Compact and low-rate H.264, on real footage, and the choice between hardware and software."""

import itertools

import av
import cv2
import numpy as np
import pytest

from stream_enhance import Enhancer
from stream_enhance.frames.canvas import Canvas, scaled_down
from stream_enhance.outputs.encoding import hardware
from stream_enhance.outputs.encoding.encoders import H264Encoder
from stream_enhance.outputs.encoding.rate_factor import BUFFER_SECONDS
from stream_enhance.outputs.rtsp.parameter_sets import ParameterSets
from tests.support.needs import footage

RATE, SECONDS = 10, 30


def canvas_of(frame):
    canvas = Canvas(frame.width, frame.height)
    canvas.paste(frame, 0, 0, *canvas.size)
    return canvas


@pytest.fixture(scope="module")
def night():
    """Five seconds of an infrared camera, enhanced, played to and fro."""
    enhancer = Enhancer()
    with av.open(footage("video/night_cctv_infrared_hevc.mp4")) as clip:
        frames = enumerate(itertools.islice(clip.decode(video=0), 0, 150, 3))
        shown = [canvas_of(enhancer.process(scaled_down(frame, 544), n / RATE)) for n, frame in frames]
    return list(itertools.islice(itertools.cycle(shown + shown[::-1]), RATE * SECONDS))


def coded(encoder, canvases):
    return [
        encoder.encode(canvas, RATE, number % (RATE * encoder.keyframe_seconds) == 0)[0]
        for number, canvas in enumerate(canvases)
    ]


def decibels(pictures, canvases):
    """Of each picture, which must decode at once: a recorder's encoder adds no delay either."""
    decoder = av.CodecContext.create("h264", "r")
    decoder.thread_count = 1
    frames = [decoder.decode(av.Packet(picture))[0] for picture in pictures]
    pairs = zip(frames, canvases, strict=True)
    return [cv2.PSNR(frame.to_ndarray()[: frame.height], canvas.planes[0]) for frame, canvas in pairs]


def profile_of(keyframe):
    return {66: "Baseline", 100: "High"}[ParameterSets.of(keyframe, "h264").units[0][1]]


def test_compact_is_high_profile_in_a_third_of_the_bits(night):
    usual, compact = coded(H264Encoder(), night), coded(H264Encoder(compact=True), night)
    assert (profile_of(usual[0]), profile_of(compact[0])) == ("Baseline", "High")
    assert sum(map(len, compact)) < sum(map(len, usual)) / 3


@pytest.mark.parametrize("compact", [False, True])
def test_a_low_bitrate_is_kept_without_slabs(night, compact):
    encoder = H264Encoder(45_000, compact=compact)
    pictures = coded(encoder, night)
    assert 0.6 < 8 * sum(map(len, pictures[100:])) / (SECONDS - 10) / 45_000 < 1.05
    assert not encoder.is_starved and profile_of(pictures[0]) == ("High" if compact else "Baseline")
    assert len({ParameterSets.of(picture, "h264") for picture in pictures[::50]}) == 1
    slabs = decibels(coded(H264Encoder(45_000, thin_link=True), night), night)
    assert min(slabs) < 25 and min(decibels(pictures, night)) > 31


def test_a_busy_scene_stays_under_the_ceiling_and_is_called_starved_until_it_calms():
    rng, busy = np.random.default_rng(0), [Canvas(320, 192) for _ in range(RATE * SECONDS)]
    for canvas in busy:
        canvas.planes[0][:] = cv2.resize(rng.integers(16, 235, (12, 20), np.uint8), canvas.size)
    encoder = H264Encoder(32_000)
    assert 8 * sum(map(len, coded(encoder, busy))) < 32_000 * (SECONDS + BUFFER_SECONDS)
    assert encoder.is_starved
    coded(encoder, busy[:1] * len(busy))
    assert not encoder.is_starved


def test_a_new_bitrate_does_not_outdate_a_recorders_description(night):
    keyframes = (H264Encoder(bitrate).encode(night[0], RATE, True)[0] for bitrate in (None, 45_000))
    usual, low = (ParameterSets.of(keyframe, "h264") for keyframe in keyframes)
    assert low.decode_like(usual)


def test_one_encoder_that_cannot_use_the_hardware_leaves_it_to_the_others(monkeypatch, caplog):
    # H.263 stands in for the device, since it too refuses most sizes.
    monkeypatch.setitem(hardware.ENCODERS, "cuda", ("h263", {}))
    refused, taken = (
        H264Encoder(hardware="cuda").encode(Canvas(*size), RATE, True)[0] for size in ((64, 48), (176, 144))
    )
    assert profile_of(refused) == "Baseline" and "64x48 with cuda" in caplog.text
    assert taken.startswith(b"\0\0\x80")


@pytest.mark.parametrize("kind", hardware.ENCODERS)
def test_hardware_is_asked_for_the_profile_that_is_announced(kind):
    assert hardware.ENCODERS[kind][1]["profile"].endswith("baseline")
