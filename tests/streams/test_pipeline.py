"""Pipelines in this process, where a test can slow or break a stage."""

import asyncio
import itertools
import signal
import threading
import time

import pytest
import simplejpeg

from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.scheduling.lateness import lateness
from stream_enhance.scheduling.scheduler import THREADS
from stream_enhance.streams.pipeline import pipeline
from stream_enhance.streams.settings import StreamSettings
from tests.support.clips import number_of
from tests.support.pipelines import pipelines, take, until
from tests.support.rtsp import RtspServer
from tests.support.waiting import wait_for


@pytest.fixture
def run(camera_clip):
    """Runs `scenario(add)`, where `add(name, **settings)` starts a pipeline of numbered frames."""

    def running(scenario):
        async def main():
            with pipelines() as start:

                def add(name="a", **settings):
                    return start(name, StreamSettings(source=str(camera_clip), method="off", **settings))

                await asyncio.wait_for(scenario(add), 120)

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


def test_nothing_is_enhanced_or_encoded_for_nobody(run, enhanced):
    async def scenario(add):
        camera = add(on_demand=False)
        await until(lambda: camera.meters.frames_in.count > 10)
        assert (enhanced, camera.meters.stages["encode"].count) == ([], 0)
        with camera.watch(Rendition("original")) as viewer:
            await take(viewer, 3)
        assert enhanced == []

    run(scenario)


def test_a_frame_is_enhanced_once_and_encoded_once_for_each_format(run, enhanced):
    async def scenario(add):
        camera = add()
        viewers = [camera.watch(Rendition(format=kind)) for kind in ("jpeg", "h264") for _ in range(5)]
        chunks = await asyncio.gather(*(take(viewer, 15) for viewer in viewers))
        assert len(camera.audience.feeds) == 2
        assert chunks[0][-1] is chunks[4][-1] and chunks[5][-1] is chunks[9][-1]
        assert 0 < len(enhanced) <= camera.meters.frames_in.count

    run(scenario)


def test_small_viewers_cost_small_work_until_a_large_one_comes(run, enhanced):
    async def scenario(add):
        camera = add()
        with camera.watch(Rendition(height=48, fps=5)) as tile:
            await take(tile, 6)
            assert set(enhanced) == {48}
            assert len(enhanced) < 0.5 * camera.meters.frames_in.count
            assert simplejpeg.decode_jpeg((await camera.still(Rendition())).data).shape == (192, 320, 3)

    run(scenario)


def test_height_and_fps_settings(run, enhanced):
    async def scenario(add):
        camera = add(height=96, fps=5)
        with camera.watch(Rendition(height=4000)) as viewer:
            chunks = await take(viewer, 6)
        assert {chunk.size for chunk in chunks} == {(160, 96)}
        assert chunks[-1].time - chunks[0].time > 0.7
        assert camera.meters.frames_in.count > 2 * len(enhanced) > 0

    run(scenario)


def test_overload_costs_frames_not_delay_and_is_shared(run, monkeypatch):
    cameras = []

    def slow(self, frame, unreduced, when):
        arrivals = next(camera for camera in cameras if camera.enhancer is self).meters.frames_in
        enough = arrivals.count + 5
        wait_for(lambda: arrivals.count >= enough or cameras[0].closed, "five more frames", interval=0.01)
        return frame

    monkeypatch.setattr(Enhancer, "process_reduced", slow)

    async def scenario(add):
        cameras.extend([add("a"), add("b")])
        seen = await asyncio.gather(*(take(camera.watch(Rendition()), 10) for camera in cameras))
        for camera, chunks in zip(cameras, seen, strict=True):
            numbers = [number_of(simplejpeg.decode_jpeg(chunk.data)) for chunk in chunks]
            steps = {(later - earlier) % 200 for earlier, later in itertools.pairwise(numbers)}
            assert min(steps - {0}) > 2, "it fell behind instead of skipping"
            await until(lambda: camera.overloaded and camera.meters.dropped.count > 15)  # noqa: B023

    run(scenario)


def test_one_stream_s_exception_reaches_no_other_and_passes(run):
    async def scenario(add):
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


def test_an_on_demand_pipeline_and_a_closed_one_give_everything_back(run, monkeypatch):
    monkeypatch.setitem(pipeline._LINGER, "file", 0.2)

    async def scenario(add):
        before = set(threading.enumerate())
        always, asleep = add("a", on_demand=False), add("b")
        await until(lambda: asleep.state == "idle" and always.state == "live")
        assert (await asleep.still(Rendition())).signal == "live"
        always.close()
        asleep.close()
        await until(lambda: all(t.name.startswith("asyncio") for t in set(threading.enumerate()) - before))

    run(scenario)


def test_a_stream_that_is_stuck_stalls_no_other(run):
    freed = threading.Event()

    async def scenario(add):
        stuck = [add(f"stuck{number}", on_demand=False) for number in range(THREADS)]
        inside = []
        for each in stuck:
            each.enhancer.process_reduced = lambda frame, *_: inside.append(1) or (freed.wait() and frame)
            each.watch(Rendition())
        await until(lambda: len(inside) == THREADS)
        chunks = await take(add("b").watch(Rendition()), 20)
        assert len({number_of(simplejpeg.decode_jpeg(chunk.data)) for chunk in chunks}) > 10

    try:
        run(scenario)
    finally:
        freed.set()


def test_a_connection_that_is_lost_while_we_are_late_is_not_blamed_on_the_camera(
    camera_clip, monkeypatch, caplog
):
    async def scenario(camera):
        with pipelines() as start:
            watched = start("cam", StreamSettings(source=camera.url("cam"), on_demand=False))
            await until(lambda: watched.state == "live")
            monkeypatch.setattr(lateness, "_last_tick", time.monotonic() - 10)
            camera.process.send_signal(signal.SIGSTOP)
            while watched.state == "live":
                assert not watched.stalled
                await asyncio.sleep(0.02)
            camera.process.send_signal(signal.SIGCONT)

    with RtspServer({"cam": camera_clip}) as camera:
        asyncio.run(scenario(camera))
    assert "too busy" in caplog.text and "went silent" not in caplog.text
