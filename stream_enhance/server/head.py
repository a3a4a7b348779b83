"""Answer HEAD wherever GET is answered."""

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_PATH_SEND = "http.response.pathsend"


class HeadAsGet:
    """ASGI middleware, inside `AccessMiddleware`, which finds the route. The server drops the body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD" or scope["state"]["route"].has_own_head:
            return await self._app(scope, receive, send)

        async def sending(message: Message) -> None:
            await send({"type": "http.response.body"} if message["type"] == _PATH_SEND else message)

        # With this extension a file's reply names the file, instead of reading all of it.
        extensions = {**scope.get("extensions", {}), _PATH_SEND: {}}
        await self._app({**scope, "method": "GET", "extensions": extensions}, receive, sending)
