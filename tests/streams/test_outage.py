"""What is kept of a camera that is cut off, and what is said of it."""

import itertools
import signal
from datetime import UTC, datetime, timedelta

import av
from websockets.sync.client import connect

from tests.support.rigs.scripted_camera import ScriptedCamera
from tests.support.rtsp import RtspServer
from tests.support.service import free_port
from tests.support.waiting import wait_for


def until(live, condition, what):
    return wait_for(lambda: condition(stream := live.stream("cam")) and stream, what)


def test_the_last_minute_outlives_its_viewers_and_an_edit_but_not_another_address(live):
    port = free_port()
    url = f"rtsp://127.0.0.1:{port}/stream0"
    live.put("cam", url, method="off")
    with live.mjpeg("cam"), ScriptedCamera(port=port):
        until(live, lambda cam: cam["rewind_seconds"] > 2, "enough to be kept")
    until(live, lambda cam: cam["state"] == "idle", "it to be let go")
    live.put("cam", url, method="off", user="another")
    assert live.http.post("/streams/cam/clip").raise_for_status().json()["duration"] > 2
    assert live.put("cam", f"{url}/other")["rewind_seconds"] == 0


def test_so_does_that_of_a_camera_that_was_seen_only_on_the_wall(live):
    with (
        ScriptedCamera() as camera,
        connect(live.url.replace("http", "ws") + "/wall", proxy=None, max_queue=None) as wall,
    ):
        live.put("cam", f"rtsp://127.0.0.1:{free_port()}/", substream=camera.url, method="off")
        wall.send('{"streams": ["cam"]}')
        until(live, lambda cam: cam["rewind_seconds"] > 2, "enough to be kept")
    until(live, lambda cam: cam["state"] == "idle" and cam["substream_error"], "it to be let go")
    assert live.http.post("/streams/cam/clip").raise_for_status().json()["saved_from"]["substream"]


def test_a_working_camera_gives_its_memory_back_and_is_last_seen_when_it_was(live):
    with ScriptedCamera() as camera:
        live.put("cam", camera.url, method="off")
        live.wait_live("cam")
        watched = datetime.now(UTC)
        assert until(live, lambda cam: cam["state"] == "idle", "it to be let go")["rewind_seconds"] == 0
        died = datetime.now(UTC)
    with live.mjpeg("cam"):
        cam = until(live, lambda cam: cam["error"], "it to be missed")
    assert (
        watched < datetime.fromisoformat(cam["last_seen"]) < died < datetime.fromisoformat(cam["lost_since"])
    )


def test_a_clip_across_an_outage_is_saved_in_parts_that_each_have_their_own_time(live, camera_clip):
    with RtspServer({"cam": camera_clip}) as camera:
        live.put("cam", camera.url("cam"), method="off", on_demand=False)
        assert not until(live, lambda cam: cam["rewind_seconds"] > 2, "enough to be kept")["stalled"]
        camera.process.send_signal(signal.SIGSTOP)
        until(live, lambda cam: cam["stalled"], "its pictures to be overdue")
        overdue = datetime.now()
        assert live.http.get("/streams/cam/snapshot.jpg").headers["X-Signal"] == "lost"
        kept = until(live, lambda cam: cam["error"], "it to be missed")["rewind_seconds"]
        back = datetime.now()
        camera.stop()
        camera.start()
        until(live, lambda cam: cam["rewind_seconds"] > kept + 2, "more to be kept")
        after = live.http.post("/streams/cam/clip").raise_for_status().json()
    (before,) = after["earlier"]
    starts = [datetime.fromisoformat(part["saved_from"]["start"]) for part in (before, after)]
    assert starts[0] + timedelta(seconds=before["duration"]) < overdue
    assert starts[1] > back - timedelta(seconds=1), "but for its rounding"
    for part in (before, after):
        with av.open(live.media / part["path"]) as clip:
            times = [frame.time for frame in clip.decode(video=0)]
        assert len(times) > 40 and max(b - a for a, b in itertools.pairwise(times)) < 1
