"""Players stay on one connection while the service changes between the camera's stream and its own."""

import contextlib
import itertools
import subprocess

import av
import numpy as np
import pytest

from tests.support.browser import playing
from tests.support.lights import frames_by_content, lights_clip, luma
from tests.support.needs import program
from tests.support.patched import FORGIVING
from tests.support.rtsp import RtspServer
from tests.support.service import Service
from tests.support.waiting import PATIENCE, wait_for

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


def is_of_the_night(picture, day, night):
    """However bright it has been made."""
    likeness = [np.corrcoef(picture[::8, ::8].ravel(), each[::8, ::8].ravel())[0, 1] for each in (day, night)]
    return likeness[1] > likeness[0]


@pytest.fixture
def live():
    with Service("demo", wrapper=FORGIVING) as service:
        yield service
        assert "Traceback" not in service.log(), service.log()


def test_chromium_and_ffmpeg_play_through_ten_changes(live, new_page, tmp_path):
    clips = {
        "plain": lights_clip(tmp_path / "plain.mp4", DAY, NIGHT),
        "reordered": lights_clip(tmp_path / "reordered.mp4", DAY, NIGHT, bf="2", b_strategy="0"),
    }
    mounts = {"plain": [clips["plain"], None, DAY], "reordered": [clips["reordered"], "aac", DAY]}
    with contextlib.ExitStack() as stack:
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

        def all_viewers_follow(night):
            for name in clips:
                # Three viewers of each camera: the page, and two ffmpegs.
                wanted = {"viewers": 3, "passthrough": 0 if night else 3}.items()
                wait_for(lambda: wanted <= live.stats(name).items(), f"{name} to have {wanted}")  # noqa: B023
            later = {name: live.stats(name)["frames_out"] + NIGHT for name in clips}
            wait_for(lambda: all(live.stats(name)["frames_out"] > later[name] for name in clips), "pictures")
            for page in pages:
                page.wait_for_function("last => watched.shown > last", arg=page.evaluate("watched.shown"))

        for night in [False] + [True, False] * (CHANGES // 2):
            camera.switch(night)
            all_viewers_follow(night)
        for page in pages:
            assert page.evaluate("watched.video.isConnected && !watched.video.error"), "it had to reconnect"
            assert page.evaluate("[...watched.shapes]") == ["640x360"]
        complaints = [
            reader.communicate(b"q", timeout=PATIENCE)[1].decode() for reader, _ in readers.values()
        ]

    assert complaints == [""] * len(readers)
    for copy, (reader, clip) in readers.items():
        assert reader.returncode == 0
        known = frames_by_content(clip)
        with av.open(copy) as container:
            pictures = [luma(frame) for frame in container.decode(video=0)]
        numbers = [known.get(picture.tobytes()) for picture in pictures]
        assert changes(number is None for number in numbers) >= CHANGES
        encoded_dark = [each.mean() < 50 and each.tobytes() not in known for each in pictures]
        assert max(runs(encoded_dark), default=0) < NIGHT / 2, "each night that is enhanced is brightened"
        with av.open(clip) as container:
            day, night = map(luma, itertools.islice(container.decode(video=0), 0, DAY + 1, DAY))
        brightened = [is_of_the_night(each, day, night) and each.mean() >= 50 for each in pictures]
        assert len(runs(brightened)) >= CHANGES // 2, "the nights were brightened"
