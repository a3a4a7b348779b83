"""Every error is JSON whose `detail` is one sentence that names the cause."""

from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from stream_enhance.outputs.viewer import CameraDown, Ended
from stream_enhance.sources.redaction import redact_urls
from stream_enhance.streams.collection import NameTaken, NotSaved, UnknownStream
from stream_enhance.streams.limits import LimitReached
from stream_enhance.streams.workers.worker import WorkerLost

_STATUSES: dict[type[Exception], tuple[int, str]] = {
    UnknownStream: (404, ""),
    CameraDown: (503, ""),
    Ended: (404, "the stream was removed"),
    ClientDisconnect: (400, "the request was cut off"),
    NameTaken: (409, ""),
    LimitReached: (429, ""),
    WorkerLost: (503, ""),
    TimeoutError: (504, "no picture came in time"),
    NotSaved: (507, ""),
}


def describe_invalid(errors: Sequence[Mapping[str, Any]]) -> str:
    """Pydantic's findings without the input, which may hold a password."""
    causes = []
    for error in errors:
        place = ".".join(str(part) for part in error["loc"] if part not in ("body", "query", "path"))
        cause = error["msg"].removeprefix("Value error, ")
        if error["type"] == "json_invalid":
            place, cause = "", "the body is not valid JSON"
        causes.append(f"{place}: {cause}" if place else cause)
    return "; ".join(causes)


def add_error_replies(app: FastAPI) -> None:
    async def reply(request: Request, error: Exception) -> Response:
        headers = None
        if isinstance(error, RequestValidationError):
            status, cause = 422, describe_invalid(error.errors())
        elif isinstance(error, HTTPException):
            status, cause, headers = error.status_code, str(error.detail), error.headers
        else:
            known = (answer for kind, answer in _STATUSES.items() if isinstance(error, kind))
            status, cause = next(
                known, (500, f"internal error ({type(error).__name__}): see the service's log")
            )
        if status in (204, 304):
            return Response(status_code=status, headers=headers)
        detail = redact_urls(cause or str(error)).encode(errors="replace").decode()
        return JSONResponse({"detail": detail}, status, headers)

    for kind in (RequestValidationError, HTTPException, *_STATUSES, Exception):
        app.add_exception_handler(kind, reply)
