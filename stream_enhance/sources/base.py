"""What every source offers to the stream that reads it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import av


class SourceError(Exception):
    """A source gave no picture. The message names the cause and holds no password."""


class Source(ABC):
    """One connection to a camera, file or browser. A stream makes a new one to reconnect."""

    @abstractmethod
    def frames(self) -> Iterator[av.VideoFrame | av.AudioFrame]:
        """Open the source and yield its frames as they fall due, until it ends or is closed.

        Video is upright, square-pixel, progressive 8-bit yuv420p with its range and matrix tagged.
        Raises `SourceError` with the cause.
        """

    @abstractmethod
    def close(self) -> None:
        """Make `frames` return soon. Safe from any thread, and more than once."""
