"""Worker processes that die or hang, as the service's viewers see it."""

import asyncio
import contextlib
import itertools
import re
import shutil
import signal
from unittest.mock import Mock

import av
import numpy as np
import psutil
import pytest
from aiortc import VideoStreamTrack

from tests.support.clips import number_of, numbered_picture
from tests.support.deadly_frames import CRASHES, DEADLY, IS_KILLED, STICKS
from tests.support.needs import PROJECT
from tests.support.rigs.scripted_camera import ScriptedCamera
from tests.support.rtsp import RtspServer
from tests.support.rtsp_client import rtsp_service
from tests.support.service import Service
from tests.support.waiting import wait_for
from tests.support.watching import is_notice, wait_playing, watching
from tests.support.webrtc import connected

SIZE = 320, 192


@pytest.fixture(scope="module")
def camera(camera_clip):
    with RtspServer({"cam": camera_clip}) as server:
        yield server


def has_gone(process):
    """One whose parent has gone too stays a zombie where nothing reaps it."""
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def only_worker(service):
    (worker,) = wait_for(service.workers, "a worker")
    return worker


def metric(service, name):
    lines = service.http.get("/metrics").text.splitlines()
    return next(float(line.split()[-1]) for line in lines if line.startswith(name))


@pytest.mark.parametrize(
    ("harm", "cause"), [(signal.SIGKILL, "was killed"), (signal.SIGSTOP, "stopped answering")]
)
def test_a_worker_is_replaced_and_its_viewers_stay_while_the_other_loses_no_frame(camera, harm, cause):
    with rtsp_service(f"a={camera.url('cam')}", "--workers", 2, "--method", "off") as service:
        victim = only_worker(service)
        service.put("b", camera.url("cam"), method="off")
        service.wait_live("a"), service.wait_live("b")
        with (
            watching(service, "a") as pictures,
            av.open(f"{service.rtsp}/a", options={"rtsp_transport": "tcp"}) as recorder,
            av.open(f"{service.url}/streams/a/stream.ts", options={"analyzeduration": "1"}) as reader,
        ):
            wait_playing(pictures, SIZE)
            counted, other = service.stats("a")["frames_in"], service.stats("b")
            cpu = metric(service, "process_cpu_seconds_total")
            since = len(pictures)
            victim.send_signal(harm)
            assert service.stream("a")["name"] == "a", "the API waits for no worker"
            wait_for(lambda: any(map(is_notice, pictures[since:])), "the no-signal picture")
            wait_playing(pictures, SIZE)
            for container in recorder, reader:
                frames = (frame.to_ndarray(format="rgb24") for frame in container.decode(video=0))
                back = itertools.dropwhile(is_notice, itertools.dropwhile(lambda p: not is_notice(p), frames))
                assert len({number_of(picture) for picture in itertools.islice(back, 10)}) > 3
            assert {picture.shape[1::-1] for picture in pictures} == {SIZE}
        assert has_gone(victim) and len(service.workers()) == 2
        assert f"the worker process of a {cause}" in service.log() and "Traceback" not in service.log()
        assert service.stream("a")["error"] is None and service.stats("a")["frames_in"] > counted
        assert metric(service, "process_cpu_seconds_total") > cpu
        after = service.stats("b")
        assert (after["reconnects"], after["dropped"]) == (0, other["dropped"])
        assert "b: no signal" not in service.log()


def test_streams_that_nobody_watches_do_not_keep_a_dead_worker_as_their_error():
    def statuses():
        return {(stream["state"], stream["error"]) for stream in service.http.get("/streams").json()}

    with Service("a=demo", "b=demo", "c=browser", "--workers", 1) as service:
        # After the second death they may open only one at a time, and go idle before their turn.
        for deaths in 1, 2:
            service.wait_live("a")
            only_worker(service).kill()
            wait_for(
                lambda n=deaths: service.log().count("is being replaced") == n, "the death to be noticed"
            )
        wait_for(lambda: statuses() == {("idle", None)}, "every error to go")


def test_a_watched_browser_stream_without_a_sender_waits_for_one_again_in_the_next_worker():
    def status():
        stream = service.stream("a")
        return stream["state"], stream["error"]

    with Service("a=browser") as service, watching(service, "a") as pictures:
        waiting = wait_for(lambda: pictures[:1], "the notice that it waits")[0]
        only_worker(service).kill()
        wait_for(lambda: "is being replaced" in service.log(), "the death to be noticed")
        wait_for(lambda: status() == ("connecting", None), "the error to go")
        since = len(pictures)
        wait_for(lambda: any(np.array_equal(each, waiting) for each in pictures[since:]), "that notice again")


def test_a_recording_goes_on_from_its_place_in_the_next_worker(camera_clip, tmp_path):
    shutil.copy(camera_clip, tmp_path / "a.mp4")
    with Service("a=media:a.mp4", "--media-dir", tmp_path) as service:
        chosen = {"position": 4, "paused": True, "rate": 2}
        service.http.patch("/streams/a/playback", json=chosen).raise_for_status()
        victim = only_worker(service)
        victim.kill()
        wait_for(lambda: "is being replaced" in service.log(), "the death to be noticed")
        service.wait_live("a")
        assert chosen.items() <= service.http.get("/streams/a/playback").json().items()
        assert number_of(service.snapshot("a", view="original")) == 100


@pytest.mark.parametrize(
    ("height", "cause"),
    [(CRASHES, "Segmentation fault"), (IS_KILLED, "was killed"), (STICKS, "was stuck on one frame")],
)
def test_a_stream_that_keeps_killing_its_worker_is_set_aside_until_it_is_saved_again(camera, height, cause):
    url = camera.url("cam")
    with Service(f"good={url}", "--workers", 1, wrapper=DEADLY) as service, watching(service, "good") as good:
        service.put("bad", url, height=height)
        with service.mjpeg("bad") as bad:
            error = wait_for(
                lambda: "set aside" in (error := service.stream("bad")["error"] or "") and error,
                "it to be set aside",
            )
            assert cause in error and "good: set aside" not in service.log()
            wait_playing(good, SIZE)
            assert next(bad)
            assert service.http.get("/streams/bad/snapshot.jpg").headers["X-Signal"] == "lost"
            assert metric(service, 'stream_enhance_failing{stream="bad"}') == 1
            assert service.put("bad", url)["error"] is None
            service.wait_live("bad")


@pytest.mark.parametrize("codec", ["VP8", "H264"])
def test_a_browser_stays_connected_and_is_asked_for_a_keyframe_by_the_next_worker(codec):
    class Camera(VideoStreamTrack):
        number = 77

        async def recv(self):
            frame = av.VideoFrame.from_ndarray(numbered_picture(self.number), format="rgb24")
            frame.pts, frame.time_base = await self.next_timestamp()
            return frame

    def choose_codec(answer):
        kind = re.search(rf"a=rtpmap:(\d+) {codec}/", answer)[1]
        answer = re.sub(rf"a=(rtpmap|fmtp|rtcp-fb):(?!{kind} ).*\r\n", "", answer)
        return re.sub(r"(m=video \S+ \S+) [\d ]+", rf"\1 {kind}", answer)

    def kill_and_watch(camera, sender):
        service.wait_live("a")
        sender._send_keyframe = asked = Mock(wraps=sender._send_keyframe)
        only_worker(service).kill()
        camera.number = 78
        wait_for(lambda: "is being replaced" in service.log(), "the death to be noticed")
        service.wait_live("a")
        assert asked.called
        assert number_of(service.snapshot("a", view="original")) == 78

    async def scenario():
        async with connected(f"{service.url}/streams/a/whip", camera := Camera(), edit=choose_codec) as peer:
            await asyncio.to_thread(kill_and_watch, camera, *peer.getSenders())

    with Service("a=browser") as service:
        asyncio.run(scenario())


def test_a_worker_is_replaced_though_the_working_folder_has_gone(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    with Service("demo", cwd=folder, env={"PYTHONPATH": str(PROJECT)}) as service:
        service.wait_live("demo")
        folder.rmdir()
        only_worker(service).kill()
        wait_for(lambda: "is being replaced" in service.log(), "the death to be noticed")
        service.wait_live("demo")


def test_workers_go_on_after_their_fork_server_is_killed(camera):
    with Service(f"a={camera.url('cam')}") as service, watching(service, "a") as pictures:
        wait_playing(pictures, SIZE)
        victim = only_worker(service)
        victim.parent().kill()
        wait_for(lambda: has_gone(victim) and is_notice(pictures[-1]), "the next worker", 170, 0.01)
        wait_playing(pictures, SIZE)


def test_the_fork_server_is_a_fork_of_the_front_and_no_other_process_is_needed():
    with Service("demo") as service:
        service.wait_live("demo")
        front, worker = psutil.Process(service.process.pid), only_worker(service)
        assert front.children(recursive=True) == [worker.parent(), worker]
        assert worker.cmdline() == front.cmdline()


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_no_process_outlives_the_front_not_even_one_that_hangs(ending):
    with Service("a=demo", "b=demo", "--workers", 2) as service:
        service.wait_live("a"), service.wait_live("b")
        family = psutil.Process(service.process.pid).children(recursive=True)
        hung, _ = service.workers()
        hung.suspend()
        service.process.send_signal(ending)
        try:
            wait_for(lambda: all(map(has_gone, family)), "every process to end")
        finally:
            if not has_gone(hung):
                hung.kill()


def test_a_camera_is_told_of_the_end_when_the_service_stops():
    with ScriptedCamera() as camera:
        with Service(f"a={camera.url}") as service:
            service.wait_live("a")
        wait_for(lambda: camera.requests[-1].startswith("TEARDOWN"), "the end of the session")
