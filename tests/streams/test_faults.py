"""A camera's faults, as a viewer who stays attached sees them."""

import io
import itertools
import json
import signal

import av
import pytest
import simplejpeg
from websockets.sync.client import connect

from stream_enhance.streams.pipeline.reader import retry_delay
from tests.support.clips import ffmpeg, make_clip, number_of
from tests.support.http_camera import HttpCamera, trickle
from tests.support.rigs.scripted_camera import Manners, ScriptedCamera
from tests.support.rtsp import RtspServer
from tests.support.service import free_port
from tests.support.waiting import wait_for
from tests.support.watching import is_notice, wait_playing, watching


def wait_notice(service, pictures, cause):
    wait_for(lambda: cause in (service.stream("cam")["error"] or ""), cause)
    wait_for(lambda: pictures and is_notice(pictures[-1]), "the no-signal picture")


def test_down_at_start_then_silent_then_restarted_with_another_codec_and_size(live, camera_clip, tmp_path):
    options = {"x265-params": "bframes=0:keyint=25:log-level=none"}
    hevc = make_clip(tmp_path / "a.mp4", 2, codec="libx265", sound=None, options=options)
    camera = RtspServer({"cam": camera_clip})
    live.put("cam", camera.url("cam"))
    with watching(live, "cam") as pictures:
        wait_notice(live, pictures, "refused the connection")
        assert live.wait_live("demo")["state"] == "live"
        with camera:
            wait_playing(pictures, (320, 192))
            assert live.stream("cam")["error"] is None

            camera.process.send_signal(signal.SIGSTOP)
            wait_notice(live, pictures, "went silent")
            camera.process.send_signal(signal.SIGCONT)
            wait_playing(pictures, (320, 192))

            camera.stop()
            camera.mounts["cam"] = hevc
            camera.start()
            wait_playing(pictures, (160, 96))
    assert live.stats("cam")["reconnects"] >= 3


def test_a_short_outage_is_retried_every_second_and_a_refused_password_slowly():
    assert max(retry_delay(outage, 0) for outage in range(60)) <= 1
    assert retry_delay(86_400, 0) < 5
    assert [retry_delay(0, refusals) for refusals in (1, 2, 3, 1000)] == [30, 60, 120, 600]


def test_a_refused_password_is_said_not_hammered_and_never_shown(live, camera_clip):
    with RtspServer({"cam": camera_clip}, "admin", "r1ght@%#pass") as camera:
        live.put("cam", camera.url("cam").replace("//", "//admin:wr0ng@%#pass@"))
        with watching(live, "cam") as pictures:
            wait_notice(live, pictures, "refused the user or password")
            count = len(pictures)
            wait_for(lambda: len(pictures) >= count + 2, "the notice to repeat, two seconds on")
            assert camera.connections == 1
            replies = live.http.get("/streams").text + live.http.get("/metrics").text
            replies += live.http.put(
                "/streams/cam", json={"source": "ftp://u:wr0ng@camera.test/", "x": "wr0ng"}
            ).text

            live.put("cam", camera.url("cam"), user="admin", password="r1ght@%#pass")
            wait_playing(pictures, (320, 192))
            replies += live.http.get("/streams").text
    assert "refused the user or password" in live.log()
    assert "wr0ng" not in replies + live.log() and "r1ght" not in replies + live.log()


@pytest.fixture(scope="module")
def transport_streams(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ts")

    def make(name, offset, seconds=1, **clip):
        clip.setdefault("options", {"bf": "0", "g": "10"})
        path = make_clip(folder / f"{name}.mp4", seconds, sound=None, **clip)
        return ffmpeg("-i", path, "-c", "copy", "-output_ts_offset", offset, "-f", "mpegts", "-")

    return make


def test_timestamps_that_jump_and_repeat_and_a_new_size_need_no_reconnect(live, transport_streams):
    parts = [
        transport_streams("a", 0),
        transport_streams("b", 5000, first=25),
        transport_streams("c", 0, first=50),
        transport_streams("d", 0, 30, first=75, size=(320, 240)),
    ]
    with HttpCamera({"/a.ts": trickle(b"".join(parts), 33)}) as camera:
        live.put("cam", camera.url("/a.ts"))
        with watching(live, "cam") as pictures, live.http.stream("GET", "/streams/cam/stream.ts") as reply:
            recorded = bytearray()
            for chunk in reply.iter_bytes():
                recorded += chunk
                if pictures and number_of(pictures[-1]) > 90:
                    break
        assert pictures[-1].shape[:2] == (240, 320)
        assert len(camera.requests) == 1
    with av.open(io.BytesIO(recorded)) as container:
        frames = list(container.decode(video=0))
    assert all(0 < later.time - earlier.time < 3 for earlier, later in itertools.pairwise(frames))
    assert {(frame.width, frame.height) for frame in frames} == {(160, 96)}, "a recorder keeps its first size"


def test_a_codec_that_changes_mid_stream_leads_to_a_reconnect(live, transport_streams):
    hevc = transport_streams(
        "b",
        1,
        30,
        codec="libx265",
        size=(320, 192),
        options={"x265-params": "keyint=25:bframes=0:log-level=none"},
    )
    connections = iter([trickle(transport_streams("a", 0) + hevc, 31)])
    route = {"/a.ts": lambda handler: next(connections, trickle(hevc, 30))(handler)}
    with HttpCamera(route) as camera:
        live.put("cam", camera.url("/a.ts"))
        with watching(live, "cam") as pictures:
            wait_playing(pictures, (320, 192))


def test_a_reader_that_came_while_the_camera_was_down_is_made_to_reconnect_at_its_size(live):
    port = free_port()
    live.put("cam", f"rtsp://127.0.0.1:{port}/stream0")

    def opened():
        return av.open(f"{live.url}/streams/cam/stream.ts", options={"analyzeduration": "1"})

    with opened() as early, ScriptedCamera(port=port):
        assert {frame.height for frame in itertools.islice(early.decode(video=0), 1000)} == {720}
        with opened() as again:
            assert next(again.decode(video=0)).height == 96


def test_a_dead_tile_rests_with_its_last_picture_and_comes_back(live):
    port = free_port()
    live.put("cam", f"rtsp://127.0.0.1:{port}/stream0", method="off")

    def until_lost():
        """The last picture before the news, and the news."""
        picture = None
        while not (isinstance(message := wall.recv(30), str) and "lost_since" in message):
            picture = picture if isinstance(message, str) else simplejpeg.decode_jpeg(message[4:])
        return picture, json.loads(message)

    with connect(live.url.replace("http", "ws") + "/wall", proxy=None) as wall:
        wall.send(json.dumps({"streams": ["cam"], "last_picture": True}))
        picture, news = until_lost()
        assert (picture, news["picture_time"]) == (None, None) and "refused the connection" in news["cause"]
        assert live.stats("cam")["encoders"] == 0
        with ScriptedCamera(port=port):
            assert all(isinstance(wall.recv(30), bytes) for _ in range(5))
            assert live.stream("cam")["lost_since"] is None
        picture, later = until_lost()
        assert picture.shape == (96, 160, 3) and not is_notice(picture)
        assert news["lost_since"] < later["picture_time"] < later["lost_since"]


def test_the_shortcut_can_be_turned_off(live):
    with ScriptedCamera(Manners(attributes="a=x-unknown\r\n")) as camera:
        live.put("cam", camera.url, rtsp_unpacking=False)
        assert live.wait_live("cam")["rtsp_unpacking_fault"] is None
        assert sum(request.startswith("DESCRIBE") for request in camera.requests) == 1
        live.put("cam", camera.url)
        assert "x-unknown" in live.wait_live("cam")["rtsp_unpacking_fault"]


def test_a_streams_bitrate_holds_for_a_viewer_who_is_already_there(live):
    def kilobits_a_second(packets):
        taken = list(itertools.islice(packets, 75))[25:]
        return sum(packet.size for packet in taken) * 8 / 1000 / 2

    with ScriptedCamera() as camera:
        live.put("cam", camera.url, method="off")
        with av.open(f"{live.url}/streams/cam/stream.ts", options={"analyzeduration": "1"}) as reply:
            packets = reply.demux(video=0)
            assert kilobits_a_second(packets) > 70
            live.put("cam", camera.url, method="off", bitrate=40)
            assert 20 < kilobits_a_second(packets) < 40 * 1.25
