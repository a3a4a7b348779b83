"""VLC as a reader. Debian builds it without an RTSP client (live555), so it reads over HTTP."""

import os
import subprocess
import tempfile
from pathlib import Path

import cv2
import pytest

from tests.support.clips import number_of
from tests.support.needs import program
from tests.support.rtsp import RtspServer
from tests.support.waiting import wait_for

NOT_ROOT = {"user": 65534, "group": 65534, "extra_groups": []} if os.geteuid() == 0 else {}  # or it refuses
OFFLINE = "--ignore-config", "--no-metadata-network-access", "--no-lua"
UNSEEN = "--intf=dummy", "--vout=dummy", "--aout=dummy", "--avcodec-hw=none", "--no-osd"


@pytest.mark.parametrize("route", ["stream.ts", "stream.mp4"])
def test_it_plays_compact_video_until_the_camera_is_lost(service, recorded_clip, route):
    # pytest's own folders are closed to other users.
    with RtspServer({"cam": (recorded_clip, "alaw")}) as camera, tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        service.put("cam", camera.url("cam"), method="off")
        url = f"{service.url}/streams/cam/{route}?compact=true&outage=close&audio=true&token=view-9e7a"
        saving = "--video-filter=scene", "--scene-ratio=1", f"--scene-path={folder}"
        command = [program("vlc"), *OFFLINE, *UNSEEN, *saving, "--play-and-exit", url]
        with subprocess.Popen(command, env={"HOME": folder}, cwd=folder, **NOT_ROOT) as vlc:
            try:
                wait_for(lambda: len(list(Path(folder).glob("*.png"))) > 10, "VLC's pictures")
                camera.stop()
                assert vlc.wait(60) == 0
            finally:
                vlc.kill()
        numbers = {number_of(cv2.imread(path)) for path in Path(folder).glob("*.png")}
        assert len(numbers) > 3 and min(numbers) >= 100
