"""The settings of one stream, as the API, the config file and the state file hold them."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.frames.orientation import Orientation, parse_aspect, parse_rotate
from stream_enhance.methods.registry import DEFAULT_METHOD, METHODS, validate
from stream_enhance.outputs.rendition import MAX_HEIGHT, MIN_HEIGHT, Outage, Rendition
from stream_enhance.sources.address import MASK, Address, parse_source
from stream_enhance.sources.redaction import shown, shown_push

LONGEST_NAME = 64  # characters
_LONGEST_NAME_BYTES = 255  # the wall sends a name's length in one byte
_SUFFIX_ROOM = 4  # characters left free for a number that makes a name unique
_NOT_IN_NAMES = "/\\?%"
_PUSH_SCHEMES = ("rtsp", "rtsps", "rtmp", "rtmps")


def check_name(name: str) -> None:
    """A name is one segment of a URL's path, and one line of a log."""
    if (
        not 0 < len(name) <= LONGEST_NAME
        or not name.isprintable()
        or len(name.encode()) > _LONGEST_NAME_BYTES
        or name != name.strip()
        or name in (".", "..")
        or any(character in _NOT_IN_NAMES for character in name)
    ):
        raise ValueError(
            f"a stream's name has 1 to {LONGEST_NAME} printable characters, "
            f"none of {' '.join(_NOT_IN_NAMES)} and no space at either end"
        )


def name_from(text: str) -> str:
    """The nearest valid name."""
    kept = "".join(c if c.isprintable() and c not in _NOT_IN_NAMES + "#" else "_" for c in text)
    return kept[: LONGEST_NAME - _SUFFIX_ROOM].strip(" .") or "stream"


class StreamSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)

    source: str = Field(max_length=2048, repr=False, description="A URL, media:FILE, demo or browser")
    user: str | None = Field(default=None, max_length=256)
    password: str | None = Field(
        default=None, max_length=256, repr=False, description="As typed, with no escapes"
    )
    method: str = DEFAULT_METHOD
    params: dict[str, Any] = Field(default_factory=dict)
    height: int | None = Field(
        default=None, ge=MIN_HEIGHT, le=MAX_HEIGHT, description="Scale down to this first"
    )
    fps: float | None = Field(
        default=None, ge=0.1, le=240, description="Enhance at most this many frames a second"
    )
    on_demand: bool = Field(default=True, description="Connect only while someone watches")
    push: str | None = Field(
        default=None, max_length=2048, repr=False, description="An RTSP or RTMP URL to send to"
    )
    push_verify: bool = Field(default=False, description="Check the certificate of an rtmps or rtsps server")
    push_passthrough: bool = Field(
        default=False, description="Push the camera's own H.264 while nothing needs doing"
    )
    push_compact: bool = Field(default=False, description="Push fewer bits for more CPU, in High profile")
    push_outage: Outage = Field(
        default="notice", description="While the camera is down: a notice, close, or hold its last picture"
    )
    substream: str | None = Field(
        default=None, max_length=2048, repr=False, description="The URL of the same camera's smaller stream"
    )
    sound: bool = Field(default=True, description="Take a camera's sound, if it has any")
    bitrate: int | None = Field(
        default=None, ge=32, le=200_000, description="Encode H.264 at no more than this many kbit/s"
    )
    rtsp_unpacking: bool = Field(
        default=True,
        description="Unpack a plain RTSP camera's picture without FFmpeg, a frame sooner",
    )
    rotate: int = Field(default=0, description="Turn the picture clockwise by 90, 180 or 270 degrees")
    aspect: str | None = Field(
        default=None, max_length=32, description="Stretch the picture to this shape, as 16:9, before the turn"
    )
    temporary: bool = Field(
        default=False, description="Not stored, and removed soon after its last viewer leaves"
    )

    @field_validator("source")
    @classmethod
    def _readable_source(cls, source: str) -> str:
        parse_source(source)
        return source

    @field_validator("user", "password")
    @classmethod
    def _one_line(cls, text: str | None) -> str | None:
        if text and not text.isprintable():
            raise ValueError("it holds a control character, such as a line break")
        return text or None

    @field_validator("method")
    @classmethod
    def _known_method(cls, method: str) -> str:
        validate(method, {})
        return method

    @field_validator("params")
    @classmethod
    def _valid_params(cls, params: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if (method := info.data.get("method")) not in METHODS:
            return params
        values = validate(method, params).model_dump(mode="json")
        return {name: values[name] for name in params}

    @field_validator("push")
    @classmethod
    def _pushable(cls, push: str | None) -> str | None:
        if push and parse_source(push).scheme not in _PUSH_SCHEMES:
            raise ValueError("a push goes to an rtsp:// or rtmp:// URL")
        return push or None

    @field_validator("substream")
    @classmethod
    def _network_substream(cls, substream: str | None) -> str | None:
        if substream and parse_source(substream).kind != "network":
            raise ValueError("a substream is a URL, such as rtsp://camera/stream2")
        return substream or None

    @field_validator("rotate")
    @classmethod
    def _quarter_turns(cls, degrees: int) -> int:
        return parse_rotate(degrees)

    @field_validator("aspect")
    @classmethod
    def _readable_aspect(cls, aspect: str | None) -> str | None:
        if aspect:
            parse_aspect(aspect)
        return aspect or None

    def orientation(self, max_pixels: int = MAX_PIXELS) -> Orientation:
        return Orientation(self.rotate, self.aspect, max_pixels)

    @property
    def push_rendition(self) -> Rendition:
        return Rendition(
            format="h264",
            passthrough="any" if self.push_passthrough else "never",
            compact=self.push_compact,
            outage=self.push_outage,
        )

    @property
    def substream_address(self) -> Address | None:
        """It has the source's login only on the source's host, where nobody else can collect it."""
        return self.address.lending_login(parse_source(self.substream)) if self.substream else None

    @property
    def address(self) -> Address:
        return parse_source(self.source, self.user, self.password)

    def with_secrets_of(self, old: "StreamSettings") -> "StreamSettings":
        """Fill in what the API masked, for a caller who sends back what it was shown.

        A password never follows a stream to another host, where the caller could collect it.
        """
        source, push, password = self.source, self.push, self.password
        new, before = parse_source(source), old.address
        same_host = new.kind == "network" and _authority(new) == _authority(before)
        if source == shown(old.source):
            source = old.source
        elif new.password == MASK and same_host:
            source = Address("network", new.target, user=new.user, password=before.password).url()
        if "password" not in self.model_fields_set and same_host and new.password in (None, MASK):
            password = old.password
        if push and old.push and push == shown_push(old.push):
            push = old.push
        substream = self.substream
        if substream and old.substream and substream == shown(old.substream):
            substream = old.substream
        for url in (source, push, substream):
            if (
                url
                and parse_source(url).kind == "network"
                and MASK in url
                and url not in (old.source, old.push, old.substream)
            ):
                raise ValueError(f"type the password again in place of {MASK}, since the address has changed")
        return self.model_copy(
            update={"source": source, "push": push, "substream": substream, "password": password}
        )


def _authority(address: Address) -> list[str]:
    return address.target.split("/")[:3]
