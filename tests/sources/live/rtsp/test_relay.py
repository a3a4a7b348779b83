"""RTSP cameras with manners of their own, in front of a real server."""

import itertools
import re
import select
import socket
import threading
from urllib.parse import urlsplit

import pytest

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.address import parse_source
from stream_enhance.sources.base import CameraOptions, PasswordRefused
from stream_enhance.sources.live.network import NetworkSource
from stream_enhance.sources.live.rtsp.handshake import SessionMode
from stream_enhance.sources.live.rtsp.messages import Message, Splitter, interleaved
from stream_enhance.sources.live.rtsp.relay import RtspRelay
from stream_enhance.sources.live.rtsp.udp import ReorderBuffer
from tests.support.clips import number_of
from tests.support.http_camera import HttpCamera, consecutive
from tests.support.rigs.digest import DigestCheck
from tests.support.rigs.fronts import asking_for, certificate, front, rtsp_refusal, server_tls
from tests.support.rtsp import RtspServer
from tests.support.sources import frames_of
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def camera(camera_clip):
    with RtspServer({"cam": (camera_clip, "alaw")}) as server:
        yield server


def test_a_camera_that_refuses_tcp_plays_over_udp(camera_clip, numbers):
    with RtspServer({"cam": (camera_clip, "alaw")}, "admin", "pw", digest=True, udp_only=True) as camera:
        assert consecutive(numbers(camera.url("cam").replace("//", "//admin:pw@"), 8))


@pytest.mark.parametrize(("algorithm", "qop"), [("SHA-256", False), ("SHA-256-sess", True), ("MD5", True)])
def test_each_digest_logs_in_and_a_wrong_password_is_sent_once(camera, numbers, algorithm, qop):
    check = DigestCheck("admin", "pä:ss", algorithm, qop, uses=2)
    with front(camera.port, intercept=asking_for(check)) as port:
        assert consecutive(numbers(f"rtsp://admin:pä:ss@127.0.0.1:{port}/cam", 2))
        assert check.failures == 0
        with pytest.raises(PasswordRefused, match="refused the user or password"):
            numbers(f"rtsp://admin:wrong@127.0.0.1:{port}/cam")
        assert check.failures == 1


def test_an_unknown_kind_of_login_is_not_called_a_wrong_password(camera, numbers):
    def intercept(request):
        return rtsp_refusal(request, 401, 'WWW-Authenticate: Digest nonce="1", algorithm=SM3')

    with (
        front(camera.port, intercept=intercept) as port,
        pytest.raises(SourceError, match="supported: digest SM3"),
    ):
        numbers(f"rtsp://admin:pw@127.0.0.1:{port}/cam")


def test_a_camera_that_refuses_its_sound_still_gives_its_picture(camera, numbers):
    def intercept(request):
        return "/stream=1 " in request and rtsp_refusal(request, 404)

    with front(camera.port, intercept=intercept) as port:
        assert consecutive(numbers(f"rtsp://127.0.0.1:{port}/cam", 2))


@pytest.mark.parametrize("rsa_only", [True, False], ids=["RSA only", "TLS 1.3, which sends tickets unasked"])
def test_rtsps(camera, numbers, tmp_path, rsa_only):
    with front(camera.port, server_tls(certificate(tmp_path), rsa_only)) as port:
        assert consecutive(numbers(f"rtsps://127.0.0.1:{port}/cam", 3))


def played(url, count):
    with frames_of(NetworkSource(parse_source(url), long_timeout=True)) as frames:
        return [number_of(frame.image) for frame in itertools.islice(frames, count)]


@pytest.mark.parametrize("udp", [False, True], ids=["TCP", "UDP"])
def test_packets_that_gather_while_the_decoder_waits_lose_no_picture(camera_clip, udp):
    arrivals, seen = [], []
    with RtspServer({"cam": camera_clip}, udp_only=udp) as camera:
        source = NetworkSource(parse_source(camera.url("cam")), long_timeout=True)
        source.options = CameraOptions(hand_on=lambda *picture: arrivals.append(picture))
        with frames_of(source) as frames:
            for frame in itertools.islice(frames, 40):
                seen.append(number_of(frame.image))
                wait_for(lambda: len(arrivals) > len(seen) + 2, "packets to gather", interval=0.005)
    assert consecutive(seen)


def test_a_camera_is_kept_alive_and_is_told_of_the_end(camera):
    methods = []

    def short_sessions(data):
        return re.sub(rb"(\r\nSession: [^;\r]+)[^\r]*", rb"\1;timeout=2", data)

    with front(camera.port, None, lambda request: methods.append(request.split()[0]), short_sessions) as port:
        played(f"rtsp://127.0.0.1:{port}/cam", 60)
        wait_for(lambda: methods[-1] == "TEARDOWN", "the end of the session")
    assert "GET_PARAMETER" in methods[methods.index("PLAY") :]


def test_the_camera_is_told_of_the_end_though_ffmpeg_hung_up_on_unsent_packets(camera, monkeypatch):
    methods, flush = [], RtspRelay._flush

    def flush_or_fail(relay):
        if failing.is_set():
            failing.clear()
            select.select([relay._ffmpeg], [], [])
            raise BrokenPipeError
        flush(relay)

    failing = threading.Event()
    monkeypatch.setattr(RtspRelay, "_flush", flush_or_fail)
    with front(camera.port, None, lambda request: methods.append(request.split()[0])) as port:
        source = NetworkSource(parse_source(f"rtsp://127.0.0.1:{port}/cam"), long_timeout=True)
        with frames_of(source) as frames:
            next(frames)
            failing.set()
            wait_for(lambda: not failing.is_set(), "the relay to be about to send")
        wait_for(lambda: "TEARDOWN" in methods, "the end of the session")


def test_the_last_packets_of_a_camera_that_hangs_up_reach_ffmpeg():
    packet = interleaved(0, bytes(12))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = parse_source(f"rtsp://127.0.0.1:{listener.getsockname()[1]}/cam")
        relay = RtspRelay(address, 30, SessionMode(udp=False, sound=False), None)
        with socket.create_connection(("127.0.0.1", urlsplit(relay.url).port), 30) as ffmpeg:
            ffmpeg.sendall(f"PLAY {relay.url} RTSP/1.0\r\nCSeq: 1\r\n\r\n".encode())
            with listener.accept()[0] as camera:
                camera.recv(1 << 16)
                camera.sendall(b"RTSP/1.0 200 OK\r\nCSeq: 1\r\n\r\n" + packet)
            assert b"".join(iter(lambda: ffmpeg.recv(1 << 16), b"")).endswith(packet)


def test_a_camera_that_is_lost_while_it_plays_says_so(camera_clip):
    with (
        RtspServer({"cam": camera_clip}) as camera,
        pytest.raises(SourceError, match="closed the connection"),
    ):

        def cut_off(data):
            if data[:1] == b"$":
                camera.stop()
            return data

        with front(camera.port, rewrite=cut_off) as port:
            played(f"rtsp://127.0.0.1:{port}/cam", 1000)


def test_a_camera_that_hangs_up_when_told_to_play_says_so(camera, numbers):
    def hang_up(request):
        if request.startswith("PLAY"):
            raise ConnectionAbortedError

    with front(camera.port, None, hang_up) as port, pytest.raises(SourceError, match="closed the connection"):
        numbers(f"rtsp://127.0.0.1:{port}/cam")


@pytest.mark.parametrize(
    ("method", "status"), [("DESCRIBE", 503), ("SETUP", 453), ("PLAY", 453), ("PLAY", 500), ("PLAY", 250)]
)
def test_a_refusal_names_the_request_and_its_status(camera, numbers, method, status):
    def refuse(request):
        return request.startswith(method) and rtsp_refusal(request, status)

    with front(camera.port, None, refuse) as port, pytest.raises(SourceError) as raised:
        numbers(f"rtsp://127.0.0.1:{port}/cam")
    assert str(raised.value) == f"127.0.0.1:{port} refused {method} with RTSP status {status}"


def test_the_web_port_is_named_as_the_wrong_one(numbers):
    with HttpCamera({}) as web, pytest.raises(SourceError, match="does not speak RTSP on this port"):
        numbers(f"rtsp://127.0.0.1:{web.port}/cam")


@pytest.mark.parametrize("step", [1, 7, 1000])
def test_replies_and_packets_are_told_apart_however_they_arrive(step):
    packet = interleaved(0, b"RTSP/1.0 302 inside a packet\r\n\r\n")
    reply = b"RTSP/1.0 200 OK\nCSeq: 4\ncontent-length: 3\n\n$ab"
    data, splitter = reply + packet + b"\r\n" + reply + b"half a packet" * 9 + packet, Splitter()
    parts = [part for at in range(0, len(data), step) for part in splitter.add(data[at : at + step])]
    assert [part.body if isinstance(part, Message) else part for part in parts] == [b"$ab", packet] * 2


def test_udp_packets_are_put_in_order_and_a_lost_one_is_given_up():
    order = ReorderBuffer()
    arrivals = [
        (65534, 0),
        (0, 0),
        (65535, 0),
        (0, 0),
        (2, 0),
        (3, 0.01),
        (4, 0.1),
        (1, 0.1),
        (30000, 1),
        (30001, 2),
    ]
    passed = [p for number, now in arrivals for p in order.add(b"\x80\x60" + number.to_bytes(2), now)]
    assert [int.from_bytes(packet[2:]) for packet in passed] == [65534, 65535, 0, 2, 3, 4, 30000, 30001]


def test_where_the_stronger_digest_fails_the_other_gets_one_try_and_is_remembered(camera, numbers):
    check, sent = DigestCheck("admin", "pw"), []

    def intercept(request):
        said = re.search(r"Authorization: (.*)\r", request)
        if said and "MD5" in said[1] and not check.challenge(*request.split()[:2], said[1]):
            return None
        sent.extend(re.findall(r"algorithm=(\S+?)[,\r]", request))
        offered = f"WWW-Authenticate: {check.challenge('', '', None)}"
        return rtsp_refusal(request, 401, offered.replace("MD5", "SHA-256"), offered)

    with front(camera.port, intercept=intercept) as port:
        for _ in range(2):
            assert consecutive(numbers(f"rtsp://admin:pw@127.0.0.1:{port}/cam", 2))
        assert sent == ["SHA-256"]
        for tries in (["SHA-256", "MD5"], ["SHA-256"], ["MD5"]):
            sent.clear()
            with pytest.raises(PasswordRefused) as refused:
                numbers(f"rtsp://admin:wrong@127.0.0.1:{port}/cam")
            assert (sent, refused.value.tries) == (tries, len(tries))
