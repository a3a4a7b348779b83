"""The wall's tiles, against a camera that counts its connections."""

import asyncio
import contextlib
import json
import math
import shutil

import pytest
import simplejpeg
from websockets.sync.client import connect

from stream_enhance.outputs.rendition import Rendition
from stream_enhance.streams.settings import StreamSettings
from tests.support.clips import make_clip
from tests.support.needs import footage
from tests.support.pipelines import pipelines
from tests.support.rtsp import RtspServer
from tests.support.waiting import wait_for

MAIN_WIDTH, SMALL_WIDTH = 320, 160


@pytest.fixture(scope="module")
def camera(camera_clip, tmp_path_factory):
    small = make_clip(tmp_path_factory.mktemp("small") / "small.mp4", 2, sound=None)
    with RtspServer({"main": camera_clip, "small": small}, "u", "secret") as server:
        yield server


def put(service, camera, substream):
    service.put("cam", camera.url("main"), user="u", password="secret", substream=substream, method="off")


@contextlib.contextmanager
def tile(service):
    with connect(f"ws://127.0.0.1:{service.port}/wall", proxy=None, max_queue=None) as socket:
        socket.send(json.dumps({"streams": ["cam"], "height": 360}))
        yield socket


def wait_width(socket, width):
    def shown():
        message = socket.recv(30)
        assert isinstance(message, bytes) or "error" not in message
        return isinstance(message, bytes) and simplejpeg.decode_jpeg_header(message[4:])[1] == width

    wait_for(shown, f"a tile {width} wide", interval=0)


def test_tiles_show_the_substream_and_only_a_large_view_opens_the_main_stream(live, camera):
    put(live, camera, camera.url("small"))
    with tile(live) as socket:
        wait_width(socket, SMALL_WIDTH)
        status = live.stream("cam")
        assert (status["state"], status["stats"]["viewers"], status["stats"]["width"]) == ("live", 1, 160)
        # The main stream was tried once when it was added. With no viewer, it is let go.
        wait_for(lambda: live.stream("cam")["rewind_seconds"] > 11, "the main stream to close", interval=0.5)
        connections = camera.connections
        assert live.http.post("/streams/cam/clip").raise_for_status().json()["width"] == SMALL_WIDTH
        socket.send(json.dumps({"streams": ["cam"], "height": 720}))
        wait_width(socket, MAIN_WIDTH)
        assert camera.connections > connections


def test_a_tile_counts_every_frame_of_its_camera_and_a_full_rate_viewer_then_gets_all(live, camera):
    put(live, camera, camera.url("small"))

    def share_shown():
        """Of the next 25 frames that are counted."""
        first = live.stats("cam")
        last = wait_for(lambda: (now := live.stats("cam"))["frames_in"] >= first["frames_in"] + 25 and now)
        assert last["width"] == SMALL_WIDTH
        return (last["frames_out"] - first["frames_out"]) / (last["frames_in"] - first["frames_in"])

    with tile(live) as socket:
        wait_width(socket, SMALL_WIDTH)
        wait_for(lambda: 8 / 25 < share_shown() < 12 / 25, "ten frames of 25")
        socket.send(json.dumps({"streams": ["cam"], "height": 360, "fps": None}))
        wait_for(lambda: share_shown() > 22 / 25, "every frame")


def test_every_tile_of_a_wall_moves_on_also_after_snapshots_and_changes(live, camera):
    names = [f"cam{number}" for number in range(4)]
    for name in names:
        live.put(name, camera.url("main"), user="u", password="secret")

    def wait_for_motion():
        pictures = {name.encode(): set() for name in names}

        def all_moved():
            if isinstance(message := socket.recv(30), bytes):
                pictures[message[1:5]].add(message)
            return min(map(len, pictures.values())) > 8

        wait_for(all_moved, "new pictures on every tile", interval=0)

    with connect(f"ws://127.0.0.1:{live.port}/wall", proxy=None, max_queue=None) as socket:
        socket.send(json.dumps({"streams": names}))
        wait_for_motion()
        for name in names:
            live.http.get(f"/streams/{name}/snapshot.jpg").raise_for_status()
            live.put(name, camera.url("main"), user="u", password="secret", method="imbeam")
        wait_for_motion()


def test_a_tile_falls_back_on_the_main_stream_and_follows_a_change_of_address(live, camera):
    put(live, camera, camera.url("wrong"))
    with tile(live) as socket:
        wait_width(socket, MAIN_WIDTH)
        status = live.stream("cam")
        assert "no stream at this path" in status["substream_error"] and status["error"] is None
        put(live, camera, camera.url("small"))
        wait_width(socket, SMALL_WIDTH)
        put(live, camera, None)
        wait_width(socket, MAIN_WIDTH)
        assert live.stats("cam")["viewers"] == 1


def test_a_main_stream_that_is_only_tried_decodes_only_its_keyframes(camera):
    async def scenario(start):
        settings = StreamSettings(
            source=camera.url("main"), user="u", password="secret", substream=camera.url("small")
        )
        stream = start("cam", settings)
        await asyncio.to_thread(wait_for, lambda: stream._reader.behind, "pictures to be left undecoded")

    with pipelines() as start:
        asyncio.run(scenario(start))


def test_a_tile_waits_a_while_for_a_substream_that_has_worked(camera, camera_clip, monkeypatch):
    async def scenario(start, small_camera):
        settings = StreamSettings(source=camera.url("main"), substream=small_camera.url("small"))
        stream, rendition = start("cam", settings), Rendition(height=360)
        small = stream.for_tile(rendition)
        await small.still(rendition)
        small_camera.stop()
        await asyncio.to_thread(wait_for, lambda: small.lost_since, "the substream to fail")
        for grace, shown in (math.inf, small), (0, stream):
            monkeypatch.setattr("stream_enhance.streams.pipeline.pipeline._SUBSTREAM_GRACE", grace)
            assert stream.for_tile(rendition) is shown

    with RtspServer({"small": camera_clip}) as small_camera, pipelines() as start:
        asyncio.run(scenario(start, small_camera))


@pytest.mark.parametrize(
    ("clip", "doing"),
    [
        ("day_surveillance_street_480p", "nothing"),
        ("day_overcast_skyline_1080p", "nothing"),
        ("haze_bali", "dehazing"),
    ],
)
def test_a_small_tile_is_judged_as_the_whole_picture_is(live, clip, doing):
    shutil.copy(footage(f"video/{clip}.mp4"), live.media)
    live.put("cam", f"media:{clip}.mp4")
    try:
        with connect(f"ws://127.0.0.1:{live.port}/wall", proxy=None, max_queue=None) as socket:
            socket.send(json.dumps({"streams": ["cam"], "height": 180}))
            wait_for(lambda: live.stats("cam")["frames_out"] > 5, "a few pictures")
            assert live.stream("cam")["report"]["doing"].startswith(doing)
    finally:
        live.remove("cam")
        (live.media / f"{clip}.mp4").unlink()
