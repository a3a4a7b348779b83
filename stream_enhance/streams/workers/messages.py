"""All that crosses between the front and a worker. No raw frame is among it.

A stream is known by its `key` and a subscription by its `number`. Neither is ever used twice.
"""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from stream_enhance.frames.errors import SourceError
from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.rendition import Codec
from stream_enhance.streams.status import SignalLoss, Status


class Command(NamedTuple):
    """From the front: call this method of the `Host`."""

    method: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    request_id: int | None = None
    """Set if the method is a coroutine, whose result is awaited."""


class Answer(NamedTuple):
    request_id: int
    result: Any


class Failure(NamedTuple):
    """In place of an answer. An exception with arguments of its own does not survive pickling."""

    request_id: int
    kind: type[Exception]
    cause: str
    attributes: dict[str, Any]

    @classmethod
    def of(cls, request_id: int, error: SourceError | ValueError) -> "Failure":
        if type(error).__module__.startswith("stream_enhance."):
            return cls(request_id, type(error), str(error), vars(error))
        return cls(request_id, ValueError, str(error), {})

    def error(self) -> Exception:
        error = self.kind.__new__(self.kind)
        error.args = (self.cause,)
        vars(error).update(self.attributes)
        return error


class Delivery(NamedTuple):
    number: int
    item: Chunk | SignalLoss | None
    """None when the subscription has ended."""
    coming_codec: Codec | None = None


class StatusUpdate(NamedTuple):
    key: int
    status: Status


class KeyframeWanted(NamedTuple):
    """Ask the browser that sends this stream for a keyframe."""

    key: int


class Heartbeat(NamedTuple):
    cpu_seconds: float
    longest_turn: float
    """The seconds for which one of its tasks has been running."""
    key: int | None
    """The stream of that task."""


WorkerMessage = Answer | Failure | Delivery | StatusUpdate | KeyframeWanted | Heartbeat | logging.LogRecord
