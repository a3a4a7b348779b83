"""Pipelines in the test's own process, tended as a worker tends them."""

import asyncio
import contextlib

from stream_enhance.streams.limits import Limits
from stream_enhance.streams.pipeline.pipeline import Pipeline
from stream_enhance.streams.resources import Resources
from stream_enhance.streams.workers.host import TICK_SECONDS
from tests.support.waiting import PATIENCE


@contextlib.contextmanager
def pipelines():
    """Gives `start(name, settings)`, for use on an event loop."""
    started, resources = {}, Resources(Limits())

    async def tick(pipeline):
        while not pipeline.closed:
            pipeline.tick()
            await asyncio.sleep(TICK_SECONDS)

    def start(name, settings):
        pipeline = Pipeline(name, settings, resources.origin_of(settings, None), None, resources)
        started[pipeline] = asyncio.create_task(tick(pipeline))
        return pipeline

    try:
        yield start
    finally:
        for pipeline in started:
            pipeline.close()


async def until(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():
            await asyncio.sleep(0.02)


async def take(viewer, count):
    return [await viewer.next() for _ in range(count)]
