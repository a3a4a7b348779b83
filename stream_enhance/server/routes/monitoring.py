"""Probes and Prometheus metrics."""

from collections.abc import Callable, Iterator
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from stream_enhance.outputs.meters import STAGES, Meter, Meters
from stream_enhance.server.dependencies import Streams
from stream_enhance.streams.collection import StreamSet
from stream_enhance.streams.stream import Stream

router = APIRouter(tags=["monitoring"])

_PREFIX = "stream_enhance_"
_Readings = dict[str, tuple[str, Callable[[Stream], float]]]


def _total(read: Callable[[Meters], float]) -> Callable[[Stream], float]:
    """Over the main stream and the substream."""
    return lambda stream: sum(read(part.meters) for part in stream.parts)


_COUNTERS: _Readings = {
    "frames_in": ("Frames decoded or passed through", _total(lambda m: m.frames_in.count)),
    "frames_out": (
        "Frames encoded or passed through for at least one viewer",
        _total(lambda m: m.frames_out.count),
    ),
    "frames_dropped": ("Frames skipped because the machine was busy", _total(lambda m: m.dropped.count)),
    "reconnects": ("Tries to open the source after a failure", _total(lambda m: m.reconnects)),
}
_GAUGES: _Readings = {
    "viewers": ("Viewers of every kind", lambda s: s.viewers),
    "passthrough_viewers": (
        "Viewers of the camera's own H.264",
        lambda s: len(s.audience.passthrough.direct),
    ),
    "up": ("1 while the source gives pictures", lambda s: s.in_use.state == "live"),
    "failing": (
        "1 while the source is wanted and gives no picture",
        lambda s: s.in_use.state != "idle" and bool(s.in_use.error),
    ),
    "overloaded": ("1 while frames are being dropped for want of CPU", lambda s: s.in_use.overloaded),
    "push_failing": ("1 while the push cannot reach its server", lambda s: bool(s.push and s.push.error)),
}
# Fields of the enhancer's report.
_SCENE = {
    "darkness": "How dark the scene is, from 0 to 1",
    "haze": "How hazy the scene is, from 0 to 1",
    "noise": "The camera's noise, in levels of 255",
    "gain": "The factor by which the picture is brightened",
}
_OLDEST_REPORT = 60.0  # seconds


def _fresh_report(stream: Stream) -> dict[str, Any]:
    """Empty for a camera that is down or unwatched, so that nothing is switched by an old reading."""
    ages = {part: part.meters.stages["enhance"].age() for part in stream.parts if part.state == "live"}
    newest = min(ages, key=ages.__getitem__, default=None)
    return newest.report if newest and ages[newest] < _OLDEST_REPORT else {}


class _StreamCollector(Collector):
    """Reads the streams at each scrape, so that a removed stream leaves no series behind."""

    def __init__(self, streams: StreamSet) -> None:
        self._streams = streams

    def collect(self) -> Iterator[Metric]:
        for kind, readings in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, (meaning, read) in readings.items():
                family = kind(_PREFIX + name, meaning, labels=["stream"])
                for stream in self._streams:
                    family.add_metric([stream.name], float(read(stream)))
                yield family
        reports = {stream.name: _fresh_report(stream) for stream in self._streams}
        for name, meaning in _SCENE.items():
            family = GaugeMetricFamily(_PREFIX + name, meaning, labels=["stream"])
            for stream_name, report in reports.items():
                if name in report:
                    family.add_metric([stream_name], report[name])
            yield family
        stages = SummaryMetricFamily(
            _PREFIX + "stage_seconds", "Time for a frame in each stage", labels=["stream", "stage"]
        )
        delay = SummaryMetricFamily(
            _PREFIX + "delay_seconds", "From a packet's arrival to a viewer's socket", labels=["stream"]
        )
        for stream in self._streams:
            both = [part.meters for part in stream.parts]
            delay.add_metric([stream.name], *_summed([meters.delay for meters in both]))
            for stage in STAGES:
                stages.add_metric([stream.name, stage], *_summed([meters.stages[stage] for meters in both]))
        yield from (stages, delay)


def _summed(meters: list[Meter]) -> tuple[int, float]:
    return sum(meter.count for meter in meters), sum(meter.seconds for meter in meters)


def make_registry(streams: StreamSet) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_StreamCollector(streams))
    return registry


@router.get("/healthz")
async def healthy() -> dict[str, str]:
    """The process answers. A dead camera does not change this, since a restart would not mend it."""
    return {"status": "ok"}


@router.get("/readyz")
async def ready(streams: Streams) -> dict[str, str]:
    """The kernels are compiled and the service is not stopping."""
    if streams.closed:
        raise HTTPException(503, "the service is stopping")
    return {"status": "ready"}


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(request: Request) -> Response:
    return Response(generate_latest(request.app.state.registry), media_type="text/plain; version=0.0.4")
