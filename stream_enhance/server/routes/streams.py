"""Listing, adding, changing and removing streams."""

import asyncio
from typing import Any

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from stream_enhance.frames.errors import SourceError
from stream_enhance.methods.base import purpose_of
from stream_enhance.methods.registry import DEFAULT_METHOD, METHODS
from stream_enhance.server.access.middleware import may_watch
from stream_enhance.server.access.policy import SourcePolicy
from stream_enhance.server.access.rules import Allow
from stream_enhance.server.dependencies import NamedStream, Streams
from stream_enhance.server.status import StreamStatus, status_of
from stream_enhance.sources.base import UrlCheck
from stream_enhance.streams.collection import StreamSet
from stream_enhance.streams.settings import StreamSettings, check_name

router = APIRouter(tags=["streams"])


class Change(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str | None = Field(None, description="A new name. Viewers stay, and new ones must use it")
    method: str | None = None
    params: dict[str, Any] | None = None


@router.get("/methods", dependencies=[Depends(Allow("view"))])
async def list_methods() -> list[dict[str, Any]]:
    """Each method, with its `purpose` (low_light, haze or general) and the JSON schema of its parameters."""
    return [
        {
            "name": name,
            "summary": method.summary,
            "purpose": purpose_of(method),
            "default": name == DEFAULT_METHOD,
            "schema": method.Params.model_json_schema(),
        }
        for name, method in METHODS.items()
    ]


@router.get("/streams", dependencies=[Depends(Allow("view"))])
async def list_streams(streams: Streams, request: Request) -> list[StreamStatus]:
    await streams.refresh()
    return [status_of(stream) for stream in streams if may_watch(request, stream)]


@router.get("/streams/{name}", dependencies=[Depends(Allow("view"))])
async def get_stream(stream: NamedStream, streams: Streams) -> StreamStatus:
    await streams.refresh([stream])
    return status_of(stream)


@router.patch("/streams/{name}", dependencies=[Depends(Allow("control"))])
async def change_stream(name: str, change: Change, streams: Streams, request: Request) -> StreamStatus:
    """Rename a stream, or change its method or parameters between two frames, all or nothing."""
    if change.name not in (None, name) and {name, change.name} & set(request.app.state.wall):
        raise HTTPException(409, "a name in the config's wall is routed by a proxy: change it in the config")
    try:
        return status_of(await streams.configure(name, change.method, change.params, change.name))
    except ValueError as error:
        raise HTTPException(422, str(error)) from error


@router.put(
    "/streams/{name}",
    dependencies=[Depends(Allow("control"))],
    responses={201: {"model": StreamStatus, "description": "Added"}},
)
async def put_stream(
    name: str, settings: StreamSettings, streams: Streams, request: Request, response: Response
) -> StreamStatus:
    """Add a stream, or replace one while its viewers stay attached."""
    existed = name in streams
    settings, guard = await admitted_settings(name, settings, streams, request.app.state.policy)
    try:
        stream = await streams.put(name, settings, guard)
    except (ValueError, SourceError) as error:
        raise HTTPException(422, str(error)) from error
    response.status_code = 200 if existed else 201
    return status_of(stream)


@router.delete("/streams/{name}", dependencies=[Depends(Allow("control"))], status_code=204)
async def delete_stream(name: str, streams: Streams) -> None:
    await streams.remove(name)


async def admitted_settings(
    name: str, settings: StreamSettings, streams: StreamSet, policy: SourcePolicy
) -> tuple[StreamSettings, UrlCheck | None]:
    """A caller's settings with their masked secrets filled in, and the check that each connect must pass."""
    old = streams.get(name)
    guard = old.url_check if old else None
    checks = {"source": policy.check, "substream": policy.check_url, "push": policy.check_url}
    try:
        check_name(name)
        if old:
            settings = settings.with_secrets_of(old.settings)
        # What the operator configured stays allowed, so that a USB camera's other settings can be edited.
        for key, check in checks.items():
            if (url := getattr(settings, key)) and (old is None or url != getattr(old.settings, key)):
                await asyncio.to_thread(check, url)
                guard = policy.check_url
    except (ValueError, SourceError) as error:
        raise HTTPException(422, str(error)) from error
    return settings, guard
