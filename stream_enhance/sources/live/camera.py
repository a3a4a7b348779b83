"""USB and built-in cameras, through each system's own capture interface."""

import errno
import sys
from contextlib import AbstractContextManager

import av
import av.device
from av.container import InputContainer

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.sources.live.decoding import LiveSource
from stream_enhance.sources.live.tracks import LiveInput, demuxed

_HD = {"video_size": "1280x720", "framerate": "30"}
# FFmpeg would keep the packets that it probed, and free them only after the device's memory has gone.
_UNBUFFERED = {"fflags": "nobuffer"}


def ways_to_open(device: str, platform: str) -> tuple[str, str, list[dict[str, str]]]:
    """FFmpeg's input format, its name for the device, and options to try in order."""
    if platform == "darwin":
        # AVFoundation refuses FFmpeg's default rate of 29.97.
        return "avfoundation", f"{device}:none", [_HD, {"framerate": "30"}, {"framerate": "15"}, {}]
    if platform == "win32":
        return "dshow", f"video={_windows_name(device)}", [{**_HD, "vcodec": "mjpeg"}, _HD, {}]
    # Over USB 2, most cameras reach 720p30 only as MJPEG.
    path = f"/dev/video{device}" if device.isdecimal() else device
    return "v4l2", path, [{**_HD, "input_format": "mjpeg"}, {"framerate": "30"}, {}]


def _windows_name(device: str) -> str:
    """DirectShow knows cameras by name only."""
    if not device.isdecimal():
        return device
    cameras = [found for found in av.device.enumerate_input_devices("dshow") if "video" in found.media_types]
    if int(device) >= len(cameras):
        names = ", ".join(f"{number} ({camera.description})" for number, camera in enumerate(cameras))
        raise SourceError(f"there is no camera {device}; this machine has {names or 'none'}")
    return cameras[int(device)].name


class CameraSource(LiveSource):
    def __init__(
        self, device: str, max_pixels: int = MAX_PIXELS, threads: int = 1, hardware: str | None = None
    ) -> None:
        super().__init__(max_pixels, threads, hardware)
        self._device = device

    def connect(self) -> AbstractContextManager[LiveInput]:
        return demuxed(self._open(), with_sound=False)

    def _open(self) -> InputContainer:
        interface, name, choices = ways_to_open(self._device, sys.platform)
        if not any(interface in names.split(",") for names in av.formats_available):
            raise SourceError(f"this build of PyAV cannot open cameras: it lacks {interface}")
        for options in choices[:-1]:
            try:
                return av.open(name, "r", format=interface, options=options | _UNBUFFERED)
            except av.FFmpegError:
                continue
        return av.open(name, "r", format=interface, options=choices[-1] | _UNBUFFERED)

    def explain(self, error: av.FFmpegError | OSError, connected: bool) -> SourceError:
        causes = {
            errno.ENOENT: "it is not plugged in",
            errno.ENODEV: "it was unplugged",
            errno.EBUSY: "another program is using it",
            errno.EACCES: "this user may not use it (on Linux, join the group video)",
        }
        return SourceError(f"camera {self._device}: {causes.get(error.errno or 0, error.strerror)}")
