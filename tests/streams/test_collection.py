"""The set of streams in this process, with real workers."""

import asyncio
import functools

import psutil
import pytest

from stream_enhance.outputs.rendition import Rendition
from stream_enhance.streams import collection
from stream_enhance.streams.collection import NotSaved, StreamSet
from stream_enhance.streams.limits import LimitReached, Limits
from stream_enhance.streams.settings import StreamSettings
from stream_enhance.streams.workers import pool
from tests.support.pipelines import take, until


@pytest.fixture
def run(camera_clip):
    """Runs `scenario(streams, add)`, where `add(name, **settings)` starts a stream of numbered frames."""

    def running(scenario, **options):
        async def main():
            streams = StreamSet(**options)
            tending = asyncio.create_task(streams.run_ticks())

            def add(name="a", **settings):
                return streams.start(name, StreamSettings(source=str(camera_clip), method="off", **settings))

            try:
                await asyncio.wait_for(scenario(streams, add), 120)
            finally:
                tending.cancel()
                streams.close()
                await streams.workers.wait_closed()

        asyncio.run(main())

    return running


def test_a_temporary_stream_is_never_saved_and_goes_once_nobody_watches(run, monkeypatch):
    monkeypatch.setattr(collection, "TEMPORARY_SECONDS", 0.5)
    saved = []

    async def scenario(streams, add):
        always, passing = add("a", on_demand=False), add("c", temporary=True)
        with passing.watch(Rendition()) as viewer:
            await take(viewer, 25)
            await streams.configure("c", None, {"strength": 0.5})
        await until(lambda: "c" not in streams)
        await until(lambda: always.status.state == "live")
        assert "a" in streams and saved == []

    run(scenario, save=lambda *change: saved.append(change))


def test_viewers_of_one_rendition_share_its_chunks_across_the_processes(run):
    async def scenario(streams, add):
        camera = add()
        viewers = [camera.watch(Rendition(format="h264")) for _ in range(5)]
        chunks = await asyncio.gather(*(take(viewer, 15) for viewer in viewers))
        assert chunks[0][-1] is chunks[4][-1]

    run(scenario)


def test_workers_start_as_needed_share_the_streams_and_end_with_their_last(run, monkeypatch):
    monkeypatch.setattr(pool, "_LINGER_SECONDS", 0)

    async def scenario(streams, add):
        assert streams.workers.pids == []
        a, b, c, d = map(add, "abcd")
        assert a.worker is c.worker is not b.worker is d.worker
        await until(lambda: len(streams.workers.pids) == 2)
        leaving = psutil.Process(b.worker.pid)
        await streams.remove("b")
        assert add("e").worker is d.worker
        for name in "de":
            await streams.remove(name)
        await until(lambda: not leaving.is_running())
        assert streams.workers.pids == [a.worker.pid]

    run(scenario, workers=2)


def test_a_change_that_cannot_be_saved_is_not_made(run):
    def full_disk(*change):
        raise OSError("No space left on device")

    async def scenario(streams, add):
        camera = add()
        changes = (
            functools.partial(streams.configure, "a", "gcp", None),
            functools.partial(streams.put, "b", StreamSettings(source="demo")),
            functools.partial(streams.remove, "a"),
        )
        for change in changes:
            with pytest.raises(NotSaved, match="No space"):
                await change()
        assert list(streams) == [camera] and camera.settings.method == "off"

    run(scenario, save=full_disk)


def test_limits(run):
    async def scenario(streams, add):
        first, second = add("a"), add("b")
        with pytest.raises(LimitReached, match="--max-streams"):
            add("c")
        viewers = [first.watch(Rendition(height=height)) for height in (20, 40)]
        with pytest.raises(LimitReached, match="different ways"):
            first.watch(Rendition(height=60))
        second.watch(Rendition())
        with pytest.raises(LimitReached, match="--max-viewers"):
            second.watch(Rendition())
        viewers[0].close()
        second.watch(Rendition())

    run(scenario, limits=Limits(streams=2, viewers=3, encoders=2))
