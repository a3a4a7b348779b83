"""Players stay on one connection while the service changes between the camera's stream and its own."""

import contextlib
import itertools
import os
import subprocess

import av
import pytest

from tests.support.browser import playing
from tests.support.lights import frames_by_content, lights_clip, luma
from tests.support.needs import program
from tests.support.rtsp import RtspServer
from tests.support.service import Service

DAY, NIGHT, CHANGES = 60, 20, 10
WATCH = """() => {
  const video = document.querySelector(".frame video");
  window.watched = { video, shown: 0, shapes: new Set() };
  video.requestVideoFrameCallback(function count() {
    watched.shown++;
    const { width, height } = document.querySelector(".frame canvas");
    watched.shapes.add(`${width}x${height}`);
    video.requestVideoFrameCallback(count);
  });
}"""


def changes(values):
    return sum(a != b for a, b in itertools.pairwise(values))


def runs(flags):
    """The length of each run of true values."""
    return [len(list(run)) for flag, run in itertools.groupby(flags) if flag]


@contextlib.contextmanager
def high_priority():
    """For the processes that are started meanwhile, where the user may give it.

    A night is shorter than a second, so a service or camera that waits behind other tests would miss it.
    """
    before = os.getpriority(os.PRIO_PROCESS, 0)
    with contextlib.suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, -20)
    try:
        yield
    finally:
        os.setpriority(os.PRIO_PROCESS, 0, before)


@pytest.fixture
def live():
    with contextlib.ExitStack() as stack:
        with high_priority():
            service = stack.enter_context(Service("demo"))
        yield service
        assert "Traceback" not in service.log(), service.log()


def test_chromium_and_ffmpeg_play_through_ten_changes(live, new_page, tmp_path):
    clips = {
        "plain": lights_clip(tmp_path / "plain.mp4", DAY, NIGHT),
        "reordered": lights_clip(tmp_path / "reordered.mp4", DAY, NIGHT, bf="2", b_strategy="0"),
    }
    mounts = {"plain": clips["plain"], "reordered": [clips["reordered"], "aac"]}
    with contextlib.ExitStack() as stack:
        with high_priority():
            camera = stack.enter_context(RtspServer(mounts))
        pages, readers = [], {}
        for name in clips:
            live.put(name, camera.url(name))
        for name, transport, view in (("plain", "webrtc", "compare"), ("reordered", "mp4", "enhanced")):
            page = new_page(viewport={"width": 640, "height": 480})
            page.add_init_script(f"localStorage['stream-enhance.transport'] = '{transport}'")
            page.add_init_script(f"localStorage['stream-enhance.view'] = '{view}'")
            page.add_init_script(f"localStorage['stream-enhance.camera-view'] = '{view}'")
            page.goto(f"{live.url}/#/stream/{name}")
            playing(page, transport)
            page.evaluate(WATCH)
            pages.append(page)
        for name, kind in itertools.product(clips, ("mp4", "ts")):
            url = f"{live.url}/streams/{name}/stream.{kind}?passthrough=true&audio=true"
            copy = tmp_path / f"{name}-{kind}.h264"
            command = [program("ffmpeg"), "-v", "error", "-analyzeduration", "200000", "-i", url]
            command += ["-f", "null", "-", "-c", "copy", copy]
            reader = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
            stack.enter_context(reader)
            stack.callback(reader.kill)
            readers[copy] = reader, clips[name]

        # Three viewers of each camera: the page, and two ffmpegs.
        direct = {name: [] for name in clips}
        while min(map(changes, direct.values())) <= CHANGES:
            assert len(direct["plain"]) < 600, direct
            pages[0].wait_for_timeout(100)
            for name, seen in direct.items():
                count = live.stats(name)["passthrough"]
                seen.append(count == 3 if count in (0, 3) else bool(seen and seen[-1]))
            if changes(direct["plain"][-2:]):
                for page in pages:
                    page.wait_for_function("last => watched.shown > last", arg=page.evaluate("watched.shown"))
        for page in pages:
            assert page.evaluate("watched.video.isConnected && !watched.video.error"), "it had to reconnect"
            assert page.evaluate("[...watched.shapes]") == ["640x360"]
        complaints = [reader.communicate(b"q", timeout=30)[1].decode() for reader, _ in readers.values()]

    assert complaints == [""] * len(readers)
    for copy, (reader, clip) in readers.items():
        assert reader.returncode == 0
        known = frames_by_content(clip)
        with av.open(copy) as container:
            pictures = [luma(frame) for frame in container.decode(video=0)]
        numbers = [known.get(picture.tobytes()) for picture in pictures]
        assert changes(number is None for number in numbers) >= CHANGES
        dark = [picture.mean() < 50 for picture in pictures]
        encoded_dark = [each and number is None for each, number in zip(dark, numbers, strict=True)]
        assert max(runs(encoded_dark), default=0) < NIGHT / 2, "each night that is enhanced is brightened"
        assert sum(dark) < len(pictures) * NIGHT / (DAY + NIGHT) / 2, "the nights were brightened"
