"""Probes and Prometheus metrics."""

from collections.abc import Callable, Iterator

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from stream_enhance.server.access.rules import Allow
from stream_enhance.server.dependencies import Streams
from stream_enhance.streams.collection import StreamSet
from stream_enhance.streams.stream import Stream
from stream_enhance.streams.workers.memory import proportional_bytes
from stream_enhance.streams.workers.pool import WorkerPool

router = APIRouter(tags=["monitoring"])

_PREFIX = "stream_enhance_"
_Readings = dict[str, tuple[str, Callable[[Stream], float]]]


_COUNTERS: _Readings = {
    "frames_in": ("Frames decoded or passed through", lambda s: s.status.totals.frames_in),
    "frames_out": (
        "Frames encoded or passed through for at least one viewer",
        lambda s: s.status.totals.frames_out,
    ),
    "frames_dropped": ("Frames skipped because the machine was busy", lambda s: s.status.totals.dropped),
    "reconnects": ("Tries to open the source after a failure", lambda s: s.status.totals.reconnects),
}
_GAUGES: _Readings = {
    "viewers": ("Viewers of every kind", lambda s: s.viewers),
    "passthrough_viewers": (
        "Viewers of the camera's own H.264",
        lambda s: s.status.passthrough,
    ),
    "up": ("1 while the source gives pictures", lambda s: s.status.state == "live"),
    "failing": (
        "1 while the source is wanted and gives no picture",
        lambda s: s.status.state != "idle" and bool(s.status.error),
    ),
    "overloaded": ("1 while frames are being dropped for want of CPU", lambda s: s.status.overloaded),
    "push_failing": ("1 while the push cannot reach its server", lambda s: bool(s.push and s.push.error)),
}
# Fields of the enhancer's report.
_SCENE = {
    "darkness": "How dark the scene is, from 0 to 1",
    "haze": "How hazy the scene is, from 0 to 1",
    "noise": "The camera's noise, in levels of 255",
    "gain": "The factor by which the picture is brightened",
}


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
        reports = {stream.name: stream.status.fresh_report for stream in self._streams}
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
            delay.add_metric([stream.name], stream.delay.count, stream.delay.seconds)
            for stage, tally in stream.status.totals.stages.items():
                stages.add_metric([stream.name, stage], *tally)
        yield from (stages, delay)


class _ServiceCollector(Collector):
    """The usual figures of a process, with the workers' CPU time and memory added to the front's."""

    def __init__(self, workers: WorkerPool) -> None:
        self._front, self._workers = ProcessCollector(registry=None), workers

    def collect(self) -> Iterator[Metric]:
        for family in self._front.collect():
            sample = family.samples[0]
            if sample.name == "process_cpu_seconds_total":
                family.samples = [sample._replace(value=sample.value + self._workers.cpu_seconds)]
            elif sample.name == "process_resident_memory_bytes":
                family.samples = [
                    sample._replace(value=proportional_bytes(self._workers.pids) or sample.value)
                ]
            yield family


def make_registry(streams: StreamSet) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_ServiceCollector(streams.workers))
    registry.register(_StreamCollector(streams))
    return registry


@router.get("/healthz", dependencies=[Depends(Allow("probes"))])
async def healthy() -> dict[str, str]:
    """The process answers. A dead camera does not change this, since a restart would not mend it."""
    return {"status": "ok"}


@router.get("/readyz", dependencies=[Depends(Allow("probes"))])
async def ready(streams: Streams) -> dict[str, str]:
    """The kernels are compiled and the service is not stopping."""
    if streams.closed:
        raise HTTPException(503, "the service is stopping")
    return {"status": "ready"}


@router.get(
    "/metrics",
    dependencies=[Depends(Allow("view"))],
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}},
)
async def metrics(request: Request, streams: Streams) -> Response:
    await streams.refresh()
    return Response(generate_latest(request.app.state.registry), media_type="text/plain; version=0.0.4")
