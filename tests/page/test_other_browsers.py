"""The live view and a recording, in Firefox ESR and WebKitGTK. Neither can take H.264 over WebRTC here."""

import pytest

from tests.support.clips import make_clip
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
SOUND_ON = "button[aria-label^='Turn sound on']"
PATIENCE = 120  # seconds; a viewer that has fallen behind waits longer each time for passthrough


@pytest.fixture(scope="module")
def service(camera_clip, tmp_path_factory):
    media = tmp_path_factory.mktemp("media")
    make_clip(media / "drive.mp4", 40)
    with (
        private_network(),
        RtspServer({"cam": (camera_clip, "alaw")}) as camera,
        Service(f"cam={camera.url('cam')}", "--media-dir", media, "--method", "off") as running,
    ):
        yield running


@pytest.mark.parametrize("start", [firefox, webkit])
def test_the_live_view_and_a_recording_play(service, start, tmp_path):
    with start(tmp_path) as call:

        def run(script):
            return call("execute", script=script, args=[])

        def plays(transport):
            numbers = set()

            def enough():
                shown = run(ON_STAGE)
                numbers.update(shown[1:] if shown and shown[0] == transport else [])
                return len(numbers) > 8

            wait_for(enough, f"moving pictures over {transport}", PATIENCE, 0.1)

        def sounds():
            # WebKit allows sound only straight after a click. If the video starts later, the button says so.
            if run(f'return document.querySelector("{SOUND_ON}")?.offsetParent != null'):
                call("click", selector=SOUND_ON)
            return run(HAS_SOUND)

        call("url", url=f"{service.url}/#/stream/cam")
        plays("mp4")
        assert "Showing MP4" in run("return document.querySelector('.notice').textContent")
        # From the camera's High profile to the service's Baseline and back, in one video.
        wait_for(lambda: run("return Boolean(document.querySelector('video.shown'))"), "the enhanced view")
        run("document.querySelector('video.shown').id = 'first'")
        for method, direct in (("off", 1), ("dehaze", 0), ("off", 1)):
            service.http.patch("/streams/cam", json={"method": method}).raise_for_status()
            wait_for(lambda: service.stats("cam")["passthrough"] == direct, "the change", PATIENCE)  # noqa: B023
            plays("mp4")
        assert run("return document.querySelector('video.shown').id") == "first"
        wait_for(sounds, "the camera's sound", PATIENCE, 0.2)
        plays("mp4")
        wait_for(lambda: service.stats("cam")["viewers"] == 1, "the silent stream to be given back")

        run("location.hash = '#/play/drive.mp4'")
        wait_for(lambda: service.stats("cam")["viewers"] == 0, "the camera to be given back")
        plays("mp4")
        wait_for(sounds, "the recording's sound", PATIENCE, 0.2)
        run("""const menu = document.querySelector('[aria-label=Transport]');
               menu.value = 'mjpeg';
               menu.dispatchEvent(new Event('change'));""")
        plays("mjpeg")
        call("url", url="about:blank")
