"""Programs that others wrote read the stream, all at once, through a camera's outage."""

import contextlib
import subprocess
import sys

import cv2

from tests.support.clips import make_clip, number_of
from tests.support.motion import motion_config
from tests.support.needs import program
from tests.support.rtsp import SYSTEM_PYTHON, RtspServer
from tests.support.waiting import wait_for

GSTREAMER = """
import sys, gi
gi.require_version("Gst", "1.0")
from gi.repository import Gst
Gst.init()
pipeline = Gst.parse_launch(sys.argv[1])
pipeline.set_state(Gst.State.PLAYING)
end = pipeline.get_bus().timed_pop_filtered(Gst.CLOCK_TIME_NONE, Gst.MessageType.EOS | Gst.MessageType.ERROR)
print(end.get_structure().to_string())
"""
EVERY_PICTURE = {"emulate_motion": "on", "picture_output": "on", "picture_filename": "%H%M%S-%q"}
OPENCV = """
import itertools, sys, cv2
capture = cv2.VideoCapture(sys.argv[1])
for number in itertools.count():
    cv2.imwrite(f"{number:05}.jpg", capture.read()[1])
"""


def commands(url):
    """Each saves what it sees as JPEG files in its working folder."""
    ffmpeg = [program("ffmpeg"), "-v", "warning", "-nostdin", "-rtsp_transport"]
    # In RTP's own ticks. At the guessed frame rate, two pictures can round to one time after a reconnect.
    to_files = [
        "-i",
        f"{url}?audio=true",
        "-fps_mode",
        "passthrough",
        "-enc_time_base",
        "1:90000",
        "%05d.jpg",
    ]
    chain = "latency=200 ! rtph264depay ! avdec_h264 ! jpegenc ! multifilesink location=%05d.jpg"
    gstreamer = [SYSTEM_PYTHON, "-c", GSTREAMER]
    return {
        "ffmpeg-tcp": [*ffmpeg, "tcp", *to_files],
        "ffmpeg-udp": [*ffmpeg, "udp", *to_files],
        "gstreamer-tcp": [*gstreamer, f"rtspsrc location={url} protocols=tcp {chain}"],
        "gstreamer-udp": [*gstreamer, f"rtspsrc location={url}?audio=true protocols=udp {chain}"],
        "opencv": [sys.executable, "-c", OPENCV, url],
        "motion": [program("motion"), "-n", "-c", "motion.conf"],
    }


class Reader:
    def __init__(self, folder, command):
        self._folder, self._numbers = folder, {}
        with (folder / "log").open("wb") as log:
            self._process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

    def has_seen(self, wanted, count):
        assert self._process.poll() is None, (self._folder.name, (self._folder / "log").read_text())
        for path in sorted(self._folder.glob("*.jpg"))[:-1]:  # the last may be half written
            if path not in self._numbers:
                self._numbers[path] = number_of(cv2.imread(path))
        return len(set(wanted) & set(self._numbers.values())) >= count

    def close(self):
        self._process.kill()
        self._process.wait()


def test_each_reader_sees_the_camera_then_the_notice_then_the_camera_again(service, tmp_path):
    before, after = (
        make_clip(
            tmp_path / f"{first}.mp4",
            8,
            fps=10,
            first=first,
            size=(320, 192),
            sound=None,
            options={"g": "10", "bf": "0"},
        )
        for first in (100, 500)
    )
    with RtspServer({"cam": (before, "alaw")}) as camera, contextlib.ExitStack() as stack:
        service.put("cam", camera.url("cam"), method="off")
        readers = {}
        for name, command in commands(service.cam).items():
            (folder := tmp_path / name).mkdir()
            (folder / "motion.conf").write_text(motion_config(service.cam, folder, **EVERY_PICTURE))
            readers[name] = stack.enter_context(contextlib.closing(Reader(folder, command)))

        def all_see(wanted, count):
            for name, reader in readers.items():
                wait_for(lambda: reader.has_seen(wanted, count), f"{name} to see {wanted}", interval=0.2)  # noqa: B023

        all_see(range(100, 200), 5)
        assert (service.stats("cam")["viewers"], service.stats("cam")["encoders"]) == (len(readers), 1)
        camera.stop()
        all_see([0], 1)
        camera.mounts["cam"] = after, "alaw"
        camera.start()
        all_see(range(500, 600), 5)
