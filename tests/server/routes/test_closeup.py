"""The close-up's routes, and the process behind them."""

import io
import json
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

from tests.support.clips import make_clip
from tests.support.plates import CROP, FPS, decibels, plate_clip, truth
from tests.support.service import Service
from tests.support.waiting import wait_for

QUERY = {"crop": ",".join(map(str, CROP))}
URL = "/streams/plate/closeup.png"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    media = tmp_path_factory.mktemp("media")
    plate_clip(media / "plate.mp4")
    make_clip(media / "large.mp4", 0.2, size=(1280, 720), sound=None)
    access = "--token", "a-long-control-token", "--view-token", "a-long-viewing-token", "--view-live-only"
    with Service("demo", "--media-dir", media, *access) as running:
        for name in ("plate", "large"):
            running.put(name, f"media:{name}.mp4")
            running.wait_live(name)
        running.http.patch("/streams/plate/playback", json={"paused": True, "position": 12.5 / FPS})
        running.http.timeout = 170  # the first close-up compiles its loops
        yield running
        assert "Traceback" not in running.log()


def workers(service):
    return [str(helper.pid) for helper in service.helpers()]


def test_it_rebuilds_the_paused_frames_crop_and_shows_its_progress(service):
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(service.http.get, URL, params=QUERY)
        wait_for(
            lambda: service.http.get("/streams/plate/closeup").json()["progress"] is not None, "progress"
        )
    reply = reply.result().raise_for_status()
    assert decibels(np.asarray(Image.open(io.BytesIO(reply.content))), truth()) > 22
    assert json.loads(reply.headers["X-Closeup"])["frames_used"] == 25
    assert reply.headers["Content-Disposition"].endswith("plate_00m00.5s_closeup.png")
    assert service.http.get("/streams/plate/closeup").json() == {"progress": None}


def test_hanging_up_ends_the_work_and_the_next_one_is_served(service):
    service.http.get(URL, params=QUERY).raise_for_status()
    assert len(workers(service)) == 1
    os.kill(int(workers(service)[0]), signal.SIGSTOP)  # so that it cannot finish first
    with socket.create_connection(("127.0.0.1", service.port)) as client:
        login = f"Authorization: {service.http.headers['Authorization']}"
        client.sendall(f"GET {URL}?at=0 HTTP/1.1\r\nHost: 127.0.0.1\r\n{login}\r\n\r\n".encode())
        wait_for(
            lambda: service.http.get("/streams/plate/closeup").json()["progress"] is not None, "its start"
        )
    wait_for(lambda: not workers(service), "the process to end")
    assert service.http.get(URL, params=QUERY | {"frames": "later", "sharpness": -0.5}).status_code == 200


@pytest.mark.parametrize(
    ("stream", "query", "status", "cause"),
    [
        ("large", {"crop": "0,0,0.6,0.6"}, 422, "768x432 pixels is too large"),
        ("large", {}, 422, "too large"),
        ("plate", {"crop": "0,0,0.01,0.5"}, 422, "too small"),
        ("plate", {"at": "nan"}, 422, "the moment must be"),
        ("plate", {"corners": "0,0,0,1,1,1,1,0"}, 422, "clockwise"),
        ("demo", QUERY, 409, "does not play a file"),
    ],
)
def test_a_refusal_names_its_cause(service, stream, query, status, cause):
    reply = service.http.get(f"/streams/{stream}/closeup.png", params=query)
    assert reply.status_code == status and cause in reply.json()["detail"]


@pytest.mark.parametrize("url", [URL, "/streams/plate/closeup"])
def test_view_live_only_closes_it(service, url):
    viewer = {"Authorization": "Bearer a-long-viewing-token"}
    assert service.http.get(url, params=QUERY, headers=viewer).status_code == 403
