import asyncio

import av
import numpy as np
import pytest
import simplejpeg

from stream_enhance.frames.canvas import Canvas
from stream_enhance.frames.normalise import BT601, BT709
from stream_enhance.outputs import viewer as viewer_module
from stream_enhance.outputs.composing import Chunk, Composer, FramePair
from stream_enhance.outputs.encoding.encoders import H264Encoder, encode_jpeg
from stream_enhance.outputs.meters import Throttle
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.stamps import TimeGrid
from stream_enhance.outputs.viewer import Viewer

pytestmark = pytest.mark.quick

WEIGHTS = {BT601: (0.299, 0.114), BT709: (0.2126, 0.0722)}


def flat(rgb, matrix, size=(64, 48)):
    (red_weight, blue_weight), (red, green, blue) = WEIGHTS[matrix], np.array(rgb) / 255
    luma = red_weight * red + (1 - red_weight - blue_weight) * green + blue_weight * blue
    levels = (
        16 + 219 * luma,
        128 + 112 * (blue - luma) / (1 - blue_weight),
        128 + 112 * (red - luma) / (1 - red_weight),
    )
    canvas = Canvas(*size, matrix)
    for plane, level in zip(canvas.planes, levels, strict=True):
        plane[:] = round(level)
    return canvas


@pytest.mark.parametrize("matrix", WEIGHTS)
@pytest.mark.parametrize("rgb", [(0, 0, 0), (255, 255, 255), (200, 40, 30), (30, 190, 60), (20, 50, 220)])
def test_both_formats_keep_colour_and_levels(rgb, matrix):
    assert np.abs(simplejpeg.decode_jpeg(encode_jpeg(flat(rgb, matrix), 95)) - np.array(rgb)).max() <= 3
    data, keyframe = H264Encoder().encode(flat(rgb, matrix), 30, keyframe=False)
    (frame,) = av.CodecContext.create("h264", "r").decode(av.Packet(data))
    assert keyframe and np.abs(frame.to_ndarray(format="rgb24") - np.array(rgb)).max() <= 4


@pytest.mark.parametrize("size", [(2, 2), (2, 400), (402, 2), (66, 34)])
@pytest.mark.parametrize("rendition", [Rendition(), Rendition("compare", 17), Rendition(fixed_size=(64, 48))])
def test_awkward_sizes(size, rendition):
    frame = flat((90, 90, 90), BT601, size).frame()
    canvas = Composer(rendition).compose(FramePair(frame, frame, 0, 0, 30))
    assert H264Encoder().encode(canvas, 30, keyframe=True)[0]
    assert simplejpeg.decode_jpeg(encode_jpeg(canvas, 90)).shape[1::-1] == canvas.size


def test_missing_hardware_falls_back_with_a_message(caplog):
    missing = "videotoolbox" if "h264_videotoolbox" not in av.codecs_available else "amf"
    assert H264Encoder(hardware=missing).encode(flat((9, 9, 9), BT709), 30, keyframe=True)[1]
    assert "encoding in software" in caplog.text


def test_a_stalled_h264_viewer_resumes_at_a_keyframe_and_asks_only_when_it_reads(monkeypatch):
    monkeypatch.setattr(viewer_module, "_LONGEST_BACKLOG", -1)
    requests = []

    async def scenario():
        viewer = Viewer(lambda _: None, want_keyframe=lambda: requests.append(1))
        for number in range(1000):
            viewer.deliver(Chunk(b"", number, keyframe=number == 0))
        assert requests == []
        reading = asyncio.create_task(viewer.next())
        await asyncio.sleep(0)
        viewer.deliver(Chunk(b"", 1000, keyframe=False))
        viewer.deliver(Chunk(b"", 1001, keyframe=True))
        assert (await reading).time == 1001 and requests == [1]

    asyncio.run(scenario())


@pytest.mark.parametrize("fps", [1, 10, 12.5, 24])
def test_a_throttle_keeps_its_rate_under_jitter(fps):
    throttle, times = Throttle(), 100 + np.arange(600) / 30 + np.random.default_rng(0).uniform(0, 0.008, 600)
    assert sum(throttle.admits(time, fps) for time in times) == pytest.approx(20 * fps, abs=1)


@pytest.mark.parametrize("true_rate", [25, 29.97, 30, 60])
def test_container_times_rise_and_follow_the_clock(true_rate):
    grid, times = (
        TimeGrid(),
        np.arange(3000) / true_rate + np.sort(np.random.default_rng(0).uniform(0, 0.1, 3000)),
    )
    placed = np.array([grid.place(time, 30) for time in times])
    assert np.diff(placed).min() > (0.033 if true_rate <= 30 else 0)
    assert np.abs(placed - times).max() < 0.7
