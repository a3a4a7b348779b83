"""The media folder: listing, thumbnails, uploading and deleting."""

import asyncio
import os
import re
from collections.abc import AsyncIterator
from contextlib import suppress
from itertools import zip_longest
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from stream_enhance.files.library import MOST_OPENED, Deletion, FolderContents, Item, Library
from stream_enhance.files.upload import Upload, places_for
from stream_enhance.server.access.rules import Allow
from stream_enhance.server.saved_clips import under_present_name
from stream_enhance.sources.recordings.formats import PHOTO_SUFFIXES, VIDEO_SUFFIXES
from stream_enhance.sources.recordings.gps.mai import LOG_NAME
from stream_enhance.sources.recordings.gps.sidecars import SIDECAR_SUFFIXES
from stream_enhance.sources.recordings.media import NO_MEDIA_FOLDER, MediaError

router = APIRouter(tags=["media"])

STALL_SECONDS = 60
_WRITE_BYTES = 1 << 20
_RAW_BODY = {"required": True, "content": {"application/octet-stream": {"schema": {"type": "string"}}}}


class Listing(FolderContents):
    folder: str
    writable: bool
    max_upload_bytes: int


class StoredFile(BaseModel):
    path: str
    size: int
    modified: float


class Uploads(BaseModel):
    max_upload_bytes: int
    video_suffixes: list[str]
    photo_suffixes: list[str]
    log_pattern: str = Field(description="A regular expression for the lower-case names of GPS logs")
    files: list[StoredFile]
    places: dict[str, str] = Field(description="For each `folder`, an unused path at which to store it")
    places_in_order: list[str] = Field(description="The same as a list, since two folders may have one name")


def library_of(request: Request) -> Library:
    if request.app.state.library is None:
        raise MediaError(404, NO_MEDIA_FOLDER)
    return request.app.state.library


MediaLibrary = Annotated[Library, Depends(library_of)]


@router.get("/media", dependencies=[Depends(Allow("view", recordings=True))])
def list_media(
    request: Request,
    library: MediaLibrary,
    folder: str = "",
    details: Annotated[
        bool, Query(description=f"With false, the videos of a folder of over {MOST_OPENED} are not opened")
    ] = True,
) -> Listing:
    """The drives, videos and folders in the media folder, or in a folder inside it."""
    contents = dict(library.contents(folder, details))
    contents["items"] = [under_present_name(item, request.app.state.streams) for item in contents["items"]]
    return Listing(
        folder=folder,
        writable=not library.read_only and os.access(library.folder, os.W_OK),
        max_upload_bytes=request.app.state.max_upload_bytes,
        **contents,
    )


@router.get("/uploads", dependencies=[Depends(Allow("view", recordings=True))])
def list_uploads(
    request: Request,
    library: MediaLibrary,
    folder: Annotated[list[str] | None, Query(description="The names of folders to be uploaded")] = None,
    holds: Annotated[
        list[str] | None, Query(description="For each `folder`, the names of its subfolders, joined by /")
    ] = None,
) -> Uploads:
    """What can be uploaded, and what has been, so that a client need not send it again."""
    names, files = folder or [], []
    inside = zip_longest(names, (holds or [])[: len(names)], fillvalue="")
    places = places_for(library, [(name, subfolders.split("/")) for name, subfolders in inside])
    for file in library.uploaded.under(library.folder):
        with suppress(OSError):
            status, name = file.stat(), file.relative_to(library.folder).as_posix()
            files.append(StoredFile(path=name, size=status.st_size, modified=status.st_mtime))
    return Uploads(
        max_upload_bytes=request.app.state.max_upload_bytes,
        video_suffixes=sorted(VIDEO_SUFFIXES),
        photo_suffixes=sorted(PHOTO_SUFFIXES),
        log_pattern=f"({'|'.join(map(re.escape, SIDECAR_SUFFIXES))}|^{LOG_NAME.pattern})$",
        files=files,
        places=dict(zip(names, places, strict=True)),
        places_in_order=places,
    )


@router.get("/uploads/{file:path}", dependencies=[Depends(Allow("view", recordings=True))])
def describe_deletion(file: str, library: MediaLibrary) -> Deletion:
    """All that `DELETE /media/{file}` would delete."""
    return library.deletion(file)


@router.delete(
    "/media/{file:path}", dependencies=[Depends(Allow("control", recordings=True))], status_code=204
)
def delete_upload(file: str, library: MediaLibrary) -> None:
    """Delete an uploaded video, or the uploaded ones of a folder or a drive. No other file is touched."""
    library.delete(file)


@router.get(
    "/media/{file:path}/thumbnail.jpg",
    dependencies=[Depends(Allow("view", token_in_query=True, recordings=True))],
    response_class=Response,
)
def thumbnail(file: str, library: MediaLibrary) -> Response:
    return Response(library.thumbnail(file), media_type="image/jpeg")


@router.put(
    "/media/{file:path}",
    dependencies=[Depends(Allow("control", recordings=True, large_body=True))],
    status_code=201,
    responses={200: {"model": Item, "description": "It was there already"}},
    openapi_extra={"requestBody": _RAW_BODY},
)
async def upload(
    file: str,
    request: Request,
    response: Response,
    library: MediaLibrary,
    rename: bool = False,
    skip_identical: Annotated[
        bool, Query(description="With rename, store no second copy of a video")
    ] = False,
    modified: Annotated[
        float | None, Query(ge=0, lt=2**32, description="The file's date, in Unix time")
    ] = None,
) -> Item:
    """Store the raw body as a new video or GPS log. With `rename`, a name that is taken gets a number."""
    stated = request.headers.get("content-length", "")
    length = int(stated) if stated.isdecimal() else None
    limit = request.app.state.max_upload_bytes
    incoming = await run_in_threadpool(Upload, library, file, length, limit, rename, skip_identical)
    try:
        async for piece in _pieces(request):
            await run_in_threadpool(incoming.write, piece)
        name = await run_in_threadpool(incoming.finish, modified)
    finally:
        incoming.discard()  # not in a thread: it must also run when the request is cancelled
    response.status_code = 200 if incoming.was_there else 201
    return await run_in_threadpool(library.item, name)


async def _pieces(request: Request) -> AsyncIterator[bytes]:
    body, gathered = request.stream(), bytearray()
    try:
        while chunk := await asyncio.wait_for(anext(body, b""), STALL_SECONDS):
            gathered += chunk
            if len(gathered) >= _WRITE_BYTES:
                yield bytes(gathered)
                gathered.clear()
    except ClientDisconnect as error:
        raise MediaError(400, "the upload was cut off") from error
    except TimeoutError as error:
        raise MediaError(408, f"the upload stalled for {STALL_SECONDS} seconds") from error
    yield bytes(gathered)
