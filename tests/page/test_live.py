"""One camera in the browser: real footage through a real RTSP server."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from stream_enhance.methods.registry import DEFAULT_METHOD, METHODS
from tests.support.browser import (
    PHONE,
    allow_problems,
    fits_the_width,
    hide_the_notice,
    on_screen,
    playing,
    tab_to,
)
from tests.support.needs import footage
from tests.support.rtsp import RtspServer
from tests.support.service import Service, free_port
from tests.support.waiting import wait_for

GRAB = """() => {
  const small = new OffscreenCanvas(64, 36).getContext("2d");
  small.drawImage(document.querySelector(".frame video.shown, .frame canvas:not([hidden])"), 0, 0, 64, 36);
  return [...small.getImageData(0, 0, 64, 36).data];
}"""


@pytest.fixture(scope="module")
def service():
    clip = footage("video/night_dashcam_city_720p.mp4")
    with RtspServer({"cam": clip}) as camera, Service(f"city={camera.url('cam')}") as running:
        yield running


@pytest.fixture
def page(service, new_page):
    service.http.patch("/streams/city", json={"method": "gcp", "params": {"strength": 1}}).raise_for_status()
    return new_page(f"{service.url}/#/stream/city")


def grab(page):
    return np.reshape(page.evaluate(GRAB), (36, 64, 4))[..., :3]


def lift(page):
    """How much brighter the comparison's result is than its original, in one and the same frame."""
    return page.evaluate(
        """() => {
          const [canvas, grip] = [".frame canvas", ".grip"].map((each) => document.querySelector(each));
          const [original, enhanced] = ["End", "Home"].map((key) => {
            grip.dispatchEvent(new KeyboardEvent("keydown", { key }));
            const small = new OffscreenCanvas(64, 36).getContext("2d");
            small.drawImage(canvas, 0, 0, 64, 36);
            return small.getImageData(0, 0, 64, 36).data.reduce((sum, value) => sum + value) / (64 * 36 * 3);
          });
          return enhanced - original;
        }"""
    )


def wait_for_motion(page):
    first = grab(page)
    wait_for(lambda: np.abs(grab(page) - first).max() > 30, "the picture to move")


@pytest.mark.parametrize("transport", ["webrtc", "mp4", "mjpeg"])
def test_footage_plays_enhanced_and_follows_the_method_picker(service, page, transport):
    page.get_by_role("radio", name="Compare").check()
    page.get_by_label("Transport").select_option(transport)
    playing(page, transport, "compare")
    wait_for(lambda: lift(page) > 15, "an enhanced picture")
    wait_for_motion(page)
    page.get_by_role("radio", name="Off", exact=True).click()
    wait_for(lambda: abs(lift(page)) < 1, "the plain picture")
    assert service.stream("city")["method"] == "off"

    page.get_by_role("radio", name="Enhanced").click()
    playing(page, transport, "enhanced")
    plain = on_screen(page.locator(".frame")).mean()
    page.get_by_role("radio", name="imbeam").click()
    wait_for(lambda: on_screen(page.locator(".frame")).mean() > plain + 15, "brighter pixels on the screen")
    expect(page.locator(".figures dd").nth(0)).to_contain_text("fps")
    expect(page.locator(".figures dd").nth(1)).to_contain_text("ms")
    assert service.stream("city")["stats"]["reconnects"] == 0


def test_every_method_plays_and_has_its_controls(service, page):
    page.get_by_role("radio", name="Enhanced").click()
    playing(page, view="enhanced")
    for name, method in METHODS.items():
        page.locator(f"[type=radio][value={name}]").click()
        wait_for(lambda name=name: service.stream("city")["method"] == name, name)
        expect(page.locator(".param")).to_have_count(len(method.Params.model_fields))
        # Frames that were on their way still show the method before.
        passed = service.stream("city")["stats"]["frames_out"] + 10
        wait_for(lambda passed=passed: service.stream("city")["stats"]["frames_out"] > passed, name)
        wait_for_motion(page)
        assert service.stream("city")["error"] is None
    page.get_by_role("radio", name=DEFAULT_METHOD.capitalize(), exact=True).click()
    expect(page.locator(".report dd").first).to_contain_text("night")
    expect(page.locator(".report dd").last).to_contain_text("bright")


def test_wipe_and_sliders_by_mouse_and_keyboard(service, page):
    playing(page, view="enhanced")
    page.keyboard.press("c")
    playing(page, view="compare")
    hide_the_notice(page)
    grip, box = page.get_by_role("slider", name="Before and after"), page.locator(".frame").bounding_box()
    grip.hover()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 20)
    page.mouse.up()
    expect(grip).to_have_attribute("aria-valuenow", "25")
    tab_to(page, grip)
    page.keyboard.press("ArrowRight")
    expect(grip).to_have_attribute("aria-valuenow", "30")

    tab_to(page, page.get_by_role("slider", name="Strength"))
    page.keyboard.press("Home")
    wait_for(lambda: abs(lift(page)) < 1, "no effect at strength 0")
    for _ in range(12):
        page.keyboard.press("ArrowRight")
    wait_for(lambda: service.stream("city")["params"]["strength"] == 0.12, "the last of the quick changes")
    tab_to(page, page.get_by_role("button", name="Reset"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("slider", name="Strength")).to_have_value("1")
    page.keyboard.press("c")
    playing(page, view="enhanced")
    page.keyboard.press("?")
    expect(page.get_by_role("dialog")).to_contain_text("Full screen")


@pytest.mark.parametrize(
    ("handicap", "reason"),
    [
        ("delete window.RTCPeerConnection", "WebRTC switched off"),
        (
            "RTCRtpReceiver.getCapabilities = () => ({codecs: [{mimeType: 'video/VP8'}]})",
            "cannot decode H.264",
        ),
        (
            "RTCPeerConnection.prototype.setRemoteDescription = async () => {}",
            "not connected|do not get through",
        ),
    ],
)
def test_without_webrtc_it_shows_mp4_and_says_why(service, new_page, handicap, reason):
    page = new_page(**PHONE)
    page.add_init_script(handicap)
    page.goto(service.url)
    playing(page, "mp4")
    expect(page.locator(".notice")).to_contain_text(re.compile(reason))
    wait_for_motion(page)
    assert fits_the_width(page)


def test_the_delay_is_no_less_than_a_frame_has_waited_whatever_the_browser_expects(service, new_page):
    page = new_page()
    page.add_init_script(
        """{
          const video = HTMLVideoElement.prototype, { requestVideoFrameCallback: request } = video;
          video.requestVideoFrameCallback = function (shown) {
            const early = (now) => ({ receiveTime: now - 20000, expectedDisplayTime: now - 19995 });
            return request.call(this, (now) => shown(now, early(performance.now())));
          };
        }"""
    )
    page.goto(service.url)
    playing(page, "webrtc")
    expect(page.locator(".figures dd").nth(1)).to_have_text(re.compile(r"^2\d{4} ms"))


def test_it_says_why_there_is_no_picture_and_recovers(service, new_page):
    service.http.put("/streams/gate", json={"source": f"rtsp://127.0.0.1:{free_port()}/a"}).raise_for_status()
    page = new_page(f"{service.url}/#/stream/gate")
    expect(page.locator(".veil")).to_contain_text(re.compile("No signal.*refused", re.IGNORECASE))
    service.http.put("/streams/gate", json={"source": "demo"}).raise_for_status()
    playing(page)
    service.http.delete("/streams/gate")
    expect(page.locator(".veil")).to_contain_text("This stream is gone")
    page.close()
    allow_problems(page, "404")


def test_overload_is_said(service, new_page):
    def overloaded(route):
        stream = service.stream("city")
        stream["stats"] |= {"overloaded": True, "fps": 11.2, "source_fps": 30}
        route.fulfill(json=stream | {"state": "live"})

    page = new_page()
    page.route("**/streams/city", overloaded)
    page.goto(service.url)
    expect(page.locator(".notice")).to_contain_text("cannot keep up: 11 of 30 frames")
    page.unroute_all(behavior="ignoreErrors")


def test_leaving_gives_the_stream_back(service, page):
    playing(page)
    page.goto("about:blank")
    wait_for(lambda: service.stream("city")["stats"]["viewers"] == 0, "no viewer")


def test_the_api_docs_load_nothing_from_elsewhere(service, new_page):
    page, asked = new_page(), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(f"{service.url}/docs")
    expect(page.get_by_text("/streams/{name}/whep").first).to_be_visible()
    assert all(url.startswith((service.url, "data:")) for url in asked)
