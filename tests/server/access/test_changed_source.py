"""A viewer who may watch only live cameras, when a stream's source becomes a recording."""

import asyncio
import contextlib
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import simplejpeg
from aiortc.mediastreams import MediaStreamError
from websockets.sync.client import connect

from tests.support.rtsp_client import RtspClient, rtsp_service
from tests.support.waiting import wait_for
from tests.support.webrtc import connected, next_frame

TOKEN, VIEW_TOKEN = "control-5d1c", "view-9e7a"
QUERY, RECORDING, RECORDED_WIDTH = f"token={VIEW_TOKEN}", "media:camera.mp4", 320
MOST = 500  # pictures or pieces, after which a viewer has plainly not been cut off


@pytest.fixture(scope="module")
def running(camera_clip):
    access = "--token", TOKEN, "--view-token", VIEW_TOKEN, "--view-live-only"
    with rtsp_service("idle=browser", "--media-dir", camera_clip.parent, *access) as service:
        yield service


@pytest.fixture
def service(running):
    running.put("cam", "demo", method="off", height=90)
    yield running
    running.remove("cam")
    assert "Traceback" not in running.log()


def switch(service):
    service.put("cam", RECORDING, method="off")


@pytest.mark.parametrize("route", ["mjpeg", "stream.mp4", "stream.ts"])
def test_over_http_it_is_cut_off_and_the_owner_is_not(service, route):
    url = f"{service.url}/streams/cam/{route}?audio=true&{QUERY}"
    with service.mjpeg("cam") as owners, httpx.stream("GET", url, trust_env=False, timeout=60) as reply:
        pieces = reply.raise_for_status().iter_bytes()
        next(pieces)
        switch(service)
        assert service.stats("cam")["viewers"] == 1
        assert all(count < MOST for count, _ in enumerate(pieces))
        wait_for(lambda: simplejpeg.decode_jpeg(next(owners)).shape[1] == RECORDED_WIDTH, "it", interval=0)


def test_a_tile_ends(service):
    with connect(f"{service.url.replace('http', 'ws')}/wall?{QUERY}", proxy=None) as wall:
        wall.send('{"streams": ["cam"], "height": 720}')
        wait_for(lambda: isinstance(wall.recv(30), bytes), "a picture")
        switch(service)
        while isinstance(message := wall.recv(30), bytes):
            assert simplejpeg.decode_jpeg(message[4:]).shape[1] != RECORDED_WIDTH
        assert "error" in message


def test_an_rtsp_session_ends(service):
    with RtspClient(f"{service.rtsp}/cam") as client:
        assert client.use_basic(VIEW_TOKEN).ask("DESCRIBE").status == 200
        switch(service)
        assert service.stats("cam")["viewers"] == 0
        with contextlib.suppress(ConnectionError):
            assert client.socket.recv(1) == b""


def test_a_webrtc_session_ends(service):
    async def watch():
        async with connected(f"{service.url}/streams/cam/whep?{QUERY}") as peer:
            await next_frame(peer)
            await asyncio.to_thread(switch, service)
            with pytest.raises(MediaStreamError):
                for _ in range(MOST):
                    assert (await next_frame(peer)).width != RECORDED_WIDTH

    asyncio.run(watch())


@pytest.mark.parametrize("route", ["snapshot.jpg", "still.jpg"])
def test_a_picture_that_was_being_waited_for_is_refused(service, route):
    service.put("cam", "browser")
    with ThreadPoolExecutor() as pool:
        url = f"{service.url}/streams/cam/{route}?{QUERY}"
        reply = pool.submit(httpx.get, url, trust_env=False, timeout=60)
        wait_for(lambda: service.stats("cam")["viewers"], "the request to wait")
        switch(service)
        assert reply.result().status_code == 403


def test_a_recordings_last_picture_is_not_given_to_one_who_comes_after_it(service):
    switch(service)
    with service.mjpeg("cam") as owners:
        wait_for(lambda: simplejpeg.decode_jpeg(next(owners)).shape[1] == RECORDED_WIDTH, "it", interval=0)
        service.put("cam", "browser", method="off")
        with service.mjpeg("cam") as later:
            first_row = simplejpeg.decode_jpeg(next(later))[0]
        assert first_row.std() < 5, "a notice is flat along its top, and the recording has bars"
