"""Playback, the media folder and exports, through one real service."""

import io
import os
import socket
from urllib.parse import quote

import numpy as np
import pytest
from PIL import Image

from tests.support.clips import ffmpeg, heard, make_clip, number_of, seen
from tests.support.service import Service
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("files")
    for folder in ("media/drive", "media/long", "outside"):
        (root / folder).mkdir(parents=True)
    make_clip(root / "media/clip.mp4")
    make_clip(root / "media/drive/1.mp4", 2)
    make_clip(root / "media/drive/2.ts", 2, first=50)
    first = make_clip(root / "media/long/0.mp4", 30)
    for index in range(1, 60):
        (root / f"media/long/{index}.mp4").hardlink_to(first)
    (root / "media/broken.mp4").write_bytes((root / "media/clip.mp4").read_bytes()[:200])
    (root / "media/drive" / os.fsdecode(b"latin-1 \xe9.mp4")).write_text("no video")
    (root / "media/notes.txt").write_text("no video")
    (root / "media/link.mp4").symlink_to(make_clip(root / "outside/private.mp4", 1))
    (root / "media/away").symlink_to(root / "outside")
    return root


@pytest.fixture(scope="module")
def service(root):
    with Service("demo", "--media-dir", str(root / "media"), "--state-dir", str(root / "state")) as service:
        yield service


@pytest.fixture
def http(service):
    yield service.http
    for export in service.http.get("/exports").json():
        service.http.delete(f"/exports/{export['id']}")


def play(http, name, source, **settings):
    http.put(f"/streams/{name}", json={"source": source, "method": "off", **settings}).raise_for_status()


def control(http, name, **change):
    return http.patch(f"/streams/{name}/playback", json=change).raise_for_status().json()


def picture(response):
    return np.asarray(Image.open(io.BytesIO(response.raise_for_status().content)))


def contents(root):
    return sorted(path for folder in ("media", "outside") for path in (root / folder).rglob("*"))


def test_a_paused_seek_shows_the_right_frame_to_each_of_two_viewers(service, http):
    play(http, "ann", "media:clip.mp4")
    play(http, "ben", "media:drive")
    for number in (37, 99, 0, 50, 49, 74):
        assert control(http, "ann", paused=True, position=number / 25)["position"] == number / 25
        control(http, "ben", paused=True, position=(99 - number) / 25)
        assert [number_of(service.snapshot(name)) for name in ("ann", "ben")] == [number, 99 - number]
    assert control(http, "ann", step=-1)["position"] == 73 / 25
    assert number_of(service.snapshot("ann")) == 73
    state = http.get("/streams/ben/playback").json()
    assert [(segment["name"], segment["start"]) for segment in state["segments"]] == [
        ("1.mp4", 0),
        ("2.ts", 2),
    ]
    assert [segment["name"] for segment in state["skipped"]] == ["latin-1 ?.mp4"]
    assert (state["duration"], state["frame_rate"], state["has_sound"]) == (4, 25, True)


def test_a_slider_redraws_the_paused_frame_and_a_still_saves_it(service, http):
    play(http, "still", "media:clip.mp4", method="imbeam", params={"strength": 0, "guard": False})
    control(http, "still", paused=True, position=1)
    before = service.snapshot("still")
    http.patch("/streams/still", json={"params": {"strength": 0.2}}).raise_for_status()
    wait_for(lambda: service.snapshot("still").mean() > before.mean() + 5, "the redrawn frame")
    response = http.get("/streams/still/still.jpg")
    assert 'filename="clip_00m01.0s_enhanced.jpg"' in response.headers["content-disposition"]
    assert (number_of(picture(response)), picture(response).shape) == (25, (96, 160, 3))
    assert picture(response).mean() > before.mean() + 5


def test_play_runs_on_to_the_end_of_a_drive(http):
    play(http, "fast", "media:drive")
    control(http, "fast", position=1.5, rate=4, loop=False)
    wait_for(lambda: http.get("/streams/fast/playback").json()["ended"], "the end")
    assert number_of(picture(http.get("/streams/fast/snapshot.jpg"))) == 99


def test_bad_controls_are_refused(http):
    play(http, "bad", "media:clip.mp4")
    response = http.patch("/streams/bad/playback", json={"paused": True, "rate": 9})
    assert (response.status_code, response.json()["detail"]) == (422, "rate must be from 0.25 to 4")
    assert http.get("/streams/bad/playback").json()["paused"] is False
    assert http.get("/streams/demo/still.jpg?merge=true").status_code == 409
    assert [http.get(f"/streams/{name}/playback").status_code for name in ("demo", "nobody")] == [409, 404]


def test_the_listing_has_thumbnails_and_causes(http):
    items = {item["name"]: item for item in http.get("/media").json()["items"]}
    assert not {"notes.txt", "link.mp4", "away"} & items.keys()
    assert (items["clip.mp4"]["duration"], items["clip.mp4"]["source"]) == (4, "media:clip.mp4")
    assert "no index" in items["broken.mp4"]["problem"]
    assert (items["drive"]["kind"], items["drive"]["videos"]) == ("folder", 3)
    inside = http.get("/media", params={"folder": "drive"}).json()["items"]
    shown = [number_of(picture(http.get(f"/{item['thumbnail']}"))) for item in (items["drive"], *inside)]
    assert shown == [12, 12, 62]


def test_the_thumbnail_of_a_night_drive_is_not_black(root, http):
    night = root / "media/night.mp4"
    ffmpeg(
        "-f", "lavfi", "-i", "testsrc2=s=320x180:d=1", "-vf", "colorlevels=romax=.1:gomax=.1:bomax=.1", night
    )
    assert picture(http.get("/media/night.mp4/thumbnail.jpg")).mean() > 2 * 0.1 * 128


def test_an_upload_plays_and_never_replaces_an_original(root, http, tmp_path):
    name = "new drive/12:30 café.mkv"
    first, second = (make_clip(tmp_path / f"{n}.mkv", 1, first=n).read_bytes() for n in (0, 100))
    assert http.put(f"/media/{quote(name)}", content=first).status_code == 201
    assert http.put(f"/media/{quote(name)}", content=second).status_code == 409
    item = http.put(f"/media/{quote(name)}?rename=true", content=iter([second[:999], second[999:]])).json()
    assert item["path"] == "new drive/12:30 café (2).mkv"
    assert [(root / "media" / path).read_bytes() for path in (name, item["path"])] == [first, second]
    play(http, "uploaded", item["source"])
    assert number_of(picture(http.get("/streams/uploaded/snapshot.jpg"))) >= 100


def test_a_bad_upload_names_its_cause_and_leaves_nothing(root, http, tmp_path):
    good = (root / "media/clip.mp4").read_bytes()
    ffmpeg(
        "-i", root / "media/clip.mp4", "-c", "copy", "-movflags", "faststart", tmp_path / "early_index.mp4"
    )
    cases = [
        ("sub/text.mp4", b"no video " * 100, 415, "not a video"),
        ("empty.mp4", b"", 415, "empty"),
        ("half.mp4", good[:200], 415, "no index"),
        ("card/log.gpx", b"no track", 415, "not a GPS log"),
        ("card/log.gpx", b"<gpx>" + b"<a>" * 99, 415, "log.gpx is refused: its elements are nested"),
        ("half.mp4", (tmp_path / "early_index.mp4").read_bytes()[: len(good) // 2], 415, "cut off"),
        ("list.mp4", b"ffconcat version 1.0\nfile link.mp4\n", 415, "playlist"),
        ("script.py", good, 415, "must end in"),
        ("%2E%2E/outside/new.mp4", good, 400, "not a name inside"),
        (".hidden.mp4", good, 400, "not a name inside"),
        ("away/new.mp4", good, 403, "leads out"),
        ("clip.mp4/inner.mp4", good, 409, "cannot be written"),
    ]
    before = contents(root)
    for name, body, status, cause in cases:
        response = http.put(f"/media/{name}", content=body)
        assert (response.status_code, cause in response.json()["detail"]) == (status, True), response.text
        assert contents(root) == before


def test_an_upload_that_is_too_large_or_cut_off_leaves_nothing(root, service):
    before = contents(root)
    head = "PUT /media/big.mp4 HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", service.port), 30) as connection:
        connection.sendall(head.format(1 << 40).encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    with socket.create_connection(("127.0.0.1", service.port), 30) as connection:
        connection.sendall(head.replace("mp4", "nmea").format(65 << 20).encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    with socket.create_connection(("127.0.0.1", service.port), 30) as connection:
        connection.sendall(head.format(9 << 20).encode() + bytes(3 << 20))
        wait_for(
            lambda: any(path.stat().st_size for path in set(contents(root)) - set(before)),
            "streaming to disk",
        )
    wait_for(lambda: contents(root) == before, "the partial file to go")


def test_nothing_outside_the_media_folder_is_reached(http):
    assert http.get("/media/link.mp4/thumbnail.jpg").status_code == 403
    assert [http.get("/media", params={"folder": f}).status_code for f in ("away", "..", "/etc")] == [
        403,
        400,
        400,
    ]
    assert http.post("/exports", json={"source": "media:link.mp4"}).status_code == 403


def finished(http, export):
    def state():
        now = http.get(f"/exports/{export['id']}").json()
        return now if now["state"] in ("done", "failed") else None

    return wait_for(state, "the export", timeout=150)


def test_an_export_is_enhanced_in_sync_and_outlives_its_stream(root, service, http, tmp_path):
    play(http, "marked", "media:drive", method="imbeam", params={"strength": 0.2, "guard": False})
    original = (root / "media/drive/1.mp4").read_bytes()
    export = http.post("/exports", json={"stream": "marked", "start": 0.6, "end": 3.4}).json()
    http.delete("/streams/marked")
    export = finished(http, export)
    assert (export["error"], export["name"]) == (None, "drive_00m00.6s-00m03.4s_imbeam.mp4")
    (result := tmp_path / "out.mp4").write_bytes(http.get(f"/{export['download']}").content)
    assert seen(result) == [(pytest.approx(n / 25 - 0.6, abs=0.002), n) for n in range(15, 85)]
    assert heard(result) == pytest.approx([0.4, 1.4, 2.4], abs=0.04)
    assert (
        min(ffmpeg("-i", result, "-frames:v", "1", "-pix_fmt", "gray", "-f", "rawvideo", "-")) > 50
    )  # was 40
    assert (root / "media/drive/1.mp4").read_bytes() == original


def test_exports_run_at_low_priority_within_a_limit_and_cancel_cleanly(root, service, http):
    responses = [http.post("/exports", json={"source": "media:long", "method": "off"}) for _ in range(5)]
    assert [response.status_code for response in responses] == [202] * 4 + [429]
    first = responses[0].json()["id"]
    wait_for(lambda: http.get(f"/exports/{first}").json()["progress"] > 0, "progress", timeout=150)
    (worker,) = service.helpers()
    assert {os.getpriority(os.PRIO_PROCESS, thread.id) for thread in worker.threads()} == {19}
    assert http.get(f"/exports/{first}/video.mp4").status_code == 409
    for response in reversed(responses[:4]):
        assert http.delete(f"/exports/{response.json()['id']}").status_code == 204
    assert not worker.is_running()
    assert (http.get("/exports").json(), list((root / "state/exports").iterdir())) == ([], [])


@pytest.mark.parametrize(
    ("request_body", "cause"),
    [
        ({}, "give either"),
        ({"source": "/etc/passwd"}, "give either"),
        ({"source": "media:broken.mp4"}, "no index"),
        ({"source": "media:clip.mp4", "start": 3, "end": 2}, "from 0 to 4.000"),
        ({"source": "media:clip.mp4", "end": 20}, "from 0 to 4.000"),
        ({"source": "media:clip.mp4", "params": {"strength": 2}}, "from 0 to 1"),
    ],
)
def test_a_bad_export_is_refused(http, request_body, cause):
    response = http.post("/exports", json=request_body)
    assert (response.status_code, cause in response.json()["detail"]) == (422, True)
