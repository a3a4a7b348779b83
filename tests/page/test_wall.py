"""The surveillance job, from the page."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, allow_problems, fits_the_width, on_screen, playing, tab_to
from tests.support.clips import make_clip
from tests.support.rtsp import RtspServer
from tests.support.service import Service, free_port
from tests.support.waiting import wait_for

HOSTILE = "<img src=x onerror=alert(1)> \"é'&"
PASSWORD = "p@ss#1%"


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return make_clip(tmp_path_factory.mktemp("wall") / "clip.mp4", 20, fps=10, sound=None)


@pytest.fixture(scope="module")
def camera(clip):
    with RtspServer({"cam": clip}, user="admin", password=PASSWORD) as running:
        yield running


def tile(page, name):
    return page.locator(".tile").filter(has=page.get_by_role("link", name=name, exact=True))


def wait_for_motion(page, name):
    expect(tile(page, name)).to_have_attribute("data-live", "true")
    canvas = tile(page, name).locator("canvas")
    first = canvas.evaluate("canvas => canvas.toDataURL()")
    wait_for(lambda: canvas.evaluate("canvas => canvas.toDataURL()") != first, f"{name} to move")


def test_sixteen_cameras_play_on_one_connection_and_controls_answer(camera, new_page, tmp_path):
    names = [f"cam{index:02}" for index in range(16)]
    entry = f"{{source: '{camera.url('cam')}', fps: 4, user: admin, password: '${{PASSWORD}}'}}"
    config = tmp_path / "cameras.yaml"
    config.write_text("streams:\n" + "".join(f"  {name}: {entry}\n" for name in names))
    with Service("--config", str(config), env={"PASSWORD": PASSWORD}) as service:
        page, sockets = new_page(viewport={"width": 1280, "height": 900}), []
        page.on("websocket", lambda socket: sockets.append(socket.url))
        page.goto(service.url)
        for name in names:
            wait_for_motion(page, name)
        assert len(sockets) == 1
        assert on_screen(tile(page, "cam15")).std() > 20

        tile(page, "cam15").get_by_role("button", name="Edit").click()
        page.get_by_text("Advanced").click()
        page.get_by_label("Method").select_option("dehaze")
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_role("dialog")).to_have_count(0)
        assert service.stream("cam15")["method"] == "dehaze"

        tile(page, "cam03").click()
        playing(page)
        wait_for(lambda: service.stream("cam15")["stats"]["viewers"] == 0, "the wall to let go")

        page.close()
        phone = new_page(service.url, **PHONE | {"viewport": {"width": 360, "height": 500}})
        wait_for_motion(phone, "cam00")
        assert fits_the_width(phone)
        assert service.stream("cam15")["stats"]["viewers"] == 0
        tile(phone, "cam15").scroll_into_view_if_needed()
        wait_for_motion(phone, "cam15")
        phone.close()


def test_add_edit_and_remove_by_keyboard_survive_a_kill(camera, new_page, tmp_path):
    arguments, port = ("demo", "--state-dir", str(tmp_path)), free_port()
    with Service(*arguments, port=port) as service:
        page = new_page(f"{service.url}/#/cameras")
        tab_to(page, page.get_by_role("button", name="Add camera"))
        page.keyboard.press("Enter")
        expect(page.get_by_label("Name")).to_be_focused()
        for text in (HOSTILE, "/etc/hostname", "admin", PASSWORD):
            page.keyboard.insert_text(text)
            page.keyboard.press("Tab")
        page.get_by_label("Address").press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("media")
        page.get_by_label("Address").fill(camera.url("cam"))
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_have_count(0)
        wait_for_motion(page, HOSTILE)
        assert page.locator("main img").count() == 0

        page.get_by_role("button", name="Add camera").click()
        page.get_by_label("Name").fill("demo")
        page.get_by_label("Address").fill(camera.url("cam"))
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("already a camera named demo")
        page.keyboard.press("Escape")

        tab_to(page, tile(page, HOSTILE).get_by_role("button"))
        page.keyboard.press("Enter")
        tab_to(page, page.get_by_role("switch", name="Stay connected"))
        assert PASSWORD not in page.content()
        page.keyboard.press("Space")
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_have_count(0)
        allow_problems(page, "422")
        assert page.problems == []
        service.kill()
        expect(tile(page, HOSTILE)).to_contain_text("cannot be reached")

    with Service(*arguments, port=port) as service:
        wait_for_motion(page, HOSTILE)
        assert [each["on_demand"] for each in service.http.get("/streams").json()] == [True, False]
        tile(page, HOSTILE).click()
        expect(page.locator("h1")).to_have_text(HOSTILE)
        playing(page)
        page.go_back()
        tab_to(page, tile(page, HOSTILE).get_by_role("button"))
        for button in ("Remove", "Remove camera"):
            page.keyboard.press("Enter")
            tab_to(page, page.get_by_role("button", name=button, exact=True))
        page.keyboard.press("Enter")
        expect(page.locator(".tile")).to_have_count(1)
        assert not re.search("onerror|p@ss", (tmp_path / "state.json").read_text())
        page.close()
        allow_problems(page, "net::ERR_", "WebSocket", "503")


def test_the_wall_keeps_the_users_order_and_fits_the_screen(new_page):
    with Service(*(f"{name}=browser" for name in "abcde")) as service:
        page = new_page(service.url)

        def order():
            return "".join(page.locator(".tile").evaluate_all("all => all.map(tile => tile.dataset.name)"))

        page.get_by_role("button", name="Arrange").click()
        page.locator("[data-name=c]").drag_to(page.locator("[data-name=a]"))
        page.get_by_role("button", name="Move e earlier").click()
        page.keyboard.press("Enter")
        assert order() == "caebd"
        page.reload()
        page.get_by_role("button", name="Full screen").click()
        wait_for(lambda: order() == "caebd", "the same order")
        wait_for(lambda: page.evaluate("document.fullscreenElement !== null"), "full screen")

        def fits(box):
            is_inside = box["x"] + box["width"] <= 1280.5 and box["y"] + box["height"] <= 720.5
            return is_inside and box["width"] > 420 and box["height"] > 335

        tiles = page.locator(".tile").all()
        wait_for(lambda: all(fits(each.bounding_box()) for each in tiles), "three by two")
        page.get_by_role("button", name="Leave full screen").click()
        expect(page.locator(".filling")).to_have_count(0)
        page.close()
