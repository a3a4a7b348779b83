"""MediaMTX on loopback, with only RTSP over TCP and RTMP switched on."""

import contextlib
import json

from .daemons import daemon
from .needs import program
from .service import free_port


class MediaMtx:
    """`paths` is its own setting of that name."""

    def __init__(self, folder, paths):
        self.paths, self._folder = paths, folder
        self._ports = {"rtsp": free_port(), "rtmp": free_port()}

    def url(self, name, scheme="rtsp"):
        return f"{scheme}://127.0.0.1:{self._ports[scheme]}/{name}"

    def log(self):
        return (self._folder / "mediamtx.log").read_text()

    @contextlib.contextmanager
    def running(self):
        settings = {f"{scheme}Address": f"127.0.0.1:{port}" for scheme, port in self._ports.items()}
        settings |= dict.fromkeys(("hls", "webrtc", "srt"), False)  # without WebRTC it asks no STUN server
        settings |= {"rtspTransports": ["tcp"], "paths": self.paths}
        (config := self._folder / "mediamtx.yml").write_text(json.dumps(settings))
        with daemon([program("mediamtx"), config], self._ports["rtmp"], self._folder / "mediamtx.log"):
            yield self
