"""Everyone who watches one stream, grouped by the encoder that they share."""

from collections.abc import Callable

from stream_enhance.outputs.composing import FramePair
from stream_enhance.outputs.feed import Feed
from stream_enhance.outputs.meters import Meters
from stream_enhance.outputs.passthrough import Passthrough
from stream_enhance.outputs.rendition import Rendition, least
from stream_enhance.outputs.sound import SoundCodec, SoundFeed
from stream_enhance.outputs.viewer import Viewer
from stream_enhance.sources.base import Demand


class Audience:
    """Changed on the event loop only. What other threads read is replaced, and never altered."""

    def __init__(
        self, meters: Meters, changed: Callable[[], None], threads: int, hardware: str | None
    ) -> None:
        self.feeds: dict[Rendition, Feed] = {}
        self.sounds: dict[SoundCodec, SoundFeed] = {"opus": SoundFeed("opus"), "aac": SoundFeed("aac")}
        self.passthrough = Passthrough(self, self._changed)
        self._meters, self._notify = meters, changed
        self._threads, self._hardware = threads, hardware
        self._bitrate: int | None = None
        self.renditions: list[Rendition] = []
        """Those that are encoded, and those that would be if the camera's own stream did not serve."""
        self.demand = Demand(watched=False, sound=False)

    def __len__(self) -> int:
        return sum(len(feed.viewers) for feed in self.feeds.values()) + len(self.passthrough.direct)

    def _changed(self) -> None:
        direct = (rendition.encoded for rendition in self.passthrough.direct.values())
        renditions = self.renditions = list(dict.fromkeys([*self.feeds, *direct]))
        heights, rates = (
            [rendition.source_height for rendition in renditions],
            [rendition.fps for rendition in renditions],
        )
        self.demand = Demand(
            watched=bool(renditions),
            sound=any(feed.listeners for feed in self.sounds.values()),
            height=max(filter(None, heights), default=None) if all(heights) else None,
            fps=max(filter(None, rates), default=None) if all(rates) else None,
            keyframes_only=bool(renditions) and not (self.feeds or self.passthrough.needs_decoder),
        )
        self._notify()

    def limit_bitrate(self, bitrate: int | None) -> None:
        """In bit/s, for every H.264 encoder."""
        self._bitrate = bitrate
        for rendition, feed in self.feeds.items():
            feed.bitrate = least(rendition.bitrate, bitrate)

    def join(self, rendition: Rendition) -> Viewer:
        def leave(viewer: Viewer) -> None:
            if viewer not in self.passthrough.direct:
                self.detach(viewer, rendition)
            self.passthrough.remove(viewer)
            self._changed()

        def want_keyframe() -> None:
            if viewer in self.passthrough.direct:
                self.passthrough.recover(viewer)
            elif feed := self.feeds.get(rendition.encoded):
                feed.want_keyframe()

        viewer = Viewer(leave, rendition.format == "jpeg", want_keyframe)
        self.attach(viewer, rendition)
        if rendition.passthrough != "never":
            self.passthrough.add(viewer, rendition)
        self._changed()
        return viewer

    def attach(self, viewer: Viewer, rendition: Rendition, since: float | None = None) -> None:
        """To the encoder for `rendition`. `since` is for a viewer that has had pictures up to that time."""
        rendition = rendition.encoded
        feed = self.feeds.get(rendition) or Feed(rendition, self._meters, self._threads, self._hardware)
        if since is not None:
            viewer.resume(since)
            feed.want_keyframe_from(since)
        feed.bitrate = least(rendition.bitrate, self._bitrate)
        feed.viewers += (viewer,)
        self.feeds = {**self.feeds, rendition: feed}
        if rendition.format == "jpeg" and feed.last:
            viewer.deliver(feed.last)

    def detach(self, viewer: Viewer, rendition: Rendition) -> None:
        feed = self.feeds[rendition.encoded]
        feed.viewers = tuple(other for other in feed.viewers if other is not viewer)
        if not feed.viewers:
            feed.close()
            self.feeds = {key: other for key, other in self.feeds.items() if other is not feed}

    def listen(self, codec: SoundCodec = "opus") -> Viewer:
        feed = self.sounds[codec]

        def leave(listener: Viewer) -> None:
            feed.listeners = tuple(other for other in feed.listeners if other is not listener)
            self._changed()

        listener = Viewer(leave)
        feed.listeners += (listener,)
        self._changed()
        return listener

    def show(self, picture: FramePair, urgent: bool) -> None:
        for feed in self.feeds.values():
            feed.offer(picture, urgent)

    def dismiss(self) -> None:
        listeners = [listener for feed in self.sounds.values() for listener in feed.listeners]
        encoded = [viewer for feed in self.feeds.values() for viewer in feed.viewers]
        for viewer in [*listeners, *encoded, *self.passthrough.direct]:
            viewer.close()
