"""A real RTSP server on loopback."""

import functools
import json
import subprocess
import tempfile
from pathlib import Path

import pytest

from .service import free_port
from .waiting import wait_for

SYSTEM_PYTHON = "/usr/bin/python3"


@functools.cache
def _installed():
    check = [SYSTEM_PYTHON, "-c", "import gi; gi.require_version('GstRtspServer', '1.0')"]
    return Path(SYSTEM_PYTHON).exists() and subprocess.run(check, capture_output=True).returncode == 0


class RtspServer:
    """`mounts` maps a name to an H.264 or H.265 MP4, which loops, or to a GStreamer pipeline.

    A pair of a clip and alaw, mulaw, aac or opus adds sound, with a beep at each whole second.
    A third entry is the number of a keyframe. The clip then loops before it, or from it after `switch(True)`.
    A pipeline ends in an element named pay0, or, to receive a push, starts with one named depay0.
    """

    def __init__(
        self, mounts, user=None, password=None, port=None, digest=False, udp_only=False, host="127.0.0.1"
    ):
        if not _installed():
            pytest.skip("the RTSP server is missing: install gir1.2-gst-rtsp-server-1.0 and python3-gi")
        self.mounts, self.port = dict(mounts), port or free_port()
        self.process = None
        self._host = host
        self._settings = {
            "user": user,
            "password": password,
            "digest": digest,
            "udp_only": udp_only,
            "host": host,
        }
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        self._switch = self._settings["switch"] = Path(self._folder.name, "switch")

    def url(self, name):
        return f"rtsp://{self._host}:{self.port}/{name}"

    @property
    def connections(self):
        """How many were made since it last started."""
        return self._log.read_text().count("connected")

    def switch(self, to_second_part):
        """It takes effect at the next keyframe."""
        if to_second_part:
            self._switch.touch()
        else:
            self._switch.unlink(missing_ok=True)

    def start(self):
        settings = json.dumps({"port": self.port, "mounts": self.mounts, **self._settings}, default=str)
        with self._log.open("wb") as log:
            command = [SYSTEM_PYTHON, Path(__file__).with_name("rtsp_server.py"), settings]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

        def listening():
            assert self.process.poll() is None, self._log.read_text()
            return "listening" in self._log.read_text()

        wait_for(listening, "the RTSP server")
        return self

    def stop(self):
        """As a power cut does."""
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.stop()
        self._folder.cleanup()
