import os
import subprocess
import sys
from pathlib import Path

import pytest
import simplejpeg

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.live.camera import CameraSource
from tests.support.clips import numbered_picture
from tests.support.needs import program

# It decodes slowly, so that packets are sure to be waiting when the device goes.
READER = """
import gc, sys, time
from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.live.camera import CameraSource
for connection in range(3):
    widths = []
    try:
        CameraSource(sys.argv[1]).play(lambda frame: widths.append(frame.image.width) or time.sleep(0.05))
    except SourceError as error:
        print(len(widths) > 2 and set(widths), error)
    gc.collect()
"""


def test_a_missing_usb_camera_is_named(tmp_path):
    with pytest.raises(SourceError, match=r"camera .*not plugged in"):
        CameraSource(str(tmp_path / "video9")).play(print)


def test_packets_outlive_a_camera_that_is_unplugged(tmp_path):
    driver, device = tmp_path / "v4l2.so", tmp_path / "video0"
    source = Path(__file__).with_name("unplugged_v4l2.c")
    subprocess.run([program("cc"), "-shared", "-fPIC", source, "-o", driver, "-ldl"], check=True)
    jpeg = simplejpeg.encode_jpeg(numbered_picture(1, 1280, 720))
    device.write_bytes(jpeg.ljust(1 << 20, b"\0") * 32)
    environment = {**os.environ, "LD_PRELOAD": str(driver), "JPEG_BYTES": str(len(jpeg))}
    done = subprocess.run(
        [sys.executable, "-c", READER, device], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == [f"{{1280}} camera {device}: it was unplugged"] * 3
