"""What every source offers to the stream that reads it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import av

from stream_enhance.frames.errors import SourceError
from stream_enhance.scheduling import rounds
from stream_enhance.sources.live.bitstream.repacking import CodedPicture, Coding
from stream_enhance.sources.live.rewind import RewindBuffer

Guard = Callable[[str], None]
"""Raises `ValueError` for a URL that must not be opened."""


class PasswordRefused(SourceError):
    """Cameras lock an account after a few wrong tries, so this one is retried slowly."""

    tries = 1
    """How many logins the camera refused."""


class Jump:
    """The next frame does not follow from the last one, as after a seek."""


class Lull:
    """A source that is `gathering` has nothing more for this round."""


JUMP, LULL = Jump(), Lull()
# A larger picture's packets could fill the socket's buffer while they gather, and its work a whole round.
_LARGEST_IN_ROUNDS = 720 * 576


@dataclass(frozen=True)
class Demand:
    """What the viewers need at present. A source may use it to save work."""

    watched: bool = True
    sound: bool = True
    height: int | None = None
    fps: float | None = None
    keyframes_only: bool = False
    """Nobody watches, or everyone takes the camera's own H.264 and frames serve only to watch the light."""

    def suits_rounds(self, width: int, height: int, rate: float) -> bool:
        """Whether such pictures are small, and so many are dropped that each round finds a new one."""
        seldom = self.fps is not None and self.fps <= rounds.RATE < rate / 1.4
        return seldom and not self.sound and width * height <= _LARGEST_IN_ROUNDS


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


@dataclass(frozen=True)
class TimedSound:
    """A camera's sound, which may arrive before or after the picture that it belongs to."""

    frame: av.AudioFrame
    due: float
    """When that picture arrives, by `time.monotonic`."""


class Source(ABC):
    """One connection to a camera, file or browser. A stream makes a new one to reconnect."""

    demand = Demand()
    options = CameraOptions()
    has_sound = False
    """Whether a camera sends any. Known by its first frame."""
    decode_seconds = 0.0
    """How long ago the last frame's packet arrived, when the frame was yielded."""
    skipped = 0
    """Frames left undecoded so far, to catch up with the camera."""
    as_sent: bool = False
    """Whether the last frame is what a player makes of the camera's stream: not turned or scaled, say."""
    full_range: bool = False
    """Whether the camera's own levels run from 0 to 255."""
    isolated: bool = False
    """Whether the pictures around the last frame are left undecoded, since only keyframes are wanted."""
    outdated: bool = False
    """Whether pictures newer than the last frame were left undecoded."""
    gathering = False
    """Set by a reader that works in `rounds`. After its next `Lull`, a camera then waits for nothing."""
    superseded = False
    """Whether the last frame gathered with a later one, and so is not worth showing."""
    reduced_to: int | None = None
    """The last frame's height, if it was made smaller than usual to suit the demand."""

    @abstractmethod
    def frames(self) -> Iterator[av.VideoFrame | av.AudioFrame | TimedSound | Jump | Lull]:
        """Open the source and yield its frames as they fall due, until it ends or is closed.

        Video is upright, square-pixel, progressive, even-sized 8-bit yuv420p in limited range, with
        its matrix tagged. Raises `SourceError` with the cause.
        """

    @abstractmethod
    def close(self) -> None:
        """Make `frames` return soon. Safe from any thread, and more than once."""
