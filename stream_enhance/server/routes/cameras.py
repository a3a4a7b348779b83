"""Setting a camera up, and saving what it has just seen."""

import contextlib
import threading
from collections.abc import Iterator
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field

from stream_enhance.files.camera_clips import store_clip
from stream_enhance.files.library import Item
from stream_enhance.frames.errors import SourceError
from stream_enhance.outputs.rewind_clip import suffix_for, write_clip
from stream_enhance.server.access.rules import Allow
from stream_enhance.server.dependencies import NamedStream, Streams
from stream_enhance.server.routes.media import library_of
from stream_enhance.server.routes.streams import admitted_settings
from stream_enhance.sources.live.onvif.device import Channel, channels_of
from stream_enhance.sources.live.onvif.discovery import FoundCamera, discover
from stream_enhance.sources.live.rewind import REWIND_SECONDS, Footage
from stream_enhance.streams.limits import LimitReached
from stream_enhance.streams.settings import StreamSettings

router = APIRouter(tags=["cameras"])

_MOST_INQUIRIES = 8
_inquiries = threading.Semaphore(_MOST_INQUIRIES)


class OnvifLogin(BaseModel):
    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)

    address: str = Field(max_length=2048, description="A host, a host and port, or a discovered address")
    user: str | None = Field(default=None, max_length=256)
    password: str | None = Field(default=None, max_length=256, repr=False)


class SavedClip(Item):
    earlier: list[Item] = Field(description="The parts before each outage, oldest first")
    left_out: list[str] = Field(description="For each part that could not be saved, why")


@router.post("/cameras/discover", dependencies=[Depends(Allow("control"))])
async def find_cameras() -> list[FoundCamera]:
    """Search the local networks for ONVIF cameras. Nothing else ever searches them."""
    with _inquiry():
        return await run_in_threadpool(discover)


@router.post("/cameras/channels", dependencies=[Depends(Allow("control"))])
async def list_channels(login: OnvifLogin, request: Request) -> list[Channel]:
    """Ask an ONVIF camera or recorder for the main stream and the substream of each of its channels."""
    guard = request.app.state.policy.check_url
    with _inquiry():
        return await run_in_threadpool(channels_of, login.address, login.user or None, login.password, guard)


@router.post(
    "/streams/{name}/probe",
    dependencies=[Depends(Allow("control"))],
    response_class=Response,
    responses={200: {"content": {"image/jpeg": {}}}},
)
async def probe(name: str, settings: StreamSettings, streams: Streams, request: Request) -> Response:
    """Try the settings that a PUT would save. It gives a picture or the cause, and changes nothing."""
    settings, guard = await admitted_settings(name, settings, streams, request.app.state.policy)
    with _inquiry():
        return Response(await streams.first_picture(settings, guard), media_type="image/jpeg")


@router.post("/streams/{name}/clip", dependencies=[Depends(Allow("control"))], status_code=201)
async def save_clip(
    stream: NamedStream,
    streams: Streams,
    request: Request,
    seconds: Annotated[float, Query(gt=0, le=REWIND_SECONDS)] = REWIND_SECONDS,
) -> SavedClip:
    """Save a camera's last seconds to the media folder, as it sent them. An outage starts a new file."""
    if streams.media_dir is None:
        raise HTTPException(409, "there is no folder to save to: start the service with --media-dir")
    parts, from_substream = await stream.footage(seconds)
    if not parts:
        raise HTTPException(409, _why_no_packets(stream.address.kind, streams.limits.rewind_bytes))
    orientation, library = stream.settings.orientation(), library_of(request)

    def store(part: Footage) -> Item:
        started = part.started.astimezone()
        write = partial(write_clip, part.packets, orientation=orientation, started=started)
        return store_clip(library, stream.name, started, suffix_for(part.packets), write, from_substream)

    items, left_out = [], []
    for part in parts:
        try:
            items.append(await run_in_threadpool(store, part))
        except SourceError as error:
            left_out.append(str(error))
        except OSError as error:
            saved = f", beyond its first {len(items)} of {len(parts)} parts" if items else ""
            raise HTTPException(507, f"the clip could not be saved{saved}: {error.strerror}") from error
    if not items:
        raise HTTPException(409, left_out[-1])
    return SavedClip(**dict(items[-1]), earlier=items[:-1], left_out=left_out)


@contextlib.contextmanager
def _inquiry() -> Iterator[None]:
    if not _inquiries.acquire(blocking=False):
        raise LimitReached(f"{_MOST_INQUIRIES} cameras are already being tried: wait for one of them")
    try:
        yield
    except SourceError as error:  # the request is in order, but the camera does not answer it
        raise HTTPException(424, str(error)) from error
    except ValueError as error:
        raise HTTPException(422, str(error)) from error
    finally:
        _inquiries.release()


def _why_no_packets(kind: str, rewind_bytes: int) -> str:
    if kind not in ("network", "camera"):
        return "only a network or USB camera keeps its last minute"
    if not rewind_bytes:
        return "cameras keep nothing, since the service was started with --max-rewind-mb 0"
    return "nothing has been kept: a camera keeps its last minute only while it sends compressed video"
