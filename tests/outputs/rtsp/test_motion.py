"""The recorder `motion` learns of a lost camera, and takes no outage for movement."""

import contextlib
import subprocess

from tests.support.clips import ffmpeg
from tests.support.motion import motion_config
from tests.support.needs import program
from tests.support.rtsp import RtspServer
from tests.support.waiting import wait_for

EVENTS = ("camera_lost", "camera_found", "event_start")


@contextlib.contextmanager
def motion(url, folder):
    """It makes a file in `folder` for each of `EVENTS` that happens, and a snapshot each second."""
    hooks = {f"on_{event}": f"touch {folder / event}" for event in EVENTS}
    folder.mkdir()
    (folder / "motion.conf").write_text(motion_config(url, folder, snapshot_interval=1, **hooks))
    command = [program("motion"), "-n", "-c", "motion.conf"]
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as it,
    ):
        try:
            yield
        finally:
            it.kill()


def test_close_sets_off_the_alarm_for_a_lost_camera_and_none_for_movement(service, tmp_path):
    still, closing, notified = tmp_path / "still.mp4", tmp_path / "close", tmp_path / "notice"
    ffmpeg("-f", "lavfi", "-i", "smptebars=320x192:r=10:d=4", "-g", 5, "-bf", 0, "-pix_fmt", "yuv420p", still)

    def await_snapshots(folder):
        before = len(list(folder.glob("*.jpg")))
        wait_for(lambda: len(list(folder.glob("*.jpg"))) > before + 3, "motion to watch for a while")

    with RtspServer({"cam": still}) as camera:
        service.put("cam", camera.url("cam"), method="off")
        service.wait_live("cam")
        with motion(f"{service.cam}?compact=true&outage=close", closing), motion(service.cam, notified):
            await_snapshots(closing)
            await_snapshots(notified)
            assert not [event for each in (closing, notified) for event in EVENTS if (each / event).exists()]
            camera.stop()
            wait_for((closing / "camera_lost").exists, "the alarm for a lost camera")
            camera.start()
            wait_for((closing / "camera_found").exists, "the camera to be found again")
            # `motion` ignores its first frames. If it is starved, only the notice's end comes after those.
            wait_for((notified / "event_start").exists, "the notice to be taken for movement")
            await_snapshots(closing)
            assert not (closing / "event_start").exists() and not (notified / "camera_lost").exists()
