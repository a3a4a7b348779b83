"""What routes ask FastAPI for."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Query
from pydantic import BaseModel, BeforeValidator, validate_call
from starlette.requests import HTTPConnection

from stream_enhance.frames.crop import Crop, parse_crop
from stream_enhance.outputs.rendition import DEFAULT_QUALITY, MAX_HEIGHT, MIN_HEIGHT, Outage, Rendition, View
from stream_enhance.streams.collection import StreamSet
from stream_enhance.streams.stream import Stream


async def _streams(connection: HTTPConnection) -> StreamSet:
    return connection.app.state.streams


Streams = Annotated[StreamSet, Depends(_streams)]


async def _named_stream(name: str, streams: Streams) -> Stream:
    return streams[name]


NamedStream = Annotated[Stream, Depends(_named_stream)]


async def _live_only(connection: HTTPConnection) -> bool:
    return connection.state.live_only


LiveOnly = Annotated[bool, Depends(_live_only)]
"""Whether the caller may not watch recordings."""


def _as_go2rtc_writes(audio: object) -> object:
    """Its users write `?audio` alone, or list the codecs that they take."""
    return True if isinstance(audio, str) and {"", "all", "aac"} & set(audio.lower().split(",")) else audio


ViewQuery = Annotated[View, Query(description="compare has the original on the left of the enhanced picture")]
HeightQuery = Annotated[int | None, Query(ge=MIN_HEIGHT, le=MAX_HEIGHT, description="At most this tall")]
FpsQuery = Annotated[float | None, Query(ge=0.1, le=240, description="At most this many frames a second")]
QualityQuery = Annotated[int, Query(ge=1, le=100)]
AdaptiveQuery = Annotated[
    bool,
    Query(description="Your player follows a change of codec or size, so passthrough may ignore `height`"),
]
AudioQuery = Annotated[
    bool,
    BeforeValidator(_as_go2rtc_writes),
    Query(description="With the source's sound as AAC, if it has any"),
]
CompactQuery = Annotated[bool, Query(description="Fewer bits for more CPU, in High profile, for a recorder")]
OutageQuery = Annotated[
    Outage, Query(description="While the camera is down: get a notice, be closed, or hold its last picture")
]
PassthroughQuery = Annotated[
    bool, Query(description="Take the camera's own video, in any common profile, while nothing needs doing")
]
FullRangeQuery = Annotated[
    bool, Query(description="With passthrough: false if you show full-range video wrongly, as Firefox does")
]
CodecsQuery = Annotated[
    str | None,
    Query(pattern=r"^h26[45](,h26[45])?$", description="With passthrough: the camera's codecs that you take"),
]


async def _crop(
    crop: Annotated[
        str | None, Query(description="X,Y,W,H: a part of the upright frame, in fractions from 0 to 1")
    ] = None,
) -> Crop | None:
    try:
        return parse_crop(crop)
    except ValueError as error:
        raise HTTPException(422, str(error)) from error


CropQuery = Annotated[Crop | None, Depends(_crop)]


async def _jpeg_rendition(
    crop: CropQuery,
    view: ViewQuery = "enhanced",
    height: HeightQuery = None,
    quality: QualityQuery = DEFAULT_QUALITY,
    fps: FpsQuery = None,
) -> Rendition:
    return Rendition(view, height, quality, fps, crop=crop)


async def _h264_rendition(
    crop: CropQuery,
    view: ViewQuery = "enhanced",
    height: HeightQuery = None,
    fps: FpsQuery = None,
    passthrough: PassthroughQuery = False,
    codecs: CodecsQuery = None,
    full_range: FullRangeQuery = True,
) -> Rendition:
    return Rendition(
        view,
        height,
        fps=fps,
        format="h264",
        crop=crop,
        passthrough="any" if passthrough else "never",
        codecs=tuple(codec for codec in ("h264", "h265") if codec in (codecs or "")),
        full_range=full_range,
    )


async def _recorder_rendition(
    rendition: Annotated[Rendition, Depends(_h264_rendition)],
    compact: CompactQuery = False,
    outage: OutageQuery = "notice",
) -> Rendition:
    return replace(rendition, compact=compact, outage=outage)


JpegRendition = Annotated[Rendition, Depends(_jpeg_rendition)]
H264Rendition = Annotated[Rendition, Depends(_h264_rendition)]
RecorderRendition = Annotated[Rendition, Depends(_recorder_rendition)]

_checked_h264_rendition = validate_call(_h264_rendition)
_H264_QUERIES = inspect.signature(_h264_rendition).parameters.keys()


class _RecorderQuery(BaseModel):
    audio: AudioQuery = False
    compact: CompactQuery = False
    outage: OutageQuery = "notice"


async def read_video_query(query: Mapping[str, str]) -> tuple[Rendition, bool]:
    """The query of `stream.ts`, outside FastAPI: the rendition, and `audio`. Raises `ValueError`."""
    query = {name: value for name, value in query.items() if value or name == "audio"}
    known: dict[str, Any] = {name: query[name] for name in _H264_QUERIES & query.keys()}
    known["crop"] = parse_crop(query.get("crop"))
    rendition, asked = await _checked_h264_rendition(**known), _RecorderQuery.model_validate(query)
    return await _recorder_rendition(rendition, asked.compact, asked.outage), asked.audio
