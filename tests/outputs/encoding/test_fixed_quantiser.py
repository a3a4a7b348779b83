"""x264 without rate control while a picture stands still."""

import av
import cv2
import numpy as np

from bench.footage import psnr
from stream_enhance.frames.canvas import Canvas
from stream_enhance.outputs.encoding.encoders import BURST_SECONDS, H264Encoder, full_bitrate
from stream_enhance.outputs.encoding.fixed_quantiser import QuantiserSwitch

SIZE, RATE, GROUP = (320, 192), 30, 40
CEILING = full_bitrate(SIZE, RATE)


def picture(seed, blur=5):
    canvas = Canvas(*SIZE)
    noise = np.random.default_rng(seed).integers(16, 235, SIZE[::-1], np.uint8)
    canvas.planes[0][:] = cv2.GaussianBlur(noise, (0, 0), blur)
    return canvas


def coded(pictures, bitrate=None):
    encoder = H264Encoder(bitrate)
    return [encoder.encode(canvas, RATE, number % GROUP == 0) for number, canvas in enumerate(pictures)]


def rate_controls(units):
    """x264 writes its settings into the first picture after it is opened."""
    return {
        number: data.split(b" rc=")[1][:3].decode()
        for number, (data, _) in enumerate(units)
        if b" rc=" in data
    }


def test_a_still_stream_changes_at_a_keyframe_and_keeps_its_parameter_sets():
    units = coded([picture(0)] * (2 * GROUP + 1))
    assert rate_controls(units) == {0: "crf", GROUP: "cqp"}
    assert [number for number, (_, keyframe) in enumerate(units) if keyframe] == [0, GROUP, 2 * GROUP]
    first, second = (units[number][0].split(b"\0\0\1")[1:3] for number in (0, GROUP))
    assert first == second and [unit[0] & 0x1F for unit in first] == [7, 8]


def test_sudden_motion_brings_rate_control_back_and_no_picture_is_lost():
    pictures = (
        [picture(0)] * (GROUP + 5) + [picture(seed, blur=0.5) for seed in range(60)] + [picture(0)] * 20
    )
    units = coded(pictures)
    assert list(rate_controls(units).values()) == ["crf", "cqp", "crf"]
    bits = [8 * len(data) for data, _ in units]
    assert max(bits) <= BURST_SECONDS * CEILING
    assert sum(bits[GROUP + 5 : GROUP + 65]) <= (2 + 2 * BURST_SECONDS) * CEILING
    decoder = av.CodecContext.create("h264", "r")
    shown = [frame.to_ndarray() for data, _ in units for frame in decoder.decode(av.Packet(data))]
    assert len(shown) == len(pictures)
    assert min(psnr(shown[number], pictures[number].pixels) for number in (GROUP + 4, -1)) > 45


def test_a_busy_stream_and_a_thin_link_keep_rate_control():
    assert rate_controls(coded([picture(seed, blur=1) for seed in range(2 * GROUP + 1)])) == {0: "crf"}
    assert rate_controls(coded([picture(0)] * (GROUP + 1), bitrate=CEILING // 2)) == {0: "crf"}


def test_a_stream_whose_keyframes_never_fit_tries_more_and_more_rarely():
    switch, tries = QuantiserSwitch(1000, 400, rate=1), []
    for second in range(0, 3000, 2):
        switch.start_group()
        if switch.fixed:
            assert not switch.admits(500)
            tries.append(second)
        assert switch.admits(300) and switch.admits(10)
    assert np.diff(tries).tolist() == [16, 30, 60, 120, 240, 480, 600, 600, 600]
