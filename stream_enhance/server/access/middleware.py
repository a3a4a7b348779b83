"""The checks that every request and WebSocket passes before it reaches a route, by that route's rule."""

from collections.abc import Sequence
from urllib.parse import unquote

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stream_enhance.server.access.guessing import TooManyGuesses
from stream_enhance.server.access.logins import (
    BASIC_CHALLENGE,
    REALM,
    Logins,
    digest_challenge,
    digest_in,
    token_in,
)
from stream_enhance.server.access.rules import WEBSOCKET, Allow, FoundRoute, RouteRules
from stream_enhance.server.access.tokens import Role, split_host
from stream_enhance.streams.stream import Stream

MAX_BODY_BYTES = 256 * 1024
LIVE_ONLY = "this token is for live cameras: it cannot open recordings or exports"

_CONTENT_POLICY = (
    "default-src 'self'; img-src 'self' blob: data:; media-src 'self' blob:; object-src 'none'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'self'"
)
_SECURITY_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Permissions-Policy": "camera=(self), microphone=(), geolocation=()",
    "Cache-Control": "no-store",
}
_TOO_LARGE = f"the request body is larger than the limit of {MAX_BODY_BYTES // 1024} KiB"


class AccessMiddleware:
    """ASGI middleware. Routes find the caller's role in `request.state.role`."""

    def __init__(
        self, app: ASGIApp, routes: Sequence[BaseRoute], logins: Logins, onvif: bool = False
    ) -> None:
        self._app, self._logins, self._access, self._onvif = app, logins, logins.access, onvif
        self._rules = RouteRules(routes)
        policy = " ".join([_CONTENT_POLICY, *logins.access.framing_origins])
        self._headers = {"Content-Security-Policy": policy, **_SECURITY_HEADERS}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        connection = HTTPConnection(scope)
        route = connection.state.route = self._rules.find(scope.get("method", WEBSOCKET), _route_path(scope))
        refusal = self._refusal(connection, route)
        if scope["type"] == "websocket":
            if refusal is None:
                return await self._app(scope, receive, send)
            # Closing before the handshake gives a 403 on every ASGI server.
            return await send({"type": "websocket.close", "code": 1008})
        if not route.rule.large_body:
            receive = _limited(receive)
        if self._is_for_onvif(route.rule):
            send = _with_capitalised_headers(send)
        send = _with_headers(send, self._headers)
        if refusal is None and (stream := _named_stream(connection, route)) and connection.state.live_only:
            send = _unless_recording(stream, scope, receive, send)
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, connection: HTTPConnection, route: FoundRoute) -> Response | None:
        rule, headers = route.rule, connection.headers
        connection.state.role, connection.state.live_only = None, False
        if rule.who == "probes":
            return None
        # A browser always sends Host, so its absence (HTTP/1.0 tools) is no rebinding attack.
        host, origin = headers.get("host", "localhost"), headers.get("origin")
        if not self._access.answers_to(host):
            name = split_host(host)[0] or "NAME"
            return _error(
                421, f"this service does not answer to that Host: start it with --allow-host {name}"
            )
        if origin is not None and not self._access.is_own_origin(origin, host):
            return _error(
                403,
                "the request's Origin is another site. A proxy must pass Host on unchanged, with its port",
            )
        try:
            role = connection.state.role = None if rule.who == "anyone" else self._role(connection, rule)
        except TooManyGuesses as error:
            return JSONResponse({"detail": str(error)}, 429, {"Retry-After": str(error.seconds)})
        connection.state.live_only = self._access.is_live_only(role)
        if rule.who not in ("anyone", "own login"):
            if role is None:
                return self._ask_for_token(connection, rule)
            if rule.who == "nobody":
                return _error(403, "this route is closed, since it does not declare who may call it")
            if role == "view" and rule.who != "view":
                return _error(403, "this token is view-only: it cannot control or upload")
            if connection.state.live_only and _is_recording(connection, route):
                return _error(403, LIVE_ONLY)
        length = headers.get("content-length", "")
        if length.isdecimal() and int(length) > MAX_BODY_BYTES and not rule.large_body:
            return _error(413, _TOO_LARGE)
        # Not left to the router, which would serve a route that was added after the rules were read.
        return None if route.exists else _error(404, "Not Found")

    def _role(self, connection: HTTPConnection, rule: Allow) -> Role | None:
        if self._access.token is None:
            return "control"
        logins, host, path = self._logins, client_host(connection), _route_path(connection.scope)
        authorization = connection.headers.get("authorization", "")
        in_query = connection.query_params.get("token", "") if rule.token_in_query else ""
        digest = digest_in(authorization) if self._is_for_onvif(rule) else {}
        answers = _is_current(digest, host, logins) and path in unquote(digest.get("uri", ""))
        return (
            (logins.by_digest(host, connection.scope.get("method", "GET"), digest) if answers else None)
            or logins.by_token(host, token_in(authorization))
            or logins.by_token(host, in_query)
            or logins.by_cookie(host, connection.cookies.get(cookie_name(connection), ""))
        )

    def _is_for_onvif(self, rule: Allow) -> bool:
        return self._onvif and rule.onvif_clients

    def _ask_for_token(self, connection: HTTPConnection, rule: Allow) -> Response:
        if rule.page and "text/html" in connection.headers.get("accept", ""):
            return RedirectResponse("sign-in", 303)
        refusal = _error(401, "a valid token is needed: send it as 'Authorization: Bearer TOKEN', or sign in")
        # FFmpeg and VLC send their password only after a Basic challenge; a browser would open a dialog.
        if connection.headers.get("user-agent", "").startswith("Mozilla/"):
            refusal.headers["WWW-Authenticate"] = f'Bearer realm="{REALM}"'
        elif self._is_for_onvif(rule):
            add_challenges(refusal, connection, self._logins)
        else:
            refusal.headers["WWW-Authenticate"] = BASIC_CHALLENGE
        return refusal


def add_challenges(refusal: Response, connection: HTTPConnection, logins: Logins) -> Response:
    """Ask for Digest or Basic."""
    host, digest = client_host(connection), digest_in(connection.headers.get("authorization", ""))
    stale = bool(digest) and not _is_current(digest, host, logins)
    refusal.headers.append(
        "WWW-Authenticate", digest_challenge(logins.nonce_for(host), stale) + ', qop="auth"'
    )
    refusal.headers.append("WWW-Authenticate", BASIC_CHALLENGE)
    return refusal


def _is_current(digest: dict[str, str], host: str, logins: Logins) -> bool:
    nonce = digest.get("nonce", "")
    return logins.is_open(host, nonce) or logins.may_reuse(host, nonce)


def may_watch(connection: HTTPConnection, stream: Stream) -> bool:
    return not (connection.state.live_only and stream.plays_a_file)


def _named_stream(connection: HTTPConnection, route: FoundRoute) -> Stream | None:
    return connection.app.state.streams.get(route.stream_name) if route.stream_name else None


def _unless_recording(stream: Stream, scope: Scope, receive: Receive, send: Send) -> Send:
    """A reply can wait for seconds, as for a picture, and the source may be changed meanwhile."""
    refused = False

    async def sending(message: Message) -> None:
        nonlocal refused
        if message["type"] == "http.response.start" and stream.plays_a_file:
            refused = True
            await _error(403, LIVE_ONLY)(scope, receive, send)
        if not refused:
            await send(message)

    return sending


def _is_recording(connection: HTTPConnection, route: FoundRoute) -> bool:
    stream = _named_stream(connection, route)
    return route.rule.recordings or (stream is not None and stream.plays_a_file)


def client_host(connection: HTTPConnection) -> str:
    return connection.client.host if connection.client else ""


def cookie_name(connection: HTTPConnection) -> str:
    """Browsers share cookies between ports, so two services on one machine need two names."""
    _, port = split_host(connection.headers.get("host", ""))
    return f"stream_enhance_{port}" if port else "stream_enhance"


def _route_path(scope: Scope) -> str:
    path, root = scope["path"], scope.get("root_path", "")
    return path.removeprefix(root) if path.startswith(f"{root}/") else path


def _error(status: int, cause: str) -> Response:
    return JSONResponse({"detail": cause}, status)


def _limited(receive: Receive) -> Receive:
    """Count the body as it arrives, since a chunked one declares no length."""
    received = 0

    async def counting() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > MAX_BODY_BYTES:
            raise HTTPException(413, _TOO_LARGE)
        return message

    return counting


def _with_capitalised_headers(send: Send) -> Send:
    """libonvif finds no Content-Length that is written in lower case."""

    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            message["headers"] = [(n.title().replace(b"Www", b"WWW"), v) for n, v in message["headers"]]
        await send(message)

    return sending


def _with_headers(send: Send, defaults: dict[str, str]) -> Send:
    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            message.setdefault("headers", [])
            headers = MutableHeaders(scope=message)
            for name, value in defaults.items():
                headers.setdefault(name, value)
        await send(message)

    return sending
