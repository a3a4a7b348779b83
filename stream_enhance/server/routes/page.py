"""The page, the sign-in and the API's documentation, all served from installed files."""

import mimetypes
from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field
from starlette.convertors import StringConvertor, register_url_convertor
from starlette.routing import Route

from stream_enhance.server.access.guessing import TooManyGuesses
from stream_enhance.server.access.logins import Logins
from stream_enhance.server.access.middleware import client_host, cookie_name
from stream_enhance.server.access.rules import Allow, ReadOnly
from stream_enhance.server.access.tokens import COOKIE_SECONDS, Role

STATIC = Path(__file__).parents[1] / "static"


class _PlainFile(StringConvertor):
    """A name that cannot lead out of its folder, as `..` or Windows' backslash would."""

    regex = r"[a-z-]+\.[a-z]+"


register_url_convertor("plain_file", _PlainFile())


class SignIn(BaseModel):
    token: str = Field(description="The token or the view-only token")


class Startup(BaseModel):
    """What the page must know of how the service was started."""

    wall: list[str] = Field(description="Cameras that other processes serve at this same address")
    rtsp_port: int | None = Field(description="null unless the service has --rtsp-port")
    stand_in: str | None = Field(description="The demo that is served only because no source was given")
    card: bool = Field(description="Whether the service was started with --card")


class Session(Startup):
    role: Role
    protected: bool = Field(description="Whether the service asks for a token")


class _RevalidatedFiles(StaticFiles):
    """After an upgrade a browser must not mix old modules with new ones."""

    def file_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(*args, **kwargs)
        response.headers["Cache-Control"] = "no-cache"
        return response


def add_page(app: FastAPI, logins: Logins, startup: Startup) -> None:
    # Windows' registry can call .js plain text, which browsers refuse to run as a module.
    mimetypes.add_type("text/javascript", ".js")
    app.include_router(_session_routes(logins, startup))
    _add_document(app, "/", STATIC / "index.html", Allow("view", page=True))
    _add_document(app, "/docs", STATIC / "docs/index.html", Allow("view", page=True))
    _add_document(app, "/sign-in", STATIC / "sign-in/index.html", Allow("anyone"))
    for route in app.routes:  # FastAPI adds this one itself
        if isinstance(route, Route) and route.path == app.openapi_url:
            route.app = ReadOnly(route.app, Allow("view"))
    own = _RevalidatedFiles(directory=STATIC)
    swagger = _RevalidatedFiles(directory=str(files("fastapi_offline") / "static"))

    @app.get(
        "/static/sign-in/{file:plain_file}", dependencies=[Depends(Allow("anyone"))], include_in_schema=False
    )
    async def sign_in_file(file: str, request: Request) -> Response:
        return await own.get_response(f"sign-in/{file}", request.scope)

    app.mount("/static/swagger", ReadOnly(swagger, Allow("view")))
    app.mount("/static", ReadOnly(own, Allow("view")))


def _add_document(app: FastAPI, path: str, file: Path, rule: Allow) -> None:
    @app.get(path, dependencies=[Depends(rule)], include_in_schema=False)
    async def document() -> FileResponse:
        return FileResponse(file, media_type="text/html")


def _session_routes(logins: Logins, startup: Startup) -> APIRouter:
    router, access = APIRouter(tags=["session"]), logins.access

    def session_of(role: Role) -> Session:
        return Session(role=role, protected=access.token is not None, **dict(startup))

    @router.get("/session", dependencies=[Depends(Allow("view"))])
    async def read_session(request: Request) -> Session:
        """What the caller may do."""
        return session_of(request.state.role)

    @router.post(
        "/session",
        dependencies=[Depends(Allow("anyone"))],
        responses={401: {"description": "The token is wrong"}},
    )
    async def sign_in(body: SignIn, request: Request, response: Response) -> Session:
        """Exchange a token for the page's cookie."""
        if access.token is None:
            return session_of("control")
        try:
            role = logins.by_token(client_host(request), body.token.strip())
        except TooManyGuesses as error:
            raise HTTPException(429, str(error), {"Retry-After": str(error.seconds)}) from error
        if role is None:
            raise HTTPException(401, "that is not this service's token", {"WWW-Authenticate": "Bearer"})
        _set_cookie(request, response, logins.new_cookie(role), COOKIE_SECONDS)
        return session_of(role)

    @router.delete("/session", dependencies=[Depends(Allow("anyone"))], status_code=204)
    async def sign_out(request: Request, response: Response) -> None:
        """Remove the page's cookie."""
        _set_cookie(request, response, "none", 0)

    return router


def _set_cookie(request: Request, response: Response, value: str, seconds: int) -> None:
    # Behind a proxy that ends TLS, the page's Origin still tells the truth.
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    # With no Path the browser takes this route's folder, which is right under any path prefix.
    response.set_cookie(
        cookie_name(request), value, seconds, path=None, secure=secure, httponly=True, samesite="lax"
    )
