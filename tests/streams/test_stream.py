"""Streams in this process, where a test can slow or break a stage."""

import asyncio
import functools
import threading
import time

import pytest
import simplejpeg

from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.streams import collection, stream
from stream_enhance.streams.collection import NotSaved, StreamSet
from stream_enhance.streams.limits import LimitReached, Limits
from stream_enhance.streams.settings import StreamSettings
from tests.support.clips import number_of


@pytest.fixture
def run(camera_clip):
    """Runs `scenario(streams, add)`, where `add(name, **settings)` starts a stream of numbered frames."""

    def running(scenario, **options):
        async def main():
            streams = StreamSet(**options)
            tending = asyncio.create_task(streams.tend())

            def add(name="a", **settings):
                return streams.start(name, StreamSettings(source=str(camera_clip), method="off", **settings))

            try:
                await asyncio.wait_for(scenario(streams, add), 120)
            finally:
                tending.cancel()
                streams.close()

        asyncio.run(main())

    return running


@pytest.fixture
def enhanced(monkeypatch):
    """The height of each frame that is enhanced."""
    heights = []
    monkeypatch.setattr(
        Enhancer, "process_reduced", lambda _, frame, *more: heights.append(frame.height) or frame
    )
    return heights


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.02)


async def take(viewer, count):
    return [await viewer.next() for _ in range(count)]


def test_nothing_is_enhanced_or_encoded_for_nobody(run, enhanced):
    async def scenario(streams, add):
        camera = add(on_demand=False)
        await until(lambda: camera.meters.frames_in.count > 10)
        assert (enhanced, camera.meters.stages["encode"].count) == ([], 0)
        with camera.watch(Rendition("original")) as viewer:
            await take(viewer, 3)
        assert enhanced == []

    run(scenario)


def test_a_frame_is_enhanced_once_and_encoded_once_for_each_format(run, enhanced):
    async def scenario(streams, add):
        camera = add()
        viewers = [camera.watch(Rendition(format=kind)) for kind in ("jpeg", "h264") for _ in range(5)]
        chunks = await asyncio.gather(*(take(viewer, 15) for viewer in viewers))
        assert len(camera.audience.feeds) == 2
        assert chunks[0][-1] is chunks[4][-1] and chunks[5][-1] is chunks[9][-1]
        assert 0 < len(enhanced) <= camera.meters.frames_in.count

    run(scenario)


def test_small_viewers_cost_small_work_until_a_large_one_comes(run, enhanced):
    async def scenario(streams, add):
        camera = add()
        with camera.watch(Rendition(height=48, fps=5)) as tile:
            await take(tile, 6)
            assert set(enhanced) == {48}
            assert len(enhanced) < 0.5 * camera.meters.frames_in.count
            assert simplejpeg.decode_jpeg(await camera.snapshot(Rendition())).shape == (192, 320, 3)

    run(scenario)


def test_height_and_fps_settings(run, enhanced):
    async def scenario(streams, add):
        camera = add(height=96, fps=5)
        with camera.watch(Rendition(height=4000)) as viewer:
            chunks = await take(viewer, 6)
        assert {chunk.size for chunk in chunks} == {(160, 96)}
        assert chunks[-1].time - chunks[0].time > 0.7
        assert camera.meters.frames_in.count > 2 * len(enhanced) > 0

    run(scenario)


def test_overload_costs_frames_not_delay_and_is_shared(run, monkeypatch):
    def slow(self, frame, unreduced, when):
        time.sleep(0.2)
        return frame

    monkeypatch.setattr(Enhancer, "process_reduced", slow)

    async def scenario(streams, add):
        cameras = [add("a"), add("b")]
        seen = await asyncio.gather(*(take(camera.watch(Rendition()), 10) for camera in cameras))
        for camera, chunks in zip(cameras, seen, strict=True):
            assert number_of(simplejpeg.decode_jpeg(chunks[-1].data)) > 25, (
                "it fell behind instead of skipping"
            )
            assert camera.overloaded and camera.meters.dropped.count > 15

    run(scenario)


def test_one_stream_s_exception_reaches_no_other_and_passes(run):
    async def scenario(streams, add):
        broken, sound = add("a", on_demand=False), add("b")
        broken.enhancer.process_reduced = lambda *_: 1 / 0
        assert (await broken.still(Rendition())).signal == "lost"
        assert "ZeroDivisionError" in broken.error
        assert (await sound.still(Rendition())).signal == "live"
        del broken.enhancer.process_reduced
        with broken.watch(Rendition()) as viewer:
            while (await viewer.next()).signal != "live":
                pass
        assert broken.error is None

    run(scenario)


def test_on_demand_and_temporary_streams_give_everything_back(run, monkeypatch):
    monkeypatch.setitem(stream._LINGER, "file", 0.2)
    monkeypatch.setattr(collection, "TEMPORARY_SECONDS", 0.5)
    saved = []

    async def scenario(streams, add):
        before = set(threading.enumerate())
        always, asleep, passing = add("a", on_demand=False), add("b"), add("c", temporary=True)
        with passing.watch(Rendition()) as viewer:
            await take(viewer, 25)
            await streams.configure("c", None, {"strength": 0.5})
        await until(lambda: asleep.state == "idle" and "c" not in streams)
        assert always.state == "live" and saved == []
        assert (await asleep.still(Rendition())).signal == "live"
        await streams.remove("a")
        await streams.remove("b")
        await until(lambda: all(t.name.startswith("asyncio") for t in set(threading.enumerate()) - before))

    run(scenario, save=lambda *change: saved.append(change))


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
        assert list(streams) == [camera] and camera.enhancer.method == "off"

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
