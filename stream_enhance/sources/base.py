"""What every source offers to the stream that reads it."""

import contextlib
import enum
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass, field

import av

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.live.bitstream.repacking import CodedPicture, Coding
from stream_enhance.sources.live.rewind import RewindBuffer

UrlCheck = Callable[[str], None]
"""Raises `ValueError` for a URL that must not be opened."""


class PasswordRefused(SourceError):
    """Cameras lock an account after a few wrong tries, so this one is retried slowly."""

    tries = 1
    """How many logins the camera refused."""


@dataclass(frozen=True, slots=True)
class Frame:
    """One picture, and all that is known of it."""

    image: av.VideoFrame
    """Upright, square-pixel, progressive, even-sized 8-bit yuv420p in limited range, its matrix tagged."""
    arrived: float = field(default_factory=time.monotonic)
    """When its last packet came, or when it fell due."""
    has_sound: bool = False
    """Whether its camera sends any."""
    skipped: int = 0
    """The pictures since the last frame that were left undecoded, to catch up with the camera."""
    as_sent: bool = False
    """Whether it is what a player makes of the camera's stream: not turned or scaled, say."""
    full_range: bool = False
    """Whether the camera's own levels run from 0 to 255."""
    isolated: bool = False
    """Whether the pictures around it are left undecoded, since only keyframes are wanted."""
    reduced_to: int | None = None
    """Its height, if it was made smaller than usual to suit the demand."""


@dataclass(frozen=True, slots=True)
class Sound:
    """A camera's sound may arrive before or after the picture that it belongs to."""

    samples: av.AudioFrame
    due: float
    """When that picture arrives, by `time.monotonic`."""
    slack: float
    """The seconds by which it may fall behind its time, without there having been a gap."""


class Mark(enum.Enum):
    JUMP = enum.auto()
    """The next frame does not follow from the last one, as after a seek."""
    DEFERRED = enum.auto()
    """A picture newer than the last frame was left undecoded, until somebody wants it."""


Record = Frame | Sound | Mark
Deliver = Callable[[Record], None]


@dataclass(frozen=True)
class Demand:
    """What the viewers need at present. A source may use it to save work."""

    watched: bool = True
    sound: bool = True
    height: int | None = None
    fps: float | None = None
    keyframes_only: bool = False
    """Nobody watches, or everyone takes the camera's own H.264 and frames serve only to watch the light."""


@dataclass(frozen=True)
class CameraOptions:
    """The settings of a stream that its camera acts on."""

    sound: bool = True
    fps: float | None = None
    """How often to fetch a URL that gives one picture."""
    rtsp_unpacking: bool = True
    """Whether a plain RTSP camera's picture may go around FFmpeg."""
    rewind: RewindBuffer | None = None
    hand_on: Callable[[CodedPicture | None, bool, Coding | None], None] = lambda *_: None
    """Gets each picture as it arrives, or None if it cannot be handed on, whether it will be decoded, and
    what to expect of the next keyframe."""


class Source(ABC):
    """One connection to a camera, file or browser. A stream makes a new one to reconnect.

    Its reader may replace `demand` and `options` at any time. All that goes the other way is in the records.
    """

    demand = Demand()
    options = CameraOptions()

    @abstractmethod
    def play(self, deliver: Deliver) -> None:
        """Open the source and deliver its records as they fall due, until it ends or is closed.

        They come one at a time, though not always on the caller's thread. Raises `SourceError`.
        """

    @abstractmethod
    def close(self) -> None:
        """Make `play` return. Safe from any thread, and more than once."""


class SelfTimedSource(Source):
    """One that keeps its own time, and so makes each record on the thread that then waits for the next."""

    @abstractmethod
    def records(self) -> Generator[Record, None, None]: ...

    def play(self, deliver: Deliver) -> None:
        with contextlib.closing(self.records()) as records:
            for record in records:
                deliver(record)
