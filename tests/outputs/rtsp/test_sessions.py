"""What a session's SDP states stays true, whatever the camera does."""

import itertools

import av
import pytest

from tests.support.clips import ffmpeg, heard, make_clip, number_of, seen
from tests.support.lights import frames_by_content, lights_clip, luma
from tests.support.rtsp import RtspServer
from tests.support.rtsp_client import START, RtspClient
from tests.support.sound import MOST_SKEW, skew
from tests.support.waiting import wait_for

OPTIONS = {"g": "10", "bf": "0", "sc_threshold": "0"}


def watching(service, query=""):
    return RtspClient(f"{service.rtsp}/cam?token=view-9e7a&{query}")


def frames(client):
    """Decoded with the SDP's parameter sets alone. Those in the stream must equal them."""
    decoder, stated = av.CodecContext.create("h264", "r"), client.stated_sets
    decoder.extradata, decoder.thread_count = START + START.join(stated), 1
    last = None
    for picture in client.pictures():
        assert last is None or 0 < (picture.timestamp - last) % 2**32 < 2**31, "time goes forward"
        last = picture.timestamp
        sets = [unit for unit in picture.units if unit[0] & 0x1F in (7, 8)]
        assert sets in ([], stated)
        yield from decoder.decode(av.Packet(b"".join(START + u for u in picture.units if u not in sets)))


def await_numbers(shown, wanted):
    """Until ten different frames of those have been shown. Gives the last."""
    found = set()
    for frame in itertools.islice(shown, 2000):
        found |= {number_of(frame)} & set(wanted)
        if len(found) >= 10:
            return frame
    raise AssertionError(f"only {found} came")


def test_it_goes_on_through_an_outage_and_a_new_size_and_rate(service, camera_clip, tmp_path):
    other = make_clip(tmp_path / "a.mp4", 8, fps=12, first=500, size=(480, 288), sound=None, options=OPTIONS)
    with RtspServer({"cam": camera_clip}) as camera:
        service.put("cam", camera.url("cam"), method="off")
        with watching(service) as client, service.http.stream("GET", "/streams/cam/stream.ts"):
            shown = frames(client.play())
            await_numbers(shown, range(1, 200))
            assert (service.stats("cam")["viewers"], service.stats("cam")["encoders"]) == (2, 1)
            camera.stop()
            wait_for(
                lambda: number_of(next(shown)) == 0 and luma(next(shown))[0].max() < 40,
                "the notice",
                interval=0,
            )
            camera.mounts["cam"] = other
            camera.start()
            last = await_numbers(shown, range(500, 600))
            assert (last.width, last.height) == (320, 192)
    wait_for(lambda: service.stats("cam")["viewers"] == 0, "the viewers to be given back")


@pytest.mark.parametrize(
    ("size", "goes_on"), [((320, 180), True), ((320, 800), False)], ids=["smaller", "taller"]
)
def test_one_that_begins_before_the_camera_ends_only_if_it_would_lose_detail(
    service, tmp_path, size, goes_on
):
    clip = make_clip(tmp_path / "a.mp4", 4, fps=10, first=500, size=size, sound=None, options=OPTIONS)
    camera = RtspServer({"cam": clip})
    service.put("cam", camera.url("cam"), method="off")
    with watching(service) as client:
        shown = frames(client.play())
        assert number_of(next(shown)) == 0
        with camera:
            if goes_on:
                await_numbers(shown, range(500, 600))
            else:
                assert {number_of(frame) for frame in itertools.islice(shown, 300)} <= {0}
                assert "must connect again" in service.log()


@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_sound_is_in_step_and_only_there_when_asked_for(service, camera_clip, tmp_path, transport):
    with RtspServer({"cam": (camera_clip, "alaw")}) as camera:
        service.put("cam", camera.url("cam"), method="off")
        url, file = f"{service.cam}?audio=true&passthrough={transport == 'udp'}", tmp_path / "a.mkv"
        ffmpeg("-rtsp_transport", transport, "-i", url, "-t", 4, "-c", "copy", file)
        assert abs(skew(seen(file), heard(file))) < MOST_SKEW
        with watching(service) as client:
            assert "m=audio" not in client.ask("DESCRIBE").body


def test_passthrough_gives_the_cameras_own_pictures_and_ends_at_each_change(service, tmp_path):
    clip = lights_clip(tmp_path / "day.mp4", 50, 0)
    own = frames_by_content(clip)
    with RtspServer({"cam": clip}) as camera:
        service.put("cam", camera.url("cam"), method="off")
        with watching(service, "passthrough=true") as client:
            shown = frames(client.play())
            assert all(luma(next(shown)).tobytes() in own for _ in range(15))
            camera.stop()
            wait_for(lambda: service.stream("cam")["state"] == "reconnecting", "the outage")
            camera.start()
            wait_for(lambda: service.stats("cam")["passthrough"], "the camera's return")
            service.http.patch("/streams/cam", json={"method": "dehaze"})
            assert all(luma(frame).tobytes() in own for frame in shown)
            assert "changes between the camera's own" in service.log()
        with watching(service, "passthrough=true") as client:
            shown = frames(client.play())
            assert luma(next(shown)).tobytes() not in own
            service.http.patch("/streams/cam", json={"method": "off"})
            assert len(list(itertools.islice(shown, 1000))) < 1000


def test_a_session_that_wakes_a_camera_with_b_frames_waits_for_its_own_pictures(service, tmp_path):
    clip = lights_clip(tmp_path / "day.mp4", 100, 0, keyframe_every=50, bf="2", b_strategy="0")
    own = frames_by_content(clip)
    with RtspServer({"cam": clip}) as camera:
        service.put("cam", camera.url("cam"), method="off")
        with watching(service, "passthrough=true") as client:
            decoder = av.CodecContext.create("h264", "r")
            packets = (av.Packet(START + START.join(each.units)) for each in client.play().pictures())
            shown = itertools.islice(itertools.chain.from_iterable(map(decoder.decode, packets)), 60)
            assert sum(luma(frame).tobytes() in own for frame in shown) == 60


@pytest.mark.parametrize(
    ("encoder", "options", "codecs", "given"),
    [
        ("libx265", {"x265-params": "keyint=10:open-gop=0:bframes=0:log-level=none"}, "h264,h265", "hevc"),
        ("libx265", {"x265-params": "keyint=10:open-gop=0:bframes=0:log-level=none"}, "h264", "h264"),
        ("libx264", {"bf": "2"}, "h264", "h264"),
    ],
    ids=["h265", "h265 not taken", "b-frames"],
)
def test_ffmpeg_reads_what_is_passed_through(service, tmp_path, encoder, options, codecs, given):
    clip = lights_clip(tmp_path / "day.mp4", 100, 0, codec=encoder, **options)
    with RtspServer({"cam": clip}) as camera:
        service.put("cam", camera.url("cam"), method="off")
        url, file = f"{service.cam}?passthrough=true&codecs={codecs}", tmp_path / "a.mp4"
        ffmpeg("-rtsp_transport", "tcp", "-i", url, "-frames:v", 20, "-c", "copy", file)
    own = frames_by_content(clip)
    with av.open(file) as recording:
        assert recording.streams.video[0].codec.name == given
        shown = [(frame.time, own.get(luma(frame).tobytes())) for frame in recording.decode(video=0)]
    assert len(shown) >= 15 and shown == sorted(shown, key=lambda each: each[0])
    if encoder == "libx264":
        assert {(later[1] - earlier[1]) % 100 for earlier, later in itertools.pairwise(shown[:12])} == {1}
    assert {number is None for _, number in shown} == {encoder == "libx265" and given == "h264"}
