"""How a route declares who may call it, and how a request's rule is found.

    @router.get("/mjpeg", dependencies=[Depends(Allow("view", token_in_query=True))])

FastAPI reads a body before it calls a dependency. So `middleware.py` looks the rule up and applies it first.
"""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

from fastapi.routing import RouteContext, iter_route_contexts
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.routing import BaseRoute, WebSocketRoute
from starlette.types import ASGIApp, Receive, Scope, Send

WEBSOCKET = "WEBSOCKET"
"""Takes the place of the method, which a WebSocket lacks."""

_SAFE_METHODS = frozenset({"GET", "HEAD", "OPTIONS", WEBSOCKET})
# No route's rule depends on this. It tells a player that asks for the wrong file 404, rather than 401.
_ABSENT_FILE = re.compile(r"/streams/[^/]+/[a-z]+\.(jpg|png|mp4|ts|gpx)|/exports/[^/]+/[a-z]+\.[a-z0-9]+")


@dataclass(frozen=True)
class Allow:
    """A route's access rule, of which it must have exactly one.

    A path parameter called `name` is a stream. While that plays a file, `--view-live-only` closes the route.
    """

    who: Literal["nobody", "control", "view", "own login", "anyone", "probes"]
    """
    control    the control token
    view       either token
    own login  the route refuses callers itself, since their login may be in the body
    anyone     no token is looked at
    probes     as anyone, and neither Host nor Origin is checked
    """
    _: KW_ONLY
    token_in_query: bool = False
    """`?token=` counts, for players and <img> tags, which cannot set a header. Proxies log such URLs."""
    recordings: bool = False
    """`--view-live-only` closes it to the view-only token."""
    onvif_clients: bool = False
    """While ONVIF is on, it also takes a Digest login, and capitalises its headers, as those expect."""
    page: bool = False
    """A browser that is not signed in is sent to the sign-in."""
    large_body: bool = False
    """The route limits its body itself."""

    async def __call__(self, connection: HTTPConnection) -> None:
        """Fails closed if the router chose another route than the one whose rule was applied."""
        if connection.state.route.rule != self:
            raise HTTPException(403, "this route's access rule was not applied")


@dataclass(frozen=True)
class ReadOnly:
    """An ASGI application with its rule, for what takes no dependencies, such as a mounted folder."""

    app: ASGIApp
    rule: Allow

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["method"] not in ("GET", "HEAD"):
            raise HTTPException(405, headers={"Allow": "GET, HEAD"})
        await self.app(scope, receive, send)


@dataclass(frozen=True)
class FoundRoute:
    """What is known of a request before it is routed. Routes find it in `request.state.route`."""

    rule: Allow
    stream_name: str | None = None
    exists: bool = True
    """Whether any route has the path."""
    has_own_head: bool = False


@dataclass(frozen=True)
class DeclaredRoute:
    path: str
    pattern: re.Pattern[str]
    methods: frozenset[str] | None
    """None for all."""
    rule: Allow

    @classmethod
    def of(cls, route: RouteContext) -> "DeclaredRoute":
        methods = {WEBSOCKET} if isinstance(route.original_route, WebSocketRoute) else route.methods
        if isinstance(route.app, ReadOnly):
            methods, rules = {"GET"}, [route.app.rule]
        else:
            dependencies = (each.dependency for each in getattr(route, "dependencies", ()))
            rules = [each for each in dependencies if isinstance(each, Allow)]
        rule = rules[0] if len(rules) == 1 else Allow("nobody")
        return cls(route.path or "", route.path_regex, frozenset(methods) if methods else None, rule)


class RouteRules:
    """The routes' rules, in the order in which the router tries them."""

    def __init__(self, routes: Sequence[BaseRoute]) -> None:
        self.routes = [DeclaredRoute.of(route) for route in iter_route_contexts(routes)]

    def find(self, method: str, path: str) -> FoundRoute:
        if not (matches := self._at(path)):
            return self._for_unknown_path(method, path)
        for wanted in ("HEAD", "GET") if method == "HEAD" else (method,):
            for route, name in matches:
                if route.methods is None or wanted in route.methods:
                    return FoundRoute(route.rule, name, has_own_head=wanted == "HEAD")
        route, name = max(matches, key=lambda match: match[0].rule.token_in_query)
        return FoundRoute(_for_wrong_method(route, method), name)

    def _at(self, path: str) -> list[tuple[DeclaredRoute, str | None]]:
        """Each route that has this path, with the name of the stream in it."""
        matches = ((route, route.pattern.fullmatch(path)) for route in self.routes)
        return [(route, match.groupdict().get("name")) for route, match in matches if match]

    def _for_unknown_path(self, method: str, path: str) -> FoundRoute:
        """Only who may use the route above it, such as /streams/{name}, learns that nothing is there."""
        above = self._at("/".join(path.split("/", 3)[:3])) or self._at("/".join(path.split("/", 2)[:2]))
        rule = Allow(
            _role_for(method),
            token_in_query=bool(_ABSENT_FILE.fullmatch(path)),
            recordings=any(route.rule.recordings for route, _ in above),
        )
        return FoundRoute(rule, above[0][1] if above else None, exists=False)


def _for_wrong_method(route: DeclaredRoute, method: str) -> Allow:
    """Who is told 405. A viewer who tries to change something is refused, unless `route` allows that."""
    who = route.rule.who
    only_reads = route.methods is not None and route.methods <= _SAFE_METHODS
    if who == "control" or (who == "view" and only_reads):
        who = _role_for(method)
    return replace(route.rule, who=who, large_body=False)


def _role_for(method: str) -> Literal["control", "view"]:
    return "view" if method in _SAFE_METHODS else "control"
