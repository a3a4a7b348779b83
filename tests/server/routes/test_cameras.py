"""Trying a camera, turning its picture, and saving its last minute."""

import av
import pytest
import simplejpeg

from tests.support.clips import ffmpeg, heard, make_clip, number_of, seen
from tests.support.http_camera import HttpCamera, consecutive, mjpeg, trickle
from tests.support.rigs.onvif_camera import OnvifCamera
from tests.support.rtsp import RtspServer
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def camera(camera_clip, tmp_path_factory):
    folder, options = tmp_path_factory.mktemp("clips"), {"x265-params": "bframes=0:keyint=25:log-level=none"}
    hevc = make_clip(folder / "a.mp4", 8, codec="libx265", sound=None, options=options)
    reordered = make_clip(folder / "b.mp4", 8, sound=None)
    mounts = {"alaw": (camera_clip, "alaw"), "opus": (hevc, "opus"), "aac": (reordered, "aac")}
    with RtspServer(mounts, "admin", "the password") as server:
        server.login = {"user": "admin", "password": "the password"}
        yield server


def test_a_probe_gives_a_picture_or_the_cause_and_changes_nothing(live, camera):
    def probe(name, **settings):
        return live.http.post(f"/streams/{name}/probe", json={"source": camera.url("alaw"), **settings})

    assert simplejpeg.decode_jpeg(probe("new", **camera.login, rotate=90).content).shape == (320, 192, 3)
    refused = probe("new", user="admin", password="wrong")
    assert refused.status_code == 424 and "refused the user or password" in refused.text
    assert probe("new", source="/etc/hostname").status_code == 422
    assert [stream["name"] for stream in live.http.get("/streams").json()] == ["demo"]
    live.put("old", camera.url("alaw"), **camera.login)
    assert probe("old", user="admin").status_code == 200, "the stored password is used"


def test_a_bare_address_gives_the_streams_or_the_cause(live):
    with OnvifCamera([("a", 1920, 1080, "/main"), ("a", 640, 360, "/sub")], "admin", "pw") as camera:
        login = {"address": f"127.0.0.1:{camera.port}", "user": "admin"}
        (channel,) = live.http.post("/cameras/channels", json=login | {"password": "pw"}).json()
        assert (channel["source"], channel["substream"]) == ("rtsp://127.0.0.1/main", "rtsp://127.0.0.1/sub")
        assert "refused the user" in live.http.post("/cameras/channels", json=login).text


def test_rotate_and_aspect_change_without_a_reconnect(live):
    with HttpCamera({"/": mjpeg}) as camera:
        live.put("cam", camera.url("/"), aspect="10:3")
        assert live.snapshot("cam").shape == (96, 320, 3)
        live.put("cam", camera.url("/"), aspect="10:3", rotate=270)
        wait_for(lambda: live.snapshot("cam").shape == (320, 96, 3), "the turned picture")
        assert len(camera.requests) == 1
    for setting, cause in (({"rotate": 45}, "90, 180 or 270"), ({"aspect": "wide"}, "such as 16:9")):
        assert cause in live.http.put("/streams/cam", json={"source": "demo", **setting}).json()["detail"]


def test_a_substreams_password_is_masked_and_kept(live):
    shown = live.put("cam", "demo", substream="rtsp://u:sub-secret@127.0.0.1/2")["substream"]
    assert shown == "rtsp://u:***@127.0.0.1/2"
    assert live.put("cam", "demo", substream=shown)["substream"] == shown
    for substream in (shown.replace("127.0.0.1", "localhost"), "media:a.mp4"):
        assert (
            live.http.put("/streams/cam", json={"source": "demo", "substream": substream}).status_code == 422
        )


def saved_clip(live, name="cam", seconds=2.5):
    wait_for(lambda: live.stream(name)["rewind_seconds"] > seconds, "enough to be kept")
    reply = live.http.post(f"/streams/{name}/clip")
    assert reply.status_code == 201 and reply.json()["problem"] is None, reply.text
    return reply.json()


def test_a_clip_holds_the_cameras_own_pictures_and_sound(live, camera):
    expected = {"alaw": ["h264", "pcm_alaw"], "opus": ["hevc", "opus"], "aac": ["h264", "aac"]}
    for name in expected:
        live.put(name, camera.url(name), on_demand=False, **camera.login)
    for name, codecs in expected.items():
        path = live.media / saved_clip(live, name, seconds=5)["path"]
        with av.open(path) as clip, av.open(camera.mounts[name][0]) as original:
            assert [stream.codec_context.name for stream in clip.streams] == codecs
            assert "creation_time" in clip.metadata
            sent = {number_of(frame): frame.to_ndarray().tobytes() for frame in original.decode(video=0)}
            assert all(
                sent[number_of(frame)] == frame.to_ndarray().tobytes() for frame in clip.decode(video=0)
            )
        pictures = seen(path)
        assert consecutive([number for _, number in pictures[:50]])
        start = pictures[0][0] - pictures[0][1] / 25
        # Until its first sender report, a busy server may itself be a block or two of sound out.
        assert abs((heard(path)[-1] - start + 0.5) % 1 - 0.5) < 0.08, name


def test_a_clip_of_mpeg_ts_is_turned_and_stretched_and_outlives_the_camera(live, tmp_path):
    stream = ffmpeg("-i", make_clip(tmp_path / "a.mp4", 10, delay=1.5), "-c", "copy", "-f", "mpegts", "-")
    with HttpCamera({"/a.ts": trickle(stream, 10), "/b": mjpeg}) as camera:
        for name, path in (("cam", "/a.ts"), (".a:b", "/b")):
            live.put(name, camera.url(path), rotate=90, aspect="10:3", on_demand=False)
        wait_for(lambda: live.stream("cam")["rewind_seconds"] > 3, "enough to be kept")
    wait_for(lambda: live.stream(".a:b")["state"] == "reconnecting", "the camera to be missed")
    items = [saved_clip(live), saved_clip(live), saved_clip(live, ".a:b", 1)]
    assert len({item["path"] for item in items}) == 3 and items[2]["name"].startswith("_a_b 20")
    with av.open(live.media / items[0]["path"]) as clip:
        assert clip.streams.audio[0].sample_rate == 44100, (
            "though the sound began after the stream was opened"
        )
    assert heard(live.media / items[0]["path"])
    for item in items[1:]:
        live.put("played", item["source"], method="off")
        wait_for(lambda: live.snapshot("played").shape == (320, 96, 3), f"{item['name']}, turned")
    assert live.http.delete(f"/media/{items[0]['path']}").is_success


def test_what_keeps_nothing_says_why(live):
    reply = live.http.post("/streams/demo/clip")
    assert reply.status_code == 409 and "only a network or USB camera" in reply.text
