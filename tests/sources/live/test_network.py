"""Each protocol against a real server, read without the service."""

import contextlib
import itertools
import socket
import subprocess
import threading
from urllib.parse import quote

import av
import numpy as np
import pytest

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.address import parse_source
from stream_enhance.sources.base import CameraOptions, PasswordRefused
from stream_enhance.sources.live import decoder
from stream_enhance.sources.live.network import NetworkSource
from tests.support.clips import make_clip, number_of
from tests.support.http_camera import HttpCamera, consecutive, mjpeg, redirect, trickle
from tests.support.needs import footage, program
from tests.support.rtsp import RtspServer
from tests.support.service import free_port
from tests.support.sources import frames_of
from tests.support.waiting import wait_for

PASSWORD = "p@ss%w#rd/1"
CLIP = "video/night_dashcam_city_720p.mp4"


@pytest.fixture(scope="module")
def rtsp(camera_clip, tmp_path_factory):
    options = {"x265-params": "bframes=0:keyint=25:log-level=none"}
    hevc = make_clip(
        tmp_path_factory.mktemp("hevc") / "a.mp4", 2, codec="libx265", sound=None, options=options
    )
    jpeg = "videotestsrc is-live=true ! video/x-raw,format=I420,width=320 ! jpegenc ! rtpjpegpay name=pay0"
    mounts = {"h264": camera_clip, "hevc": hevc, "jpeg": jpeg}
    with RtspServer(mounts, "admin", PASSWORD) as server:
        server.signed = lambda name: server.url(name).replace("//", f"//admin:{PASSWORD}@")
        yield server


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_rtsp_with_a_password_as_typed(rtsp, codec, numbers):
    assert consecutive(numbers(rtsp.signed(codec), 20))


def test_rtsp_with_digest_authentication(camera_clip, numbers):
    with RtspServer({"cam": camera_clip}, "admin", PASSWORD, digest=True) as camera:
        assert consecutive(numbers(camera.url("cam").replace("//", f"//admin:{PASSWORD}@"), 3))


@contextlib.contextmanager
def answering(reply):
    """An RTSP address that gives one reply."""

    def answer():
        with server.accept()[0] as connection:
            connection.recv(4096)
            connection.sendall(reply.encode())

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer, daemon=True).start()
        yield f"rtsp://127.0.0.1:{server.getsockname()[1]}/a"


def test_an_rtsp_redirect_is_followed_only_past_the_guard(rtsp, numbers):
    def forbid_the_camera(url):
        if str(rtsp.port) in url:
            raise ValueError("not there")

    target = rtsp.url("h264").replace("//", f"//admin:{quote(PASSWORD, safe='')}@")
    usual = f"RTSP/1.0 302 Moved\r\nCSeq: 1\r\nLocation: {target}\r\n\r\n"
    odd = usual.replace(" 302", "  302").replace("Location", "Loca\rTION")
    for reply in (usual, odd):
        with answering(reply) as url:
            assert consecutive(numbers(url, 2))
    connections = rtsp.connections
    for reply in (usual, odd):
        with answering(reply) as url, pytest.raises(SourceError, match="not there"):
            numbers(url, 2, url_check=forbid_the_camera)
    assert rtsp.connections == connections


def test_rtsp_carries_jpeg_too(rtsp, opened):
    with opened(rtsp.signed("jpeg")) as frames:
        frame = next(frames)
    assert (frame.width, frame.format.name) == (320, "yuv420p")


def test_rtsp_frames_are_exactly_those_of_the_file(opened):
    clip = footage(CLIP)
    with RtspServer({"cam": clip}) as camera, opened(camera.url("cam")) as frames, av.open(clip) as file:
        received = list(itertools.islice(frames, 50))
        for ours, theirs in zip(received, file.decode(video=0), strict=False):
            assert np.array_equal(ours.to_ndarray(), theirs.to_ndarray())


def test_rtsp_failures_name_their_cause(rtsp, numbers):
    with pytest.raises(PasswordRefused, match="refused the user or password"):
        numbers(rtsp.url("h264").replace("//", "//admin:wrong@"))
    with pytest.raises(PasswordRefused, match="asks for a user and password"):
        numbers(rtsp.url("h264"))
    with pytest.raises(SourceError, match="no stream at this path"):
        numbers(rtsp.signed("other"))
    with pytest.raises(SourceError, match=r"limit|too large"):
        numbers(rtsp.signed("h264"), max_pixels=10_000)


def test_missing_hardware_falls_back_with_a_message(rtsp, caplog, numbers, monkeypatch):
    monkeypatch.setattr(decoder, "_failed_hardware", set())
    assert consecutive(numbers(rtsp.signed("h264"), 3, hardware="d3d11va"))
    assert "decoding in software" in caplog.text


def test_http_mjpeg_behind_a_password_and_a_redirect(numbers):
    with HttpCamera({"/a": redirect("/video.cgi"), "/video.cgi": mjpeg}, f"admin:{PASSWORD}") as camera:
        assert consecutive(numbers(camera.url("/video.cgi").replace("//", f"//admin:{PASSWORD}@")))
        with pytest.raises(PasswordRefused):
            numbers(camera.url("/video.cgi").replace("//", "//admin:wrong@"))
    with HttpCamera({"/a": redirect("/video.cgi"), "/video.cgi": mjpeg}) as camera:
        assert consecutive(numbers(camera.url("/a"), 3))


def test_hls_plays_across_segments_at_its_own_pace(segments, numbers, clock):
    with HttpCamera({**segments, "/a.m3u8": redirect("/hls/a.m3u8")}) as camera:
        assert numbers(camera.url("/a.m3u8"), 32) == list(range(32))
        assert clock.now > 30 / 25


def test_live_hls_follows_the_playlist_as_it_grows(segments, numbers):
    lengths = itertools.count(2)

    def playlist(handler):
        entries = "".join(f"#EXTINF:0.5,\na{number}.ts\n" for number in range(min(next(lengths), 8)))
        handler.begin()
        handler.wfile.write(f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:0\n{entries}".encode())

    with HttpCamera({**segments, "/hls/live.m3u8": playlist}) as camera:
        assert consecutive(numbers(camera.url("/hls/live.m3u8"), 55))


def test_rtmp(camera_clip, numbers):
    url = f"rtmp://127.0.0.1:{free_port()}/live/a"
    command = [
        program("ffmpeg"),
        "-v",
        "quiet",
        "-re",
        "-i",
        camera_clip,
        "-c",
        "copy",
        "-f",
        "flv",
        "-listen",
        "1",
        url,
    ]

    def read():
        with contextlib.suppress(SourceError):
            return numbers(url)

    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as server:
        try:
            assert consecutive(wait_for(read, "the RTMP server"))
        finally:
            server.kill()


def test_the_guard_sees_redirects_and_playlist_entries_before_they_are_opened(segments, numbers):
    def url_check(url):
        if "forbidden" in url:
            raise ValueError("not there")

    with HttpCamera(dict(segments)) as camera:
        camera.routes["/moved"] = redirect("/forbidden")
        camera.routes["/list.m3u8"] = segments["/hls/a.m3u8"].replace(b"a0.ts", b"forbidden.ts")
        for path in ("/forbidden", "/moved", "/list.m3u8"):
            with pytest.raises(SourceError, match="not there"):
                numbers(camera.url(path), url_check=url_check)
        assert not [path for path in camera.requests if "forbidden" in path]


def test_a_playlist_cannot_read_a_file(segments, tmp_path, numbers):
    (tmp_path / "private.ts").write_bytes(segments["/hls/a0.ts"])
    playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nfile:{tmp_path}/private.ts\n#EXT-X-ENDLIST\n"
    with HttpCamera({"/a.m3u8": playlist.encode()}) as camera, pytest.raises(SourceError):
        numbers(camera.url("/a.m3u8"), 1)


def test_a_web_page_is_not_taken_for_video(numbers):
    with (
        HttpCamera({"/": b"<html>Sign in</html>" * 50}) as camera,
        pytest.raises(SourceError, match="not video"),
    ):
        numbers(camera.url("/"))


def test_damaged_packets_do_not_end_the_stream(segments, opened):
    stream = bytearray(b"".join(segments[f"/hls/a{n}.ts"] for n in range(4)))
    random = np.random.default_rng(0)
    for packet in range(len(stream) // 188 // 4, len(stream) // 188 // 2):
        stream[188 * packet + 150 : 188 * packet + 188] = random.bytes(38)
    with HttpCamera({"/a.ts": trickle(bytes(stream), 1)}) as camera, opened(camera.url("/a.ts")) as frames:
        assert any(number_of(frame) == 90 for frame in frames)


def test_it_starts_at_a_keyframe(segments, numbers):
    middle = len(segments["/hls/a0.ts"]) // 188 // 2 * 188
    stream = segments["/hls/a0.ts"][: 3 * 188] + segments["/hls/a0.ts"][middle:] + segments["/hls/a1.ts"] * 2
    with HttpCamera({"/a.ts": trickle(stream, 0.5)}) as camera:
        assert numbers(camera.url("/a.ts"), 2) == [25, 26]


def test_a_codec_that_would_show_a_smear_also_starts_at_a_keyframe(tmp_path, numbers):
    clip = make_clip(
        tmp_path / "a.ts", 3, codec="mpeg4", sound=None, options={"g": "25", "sc_threshold": "999999"}
    )
    with av.open(clip) as container:
        middle = next(itertools.islice(container.demux(video=0), 12, None)).pos
    stream = clip.read_bytes()
    with HttpCamera({"/a.ts": trickle(stream[: 3 * 188] + stream[middle:], 0.5)}) as camera:
        assert numbers(camera.url("/a.ts"), 2) == [25, 26]


def test_a_picture_that_the_decoder_refuses_is_left_out(numbers):
    with HttpCamera({"/a": lambda handler: mjpeg(handler, broken=20)}) as camera:
        assert numbers(camera.url("/a"), 22)[-3:] == [19, 21, 22]


def test_a_camera_that_is_faster_than_the_decoder_is_caught_up_with(rtsp):
    source = NetworkSource(parse_source(rtsp.signed("h264")))
    arrivals = []
    source.options = CameraOptions(hand_on=lambda *picture: arrivals.append(picture))
    with frames_of(source) as frames:
        first = number_of(next(frames).image)
        since = len(arrivals)
        wait_for(lambda: len(arrivals) > since + 70, "the decoder to be left behind")
        frame = next(frames)
        assert frame.skipped > 30
        assert number_of(frame.image) > first + 25
