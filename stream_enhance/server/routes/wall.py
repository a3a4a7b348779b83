"""Many small pictures over one WebSocket, since a browser opens only six connections to a host."""

import asyncio
import contextlib
import json

from fastapi import APIRouter, Depends, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from stream_enhance.frames.crop import parse_crop
from stream_enhance.outputs.rendition import MAX_HEIGHT, MIN_HEIGHT, Rendition, View
from stream_enhance.outputs.viewer import Ended
from stream_enhance.server.access.middleware import may_watch
from stream_enhance.server.access.rules import Allow
from stream_enhance.server.dependencies import Streams
from stream_enhance.server.errors import describe_invalid
from stream_enhance.server.live_response import STALL_SECONDS, abort, keep_unsent_small
from stream_enhance.streams.collection import StreamSet, UnknownStream
from stream_enhance.streams.limits import LimitReached
from stream_enhance.streams.status import SignalLoss
from stream_enhance.streams.subscription import TileSubscription

router = APIRouter()


class Tiles(BaseModel):
    model_config = ConfigDict(extra="forbid")

    streams: list[str] = Field(max_length=2000)
    view: View = "enhanced"
    height: int = Field(180, ge=MIN_HEIGHT, le=MAX_HEIGHT)
    quality: int = Field(70, ge=1, le=100)
    fps: float | None = Field(10, ge=0.1, le=240)
    crop: str | None = None
    last_picture: bool = False
    """For a camera that is down, send its last picture and since when, in place of endless notices."""

    @field_validator("crop")
    @classmethod
    def _readable_crop(cls, crop: str | None) -> str | None:
        if crop:
            parse_crop(crop)
        return crop


@router.websocket("/wall", dependencies=[Depends(Allow("view", token_in_query=True))])
# For a proxy that finds the process by a stream's name.
@router.websocket("/streams/{name}/wall", dependencies=[Depends(Allow("view", token_in_query=True))])
async def wall(socket: WebSocket, streams: Streams) -> None:
    await socket.accept()
    keep_unsent_small(socket.scope)
    tiles = _Wall(socket, streams)
    try:
        while (message := await socket.receive())["type"] == "websocket.receive":
            try:
                await tiles.show(Tiles.model_validate_json(message.get("text") or message.get("bytes") or ""))
            except ValidationError as error:
                await tiles.say(stream=None, error=describe_invalid(error.errors()))
    finally:
        tiles.close()


class _Wall:
    def __init__(self, socket: WebSocket, streams: StreamSet) -> None:
        self._socket, self._streams = socket, streams
        self._tiles: dict[tuple[str, Rendition], tuple[TileSubscription, asyncio.Task[None]]] = {}
        self._turn = asyncio.Lock()  # first come, first served, which shares a slow link fairly

    async def show(self, request: Tiles) -> None:
        crop = parse_crop(request.crop) if request.crop else None
        rendition = Rendition(request.view, request.height, request.quality, request.fps, crop=crop)
        wanted = dict.fromkeys((name, rendition) for name in request.streams)
        for key, (tile, task) in list(self._tiles.items()):
            if key not in wanted or tile.ended.is_set():
                task.cancel()
                tile.close()
                del self._tiles[key]
        refused = {}
        for name, _ in wanted.keys() - self._tiles.keys():
            try:
                if not may_watch(self._socket, self._streams[name]):
                    raise UnknownStream(name)
                tile = self._streams[name].tile(rendition, request.last_picture, self._socket.state.live_only)
                self._tiles[name, rendition] = tile, asyncio.create_task(self._feed(name, tile))
            except (UnknownStream, LimitReached, Ended) as error:
                refused[name] = str(error)
        await self.say(serving=[name for name, _ in wanted if name in self._streams])
        for name, cause in refused.items():
            await self.say(stream=name, error=cause)

    async def say(self, **message: object) -> None:
        await self._send(json.dumps(message))

    def close(self) -> None:
        for tile, task in self._tiles.values():
            task.cancel()
            tile.close()

    async def _feed(self, name: str, tile: TileSubscription) -> None:
        encoded = name.encode()
        prefix = bytes([len(encoded)]) + encoded
        try:
            while True:
                news = await tile.next_or_loss()
                if isinstance(news, SignalLoss):
                    await self._tell_of(news, name, prefix)
                else:
                    async with self._turn:
                        chunk = tile.newer_than(news)
                        await self._send(prefix + chunk.data)
                    tile.sent(chunk)
        except Ended:
            await self.say(stream=name, error="the stream was removed")

    async def _tell_of(self, outage: SignalLoss, name: str, prefix: bytes) -> None:
        if outage.picture:
            await self._send(prefix + outage.picture)
        taken = outage.picture_time and outage.picture_time.isoformat()
        seen = outage.last_seen and outage.last_seen.isoformat()
        await self.say(
            stream=name,
            lost_since=outage.since.isoformat(),
            cause=outage.cause,
            picture_time=taken,
            last_seen=seen,
        )

    async def _send(self, message: str | bytes) -> None:
        try:
            # After a disconnect sending raises; the loop that receives sees it too, and ends the wall.
            with contextlib.suppress(WebSocketDisconnect, RuntimeError):
                async with asyncio.timeout(STALL_SECONDS):
                    await (
                        self._socket.send_text(message)
                        if isinstance(message, str)
                        else self._socket.send_bytes(message)
                    )
        except TimeoutError:
            abort(self._socket.scope)
