"""The front's end of one viewer's chunks. It outlives the worker process that makes them."""

import itertools
import time
from collections import deque
from collections.abc import Callable
from functools import cached_property

from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.meters import Meter
from stream_enhance.outputs.rendition import Codec, Rendition
from stream_enhance.outputs.viewer import Ended, Viewer
from stream_enhance.streams.status import SignalLoss
from stream_enhance.streams.workers.host import Host
from stream_enhance.streams.workers.messages import Delivery
from stream_enhance.streams.workers.worker import Worker

_numbers = itertools.count()


class Subscription(Viewer):
    """`subscribe` takes this subscription's number, and tells the worker what to send under it.

    `rendition` is None for sound.
    """

    def __init__(
        self,
        worker: Worker,
        subscribe: Callable[[int], None],
        rendition: Rendition | None,
        live_only: bool,
        delay: Meter,
        on_close: Callable[["Subscription"], None],
    ) -> None:
        self.rendition, self.live_only = rendition, live_only
        self.suspended = False
        """Whether it is a tile that needs no encoder, since its camera is down."""
        self._worker, self._subscribe, self._delay, self._on_close = worker, subscribe, delay, on_close
        self._number = next(_numbers)
        self._records = self._flowing = False
        self._coming_codec: Codec | None = None
        newest_only = rendition is not None and rendition.format == "jpeg"
        super().__init__(lambda _: self._unsubscribe(), newest_only, self._ask_for_keyframe, self._measure)
        self.coming_codec = lambda: self._coming_codec
        worker.subscribers[self._number] = self._take
        subscribe(self._number)

    @property
    def records(self) -> bool:
        return self._records

    @records.setter
    def records(self, records: bool) -> None:
        if records != self._records:
            self._records = records
            self._worker.tell(Host.set_records, self._number, records)

    def renew(self) -> None:
        """Subscribe again, after the worker process has been replaced."""
        self._flowing, self._coming_codec = False, None
        self._subscribe(self._number)
        self._worker.tell(Host.set_records, self._number, self._records)

    def _take(self, delivery: Delivery) -> None:
        if isinstance(delivery.item, Chunk):
            self._flowing, self.suspended, self._coming_codec = True, False, delivery.coming_codec
            self.deliver(delivery.item)
        elif delivery.item is None:
            self.close()

    def _ask_for_keyframe(self) -> None:
        if self._flowing:  # the first chunk is a keyframe anyway
            self._worker.tell(Host.want_keyframe, self._number)

    def _measure(self, chunk: Chunk) -> None:
        if chunk.signal == "live" and self.rendition:
            self._delay.add(time.monotonic() - chunk.time)

    def _unsubscribe(self) -> None:
        del self._worker.subscribers[self._number]
        self._worker.tell(Host.unsubscribe, self._number)
        self._on_close(self)


class TileSubscription(Subscription):
    @cached_property
    def _losses(self) -> deque[SignalLoss]:
        return deque()

    async def next_or_loss(self) -> Chunk | SignalLoss:
        """As `next`, but it also tells when the camera is lost. Raises `Ended`."""
        while not self.ended.is_set():
            if self._losses:
                return self._losses.popleft()
            if chunks := self.take_all():
                return chunks[-1]
            self._filled.clear()
            await self._filled.wait()
        raise Ended

    def _take(self, delivery: Delivery) -> None:
        if not isinstance(delivery.item, SignalLoss):
            return super()._take(delivery)
        self.take_all()  # a picture after the loss would say that the camera is back
        self.suspended = True
        self._losses.append(delivery.item)
        self._filled.set()
