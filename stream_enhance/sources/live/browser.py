"""Video that a browser sends in. The front takes it from WebRTC, and a worker decodes it."""

import threading
from collections import deque
from collections.abc import Callable, Generator

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import Normaliser
from stream_enhance.sources.base import Frame, SelfTimedSource
from stream_enhance.sources.live.decoder import VideoDecoder
from stream_enhance.sources.live.tracks import Packet

_LONGEST_SILENCE = 4.0  # seconds
_MOST_QUEUED = 30  # pictures: about a second of video


class Inlet:
    """Where a WHIP session leaves its packets. A new sender replaces the one before.

    `forward` gets each packet, and None when the sender has gone.
    """

    def __init__(self, forward: Callable[[Packet | None], None]) -> None:
        self._forward = forward
        self._hang_up: Callable[[], None] | None = None
        self.want_keyframe: Callable[[], None] = lambda: None

    @property
    def connected(self) -> bool:
        return self._hang_up is not None

    def connect(self, hang_up: Callable[[], None], want_keyframe: Callable[[], None]) -> None:
        self.hang_up()
        self._hang_up, self.want_keyframe = hang_up, want_keyframe

    def disconnect(self, hang_up: Callable[[], None]) -> None:
        if self._hang_up == hang_up:
            self._hang_up, self.want_keyframe = None, lambda: None
            self._forward(None)

    def hang_up(self) -> None:
        if self._hang_up:
            self._hang_up()

    def offer(self, hang_up: Callable[[], None], packet: Packet) -> None:
        """A sender is known by its `hang_up`. One that was replaced may send a little longer."""
        if self._hang_up == hang_up:
            self._forward(packet)


class BrowserQueue:
    """The packets that wait for the decoder."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.packets: deque[Packet] = deque()
        self.connected = self.needs_keyframe = False

    def add(self, packet: Packet | None) -> None:
        with self.changed:
            self.connected = packet is not None
            if packet is None or len(self.packets) >= _MOST_QUEUED:
                self.packets.clear()
                self.needs_keyframe = self.connected
            if packet:
                self.packets.append(packet)
            self.changed.notify_all()


class BrowserSource(SelfTimedSource):
    def __init__(self, queue: BrowserQueue, max_pixels: int) -> None:
        self._queue, self._max_pixels = queue, max_pixels
        self._closed = False

    def records(self) -> Generator[Frame, None, None]:
        decoder, normaliser = VideoDecoder(self._max_pixels, 1, None), Normaliser(self._max_pixels)
        started = False
        while packet := self._take(started):
            pictures = decoder.decode(packet)
            if decoder.saw_corruption or not (pictures or started):
                self._queue.needs_keyframe = True
            for picture in pictures:
                started = True
                if picture.key_frame:
                    self._queue.needs_keyframe = False
                yield Frame(normaliser.process(picture))

    def close(self) -> None:
        with self._queue.changed:
            self._closed = True
            self._queue.changed.notify_all()

    def _take(self, started: bool) -> Packet | None:
        queue = self._queue
        with queue.changed:
            queue.changed.wait_for(
                lambda: queue.packets or self._closed or (started and not queue.connected),
                _LONGEST_SILENCE if started else None,
            )
            if self._closed:
                return None
            if not queue.packets:
                raise SourceError("the browser stopped sending its camera")
            return queue.packets.popleft()
