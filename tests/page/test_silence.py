"""A link, a service or a camera that goes silent without closing anything."""

import contextlib
import re
import signal

import pytest
from playwright.sync_api import expect

from tests.support.browser import Browser, allow_problems, look_out_for, on_screen, playing
from tests.support.rigs.namespace import dropping, private_network
from tests.support.rtsp import RtspServer
from tests.support.service import Service
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def browser():
    with private_network(), Browser() as running:
        yield running


@pytest.fixture(scope="module")
def camera(browser, camera_clip):
    with RtspServer({"cam": camera_clip}) as running:
        yield running


@pytest.fixture(scope="module")
def service(camera):
    with Service(f"gate={camera.url('cam')}", "--method", "off") as running:
        yield running


@pytest.fixture
def page(service, new_page):
    page = new_page(f"{service.url}/#/stream/gate")
    yield page
    page.close()
    allow_problems(page, "net::ERR_", "WebSocket", "404")


@contextlib.contextmanager
def stopped(program):
    program.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        program.process.send_signal(signal.SIGCONT)


def cut_off(service):
    return dropping(f"tcp sport {service.port}", f"tcp dport {service.port}", "meta l4proto udp")


def forgotten(service):
    """As by a router that has restarted: the open connections never carry anything again, and new ones do."""
    with open("/proc/thread-self/net/tcp") as table:
        ports = re.findall(rf":{service.port:04X} \w+:(\w+) 01 ", table.read())
    listed = ", ".join(str(int(port, 16)) for port in ports)
    return dropping(f"tcp sport {{ {listed} }}", f"tcp dport {{ {listed} }}")


def expect_live(page):
    expect(page.locator(":is(.watch, .tile) .badge")).to_have_text(re.compile("Live|Overloaded"))
    picture = page.locator(".frame, .tile canvas")
    first = on_screen(picture)
    wait_for(lambda: (on_screen(picture) != first).any(), "the picture to move")


@contextlib.contextmanager
def warned_of(page, silence):
    """By the frames themselves. That warning goes again once a request has timed out, or frames are back."""
    wait_for_the_warning = look_out_for(
        page,
        """/picture has stopped|No picture is arriving/.test(document.querySelector("main").textContent)
           && !document.querySelector("main .badge[data-state=live]")""",
    )
    with silence:
        wait_for_the_warning()
        yield


@pytest.mark.parametrize("transport", ["webrtc", "mp4", "mjpeg"])
@pytest.mark.parametrize("silence", [cut_off, stopped])
def test_the_viewer_warns_and_recovers(service, page, transport, silence):
    page.get_by_label("Transport").select_option(transport)
    playing(page, transport)
    expect_live(page)
    with warned_of(page, silence(service)):
        expect(page.locator(".veil")).to_contain_text("The service does not answer")
    expect_live(page)
    playing(page, transport)


@pytest.mark.parametrize("silence", [cut_off, stopped])
def test_the_wall_warns_and_recovers(service, page, silence):
    page.get_by_role("link", name="All cameras").click()
    expect(page.locator(".tile[data-live=true]")).to_be_visible()
    with warned_of(page, silence(service)):
        expect(page.locator(".tile")).to_contain_text("The service does not answer")
    expect_live(page)


@pytest.mark.parametrize("view", ["mp4", "mjpeg", "wall"])
def test_connections_that_never_come_back_are_replaced(service, page, view):
    if view == "wall":
        page.get_by_role("link", name="All cameras").click()
        expect(page.locator(".tile[data-live=true]")).to_be_visible()
    else:
        page.get_by_label("Transport").select_option(view)
        playing(page, view)
    with warned_of(page, forgotten(service)):
        expect_live(page)


def test_when_only_udp_stops_another_transport_takes_over(page):
    playing(page, "webrtc")
    with dropping("meta l4proto udp"):
        playing(page, "mp4")
        expect_live(page)


def test_a_change_that_gets_no_answer_says_so(service, page):
    playing(page)
    with stopped(service):
        page.get_by_role("radio", name="Off", exact=True).dispatch_event("change")
        expect(page.locator("#tray")).to_contain_text("The service does not answer")


def test_an_upload_that_stands_still_fails(service, page, camera_clip):
    page.goto(f"{service.url}/#/recordings")
    with contextlib.ExitStack() as stack:

        def stop_first(route):
            stack.enter_context(stopped(service))
            route.continue_()

        page.route("**/media/*.mp4?*", stop_first)
        page.locator("input[type=file]").first.set_input_files(camera_clip)
        expect(page.locator("#tray")).to_contain_text("the connection broke")


def test_a_silent_camera_is_not_live_and_its_last_minute_can_be_saved(service, camera, page):
    playing(page)
    wait_for(lambda: service.stream("gate")["rewind_seconds"] > 2, "enough to be kept")
    with stopped(camera):
        expect(page.locator(".veil")).to_contain_text(re.compile(r"Last seen at .*\d:\d\d"))
        expect(page.locator(".veil")).to_contain_text("No signal")
    expect_live(page)
    page.get_by_role("button", name="What was that?").click()
    page.locator("#tray").get_by_role("link", name="From").last.click()
    expect(page.get_by_text("Saved from gate")).to_be_visible()
    playing(page)
