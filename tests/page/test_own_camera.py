"""The browser's webcam, in over WHIP and back enhanced."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import INSECURE_HOST, Browser, on_screen, playing, tab_to
from tests.support.service import Service
from tests.support.waiting import wait_for

DARK_ROOM = 28


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """Its webcam shows a dark grey ramp, whose mean in RGB is `DARK_ROOM`."""
    luma = np.tile(np.linspace(20, 60, 320).round().astype(np.uint8), 180).tobytes()
    picture = tmp_path_factory.mktemp("webcam") / "dark.y4m"
    picture.write_bytes(b"YUV4MPEG2 W320 H180 F15:1 C420\n" + 2 * (b"FRAME\n" + luma + b"\x80" * (160 * 180)))
    with Browser(f"--use-file-for-fake-video-capture={picture}") as running:
        yield running


@pytest.fixture(scope="module")
def service():
    with Service("demo", "--token", "secret", "--allow-host", INSECURE_HOST) as running:
        yield running


def test_my_camera_comes_back_enhanced_and_stops(service, new_page):
    page = new_page(f"{service.url}/#token=secret")
    tab_to(page, page.get_by_role("link", name="Use my camera"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="My camera")).to_be_visible()
    page.get_by_role("radio", name="Enhanced").click()
    page.get_by_role("radio", name=re.compile("^off$", re.IGNORECASE)).click()
    playing(page, view="enhanced")

    def brightness():
        return on_screen(page.locator(".frame")).mean()

    wait_for(lambda: abs(brightness() - DARK_ROOM) < 3, "the camera's own picture")
    page.locator("[type=radio][value=gcp]").dispatch_event("click")
    wait_for(lambda: brightness() > DARK_ROOM + 15, "an enhanced picture")

    # It would expire by itself too, only later.
    with page.expect_request(lambda sent: sent.method == "DELETE" and re.search("/streams/[^/]+$", sent.url)):
        page.get_by_role("link", name="Stop").click()
    wait_for(lambda: len(service.http.get("/streams").json()) == 1, "the camera's stream to go")


def test_it_says_when_the_browser_demands_https(service, new_page):
    page = new_page(f"http://{INSECURE_HOST}:{service.port}/#token=secret")
    page.get_by_role("link", name="Use my camera").click()
    expect(page.locator("main")).to_contain_text("The camera needs HTTPS")


def test_it_says_when_the_permission_is_refused(service, new_page):
    page = new_page()
    page.add_init_script(
        "MediaDevices.prototype.getUserMedia = async () => { throw new DOMException('', 'NotAllowedError') }"
    )
    page.goto(f"{service.url}/#token=secret")
    page.get_by_role("link", name="Use my camera").click()
    expect(page.locator("main")).to_contain_text("not allowed to use the camera")
