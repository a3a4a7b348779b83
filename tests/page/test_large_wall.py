"""The wall of someone with many cameras, most of which are down."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, allow_problems, fits_the_width, playing
from tests.support.rtsp import RtspServer
from tests.support.service import Service, free_port
from tests.support.waiting import wait_for

DEAD = [f"Car park level {number:02}" for number in range(38)]
SHOWN = ".tile:not([hidden])"


@pytest.fixture(scope="module")
def camera(camera_clip):
    with RtspServer({"cam": (camera_clip, "alaw")}) as running:
        yield running


@pytest.fixture(scope="module")
def service(camera):
    nowhere = f"rtsp://127.0.0.1:{free_port()}/"
    working = [f"{name}={camera.url('cam')}" for name in ("gate", "yard")]
    with Service(*working, *(f"{name}={nowhere}" for name in DEAD), "--method", "off") as running:
        yield running


def open_wall(new_page, service, **options):
    page = new_page(service.url, **options)
    expect(page.get_by_text(f"{len(DEAD)} without signal")).to_be_visible()
    return page


def names_shown(page):
    return page.locator(SHOWN).evaluate_all("all => all.map(tile => tile.dataset.name)")


def test_the_dead_are_counted_and_can_be_hidden(service, new_page):
    page = open_wall(new_page, service)
    expect(page.locator(f"[data-name='{DEAD[0]}']")).to_contain_text("Not seen since the service started")
    page.get_by_role("button", name="Hide them").click()
    wait_for(lambda: names_shown(page) == ["gate", "yard"], "the two that work")
    page.reload()
    expect(page.locator(SHOWN)).to_have_count(2)
    page.get_by_role("button", name="Show them").click()
    assert len(names_shown(page)) == len(DEAD) + 2


def test_on_a_phone_full_screen_has_pages_and_every_name_is_whole(service, new_page):
    page = open_wall(new_page, service, **PHONE)
    page.get_by_role("button", name="Full screen").click()
    page.wait_for_function("() => document.fullscreenElement")
    expect(page.get_by_role("button", name="Next page")).to_be_visible()
    pages = int(page.locator(".pager [role=status]").inner_text().split()[-1])
    seen = []
    for _ in range(pages):
        seen += names_shown(page)
        whole = (
            "all => all.every(name => name.scrollHeight <= name.clientHeight + 1 && name.clientWidth > 20)"
        )
        assert page.locator(f"{SHOWN} .name").evaluate_all(whole) and fits_the_width(page)
        page.get_by_role("button", name="Next page").click()
    assert pages > 1 and seen == ["gate", "yard", *DEAD]


def test_full_screen_stays_on_from_the_wall_to_a_camera_and_the_next(service, new_page):
    page = open_wall(new_page, service)
    page.get_by_role("button", name="Hide them").click()
    page.get_by_role("button", name="Full screen").click()
    page.get_by_role("link", name="yard").click()
    playing(page, view="enhanced")
    page.wait_for_function("() => document.fullscreenElement")
    assert page.locator(".stage").bounding_box()["width"] == page.viewport_size["width"]
    expect(page.locator(".wall-clock")).to_contain_text(re.compile(r"\d:\d\d:\d\d"))
    for name in ("Turn sound on", "What was that?"):
        expect(page.get_by_role("button", name=name)).to_be_in_viewport()
    page.get_by_role("button", name="Next camera").click()
    expect(page.locator("h1")).to_have_text("gate")
    page.go_back()
    expect(page.locator(".filling .wall")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.locator(".filling")).to_have_count(0)


def test_back_keeps_the_scroll_position(service, new_page):
    page = open_wall(new_page, service)
    last = page.get_by_role("link", name=DEAD[-1])
    for go_back in (page.go_back, page.get_by_role("link", name="All cameras").click):
        last.scroll_into_view_if_needed()
        scrolled = page.evaluate("scrollY")
        last.click()
        expect(page.locator("h1")).to_have_text(DEAD[-1])
        go_back()
        expect(last).to_be_in_viewport()
        assert page.evaluate("scrollY") == scrolled > 500


def test_a_camera_that_dies_keeps_its_last_picture_and_returns_though_hidden(camera_clip, new_page):
    with (
        RtspServer({"cam": camera_clip}) as camera,
        Service(f"gate={camera.url('cam')}", "other=browser") as service,
    ):
        page = new_page(service.url)
        gate = page.locator("[data-name=gate]")
        expect(gate).to_have_attribute("data-live", "true")
        camera.stop()
        expect(gate).to_contain_text(re.compile(r"Last seen at .*\d:\d\d"))
        page.reload()
        # The camera's bars reach the top of the picture, where a notice is flat.
        contrast = """tile => {
          const context = new OffscreenCanvas(100, 10).getContext("2d");
          context.drawImage(tile.querySelector("canvas"), 0, 0, 100, 10);
          const levels = context.getImageData(0, 0, 100, 1).data.filter((_, i) => i % 4 === 1);
          return Math.max(...levels) - Math.min(...levels);
        }"""
        wait_for(lambda: gate.evaluate(contrast) > 50, "the last picture")
        page.get_by_role("button", name="Hide them").click()
        expect(gate).to_be_hidden()
        camera.start()
        expect(gate).to_be_visible()
        expect(gate).to_have_attribute("data-live", "true")

        gate.click()
        expect(page.locator(".figures")).to_contain_text("fps")
        service.kill()
        expect(page.locator(".veil")).to_contain_text("No connection")
        expect(page.locator(".viewer")).not_to_contain_text(re.compile(r"\d fps|cannot keep up"))
        page.close()
        allow_problems(page, "net::ERR_", "WebSocket")


def test_the_first_camera_gets_a_name_and_takes_the_demos_place(camera, new_page):
    with Service() as service:
        page = new_page(f"{service.url}/#/cameras")
        page.get_by_role("button", name="Add camera").click()
        expect(page.get_by_label("Name")).to_have_value("Camera 1")
        expect(page.get_by_label("Method")).to_be_hidden()
        page.keyboard.insert_text("Gate #2")
        page.get_by_label("Address").fill(camera.url("cam").removeprefix("rtsp://"))
        page.get_by_role("button", name="Show what is typed").click()
        expect(page.get_by_label("Password")).to_have_attribute("type", "text")
        page.get_by_text("Size, rate and push").click()
        page.get_by_label("Largest bitrate").fill("300")
        page.get_by_role("button", name="Add", exact=True).click()
        expect(page.get_by_role("dialog")).to_have_count(0)
        (added,) = service.http.get("/streams").json()
        assert (added["name"], added["source"], added["bitrate"]) == ("Gate #2", camera.url("cam"), 300)
        page.get_by_role("link", name="Gate #2").click()
        playing(page, view="enhanced")

        page.goto(f"{service.url}/#/cameras")
        page.get_by_role("button", name="Add camera").click()
        page.get_by_label("Address").fill(off := f"127.0.0.1:{free_port()}")
        page.get_by_role("button", name="Add", exact=True).click()
        page.get_by_role("button", name="Add anyway").click()
        expect(page.get_by_role("dialog")).to_have_count(0)
        assert service.stream("Camera 1")["source"] == f"rtsp://{off}/"
        page.close()
        allow_problems(page, "424", "404")
