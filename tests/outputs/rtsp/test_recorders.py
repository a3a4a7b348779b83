"""What a recorder expects of a camera: a quick description, its own queries, and word of an outage."""

import itertools
import threading

import av
import pytest

from tests.support.clips import ffmpeg, make_clip, number_of, seen
from tests.support.rigs.scripted_camera import Manners, ScriptedCamera
from tests.support.rtsp import RtspServer
from tests.support.rtsp_client import START, RtspClient
from tests.support.waiting import wait_for


def watching(service, query):
    return RtspClient(f"{service.rtsp}/cam?{query}").use_basic("view-9e7a")


def numbers(client):
    decoder = av.CodecContext.create("h264", "r")
    for picture in client.pictures():
        yield from map(number_of, decoder.decode(av.Packet(START + START.join(picture.units))))


def over_http(service, route):
    url = f"{service.url}/streams/cam/{route}&token=view-9e7a"
    return av.open(url, options={"analyzeduration": "1", "fpsprobesize": "0"})


def test_close_ends_and_refuses_sessions_while_hold_repeats_the_last_picture(service, recorded_clip):
    with RtspServer({"cam": recorded_clip}) as camera:
        service.put("cam", camera.url("cam"), method="off")
        with (
            watching(service, "outage=close") as closing,
            watching(service, "outage=close&passthrough=true") as direct,
            watching(service, "outage=hold&passthrough=true") as holding,
            over_http(service, "stream.ts?outage=close") as ts,
            over_http(service, "stream.mp4?outage=close&compact=true") as mp4,
        ):
            assert [each.streams.video[0].profile for each in (ts, mp4)] == ["Constrained Baseline", "High"]
            ending = [numbers(closing.play()), numbers(direct.play())]
            ending += [map(number_of, each.decode(video=0)) for each in (ts, mp4)]
            held = numbers(holding.play())
            assert all(map(next, [*ending, held]))
            camera.stop()
            for shown in ending:
                rest = list(itertools.islice(shown, 200))
                assert len(rest) < 200 and 0 not in rest
            with watching(service, "outage=close") as late:
                refused = late.ask("DESCRIBE")
            assert refused.status == 503 and "gives no picture" in refused.body
            assert service.http.get("/streams/cam/stream.ts?outage=close").status_code == 503
            assert service.stats("cam")["viewers"] == 1
            last = next(
                number for number, run in itertools.groupby(held) if len(list(itertools.islice(run, 6))) == 6
            )
            assert last >= 100
            camera.start()
            assert next(number for number in held if number != last) >= 100
        with watching(service, "outage=close") as again:
            assert next(numbers(again.play())) >= 100


@pytest.mark.parametrize("query", ["", "outage=close&passthrough=true"])
def test_describe_does_not_wait_for_a_late_camera(service, query):
    described = threading.Event()

    def only_then(request, usual):
        described.wait(60)
        return usual

    # Each answer comes within the service's patience, and together they outlast a recorder's.
    def slowly(request, usual):
        described.wait(2)
        return usual

    answers = {"OPTIONS": slowly, "DESCRIBE": slowly, "PLAY": only_then}
    with ScriptedCamera(Manners(answers=answers)) as camera:
        service.put("cam", camera.url, method="off")
        with watching(service, query) as client:
            client.play()
            assert "H264/90000" in client.sdp and client.stated_sets == []
            assert next(client.packets())[0] == 1, "a report keeps the connection alive"
            described.set()
            decoder = av.CodecContext.create("h264", "r")
            (first,) = decoder.decode(av.Packet(START + START.join(next(client.pictures()).units)))
            assert (first.width, first.height) == (160, 96)


def test_h265_with_rare_keyframes_is_described_before_the_next_one(service, tmp_path):
    rare = {"x265-params": "keyint=125:scenecut=0:open-gop=0:bframes=0:log-level=none"}
    clip = make_clip(tmp_path / "a.mp4", 5, first=100, codec="libx265", sound=None, options=rare)
    with RtspServer({"cam": clip}) as camera:
        service.put("cam", camera.url("cam"), method="off")
        url, file = f"{service.cam}?passthrough=true&codecs=h264,h265", tmp_path / "a.mkv"
        with watching(service, url.partition("?")[2]) as client:
            described = client.ask("DESCRIBE").body
            assert "H265/90000" in described and "sprop" not in described
        ffmpeg("-rtsp_transport", "tcp", "-probesize", 32, "-i", url, "-frames:v", 5, file)
    assert [number for _, number in seen(file)][:2] == [100, 101]


def test_sound_is_asked_for_in_go2rtcs_words_and_bad_words_are_named(service, recorded_clip):
    def described(query):
        with watching(service, query) as client:
            return client.ask("DESCRIBE")

    with RtspServer({"cam": (recorded_clip, "alaw")}) as camera:
        service.put("cam", camera.url("cam"), method="off")
        for query in ("video&audio", "audio=aac", "video=h264&audio=opus,AAC", "video=all&audio=all&height="):
            assert "m=audio" in described(query).body, query
            with over_http(service, f"stream.ts?{query.removesuffix('&height=')}") as ts:
                assert ts.streams.audio, query
        assert "m=audio" not in described("video").body
        for query in ("audio=opus", "outage=never", "compact=very"):
            name, refused = query.partition("=")[0], described(query)
            assert refused.status == 400 and refused.body.startswith(name)
            assert service.http.get(f"/streams/cam/stream.ts?{query}").json()["detail"].startswith(name)


def test_the_status_says_while_a_bitrate_is_too_low(service):
    service.put("cam", "demo", method="off", bitrate=32)
    with watching(service, "compact=true") as client:
        client.play()
        assert "32 kbit/s is too low" in wait_for(lambda: service.stream("cam")["bitrate_warning"])
        service.put("cam", "demo", method="off", bitrate=2000)
        wait_for(lambda: next(client.packets()) and not service.stream("cam")["bitrate_warning"], interval=0)
