"""`http_proxy` and `no_proxy`, with the camera and the proxy both on loopback."""

import base64
import socket
from http.server import BaseHTTPRequestHandler

import pytest

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.address import parse_source
from stream_enhance.sources.live.fetching import Fetcher
from stream_enhance.sources.live.proxy import proxy_for
from tests.support.clips import number_of
from tests.support.http_camera import HttpCamera, Serving, numbered_jpeg
from tests.support.service import Service, free_port

LOGIN = "Basic " + base64.b64encode(b"me:p@ss").decode()


@pytest.fixture
def camera():
    with HttpCamera({"/a.jpg": numbered_jpeg(7)}) as running:
        yield running


def fetched(url, url_check=None):
    with Fetcher(parse_source(url), url_check, 10).fetch(url).response as response:
        return response.read()


def test_a_camera_on_the_command_line_is_fetched_through_the_proxy(camera):
    url = camera.url("/a.jpg")
    with HttpCamera({url: numbered_jpeg(99)}) as proxy:
        env = {"http_proxy": proxy.url(""), "no_proxy": ""}
        with Service(f"cam={url}", "--method", "off", env=env) as service:
            service.wait_live("cam")
            assert number_of(service.snapshot("cam")) == 99
    assert camera.requests == []


def test_an_exempt_or_guarded_camera_is_reached_directly(camera, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    with pytest.raises(SourceError, match="through http_proxy"):
        fetched(camera.url("/a.jpg"))
    assert fetched(camera.url("/a.jpg"), url_check=lambda url: None) == numbered_jpeg(7)
    monkeypatch.setenv("no_proxy", "a.test, 127.0.0.1")
    assert fetched(camera.url("/a.jpg")) == numbered_jpeg(7)


def test_https_goes_through_a_tunnel_with_the_proxys_login(monkeypatch):
    asked = []

    class Tunnel(BaseHTTPRequestHandler):
        def do_CONNECT(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
            asked.append((self.path, self.headers["Proxy-Authorization"], self.rfile.read(1)))
            self.connection.shutdown(socket.SHUT_RDWR)

    target = f"127.0.0.1:{free_port()}"
    with Serving(Tunnel) as proxy, pytest.raises((OSError, SourceError)):
        monkeypatch.setenv("http_proxy", f"http://me:p%40ss@127.0.0.1:{proxy.port}")
        monkeypatch.setenv("no_proxy", "")
        fetched(f"https://{target}/a.jpg")
    assert asked == [(target, LOGIN, b"\x16")], "a TLS handshake starts with that byte"


@pytest.mark.parametrize(
    ("pattern", "exempt"),
    [("*", True), ("home.test", True), ("*.home.test", True), ("a,.test", True), ("me.test", False)],
)
def test_no_proxy_names_hosts_and_whole_domains(monkeypatch, pattern, exempt):
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:3128")
    monkeypatch.setenv("no_proxy", pattern)
    assert (proxy_for("yard.home.test") is None) == exempt
