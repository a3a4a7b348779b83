import contextlib
import itertools
import threading
from types import SimpleNamespace

import pytest

from stream_enhance.server.access.policy import SourcePolicy
from stream_enhance.sources.address import parse_source
from stream_enhance.sources.base import CameraOptions
from stream_enhance.sources.live import network
from stream_enhance.sources.live.network import NetworkSource
from tests.support.clips import ffmpeg, number_of
from tests.support.sources import frames_of


@pytest.fixture(params=[None, SourcePolicy(None).check_url], ids=["configured", "through the API"])
def opened(request):
    """Gives a camera's pictures. Every test that uses it runs once for each way in."""

    @contextlib.contextmanager
    def opening(url, url_check=request.param, fps=None, **options):
        source = NetworkSource(parse_source(url), url_check, long_timeout=True, **options)
        source.options = CameraOptions(fps=fps)
        with frames_of(source) as frames:
            yield (frame.image for frame in frames)

    return opening


@pytest.fixture
def clock(monkeypatch):
    """That of a network source, which moves only by the waits that the source asks for."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    start = NetworkSource.__init__

    class Closed(threading.Event):
        def wait(self, timeout):
            clock.now += max(timeout, 1e-9)  # a smaller step would be lost in rounding
            return super().wait(timeout)

    def starting(source, *arguments, **options):
        start(source, *arguments, **options)
        source._closed = Closed()

    monkeypatch.setattr(network, "time", clock)
    monkeypatch.setattr(NetworkSource, "__init__", starting)
    return clock


@pytest.fixture
def numbers(opened):
    def reading(url, count=12, **options):
        with opened(url, **options) as frames:
            return [number_of(frame) for frame in itertools.islice(frames, count)]

    return reading


@pytest.fixture(scope="session")
def segments(camera_clip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hls")
    ffmpeg("-i", camera_clip, "-c", "copy", "-hls_time", 1, "-hls_list_size", 0, folder / "a.m3u8")
    return {f"/hls/{path.name}": path.read_bytes() for path in folder.iterdir()}
