"""Who may call each route. The application runs in this process, and its routes' own code never does."""

import asyncio
import base64
import re
import uuid
from types import SimpleNamespace

import pytest
from fastapi import APIRouter, Depends, Response
from fastapi.staticfiles import StaticFiles

from stream_enhance.server.access.middleware import MAX_BODY_BYTES
from stream_enhance.server.access.rules import Allow, RouteRules
from stream_enhance.server.access.tokens import Access
from stream_enhance.server.app import create_app
from stream_enhance.server.onvif.identity import Identity
from stream_enhance.streams.collection import StreamSet

pytestmark = pytest.mark.quick

TOKEN, VIEW_TOKEN = "control-5d1c", "view-9e7a"
ACCESS = Access(TOKEN, VIEW_TOKEN)
LIVE_ONLY = Access(TOKEN, VIEW_TOKEN, view_live_only=True)

# The status for no token, the view-only token with and without --view-live-only, the control token,
# and the control token as ?token=. 200 stands for every request that is let through.
ROUTES = """
                                                  none  live  view  control  query
GET        /healthz                               200   200   200   200      200
GET        /readyz                                200   200   200   200      200
GET        /metrics                               401   200   200   200      401
GET        /                                      401   200   200   200      401
GET        /docs                                  401   200   200   200      401
GET        /openapi.json                          401   200   200   200      401
GET        /static                                401   200   200   200      401
GET        /static/swagger                        401   200   200   200      401
GET        /static/sign-in/{file:plain_file}      200   200   200   200      200
GET        /sign-in                               200   200   200   200      200
GET        /session                               401   200   200   200      401
POST       /session                               200   200   200   200      200
DELETE     /session                               200   200   200   200      200
POST       /onvif/{service:onvif_service}         200   200   200   200      200
POST       /onvif/{service}                       401   403   403   200      401

GET        /methods                               401   200   200   200      401
GET        /streams                               401   200   200   200      401
GET        /streams/{name}                        401   200   200   200      401
PUT        /streams/{name}                        401   403   403   200      401
PATCH      /streams/{name}                        401   403   403   200      401
DELETE     /streams/{name}                        401   403   403   200      401
POST       /streams/{name}/probe                  401   403   403   200      401
POST       /streams/{name}/clip                   401   403   403   200      401
POST       /cameras/discover                      401   403   403   200      401
POST       /cameras/channels                      401   403   403   200      401

GET        /streams/{name}/snapshot.jpg           401   200   200   200      200
HEAD       /streams/{name}/snapshot.jpg           401   200   200   200      200
GET        /streams/{name}/still.jpg              401   200   200   200      200
HEAD       /streams/{name}/still.jpg              401   200   200   200      200
GET        /streams/{name}/mjpeg                  401   200   200   200      200
HEAD       /streams/{name}/mjpeg                  401   200   200   200      200
GET        /streams/{name}/stream.mp4             401   200   200   200      200
HEAD       /streams/{name}/stream.mp4             401   200   200   200      200
GET        /streams/{name}/stream.ts              401   200   200   200      200
HEAD       /streams/{name}/stream.ts              401   200   200   200      200
WEBSOCKET  /streams/{name}/wall                   403   200   200   200      200
WEBSOCKET  /wall                                  403   200   200   200      200

OPTIONS    /streams/{name}/whep                   401   200   200   200      200
POST       /streams/{name}/whep                   401   200   200   200      200
DELETE     /streams/{name}/whep/{session}         401   200   200   200      200
DELETE     /whep/{session}                        401   200   200   200      200
OPTIONS    /streams/{name}/whip                   401   200   200   200      200
POST       /streams/{name}/whip                   401   403   403   200      200
DELETE     /streams/{name}/whip/{session}         401   403   403   200      200
DELETE     /whip/{session}                        401   403   403   200      200

GET        /streams/{name}/playback               401   200   200   200      401
PATCH      /streams/{name}/playback               401   403   403   200      401
GET        /streams/{name}/drives                 401   200   200   200      401
GET        /streams/{name}/track                  401   200   200   200      401
GET        /streams/{name}/track.gpx              401   200   200   200      200
GET        /streams/{name}/preview.jpg            401   200   200   200      200
GET        /streams/{name}/closeup                401   200   200   200      401
GET        /streams/{name}/closeup.png            401   200   200   200      200

GET        /media                                 401   403   200   200      401
PUT        /media/{file:path}                     401   403   403   200      401
DELETE     /media/{file:path}                     401   403   403   200      401
GET        /media/{file:path}/thumbnail.jpg       401   403   200   200      200
GET        /uploads                               401   403   200   200      401
GET        /uploads/{file:path}                   401   403   200   200      401
GET        /exports                               401   403   200   200      401
POST       /exports                               401   403   403   200      401
GET        /exports/{export_id}                   401   403   200   200      401
DELETE     /exports/{export_id}                   401   403   403   200      401
GET        /exports/{export_id}/video.mp4         401   403   200   200      200
GET        /exports/{export_id}/video.mkv         401   403   200   200      200
GET        /exports/{export_id}/video.mov         401   403   200   200      200
GET        /exports/{export_id}/incident.zip      401   403   200   200      200
GET        /exports/{export_id}/track.gpx         401   403   200   200      200
"""

# Wrong methods, unknown paths, and paths that resemble another route's.
NEAR_MISSES = """
                                                  none  live  view  control  query
POST       /healthz                               200   200   200   200      200
GET        /healthz/                              401   404   404   404      401
PUT        /session                               401   403   403   200      401
OPTIONS    /streams                               401   200   200   200      401
GET        /streams/                              401   404   404   404      401
GET        /nothing                               401   404   404   404      401
POST       /nothing                               401   403   403   404      401
POST       /static/js/main.js                     401   403   403   200      401
GET        /static/sign-in/../index.html          401   200   200   200      401
POST       /streams/camera/mjpeg                  401   403   403   200      200
GET        /streams/camera/mjpeg/                 401   404   404   404      401
GET        /streams/camera/video.mp4              401   404   404   404      404
GET        /streams/camera/whip                   401   200   200   200      200
PATCH      /streams/camera/whep/id                401   200   200   200      200
PATCH      /streams/camera/whip/id                401   403   403   200      200
GET        /streams/recording/nothing             401   403   404   404      401
DELETE     /streams/mjpeg                         401   403   403   200      401
PUT        /media/streams/camera/whep             401   403   403   200      401
DELETE     /media/folder/thumbnail.jpg            401   403   403   200      401
GET        /exports/                              401   403   404   404      401
GET        /exports/id/video.avi                  401   403   404   404      404
"""
EXAMPLES = {
    "/static": "/static/js/main.js",
    "/static/swagger": "/static/swagger/swagger-ui.css",
    "/static/sign-in/{file:plain_file}": "/static/sign-in/theme.css",
    "/onvif/{service}": "/onvif/Media2",
}


def rows_of(table):
    rows = [line.split() for line in table.splitlines()[2:] if line]
    return {f"{method} {path}": [int(status) for status in statuses] for method, path, *statuses in rows}


EXPECTED = rows_of(ROUTES) | rows_of(NEAR_MISSES)


def new_app(access):
    app = create_app(StreamSet(), access, onvif=Identity(uuid.uuid4(), "127.0.0.1", "http", 80, 554))
    app.state.streams = {
        "camera": SimpleNamespace(plays_a_file=False),
        "recording": SimpleNamespace(plays_a_file=True),
    }
    return app


def without_endpoints(app):
    async def let_through(scope, receive, send):
        await (Response()(scope, receive, send) if "method" in scope else send({"type": "websocket.accept"}))

    app.router.middleware_stack = let_through
    return app


@pytest.fixture(scope="module")
def app():
    return without_endpoints(new_app(ACCESS))


@pytest.fixture(scope="module")
def live_only_app():
    return without_endpoints(new_app(LIVE_ONLY))


def status(app, route, headers=None, query="", prefix="", stream="camera"):
    """Fails if the body is read."""
    method, path = route.split()
    path = re.sub(r"\{.*?\}", "id", EXAMPLES.get(path, path).replace("{name}", stream))
    scope = {
        **({"type": "websocket"} if method == "WEBSOCKET" else {"type": "http", "method": method}),
        "path": prefix + path,
        "root_path": prefix,
        "query_string": query.encode(),
        "headers": [(name.encode(), value.encode()) for name, value in (headers or {}).items()],
    }
    sent = []

    async def receive():
        pytest.fail("the body was read")

    async def send(message):
        sent.append(message)

    asyncio.run(app(scope, receive, send))
    return {"websocket.accept": 200, "websocket.close": 403}.get(sent[0]["type"]) or sent[0]["status"]


def bearer(token):
    return {"authorization": f"Bearer {token}"}


def basic(token):
    return {"authorization": "Basic " + base64.b64encode(f"anyone:{token}".encode()).decode()}


def cookie(token):
    return {"cookie": f"stream_enhance={ACCESS.cookie_for(ACCESS.role_of_token(token))}"}


def undeclared(app):
    return [route.path for route in RouteRules(app.routes).routes if route.rule.who == "nobody"]


def test_every_route_declares_one_rule(app):
    assert undeclared(app) == []


def test_the_table_has_every_route(app):
    routes = RouteRules(app.routes).routes
    assert {f"{method} {route.path}" for route in routes for method in route.methods} == set(rows_of(ROUTES))


@pytest.mark.parametrize("route", EXPECTED)
def test_who_is_let_through(app, live_only_app, route):
    for prefix in ("", "/cameras"):
        for sending in (bearer, basic, cookie):
            assert [
                status(app, route, prefix=prefix),
                status(live_only_app, route, sending(VIEW_TOKEN), prefix=prefix),
                status(app, route, sending(VIEW_TOKEN), prefix=prefix),
                status(app, route, sending(TOKEN), prefix=prefix),
                status(app, route, query=f"token={TOKEN}", prefix=prefix),
            ] == EXPECTED[route], (prefix, sending.__name__)


def test_head_has_the_rule_of_get(app):
    for route, (stranger, *_, query) in rows_of(ROUTES).items():
        head = route.replace("GET", "HEAD")
        assert (status(app, head), status(app, head, query=f"token={TOKEN}")) == (stranger, query), route


def test_live_only_closes_every_route_of_a_stream_that_plays_a_file(live_only_app):
    for route in rows_of(ROUTES):
        if "/streams/" in route:
            assert status(live_only_app, route, bearer(VIEW_TOKEN), stream="recording") == 403, route
            assert status(live_only_app, route, bearer(TOKEN), stream="recording") == 200, route


@pytest.mark.parametrize(
    ("headers", "answer", "routes"),
    [
        ({"accept": "text/html"}, 303, {"GET /", "GET /docs"}),
        ({"host": "rebound.example.net", **bearer(TOKEN)}, 200, {"GET /healthz", "GET /readyz"}),
        (
            {"content-length": str(MAX_BODY_BYTES + 1), **bearer(TOKEN)},
            200,
            {"GET /healthz", "GET /readyz", "PUT /media/{file:path}"},
        ),
    ],
    ids=["sent to the sign-in", "any host", "a large body"],
)
def test_the_exceptions_are_these_routes_alone(app, headers, answer, routes):
    assert {route for route in rows_of(ROUTES) if status(app, route, headers) == answer} == routes


@pytest.mark.parametrize("access", [Access(), ACCESS], ids=["without tokens", "with tokens"])
def test_a_route_without_exactly_one_rule_is_closed(access, tmp_path):
    async def endpoint():
        pytest.fail("the route was called")

    app, router = new_app(access), APIRouter(prefix="/new")
    router.get("/none")(endpoint)
    router.get("/two", dependencies=[Depends(Allow("anyone")), Depends(Allow("view"))])(endpoint)
    router.websocket("/socket")(endpoint)
    app.include_router(router)
    app.add_route("/plain", endpoint)
    app.mount("/folder", StaticFiles(directory=tmp_path))
    assert undeclared(app) == ["/new/none", "/new/two", "/new/socket", "/plain", "/folder"]
    for route in ("GET /new/none", "HEAD /new/none", "GET /new/two", "WEBSOCKET /new/socket", "GET /plain"):
        assert status(app, route, bearer(TOKEN)) == 403, route
    assert status(app, "PUT /folder/file", bearer(TOKEN)) == 403
    app.get("/late")(endpoint)
    assert status(app, "GET /late", bearer(TOKEN)) == 404


def test_a_route_refuses_a_request_that_passed_under_another_rule():
    app = new_app(ACCESS)
    assert status(app, "GET /healthz") == 200
    app.get("/healthz", dependencies=[Depends(Allow("control"))])(lambda: "secret")
    app.routes.insert(0, app.routes.pop())
    assert status(app, "GET /healthz") == 403


def test_the_files_of_the_sign_in_can_only_be_read():
    app = new_app(ACCESS)
    assert status(app, "HEAD /static/sign-in/theme.css") == 200
    assert status(app, "GET /static/sign-in/absent.css") == 404
    assert status(app, "PUT /static/sign-in/theme.css") == 405
