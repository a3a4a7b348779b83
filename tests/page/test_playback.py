"""The dashcam job, from the page."""

import statistics

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.support.browser import (
    PHONE,
    allow_problems,
    fits_the_width,
    look_out_for,
    on_screen,
    pause,
    playing,
    tab_to,
)
from tests.support.clips import BITS, heard, make_clip, number_of, seen
from tests.support.service import Service
from tests.support.waiting import wait_for

FPS = 25
HOSTILE = "<img src=x onerror=alert(1)> é & #1 100%.mp4"
# Notes when each beep is played, and when each whole second of the clip is on the screen.
LISTEN = f"""() => {{
  const video = document.querySelector(".frame video.shown");
  const [beeps, seconds] = [(window.beeps = []), (window.seconds = [])];
  const strip = new OffscreenCanvas({BITS}, 1).getContext("2d", {{ willReadFrequently: true }});
  video.requestVideoFrameCallback(function look(_, {{ expectedDisplayTime }}) {{
    strip.imageSmoothingEnabled = false;
    strip.drawImage(video, 0, 0, {BITS}, 1);
    const pixels = strip.getImageData(0, 0, {BITS}, 1).data;
    let number = 0;
    for (let bit = 0; bit < {BITS}; bit++) number |= (pixels[4 * bit + 1] > 125) << bit;
    if (number % {FPS} === 0) seconds.push(expectedDisplayTime);
    video.requestVideoFrameCallback(look);
  }});
  let lastLoud = Infinity;
  const write = (block) => {{
    const samples = new Float32Array(block.numberOfFrames);
    block.copyTo(samples, {{ planeIndex: 0, format: "f32-planar" }});
    block.close();
    if (!samples.some((sample) => Math.abs(sample) > 0.1)) return;
    if (performance.now() - lastLoud > 400) beeps.push(performance.now());
    lastLoud = performance.now();
  }};
  const [track] = video.srcObject.getAudioTracks();
  new MediaStreamTrackProcessor({{ track }}).readable.pipeTo(new WritableStream({{ write }}));
}}"""


@pytest.fixture(scope="module")
def media(tmp_path_factory):
    folder = tmp_path_factory.mktemp("media")
    make_clip(folder / "road.mp4", 20)
    make_clip(folder / HOSTILE, 1)
    return folder


@pytest.fixture(scope="module")
def service(media):
    with Service("demo", "--media-dir", str(media)) as running:
        yield running


def shown_frame(page):
    # The top quarter, clear of the wipe's grip.
    picture = on_screen(page.locator(".frame"))
    return number_of(picture[: len(picture) // 2])


def wait_for_frame(page, number):
    wait_for(lambda: shown_frame(page) == number, f"frame {number} on the screen")


def open_plain(page, paused=True):
    """Numbers are read off the picture, so it is left as it is."""
    page.get_by_role("radio", name="Off", exact=True).click()
    playing(page)
    page.locator("h1").click()
    if paused:
        pause(page)
    return page


def temporary_streams(service):
    return [stream["name"] for stream in service.http.get("/streams").json() if stream["temporary"]]


def test_upload_play_still_and_export_by_keyboard(service, media, new_page, tmp_path):
    options = {"x265-params": "log-level=none:keyint=25"}
    original = make_clip(tmp_path / "dash cam.mov", 10, codec="libx265", options=options)
    before = set(temporary_streams(service))
    page = new_page(service.url)
    # Playwright starts to catch the dialog only some time after its first listener is added.
    page.on("filechooser", lambda _: None)
    tab_to(page, page.get_by_role("link", name="Recordings"))
    page.keyboard.press("Enter")
    tab_to(page, page.get_by_role("button", name="Upload"))
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Enter")
    chooser.value.set_files(original)
    expect(page.get_by_role("heading", name="dash cam.mov")).to_be_visible()
    open_plain(page)

    for keys, frame in [
        ("2", 50),
        ("...", 53),
        (",", 52),
        (["ArrowRight"], 177),
        (["Home"], 0),
        ("2i6", 150),
    ]:
        for key in keys:
            page.keyboard.press(key)
        wait_for_frame(page, frame)
    with page.expect_download() as still:
        page.keyboard.press("s")
    assert number_of(np.asarray(Image.open(still.value.path()))) == 150

    page.keyboard.press("o")
    tab_to(page, page.get_by_role("button", name="Export 0:04.0 as MP4"))
    page.keyboard.press("Enter")
    tab_to(page, page.get_by_role("link", name="Download"))
    with page.expect_download() as export:
        page.keyboard.press("Enter")
    assert [number for _, number in seen(export.value.path())] == list(range(50, 150))
    assert heard(export.value.path()) == pytest.approx([0, 1, 2, 3], abs=0.08)
    page.get_by_role("button", name="Delete export").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.locator(".job")).to_have_count(0)
    assert (media / "dash cam.mov").read_bytes() == original.read_bytes()

    (name,) = set(temporary_streams(service)) - before
    # It would expire by itself too, only later.
    with page.expect_request(lambda sent: sent.method == "DELETE" and sent.url.endswith(f"/streams/{name}")):
        page.get_by_role("link", name="Recordings").first.click()
    wait_for(lambda: name not in temporary_streams(service), "the tab's stream to go")


def test_the_wipes_halves_are_one_frame_while_it_plays(service, new_page):
    page = open_plain(new_page(f"{service.url}/#/play/road.mp4"), paused=False)
    page.keyboard.press("r")
    read_both = f"""() => ["End", "Home"].map((key) => {{
      document.querySelector(".grip").dispatchEvent(new KeyboardEvent("keydown", {{ key }}));
      const canvas = document.querySelector(".frame canvas");
      const row = canvas.getContext("2d").getImageData(0, 8, canvas.width, 1).data;
      const at = (bit) => row[4 * Math.floor(((bit + 0.5) * canvas.width) / {BITS}) + 1];
      return Array.from({{ length: {BITS} }}, (_, bit) => +(at(bit) > 125)).join("");
    }})"""
    # Frames that were enhanced before the switch to `off` may still be on their way.
    wait_for(lambda: len(set(page.evaluate(read_both))) == 1, "the plain picture")
    pairs = set()
    wait_for(lambda: pairs.add(tuple(page.evaluate(read_both))) or len(pairs) >= 15, "fifteen frames")
    assert [pair for pair in pairs if pair[0] != pair[1]] == []


def test_transport_controls_and_a_redraw_while_paused(service, new_page):
    before = set(temporary_streams(service))
    page = open_plain(new_page(f"{service.url}/#/play/road.mp4"))
    (name,) = set(temporary_streams(service)) - before
    page.get_by_role("slider", name="Position").click()
    wait_for(lambda: abs(shown_frame(page) - 250) <= 2, "the middle of the clip")
    page.get_by_role("slider", name="Position").fill("12.04")
    page.get_by_role("button", name="Next frame").click()
    wait_for_frame(page, 302)
    expect(page.locator(".clock")).to_have_text("0:12.08 / 0:20")

    plain = on_screen(page.locator(".frame")).astype(int)
    page.get_by_text("Advanced").click()
    page.get_by_role("radio", name="imbeam").click()
    wait_for(lambda: np.abs(on_screen(page.locator(".frame")) - plain).mean() > 3, "a redrawn frame")
    page.get_by_role("slider", name="Strength").fill("0")
    wait_for(lambda: np.abs(on_screen(page.locator(".frame")) - plain).mean() < 1.5, "the plain frame again")

    page.get_by_label("Speed").select_option("4")
    page.get_by_role("button", name="Play (Space)").click()
    wait_for_frame(page, 20 * FPS - 1)
    expect(page.get_by_role("button", name="Play (Space)")).to_be_visible()
    for key in "r<kf":
        page.keyboard.press(key)
    wanted = {"rate": 2, "loop": True, "paused": False, "ended": False}
    wait_for(
        lambda: wanted.items() <= service.http.get(f"/streams/{name}/playback").json().items(), "the keys"
    )
    expect(page.locator(":fullscreen .transport")).to_be_visible()


def test_a_recording_that_the_service_forgot_comes_back_at_its_place(service, new_page):
    before = set(temporary_streams(service))
    page = open_plain(new_page(f"{service.url}/#/play/road.mp4"))
    page.keyboard.press("4")
    wait_for_frame(page, 200)
    (name,) = set(temporary_streams(service)) - before
    wait_for_the_veil = look_out_for(page, """!document.querySelector(".veil").hidden""")
    service.http.delete(f"/streams/{name}").raise_for_status()
    wait_for_the_veil()
    playing(page)
    wait_for_frame(page, 200)
    page.keyboard.press(".")
    wait_for_frame(page, 201)
    allow_problems(page, "404")


def test_a_place_is_remembered_as_soon_as_it_is_chosen(service, new_page):
    before = set(temporary_streams(service))
    page = new_page()
    page.clock.install(time=0)
    page.goto(f"{service.url}/#/play/road.mp4")
    open_plain(page)
    (name,) = set(temporary_streams(service)) - before
    playback = f"/streams/{name}/playback"
    # The page's next question about its stream is held back, and no timer of the page runs after it.
    held = []
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 5)
    page.route(f"**/streams/{name}", lambda route: held.append(route), times=1)
    wait_for(lambda: page.clock.run_for(100) or held, "the page to ask")
    with page.expect_response(lambda response: response.request.method == "PATCH"):
        page.keyboard.press("4")
    service.http.delete(f"/streams/{name}").raise_for_status()
    with page.expect_response(lambda response: response.request.method == "PATCH"):
        held[0].continue_()
    assert service.http.get(playback).json()["position"] == 8
    allow_problems(page, "404")


def test_sound_and_picture_are_in_sync(service, new_page):
    page = open_plain(new_page(f"{service.url}/#/play/road.mp4"), paused=False)
    for key in "rc":
        page.keyboard.press(key)
    playing(page, view="enhanced")
    if page.get_by_role("button", name="Turn sound on").count():
        page.keyboard.press("m")
    for state in ("muted", "paused"):
        expect(page.locator(".frame video.shown")).to_have_js_property(state, False)
    page.evaluate(LISTEN)
    offsets = []

    def in_sync():
        beeps, seconds = page.evaluate("[beeps, seconds]")
        # A frame that was dropped has no time of its own, so each picture looks for its beep.
        offsets[:] = [min((beep - at for beep in beeps), key=abs) for at in seconds[:-1] if beeps]
        return len(offsets) >= 5 and statistics.median(map(abs, offsets[-5:])) <= 80

    try:
        wait_for(in_sync, "sound within 80 ms of the picture")
    finally:
        print("sound after picture, in ms:", [round(offset) for offset in offsets])


def test_dropped_segments_play_as_one_drive_for_two_people(service, new_page, tmp_path):
    clips = [make_clip(tmp_path / f"{i}.ts", 2, first=50 * i, sound=None) for i in range(2)]
    page = new_page(f"{service.url}/#/recordings")
    expect(page.get_by_role("button", name="Upload")).to_be_visible()
    page.evaluate(
        """(clips) => {
          const dataTransfer = new DataTransfer();
          for (const [name, data] of clips) dataTransfer.items.add(new File([new Uint8Array(data)], name));
          dispatchEvent(new DragEvent("drop", { dataTransfer, cancelable: true }));
        }""",
        [[clip.name, list(clip.read_bytes())] for clip in clips],
    )
    expect(page.locator(".clock")).to_contain_text("/ 0:04")
    phone = new_page(page.url, **PHONE)
    for each, position in ((page, "3"), (phone, "1")):
        each.get_by_role("button", name="Loop").click()
        open_plain(each, paused=False)
        each.get_by_role("button", name="Next frame").click()
        each.get_by_role("slider", name="Position").fill(position)
    wait_for_frame(phone, 25)
    wait_for_frame(page, 75)
    assert fits_the_width(phone)


def test_an_export_shows_progress_and_can_be_cancelled(service, media, new_page):
    (media / "long").mkdir()
    for index in range(150):
        (media / "long" / f"{index:03}.mp4").hardlink_to(media / "road.mp4")
    page = new_page(f"{service.url}/#/play/long")
    page.get_by_role("button", name="Export all as MP4").click()
    expect(page.locator(".job[data-state=running] progress")).not_to_have_attribute("value", "0")
    page.get_by_role("button", name="Cancel export").click()
    expect(page.locator(".job")).to_have_count(0)
    assert service.http.get("/exports").json() == []


def test_the_overload_notice_advises_what_a_recording_has_a_control_for(service, new_page):
    def overloaded(route):
        stream = route.fetch().json()
        stream["stats"]["overloaded"] = True
        route.fulfill(json=stream)

    page = new_page(f"{service.url}/#/play/road.mp4")
    page.get_by_role("radio", name="Enhanced").click()
    page.route("**/streams/playback-*", overloaded)
    expect(page.locator(".notice")).to_contain_text("Choose a lower speed")
    page.unroute_all(behavior="ignoreErrors")


def test_the_library_shows_thumbnails_and_names_as_text(service, new_page):
    page = new_page(f"{service.url}/#/recordings")
    card = page.locator(".card", has_text=HOSTILE)
    wait_for(lambda: card.locator("img").evaluate("image => image.naturalWidth") > 0, "a thumbnail")
    card.click()
    expect(page.locator("h1")).to_have_text(HOSTILE)
    playing(page)
    assert page.locator("main img").count() == 0


def test_an_upload_shows_progress_and_a_refusal_names_the_cause(service, media, new_page):
    page = new_page(f"{service.url}/#/recordings")
    before = set(media.iterdir())
    link = page.context.new_cdp_session(page)
    link.send("Network.enable")
    slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 100_000}
    link.send("Network.emulateNetworkConditions", slow)
    picker = page.locator("input[type=file]")
    picker.set_input_files({"name": "big.mp4", "mimeType": "video/mp4", "buffer": bytes(9_000_000)})
    expect(page.locator("#tray")).to_contain_text("kB of 9.0 MB")
    page.get_by_role("button", name="Cancel upload").click()
    expect(page.locator("#tray")).to_be_empty()

    picker.set_input_files({"name": "notes.mp4", "mimeType": "video/mp4", "buffer": b"no video at all"})
    expect(page.get_by_role("alert")).to_contain_text("notes.mp4 was not stored: ")
    wait_for(lambda: set(media.iterdir()) == before, "nothing left behind")
    allow_problems(page, "415")
