"""What a script gives and gets: OpenCV's order of colours, grey, and 16 bits."""

import os
import pty
import re
import subprocess
import sys
from importlib.metadata import version

import av
import cv2
import numpy as np
import pytest

import stream_enhance
from bench.footage import psnr
from bench.scenes import street
from stream_enhance import Enhancer, enhance
from stream_enhance.frames.canvas import planes_of
from stream_enhance.frames.normalise import Normaliser
from tests.support.needs import PROJECT
from tests.support.pictures import day_rgb, fogged, night_rgb

THERMAL = np.uint16(street(7800, 8350))


@pytest.mark.parametrize("rgb", [night_rgb(), fogged(day_rgb(), light=np.array([40, 170, 160])), day_rgb()])
def test_opencv_s_order_gives_the_same_colours(rgb):
    assert np.array_equal(enhance(rgb[..., ::-1], channels="bgr"), enhance(rgb)[..., ::-1])
    deep = rgb * np.uint16(257)
    assert np.array_equal(
        Enhancer(channels="bgr").process_deep(deep[..., ::-1]), Enhancer().process_deep(deep)[..., ::-1]
    )


def test_another_order_is_refused():
    with pytest.raises(ValueError, match="'rgb' or 'bgr', not 'BGRA'"):
        Enhancer(channels="BGRA")


@pytest.mark.parametrize("method", ["auto", "gcp", "off"])
@pytest.mark.parametrize(("kind", "white"), [(np.uint8, 1), (np.uint16, 257)])
@pytest.mark.parametrize(
    "form", [np.s_[..., 1], np.s_[..., 1:2], np.s_[...]], ids=["grey", "one channel", "colour"]
)
def test_an_array_comes_back_in_its_own_form(form, kind, white, method):
    rgb = night_rgb()
    rgb[:4, :4] = 255
    array = rgb[form] * kind(white)
    out = enhance(array, method)
    assert (out.shape, out.dtype) == (array.shape, kind) and out is not array
    wanted = enhance(rgb if array.shape == rgb.shape else rgb[..., [1, 1, 1]], method)[form]
    assert psnr(out / white, wanted) > 50


def test_a_good_16_bit_picture_keeps_every_bit():
    deep = day_rgb() * np.uint16(256) + np.random.default_rng(0).integers(0, 256, (360, 640, 3), np.uint16)
    assert np.array_equal(enhance(deep), deep)


@pytest.mark.parametrize(
    "deep", [THERMAL, day_rgb() * np.uint16(16), day_rgb() * np.uint16(4)], ids=["thermal", "12", "10"]
)
def test_narrow_data_fills_the_range(deep):
    deep = deep.copy()
    deep[50, 50], deep[90, 90] = 0, 65535  # dead pixels
    low, high = np.percentile(out := enhance(deep), (0.1, 99.9)) / 65535
    assert low < 0.15 and high > 0.8 and len(np.unique(out >> 8)) > 180


def test_a_thermal_picture_stays_steady_while_something_hot_comes():
    enhancer, random, means = Enhancer(), np.random.default_rng(0), []
    for number in range(60):
        deep = THERMAL + random.integers(0, 8, THERMAL.shape, np.uint16)
        if number >= 20:
            deep[100:140, 100:120], deep[110:120, 105:115] = 8420, 8500
        out = enhancer.process(deep, number / 30) / 257
        means.append(out[200:].mean())
        assert number < 20 or out[113:117, 108:112].mean() > out[125:135, 105:115].mean()
    assert np.abs(np.diff(means)).max() < 1.5


@pytest.mark.parametrize("convert", [Normaliser().process, Enhancer().process])
def test_so_does_thermal_video(convert):
    assert len(np.unique(planes_of(convert(av.VideoFrame.from_ndarray(THERMAL, "gray16le")))[0])) > 150


def test_so_does_the_command(tmp_path):
    cv2.imwrite(str(tmp_path / "thermal.tif"), THERMAL)
    subprocess.run(
        [sys.executable, "-m", "stream_enhance", "enhance", tmp_path / "thermal.tif", tmp_path / "out.png"],
        check=True,
    )
    assert len(np.unique(cv2.imread(str(tmp_path / "out.png")))) > 180


def test_the_version_is_the_package_s():
    assert stream_enhance.__version__ == version("stream-enhance")


@pytest.mark.parametrize("on_a_terminal", [True, False])
def test_compiling_is_announced_once_and_only_on_a_terminal(on_a_terminal, tmp_path):
    script = (
        "import numpy; from stream_enhance.methods.grids import *; halved(box(numpy.ones((4, 4), 'f'), 1))"
    )
    for compiles in (True, False):
        ours, theirs = pty.openpty() if on_a_terminal else os.pipe()
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        subprocess.run([sys.executable, "-c", script], stderr=theirs, env=environment, check=True)
        os.write(theirs, b"end")
        said = b""
        while not said.endswith(b"end"):
            said += os.read(ours, 4096)
        os.close(ours), os.close(theirs)
        assert said.count(b"is compiling") == (compiles and on_a_terminal)


def test_the_manual_s_opencv_loop_runs(tmp_path):
    loop = re.search(r"```python\n(import cv2.*?)```", (PROJECT / "docs/python.md").read_text(), re.DOTALL)[1]
    for name in ("yard", "gate"):
        writer = cv2.VideoWriter(
            str(tmp_path / f"{name}.mp4"), cv2.VideoWriter.fourcc(*"mp4v"), 25, (640, 360)
        )
        for _ in range(10):
            writer.write(night_rgb()[..., ::-1])
        writer.release()
    subprocess.run([sys.executable, "-c", loop], cwd=tmp_path, check=True)
    with av.open(tmp_path / "clear-gate.mp4") as container:
        results = [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]
    assert len(results) == 10 and psnr(results[-1], enhance(night_rgb())) > 22
