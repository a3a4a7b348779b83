"""The access checks of a real service."""

import re
import subprocess

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from stream_enhance.server.access.middleware import MAX_BODY_BYTES
from tests.support.needs import program
from tests.support.service import Service

TOKEN, VIEW_TOKEN = "control-5d1c", "view-9e7a"
SIGN_IN = {("POST", "/session"), ("DELETE", "/session")}
PROBES = {("GET", "/healthz"), ("GET", "/readyz")}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    media = str(tmp_path_factory.mktemp("media"))
    with Service("demo", "--token", TOKEN, "--view-token", VIEW_TOKEN, "--media-dir", media) as running:
        yield running


@pytest.fixture
def stranger(service):
    with httpx.Client(base_url=service.url, timeout=30, trust_env=False) as client:
        yield client


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def every_route(service):
    paths = service.http.get("/openapi.json").json()["paths"]
    routes = {(method.upper(), re.sub(r"\{.*?\}", "demo", path)) for path in paths for method in paths[path]}
    assert len(routes) > 20
    return routes


def test_every_route_but_the_probes_and_the_sign_in_needs_the_token(service, stranger):
    unlisted = [
        "/",
        "/docs",
        "/openapi.json",
        "/metrics",
        "/static/js/main.js",
        "/static/sign-in/%2e%2e/index.html",
    ]
    for method, path in (every_route(service) | {("GET", path) for path in unlisted}) - SIGN_IN - PROBES:
        for headers in ({}, bearer("wrong"), {"Authorization": b"Basic \xe9"}):
            response = stranger.request(method, path, headers=headers)
            assert response.status_code == 401, (method, path)
            assert "token" in response.json()["detail"]


def test_probes_need_neither_token_nor_known_host(stranger):
    for _, path in PROBES:
        assert stranger.get(path, headers={"Host": "pod.example.net"}).status_code == 200


def test_the_ways_to_send_a_token(stranger):
    assert stranger.get("/streams", headers=bearer(TOKEN)).status_code == 200
    assert stranger.get("/streams", auth=("anyone", TOKEN)).status_code == 200
    assert stranger.get("/streams/demo/snapshot.jpg", params={"token": TOKEN}).status_code == 200
    assert stranger.get("/streams", params={"token": TOKEN}).status_code == 401
    assert stranger.delete("/streams/mjpeg", params={"token": TOKEN}).status_code == 401


def test_ffmpeg_signs_in_with_a_password_in_the_url(service):
    url = service.url.replace("://", f"://x:{VIEW_TOKEN}@") + "/streams/demo/snapshot.jpg"
    command = [program("ffprobe"), "-v", "error", "-show_entries", "stream=codec_name", "-of", "csv=p=0", url]
    assert subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip() == "mjpeg"


def test_signing_in_and_out(stranger):
    assert stranger.post("/session", json={"token": "wrong"}).status_code == 401
    cookie = stranger.post("/session", json={"token": TOKEN}).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and TOKEN not in cookie
    assert stranger.get("/session").json()["role"] == "control"
    stranger.delete("/session")
    assert stranger.get("/session").status_code == 401


def test_behind_a_tls_proxy_the_cookie_is_secure(stranger):
    headers = {"Host": "cameras.lan", "Origin": "https://cameras.lan"}
    assert "Secure" in stranger.post("/session", json={"token": TOKEN}, headers=headers).headers["set-cookie"]


def test_the_view_only_token_watches_and_changes_nothing(service, stranger):
    stranger.headers.update(bearer(VIEW_TOKEN))
    assert stranger.get("/streams/demo/snapshot.jpg").status_code == 200
    for method, path in every_route(service) - SIGN_IN:
        if method not in ("GET", "HEAD", "OPTIONS") and "/whep" not in path:
            assert stranger.request(method, path, json={}).status_code == 403, (method, path)
    assert stranger.put("/media/streams/a/whep", content=b"x").status_code == 403


def test_host_and_origin_are_checked_even_with_the_token(service):
    response = service.http.get("/streams", headers={"Host": "rebound.example.net"})
    assert response.status_code == 421
    assert "--allow-host rebound.example.net" in response.json()["detail"]
    for origin in ("http://example.net", "null", "http://127.0.0.1:1"):
        assert service.http.delete("/streams/demo", headers={"Origin": origin}).status_code == 403
    assert service.http.get("/streams/demo", headers={"Origin": service.url}).status_code == 200


@pytest.mark.parametrize("path", ["/wall", "/streams/demo/wall"])
def test_websockets_pass_the_same_checks(service, path):
    url = service.url.replace("http", "ws") + path
    for options in ({}, {"additional_headers": bearer(TOKEN), "origin": "http://example.net"}):
        with pytest.raises(InvalidStatus, match="403"), connect(url, proxy=None, **options):
            pass
    with connect(f"{url}?token={VIEW_TOKEN}", origin=service.url, proxy=None) as socket:
        socket.send('{"streams": ["demo"]}')
        assert socket.recv(30)


@pytest.mark.parametrize("route", ["PATCH /streams/demo", "POST /session", "POST /streams/demo/whep"])
def test_a_large_body_is_refused_with_or_without_a_length(service, route):
    body = b" " * (MAX_BODY_BYTES + 1)
    headers = {"Content-Type": "application/sdp" if "whep" in route else "application/json"}
    for content in (body, iter([body])):
        response = service.http.request(*route.split(), content=content, headers=headers)
        assert (response.status_code, "256 KiB" in response.text) == (413, True)


def test_the_api_opens_no_file_outside_the_media_folder(service):
    for source in (__file__, f"file://{__file__}", "media:../x.mp4", "0"):
        assert service.http.put("/streams/x", json={"source": source}).status_code == 422
    assert service.http.get("/streams/x").status_code == 404


def test_security_headers(service, stranger):
    for response in (service.http.get("/"), service.http.get("/streams"), stranger.get("/streams")):
        assert "default-src 'self'" in response.headers["content-security-policy"]
        assert response.headers["x-content-type-options"] == "nosniff"


def test_tokens_stay_out_of_the_log(service, stranger):
    for token in (TOKEN, VIEW_TOKEN, "mistyped-77b0"):
        stranger.get("/streams/demo/snapshot.jpg", params={"token": token})
        stranger.get("/streams/absent/mjpeg", params={"token": token})
        with (
            pytest.raises(InvalidStatus),
            connect(
                f"{service.url.replace('http', 'ws')}/wall?token={token}",
                origin="http://example.net",
                proxy=None,
            ),
        ):
            pass
        assert token not in service.log()


def test_every_picture_and_download_takes_the_token_in_its_query_and_no_other_reply_does(service, stranger):
    paths = {path for method, path in every_route(service) - PROBES if method == "GET"}
    files = {path for path in paths if re.search(r"\.\w+$|/mjpeg$", path)}
    assert {"incident.zip", "track.gpx", "closeup.png", "preview.jpg"} <= {
        path.rpartition("/")[2] for path in files
    }
    for path in paths:
        with stranger.stream("GET", path, params={"token": TOKEN}) as response:
            assert (response.status_code == 401) == (path not in files), path
