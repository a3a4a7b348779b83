"""The picture on screen and its neighbours, so that small moves need no decoding from a keyframe."""

from bisect import bisect_right

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.pictures import SAME_TIME, PictureReader, TimedFrame
from stream_enhance.sources.recordings.timeline import Timeline

_KEPT_PIXELS = 12 * 1920 * 1080  # of the pictures kept for stepping back
_NEAR = 0.75  # seconds; up to here, reading on is on average quicker than seeking


class Cursor:
    """Call `go` first."""

    def __init__(self, timeline: Timeline) -> None:
        self._reader = PictureReader(timeline)
        self._window: list[TimedFrame] = []  # consecutive, ending with the last one read
        self._index = 0
        pixels = sum(max(clip.width * clip.height for clip in view.clips) for view in timeline.views)
        self._kept = min(max(_KEPT_PIXELS // pixels, 2), 30)

    @property
    def picture(self) -> TimedFrame:
        return self._window[self._index]

    def peek(self, ahead: int) -> TimedFrame | None:
        """The picture that many after this one, or None past the end."""
        while self._index + ahead >= len(self._window):
            if (picture := self._reader.read()) is None:
                return None
            self._window.append(picture)
        return self._window[self._index + ahead]

    def advance(self, count: int, keep: bool = True) -> None:
        """Move on, as far as there are pictures. Playback, which never looks back, need not `keep` any."""
        for _ in range(count):
            if self.peek(1) is None:
                break
            behind = min(self._index + 1, self._kept if keep else 0)
            del self._window[: self._index + 1 - behind]
            self._index = behind

    def go(self, position: float) -> None:
        """Move to the picture that is on screen at `position`."""
        target = position + SAME_TIME
        if not self._window or not self._window[0].time <= target <= self._window[-1].time + _NEAR:
            self._restart(self._reader.seek(position))
            return
        self._index = bisect_right(self._window, target, key=lambda picture: picture.time) - 1
        self._read_up_to(target)

    def back(self, count: int) -> None:
        if count > self._index:
            wanted = self._earlier(self._window[0].time, count - self._index)
            # More steps back usually follow, so the pictures before the wanted one are kept too.
            self._restart(self._earlier(wanted, self._kept))
            self._read_up_to(wanted + SAME_TIME)
        else:
            self._index -= count

    def close(self) -> None:
        self._window.clear()
        self._reader.close()

    def _earlier(self, time: float, count: int) -> float:
        for _ in range(count):
            time = self._reader.seek(time - 2 * SAME_TIME)
        return time

    def _restart(self, time: float) -> None:
        self._window, self._index = [], 0
        if self.peek(0) is None:
            raise SourceError(f"the file is damaged from {time:.1f} s on")

    def _read_up_to(self, target: float) -> None:
        while (following := self.peek(1)) and following.time <= target:
            self.advance(1)
