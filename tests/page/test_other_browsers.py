"""The live view and a recording, in Firefox ESR and WebKitGTK. Neither can take H.264 over WebRTC here."""

import base64
import io

import av
import pytest

from stream_enhance.outputs.muxing import Muxer
from tests.support.clips import ffmpeg, make_clip
from tests.support.patched import FORGIVING
from tests.support.rigs.namespace import private_network
from tests.support.rigs.other_browsers import firefox, webkit
from tests.support.rtsp import RtspServer
from tests.support.service import Service
from tests.support.waiting import wait_for

# The transport, and the number in the picture on the stage.
ON_STAGE = """
  const transport = document.querySelector(".stage")?.dataset.transport;
  if (!transport || !document.querySelector(".veil").hidden) return null;
  if (document.querySelector("[aria-label=Transport]").value !== transport) return null;
  const context = Object.assign(document.createElement("canvas"), { width: 100, height: 4 }).getContext("2d");
  const picture = document.querySelector(".frame video.shown") ?? document.querySelector(".frame canvas");
  context.drawImage(picture, 0, 0, 100, 4);
  const { data } = context.getImageData(0, 2, 100, 1);
  const bits = [...Array(10).keys()].map((bit) => (data[40 * bit + 21] > 125) << bit);
  return [transport, bits.reduce((sum, bit) => sum + bit)];
"""
# And it has played for a while. A busy machine skips frames, so that need not be in one piece.
HAS_SOUND = """
  const seconds = ({ played }) =>
    Array.from(played, (_, i) => played.end(i) - played.start(i)).reduce((sum, each) => sum + each, 0);
  return [...document.querySelectorAll("video")]
    .filter((video) => !video.muted && !video.paused && seconds(video) > 1.5)
    .some((video) => video.mozHasAudio || video.audioTracks?.length);
"""
# Answers the page's first request for MP4 with the given parts, each at its time, and notes what goes wrong.
FIRST_STREAM_IS = """
  const [parts] = arguments;
  const realFetch = fetch.bind(window);
  const start = (stream) => {
    const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    for (const [time, text] of parts) setTimeout(() => stream.enqueue(bytes(text)), 1000 * time);
    setTimeout(() => stream.close(), 1000 * parts.at(-1)[0] + 100);
  };
  let asked;
  window.fetch = async (url, options) => {
    if (asked || !url.includes("stream.mp4")) return realFetch(url, options);
    asked = performance.now();
    return new Response(new ReadableStream({ start }));
  };
  window.faults = [];
  const on = (name, note) => document.addEventListener(name, ({ target }) => note(target), true);
  on("error", (video) => video.error && faults.push(video.error.message));
  on("loadeddata", (video) => (video.hadPicture = true));
  on("seeking", (video) => video.hadPicture || performance.now() - asked > 2000 || faults.push("early jump"));
"""
SOUND_ON = "button[aria-label^='Turn sound on']"


@pytest.fixture(scope="module")
def service(camera_clip, tmp_path_factory):
    media = tmp_path_factory.mktemp("media")
    make_clip(media / "drive.mp4", 40)
    with (
        private_network(),
        RtspServer({"cam": (camera_clip, "alaw")}) as camera,
        Service(
            f"cam={camera.url('cam')}", "--media-dir", media, "--method", "off", wrapper=FORGIVING
        ) as running,
    ):
        yield running


def plays(call, transport):
    numbers = set()

    def enough():
        shown = call("execute", script=ON_STAGE, args=[])
        numbers.update(shown[1:] if shown and shown[0] == transport else [])
        return len(numbers) > 8

    wait_for(enough, f"moving pictures over {transport}", interval=0.1)


def with_a_gap_after_the_first_picture(clip, gap):
    """The service's MP4 with sound, as it is when a busy machine is slow to get going."""
    stream = ffmpeg("-i", clip, "-t", 8, "-tune", "zerolatency", "-f", "h264", "-")
    muxer = Muxer("mp4", (320, 192), 25, sound=True)
    with av.open(io.BytesIO(stream)) as source:
        for number, packet in enumerate(filter(bytes, source.demux())):
            time = number / 25 + (gap if number else 0)
            if data := muxer.mux(bytes(packet), 100 + time, 25, packet.is_keyframe):
                yield time, base64.b64encode(data).decode()


@pytest.mark.parametrize("gap", [0.3, 1.5])
def test_webkit_gets_past_a_gap_after_the_first_picture(service, camera_clip, gap, tmp_path):
    parts = list(with_a_gap_after_the_first_picture(camera_clip, gap))
    with webkit(tmp_path) as call:
        call("url", url=f"{service.url}/#/library")
        call("execute", script=f"{FIRST_STREAM_IS} location.hash = '#/stream/cam';", args=[parts])
        plays(call, "mp4")
        assert call("execute", script="return faults", args=[]) == []
        call("url", url="about:blank")


@pytest.mark.parametrize("start", [firefox, webkit])
def test_the_live_view_and_a_recording_play(service, start, tmp_path):
    with start(tmp_path) as call:

        def run(script):
            return call("execute", script=script, args=[])

        def sounds():
            # WebKit allows sound only straight after a click. If the video starts later, the button says so.
            if run(f'return document.querySelector("{SOUND_ON}")?.offsetParent != null'):
                call("click", selector=SOUND_ON)
            return run(HAS_SOUND)

        call("url", url=f"{service.url}/#/stream/cam")
        plays(call, "mp4")
        assert "Showing MP4" in run("return document.querySelector('.notice').textContent")
        # From the camera's High profile to the service's Baseline and back, in one video.
        wait_for(lambda: run("return Boolean(document.querySelector('video.shown'))"), "the enhanced view")
        run("document.querySelector('video.shown').id = 'first'")
        for method, direct in (("off", 1), ("dehaze", 0), ("off", 1)):
            service.http.patch("/streams/cam", json={"method": method}).raise_for_status()
            wait_for(lambda: service.stats("cam")["passthrough"] == direct, "the change")  # noqa: B023
            plays(call, "mp4")
        assert run("return document.querySelector('video.shown').id") == "first"
        wait_for(sounds, "the camera's sound", interval=0.2)
        plays(call, "mp4")
        wait_for(lambda: service.stats("cam")["viewers"] == 1, "the silent stream to be given back")

        run("location.hash = '#/play/drive.mp4'")
        wait_for(lambda: service.stats("cam")["viewers"] == 0, "the camera to be given back")
        plays(call, "mp4")
        wait_for(sounds, "the recording's sound", interval=0.2)
        run("""const menu = document.querySelector('[aria-label=Transport]');
               menu.value = 'mjpeg';
               menu.dispatchEvent(new Event('change'));""")
        plays(call, "mjpeg")
        call("url", url="about:blank")
