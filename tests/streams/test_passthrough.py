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
from tests.support.waiting import PATIENCE, wait_for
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


def until_direct(frames, clip, direct=True):
    """It goes by the pictures, since the status is ahead of those that are still on their way."""
    known = frames_by_content(clip)
    wait_for(lambda: (luma(next(frames)).tobytes() in known) == direct, "the change", interval=0)


def wait_for_stats(service, **wanted):
    wait_for(lambda: wanted.items() <= service.stats("cam").items(), str(wanted))


def follow_on(numbers, length):
    return None not in numbers and all((b - a) % length == 1 for a, b in itertools.pairwise(numbers))


@pytest.mark.parametrize(
    ("mount", "route", "method", "query"),
    [("day", "stream.mp4", "auto", "height=1080"), ("reordered", "stream.ts", "gcp", "view=original")],
)
def test_the_cameras_very_pictures_arrive_and_nothing_is_encoded(live, camera, mount, route, method, query):
    live.put("cam", camera.url(mount), method=method)
    with watching(live, f"passthrough=true&{query}", route) as frames:
        until_direct(frames, camera.mounts[mount])
        assert follow_on(own_numbers(frames, camera.mounts[mount], 50)[-25:], 100)
        wait_for_stats(live, viewers=1, passthrough=1, encoders=0)
    wait_for(lambda: live.stats("cam")["viewers"] == 0, "the viewer to leave")


def test_who_cannot_take_the_cameras_stream_gets_baseline(live, camera):
    others = ["", "height=180", "fps=10", "crop=0,0,0.5,0.5", "view=compare"]
    live.put("cam", camera.url("day"), method="off")
    with contextlib.ExitStack() as stack:
        for query in others:
            url = f"/streams/cam/stream.ts?{query and 'passthrough=true&'}{query}"
            stack.enter_context(live.http.stream("GET", url))
        frames = stack.enter_context(watching(live, "passthrough=true"))
        until_direct(frames, camera.mounts["day"])
        list(itertools.islice(frames, 15))
        wait_for_stats(live, passthrough=1, encoders=len(others))


@pytest.mark.parametrize(("mount", "settings"), [("hevc", {}), ("day", {"rotate": 180})])
def test_a_stream_that_is_not_the_picture_is_encoded(live, camera, mount, settings):
    live.put("cam", camera.url(mount), method="off", **settings)
    with watching(live, "passthrough=true") as frames:
        assert set(own_numbers(frames, camera.mounts[mount], 35)) == {None}
        assert live.stats("cam")["passthrough"] == 0


def test_a_newcomer_and_a_snapshot_get_the_present_and_disturb_nobody(live, tmp_path):
    # Keyframes come often until the test switches. Then the next one is too far off to come to the rescue.
    short, long = 10, 500
    groups = {"preset": "veryfast", "x264-params": f"keyint={long}:scenecut=0"}
    clip = lights_clip(tmp_path / "a.mp4", short + long, 0, keyframes=[short], **groups)
    known = frames_by_content(clip)

    def numbers(frames):
        return (known.get(luma(frame).tobytes()) for frame in frames)

    with RtspServer({"cam": [clip, None, short]}) as camera:
        live.put("cam", camera.url("cam"), method="off")
        with watching(live, "passthrough=true") as frames:
            shown, before = numbers(frames), short + 25
            wait_for(lambda: next(shown) is not None, "the camera's own pictures", interval=0)
            camera.switch(True)
            wait_for(lambda: next(shown) == before, "the long group", interval=0)
            assert number_by_day(live.snapshot("cam")) >= before
            with watching(live, "passthrough=true") as late:
                assert next(numbers(late)) is None, "it did not wait for a keyframe"
            assert follow_on([before, *itertools.islice(shown, 30)], short + long)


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
            until_direct(frames, camera.mounts["day"])
            live.http.patch("/streams/cam", json={"method": "gcp"}).raise_for_status()
            until_direct(frames, camera.mounts["day"], direct=False)
            assert own_numbers(frames, camera.mounts["day"], 5) == [None] * 5
            live.http.patch("/streams/cam", json={"method": "off"}).raise_for_status()
            until_direct(frames, camera.mounts["day"])
            own.stop()
            wait_for(lambda: luma(next(frames)).mean() < 50, "the notice", interval=0)


@pytest.mark.parametrize(("mount", "passes"), [("day", True), ("reordered", False)])
def test_webrtc_takes_the_cameras_stream_unless_it_has_b_frames(live, camera, mount, passes):
    live.put("cam", camera.url(mount), method="off")
    known = frames_by_content(camera.mounts[mount])

    async def watch():
        async with connected(f"{live.url}/streams/cam/whep?passthrough=true") as peer:
            for _ in range(PATIENCE * FPS if passes else 45):
                if luma(await next_frame(peer)).tobytes() in known:
                    return True
            return False

    assert asyncio.run(watch()) == passes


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
