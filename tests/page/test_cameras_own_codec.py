"""H.265 and full range over Media Source. Debian's Firefox has H.265, and its Chromium has not."""

import pytest

from tests.support.browser import playing
from tests.support.clips import ffmpeg
from tests.support.lights import lights_clip
from tests.support.patched import FORGIVING
from tests.support.rigs.namespace import private_network
from tests.support.rigs.other_browsers import firefox
from tests.support.rtsp import RtspServer
from tests.support.service import Service
from tests.support.waiting import wait_for

H265 = {
    "codec": "libx265",
    "x265-params": "log-level=0:bframes=0:keyint=10:open-gop=0",
    "preset": "ultrafast",
}
SHADOWS = (4, 12, 24, 240)
VIDEO = "const video = document.querySelector('.frame video.shown');"
# Each change of format that the page has told Media Source of.
NOTE_TYPES = """
  window.types = [];
  const { changeType } = SourceBuffer.prototype;
  SourceBuffer.prototype.changeType = function (type) { types.push(type); changeType.call(this, type); };
"""
LEVELS = """
  const context = Object.assign(document.createElement("canvas"), { width: 40, height: 4 }).getContext("2d");
  context.drawImage(video, 0, 0, 40, 4);
  return [5, 15, 25, 35].map((x) => context.getImageData(x, 2, 1, 1).data[1]);
"""


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("codecs")
    steps = "+".join(f"{level}*eq(floor(X/80),{n})" for n, level in enumerate(SHADOWS))
    bars = f"color=s=320x180:r=25:d=1,format=yuvj420p,geq=lum='{steps}':cb=128:cr=128"
    ffmpeg("-f", "lavfi", "-i", bars, "-color_range", "pc", "-bf", 0, "-g", 10, folder / "full.mp4")
    return {"lights": lights_clip(folder / "lights.mp4", 70, 20, **H265), "full": folder / "full.mp4"}


@pytest.fixture
def in_firefox(clips, tmp_path):
    """For one test only, since nothing outside its network can be reached meanwhile."""
    with (
        private_network(),
        RtspServer(clips) as camera,
        Service(*(f"{name}={camera.url(name)}" for name in clips), wrapper=FORGIVING) as service,
        firefox(tmp_path) as call,
    ):

        def run(script):
            return call("execute", script=VIDEO + script, args=[])

        def show(name):
            call("url", url=f"{service.url}/sign-in")
            run("localStorage['stream-enhance.transport'] = 'mp4'")
            call("url", url=f"{service.url}/#/stream/{name}")
            wait_for(lambda: run("return Boolean(video)"), "the picture")
            run(NOTE_TYPES + "video.id = 'first'")

        yield service, show, run


def play_on(run):
    """Past all that the browser has received so far."""
    end = run("return video.buffered.end(video.buffered.length - 1)")
    wait_for(lambda: run("return video.currentTime") > end, "the video to play on")
    assert run("return [video.id, video.error]") == ["first", None], "it had to reconnect"


def test_firefox_plays_an_h265_camera_through_ten_changes_of_light(in_firefox):
    _, show, run = in_firefox
    show("lights")
    shown = []
    for count in range(1, 11):
        wait_for(lambda: len(run("return types")) >= count, "a change")  # noqa: B023
        play_on(run)
        shown.append(run("return video.getVideoPlaybackQuality().totalVideoFrames"))
    codecs = [each.split('"')[1][:4] for each in run("return types")]
    assert min(codecs.count("hvc1"), codecs.count("avc1")) >= 5
    assert shown == sorted(set(shown))


def test_firefox_shows_a_full_range_cameras_shadows(in_firefox):
    service, show, run = in_firefox
    service.http.patch("/streams/full", json={"method": "off"}).raise_for_status()
    show("full")
    wait_for(lambda: run("return video.currentTime") > 4, "the time for passthrough to start")
    assert run(LEVELS) == pytest.approx(SHADOWS, abs=2)


@pytest.mark.parametrize("transport", ["mp4", "webrtc"])
def test_in_chromium_they_are_the_same_on_both_sides_of_a_change(live, clips, new_page, transport):
    def run(script):
        return page.evaluate(f"() => {{ {VIDEO} {script} }}")

    with RtspServer(clips) as camera:
        live.put("cam", camera.url("full"), method="off")
        page = new_page()
        page.add_init_script(f"localStorage['stream-enhance.transport'] = '{transport}'")
        page.goto(f"{live.url}/#/stream/cam")
        playing(page, transport, "enhanced")
        for fps, direct in ((None, 1), (10, 0), (None, 1)):
            live.put("cam", camera.url("full"), method="off", fps=fps)
            wait_for(lambda: live.stats("cam")["passthrough"] == direct, "the change")  # noqa: B023
            later = run("return video.currentTime") + 2
            wait_for(lambda: run("return video.currentTime") > later, "the video to play on")  # noqa: B023
            assert run(LEVELS) == pytest.approx(SHADOWS, abs=2), direct


def test_chromium_gets_h264_of_an_h265_camera(live, clips, new_page):
    with RtspServer(clips) as camera:
        live.put("cam", camera.url("lights"), method="off")
        page, asked = new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.add_init_script("localStorage['stream-enhance.transport'] = 'mp4'")
        page.goto(f"{live.url}/#/stream/cam")
        playing(page, "mp4")
        page.wait_for_function("() => document.querySelector('.frame video').currentTime > 3")
        assert (live.stats("cam")["passthrough"], live.stats("cam")["encoders"]) == (0, 1)
        assert [url.endswith("codecs=h264") for url in asked if "stream.mp4" in url] == [True]
