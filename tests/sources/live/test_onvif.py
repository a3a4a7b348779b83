"""Against a simulated camera. No real device takes part."""

from http.server import BaseHTTPRequestHandler

import pytest

from stream_enhance.frames.errors import SourceError
from stream_enhance.server.access.policy import SourcePolicy
from stream_enhance.sources.base import PasswordRefused
from stream_enhance.sources.live.onvif.device import Channel, channels_of
from stream_enhance.sources.live.onvif.discovery import FoundCamera, cameras_in
from tests.support.http_camera import HttpCamera, Serving
from tests.support.rigs.namespace import CAMERA_HOST, private_network
from tests.support.rigs.onvif_camera import OnvifCamera, fault, probe_match

GUARD = SourcePolicy(None).check_url
RECORDER = [
    ("one", 352, 120, ":554/tiny"),
    ("one", 640, 360, ":554/live?channel=1&sub=1"),
    ("one", 2560, 1440, ":554/live?channel=1&sub=0"),
    ("two", 1920, 1080, "/second"),
]


@pytest.mark.parametrize("modern", [False, True])
def test_each_channel_gives_its_main_stream_and_substream_at_the_host_that_answered(modern):
    with OnvifCamera(RECORDER, "admin", "p<ss", modern) as camera:
        first = "rtsp://127.0.0.1:554/live?channel=1&sub="
        assert channels_of(f"127.0.0.1:{camera.port}", "admin", "p<ss", GUARD) == [
            Channel(f"{first}0", f"{first}1", 2560, 1440),
            Channel("rtsp://127.0.0.1/second", None, 1920, 1080),
        ]
        with pytest.raises(PasswordRefused, match="refused the user or password"):
            channels_of(f"127.0.0.1:{camera.port}", "admin", "wrong", GUARD)
        assert camera.failed_logins == 1
        with pytest.raises(PasswordRefused, match="asks for a user and password"):
            channels_of(f"127.0.0.1:{camera.port}", None, None, GUARD)


@pytest.mark.parametrize("modern", [False, True])
def test_a_forwarded_port_is_kept(modern):
    with OnvifCamera(RECORDER, "admin", "pw", modern) as camera, HttpCamera({}) as other:
        camera.inner_port = other.port
        assert len(channels_of(f"127.0.0.1:{camera.port}", "admin", "pw", GUARD)) == 2


@pytest.mark.parametrize(
    ("right", "sloppy"),
    [
        (b"xmlns:tt=", b"xmlns:other="),
        (b"<s:Body>", b"<s:Body><tt:Name>\xc9\xe3\xcf\xf1\x01</tt:Name>"),
        (b"&amp;", b"&"),
        (b"</s:Envelope>", b"</s:Envelope>\0\0"),
        (b"<s:Envelope", b'\r\n<?xml version="1.0" encoding="GB2312"?><s:Envelope'),
    ],
)
def test_sloppy_xml_is_read(right, sloppy):
    with OnvifCamera(RECORDER, "admin", "pw") as camera:
        camera.garble = lambda reply: reply.replace(right, sloppy)
        channel, _ = channels_of(f"127.0.0.1:{camera.port}", "admin", "pw", GUARD)
    assert (channel.source, channel.width) == ("rtsp://127.0.0.1:554/live?channel=1&sub=0", 2560)


@pytest.mark.parametrize(
    ("body", "path", "is_onvif"),
    [
        (b"<html>Router</html>", "", False),
        (fault("NotAuthorized"), "", True),
        (b"", "/onvif/device_service", True),
    ],
)
def test_a_port_that_wants_a_login_gets_the_password_only_if_it_is_known_to_be_onvif(body, path, is_onvif):
    heard = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append(str(self.headers) + self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.wfile.write(b'HTTP/1.0 401 No\r\nWWW-Authenticate: Basic realm="a"\r\n\r\n' + body)

    cause = "refused the user" if is_onvif else "does not answer ONVIF.*wants a login"
    with Serving(Handler) as web, pytest.raises(SourceError, match=cause):
        channels_of(f"http://127.0.0.1:{web.port}{path}", "admin", "pw", GUARD)
    assert any("Authorization" in each or "Password" in each for each in heard) == is_onvif


def test_a_bare_address_is_tried_at_the_usual_ports():
    with private_network():
        with pytest.raises(SourceError, match="does not answer ONVIF on port 80, 8000"):
            channels_of(CAMERA_HOST, "admin", "pw", GUARD)
        with OnvifCamera(RECORDER[3:], "admin", "pw", host=CAMERA_HOST, port=2020):
            assert channels_of(CAMERA_HOST, "admin", "pw", GUARD)[0].source == f"rtsp://{CAMERA_HOST}/second"


def test_a_web_server_is_no_camera_and_the_guard_comes_first():
    def forbid(url):
        raise ValueError("not there")

    with HttpCamera({}) as web, pytest.raises(SourceError, match="does not answer ONVIF"):
        channels_of(f"127.0.0.1:{web.port}", "admin", "pw", GUARD)
    with OnvifCamera(RECORDER, "admin", "pw") as camera, pytest.raises(ValueError, match="not there"):
        channels_of(f"127.0.0.1:{camera.port}", "admin", "pw", forbid)


def test_only_cameras_are_taken_from_the_answers():
    addresses = "http://[fe80::1]/onvif/x http://192.0.2.5:8000/onvif/device_service"
    camera = probe_match(addresses, "onvif://www.onvif.org/name/Back%20door")
    assert list(cameras_in(camera, "192.0.2.5")) == [
        FoundCamera("192.0.2.5", "http://192.0.2.5:8000/onvif/device_service", "Back door", "")
    ]
    printer = probe_match("http://192.0.2.5:5357/print", "")
    with_entities = b'<!DOCTYPE a [<!ENTITY b "c">]>' + camera
    for message in (printer, with_entities, camera[:200], b"\xff", probe_match("file:///onvif", "")):
        assert list(cameras_in(message, "192.0.2.5")) == []
