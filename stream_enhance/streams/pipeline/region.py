"""The whole frame, or one crop of it. Each has its own enhancer, and so its own exposure."""

import time

from stream_enhance.frames.canvas import scaled_down
from stream_enhance.frames.crop import Crop, cropped
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.outputs.composing import FramePair
from stream_enhance.outputs.meters import Meter
from stream_enhance.outputs.rendition import Rendition, least
from stream_enhance.scheduling.allowance import ThreadAllowance
from stream_enhance.streams.pipeline.daylight import Daylight
from stream_enhance.streams.pipeline.pacing import Arrival
from stream_enhance.streams.settings import StreamSettings


class Region:
    def __init__(self, crop: Crop | None, settings: StreamSettings, threads: int, meter: Meter) -> None:
        self.enhancer = Enhancer(settings.method, threads=threads, **settings.params)
        self.daylight = Daylight()
        self.picture: FramePair | None = None
        """The last picture made, while someone watches this region."""
        self._crop, self._height, self._meter = crop, settings.height, meter
        self._allowance = ThreadAllowance(threads)
        self._last_enhanced: Arrival | None = None

    def configure(self, settings: StreamSettings) -> None:
        self.enhancer.configure(settings.method, Enhancer(settings.method, **settings.params).params)
        self.daylight, self._height = Daylight(), settings.height

    def picture_for(self, wanted: list[Rendition], arrival: Arrival, revision: int, rate: float) -> FramePair:
        """No larger than the tallest of `wanted`, and enhanced only if one of them shows that."""
        picture = self.picture
        if picture and picture.revision == revision and all(map(picture.serves, wanted)):
            return picture
        started, heights = time.monotonic(), [rendition.height for rendition in wanted]
        tallest = max(filter(None, heights)) if all(heights) else None
        unreduced = cropped(arrival.frame.image, self._crop)
        original = scaled_down(unreduced, least(tallest, self._height))
        reduced_to = least(tallest, arrival.frame.reduced_to)
        if reduced_to and self._height and reduced_to >= self._height:
            reduced_to = None
        again = arrival is self._last_enhanced
        stamp, enhanced = started if again else arrival.frame.arrived, None
        if any(rendition.view != "original" for rendition in wanted):
            if again and arrival.next_is_overdue(started):
                self.enhancer.reset()  # a paused frame shows the new settings in full, with no smoothing
            threads = self.enhancer.threads = self._allowance.threads
            enhanced = self.enhancer.process_reduced(original, unreduced, stamp)
            self._last_enhanced, now = arrival, time.monotonic()
            self.daylight.note(started, enhanced is original, self.enhancer.report)
            self._meter.add(now - started)
            self._allowance.note(now, now - started, threads)
        return FramePair(original, enhanced, stamp, revision, rate, reduced_to, crop=self._crop)
