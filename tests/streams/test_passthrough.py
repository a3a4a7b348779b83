"""The camera's own H.264, through the real service from a real RTSP server."""

import asyncio
import contextlib
import itertools
import subprocess

import av
import pytest

from tests.support.clips import ffmpeg
from tests.support.http_camera import HttpCamera, trickle
from tests.support.lights import FPS, frames_by_content, lights_clip, luma, number_by_day
from tests.support.needs import program
from tests.support.rtsp import RtspServer
from tests.support.service import free_port
from tests.support.waiting import wait_for
from tests.support.webrtc import connected, next_frame

B_FRAMES = {"bf": "2", "b_strategy": "0"}


@pytest.fixture(scope="module")
def camera(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lights")
    clips = {
        "day": lights_clip(folder / "day.mp4", 100, 0),
        "slow": lights_clip(folder / "slow.mp4", 150, 0, keyframe_every=75),
        "reordered": lights_clip(folder / "reordered.mp4", 100, 0, **B_FRAMES),
        "hevc": lights_clip(folder / "hevc.mp4", 20, 0, codec="libx265", **{"x265-params": "log-level=0"}),
    }
    with RtspServer(clips) as server:
        yield server


@contextlib.contextmanager
def watching(service, query, route="stream.ts"):
    with av.open(f"{service.url}/streams/cam/{route}?{query}", options={"analyzeduration": "1"}) as container:
        yield container.decode(video=0)


def own_numbers(frames, clip, count):
    """For each frame, its number if it has the camera's very pixels, else None."""
    known = frames_by_content(clip)
    return [known.get(luma(frame).tobytes()) for frame in itertools.islice(frames, count)]


def until_direct(service, frames):
    for count, _ in enumerate(frames):
        assert count < 30 * FPS, service.stream("cam")
        if count % 5 == 0 and service.stats("cam")["passthrough"]:
            return


def follow_on(numbers, length):
    return None not in numbers and all((b - a) % length == 1 for a, b in itertools.pairwise(numbers))


@pytest.mark.parametrize(
    ("mount", "route", "method", "query"),
    [("day", "stream.mp4", "auto", "height=1080"), ("reordered", "stream.ts", "gcp", "view=original")],
)
def test_the_cameras_very_pictures_arrive_and_nothing_is_encoded(live, camera, mount, route, method, query):
    live.put("cam", camera.url(mount), method=method)
    with watching(live, f"passthrough=true&{query}", route) as frames:
        until_direct(live, frames)
        assert follow_on(own_numbers(frames, camera.mounts[mount], 50)[-25:], 100)
        stats = live.stats("cam")
        assert (stats["viewers"], stats["passthrough"], stats["encoders"]) == (1, 1, 0)
    wait_for(lambda: live.stats("cam")["viewers"] == 0, "the viewer to leave")


def test_who_cannot_take_the_cameras_stream_gets_baseline(live, camera):
    others = ["", "height=180", "fps=10", "crop=0,0,0.5,0.5", "view=compare"]
    live.put("cam", camera.url("day"), method="off")
    with contextlib.ExitStack() as stack:
        for query in others:
            url = f"/streams/cam/stream.ts?{query and 'passthrough=true&'}{query}"
            stack.enter_context(live.http.stream("GET", url))
        frames = stack.enter_context(watching(live, "passthrough=true"))
        until_direct(live, frames)
        list(itertools.islice(frames, 15))
        stats = live.stats("cam")
        assert (stats["passthrough"], stats["encoders"]) == (1, len(others))


@pytest.mark.parametrize(("mount", "settings"), [("hevc", {}), ("day", {"rotate": 180})])
def test_a_stream_that_is_not_the_picture_is_encoded(live, camera, mount, settings):
    live.put("cam", camera.url(mount), method="off", **settings)
    with watching(live, "passthrough=true") as frames:
        assert set(own_numbers(frames, camera.mounts[mount], 35)) == {None}
        assert live.stats("cam")["passthrough"] == 0


def test_a_newcomer_and_a_snapshot_get_the_present_and_disturb_nobody(live, camera):
    live.put("cam", camera.url("slow"), method="off")
    with watching(live, "passthrough=true") as frames:
        until_direct(live, frames)
        before = own_numbers(frames, camera.mounts["slow"], 25)[-1]
        assert 0 <= (number_by_day(live.snapshot("cam")) - before) % 150 < 75
        with watching(live, "passthrough=true") as late:
            assert None in own_numbers(late, camera.mounts["slow"], 3), "it did not wait for a keyframe"
        assert follow_on([before, *own_numbers(frames, camera.mounts["slow"], 30)], 150)


def test_a_camera_that_stands_by_decodes_only_keyframes_and_still_gives_the_present(live, camera):
    live.put("cam", camera.url("slow"), method="off", on_demand=False)

    def stands_by(frames):
        stats = live.stats("cam")
        # Between keyframes, so that the last one would be a picture of the past.
        return (
            stats["stage_ms"]["decode"] == 0
            and stats["frames_in"] > frames
            and 30 < stats["frames_in"] % 75 < 42
        )

    def first_watched():
        with watching(live, "") as frames:
            return next(frames).to_ndarray(format="rgb24")

    def is_of_the_present(picture):
        passed = live.stats("cam")["frames_in"]
        wait_for(lambda: stands_by(passed), "it to stand by again")
        return number_by_day(picture()) % 75 > 25

    wait_for(lambda: stands_by(75), "frames that are counted and not decoded")
    assert live.stats("cam")["frames_out"] == 0
    # On a busy machine the next keyframe can be the present by then. A stale picture fails every try.
    for picture in (lambda: live.snapshot("cam"), first_watched):
        assert any(is_of_the_present(picture) for _ in range(4))


def test_a_new_method_and_a_lost_camera_show_without_a_reconnect(live, camera):
    with RtspServer({"cam": camera.mounts["day"]}) as own:
        live.put("cam", own.url("cam"), method="off")
        with watching(live, "passthrough=true") as frames:
            until_direct(live, frames)
            live.http.patch("/streams/cam", json={"method": "gcp"}).raise_for_status()
            assert own_numbers(frames, camera.mounts["day"], 30)[-5:] == [None] * 5
            live.http.patch("/streams/cam", json={"method": "off"}).raise_for_status()
            until_direct(live, frames)
            own.stop()
            assert any(luma(frame).mean() < 50 for frame in itertools.islice(frames, 100)), "the notice"


@pytest.mark.parametrize(("mount", "passes"), [("day", True), ("reordered", False)])
def test_webrtc_takes_the_cameras_stream_unless_it_has_b_frames(live, camera, mount, passes):
    live.put("cam", camera.url(mount), method="off")
    known = frames_by_content(camera.mounts[mount])

    async def watch():
        async with connected(f"{live.url}/streams/cam/whep?passthrough=true") as peer:
            return [luma(await next_frame(peer)).tobytes() in known for _ in range(45)]

    assert any(asyncio.run(watch())) == passes


def test_a_webrtc_viewer_that_loses_a_picture_gets_a_keyframe_from_an_encoder(live, camera):
    live.put("cam", camera.url("slow"), method="off")
    known = frames_by_content(camera.mounts["slow"])

    async def watch():
        async with connected(f"{live.url}/streams/cam/whep?passthrough=true") as peer:

            async def reaches(direct, within):
                for _ in range(within):
                    if (luma(await next_frame(peer)).tobytes() in known) == direct:
                        return True
                return False

            assert await reaches(direct=True, within=300)
            receiver = peer.getReceivers()[0]
            await receiver._send_rtcp_pli(receiver.getSynchronizationSources()[0].source)
            assert await reaches(direct=False, within=60), "before the camera's next keyframe"

    asyncio.run(watch())


def test_a_push_passes_through_if_set_to_even_from_flv(live, camera, tmp_path):
    """FLV has lengths where RTSP has start codes, and keeps the parameter sets apart."""
    flv = ffmpeg("-stream_loop", 9, "-i", camera.mounts["reordered"], "-c", "copy", "-f", "flv", "-")
    url, received = f"rtmp://127.0.0.1:{free_port()}/live/key", tmp_path / "a.h264"
    command = [program("ffmpeg"), "-v", "error", "-listen", "1", "-analyzeduration", "100000", "-i", url]
    command += ["-frames:v", "70", "-c", "copy", received]
    with (
        HttpCamera({"/": trickle(flv, 40)}) as source,
        subprocess.Popen(command, stdin=subprocess.DEVNULL) as server,
    ):
        try:
            live.put("cam", source.url("/"), method="off", push=url, push_passthrough=True)
            assert server.wait(60) == 0
        finally:
            server.kill()
    with av.open(received) as container:
        numbers = own_numbers(container.decode(video=0), camera.mounts["reordered"], 60)
    assert follow_on(numbers[-10:], 100), numbers
