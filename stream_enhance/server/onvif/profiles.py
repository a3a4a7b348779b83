"""A main and a sub profile for each camera, and their parts as ONVIF's schema orders them."""

import hashlib
import re
from dataclasses import dataclass
from urllib.parse import quote, urlencode

from stream_enhance.frames.canvas import size_within
from stream_enhance.outputs.encoding.encoders import THRIFTY_KEYFRAME_SECONDS, full_bitrate
from stream_enhance.outputs.rendition import least
from stream_enhance.server.onvif.writing import Xml, joined, tag, tags
from stream_enhance.streams.stream import Stream

SUB_HEIGHT = 360
_UNKNOWN_SIZE, _UNKNOWN_RATE = (1280, 720), 25  # of a camera that has given no picture yet
_FOR_A_RECORDER = {"compact": "true", "outage": "close"}
_LONGEST_NAME = 64
_QUALITY = 5  # ONVIF requires a number, on a scale of the device's own
_NO_MULTICAST = tags(Address=tags(Type="IPv4", IPv4Address="0.0.0.0"), Port=0, TTL=0, AutoStart=False)
_SOUND = {"Encoding": "AAC", "Bitrate": 96, "SampleRate": 48}


@dataclass(frozen=True)
class Profile:
    """Each method that takes `element` writes one part under that name, since replies name it differently."""

    stream: Stream
    is_main: bool

    @property
    def camera_token(self) -> str:
        """It depends on the name alone, so that a recorder's channels survive a change of the others."""
        name = self.stream.name
        plain = re.fullmatch(r"[A-Za-z0-9-]{1,32}", name)
        return name if plain else "_" + hashlib.sha256(name.encode()).hexdigest()[:16]

    @property
    def token(self) -> str:
        return f"{self.camera_token}_{'main' if self.is_main else 'sub'}"

    @property
    def sound_token(self) -> str:
        return f"{self.camera_token}_sound"

    @property
    def has_sound(self) -> bool:
        return bool(self.stream.status.has_sound)

    @property
    def stream_path(self) -> str:
        query = self._query(audio="true" if self.has_sound else None, **_FOR_A_RECORDER)
        return f"/{quote(self.stream.name, safe='')}{query}"

    @property
    def snapshot_path(self) -> str:
        return f"/streams/{quote(self.stream.name, safe='')}/snapshot.jpg{self._query()}"

    def whole(self, element: str) -> Xml:
        parts = [
            self.source_configuration("tt:VideoSourceConfiguration"),
            self.sound_source_configuration("tt:AudioSourceConfiguration"),
            self.encoder("tt:VideoEncoderConfiguration"),
            self.sound_encoder("tt:AudioEncoderConfiguration"),
        ]
        return tag(element, tags(Name=self._name), *parts, token=self.token, fixed=True)

    def source(self, element: str) -> Xml:
        details = tags(Framerate=self._rate, Resolution=_resolution(self._full_size))
        return tag(element, details, token=self.camera_token)

    def source_configuration(self, element: str) -> Xml:
        width, height = self._full_size
        named = tags(Name=self.stream.name, UseCount=2, SourceToken=self.camera_token)
        bounds = tag("tt:Bounds", x=0, y=0, width=width, height=height)
        return tag(element, named, bounds, token=self.camera_token)

    def encoder(self, element: str) -> Xml:
        kilobits = least(full_bitrate(self._size, self._rate) // 1000, self.stream.settings.bitrate)
        details = tags(
            Name=self._name,
            UseCount=1,
            Encoding="H264",
            Resolution=_resolution(self._size),
            Quality=_QUALITY,
            RateControl=tags(FrameRateLimit=self._rate, EncodingInterval=1, BitrateLimit=kilobits),
            H264=tags(GovLength=THRIFTY_KEYFRAME_SECONDS * self._rate, H264Profile="High"),
            Multicast=_NO_MULTICAST,
            SessionTimeout="PT60S",
        )
        return tag(element, details, token=self.token)

    def encoder_options(self, element: str) -> Xml:
        """Just what it has, since nothing can be set over ONVIF."""
        h264 = tags(
            ResolutionsAvailable=_resolution(self._size),
            GovLengthRange=_only(THRIFTY_KEYFRAME_SECONDS * self._rate),
            FrameRateRange=_only(self._rate),
            EncodingIntervalRange=_only(1),
            H264ProfilesSupported="High",
        )
        return tag(element, tags(QualityRange=_only(_QUALITY), H264=h264))

    def sound_source(self, element: str) -> Xml:
        return self._about_sound(element, tags(Channels=2))

    def sound_source_configuration(self, element: str) -> Xml:
        named = tags(Name=self.stream.name, UseCount=2, SourceToken=self.sound_token)
        return self._about_sound(element, named)

    def sound_encoder(self, element: str) -> Xml:
        named = tags(Name=self.stream.name, UseCount=2)
        return self._about_sound(
            element, joined(named, tags(**_SOUND, Multicast=_NO_MULTICAST, SessionTimeout="PT60S"))
        )

    def _about_sound(self, element: str, details: Xml) -> Xml:
        return tag(element, details, token=self.sound_token) if self.has_sound else Xml()

    def _query(self, **more: str | None) -> str:
        values = {"height": None if self.is_main else SUB_HEIGHT, **more}
        query = urlencode({name: value for name, value in values.items() if value})
        return query and f"?{query}"

    @property
    def _name(self) -> str:
        suffix = " main" if self.is_main else " sub"
        return self.stream.name[: _LONGEST_NAME - len(suffix)] + suffix

    @property
    def _full_size(self) -> tuple[int, int]:
        # The demo is drawn only as large as it is watched, so its last size says nothing.
        seen = None if self.stream.address.kind == "demo" else self.stream.status.size
        return seen or size_within(*_UNKNOWN_SIZE, self.stream.settings.height)

    @property
    def _size(self) -> tuple[int, int]:
        return size_within(*self._full_size, None if self.is_main else SUB_HEIGHT)

    @property
    def _rate(self) -> int:
        return max(1, round(least(self.stream.status.rate, self.stream.settings.fps) or _UNKNOWN_RATE))


def profiles_of(streams: list[Stream]) -> list[Profile]:
    return [Profile(stream, is_main) for stream in streams for is_main in (True, False)]


def _resolution(size: tuple[int, int]) -> Xml:
    return tags(Width=size[0], Height=size[1])


def _only(value: int) -> Xml:
    return tags(Min=value, Max=value)
