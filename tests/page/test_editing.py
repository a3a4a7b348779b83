"""Editing and tuning a camera loses nothing, and does nothing that was not asked for."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import allow_problems
from tests.support.rtsp import RtspServer
from tests.support.waiting import wait_for

LOGIN = {"user": "admin", "password": "secret"}


@pytest.fixture(scope="module")
def camera(camera_clip):
    with RtspServer(dict.fromkeys(["stream1", "stream2", "other"], camera_clip), *LOGIN.values()) as running:
        yield running


@pytest.fixture
def page(live, camera, new_page):
    live.put("gate", camera.url("stream1"), substream=camera.url("stream2"), **LOGIN)
    page = new_page(f"{live.url}/#/cameras")
    yield page
    page.close()
    allow_problems(page, "404")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def save(page, verb="Save"):
    press(page, verb)
    expect(page.get_by_role("dialog")).to_have_count(0)


def expect_order(page, names):
    expect(page.locator(".tile .name")).to_have_text(names)


def test_a_renamed_camera_keeps_its_password_and_its_place_in_every_browser(live, page, new_page):
    other = new_page(page.url)
    for each in (page, other):
        for button in ("Arrange", "Move gate earlier", "Done"):
            press(each, button)
    other.goto(f"{live.url}/#/recordings")
    page.get_by_role("link", name="gate").click()
    press(page, "Edit gate")
    page.get_by_label("Name").fill("demo")
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("already a camera named demo")
    page.get_by_label("Name").fill("<b>Front")
    save(page)
    expect(page.locator("h1")).to_have_text("<b>Front")
    assert live.wait_live("<b>Front")["has_password"]
    for each in (page, other):
        each.goto(f"{live.url}/#/cameras")
        expect_order(each, ["<b>Front", "demo"])
    other.close()


def test_another_host_takes_the_substream_along_and_asks_for_the_password(live, camera, page):
    moved = [camera.url(name).replace("127.0.0.1", "localhost") for name in ("stream1", "stream2")]
    press(page, "Edit gate")
    password = page.get_by_label("Password")
    expect(password).to_have_attribute("placeholder", "unchanged")
    page.get_by_label("Address").fill(moved[0])
    expect(password).to_have_attribute("placeholder", "type it again")
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("Type the password again")
    assert live.stream("gate")["source"] == camera.url("stream1")
    password.fill(LOGIN["password"])
    save(page)
    gate = live.wait_live("gate")
    assert [gate["source"], gate["substream"]] == moved


def test_another_path_after_a_maker_asks_about_the_substream(live, camera, page):
    press(page, "Add camera")
    for label, text in (("Name", "new"), ("Address", f"127.0.0.1:{camera.port}"), *LOGIN.items()):
        page.get_by_label(label.capitalize()).fill(text)
    page.get_by_label("Maker").select_option("TP-Link Tapo, VIGI")
    page.get_by_label("Address").fill(camera.url("other"))
    press(page, "Add")
    expect(page.get_by_role("alert")).to_contain_text("Substream belongs to the earlier address")
    page.get_by_label("Substream").clear()
    save(page, "Add")
    added = live.stream("new")
    assert (added["source"], added["substream"]) == (camera.url("other"), None)


def test_cancel_at_the_camera_works_adds_nothing(live, camera, page):
    sent = []
    page.on("request", lambda request: sent.append(request.method))
    press(page, "Add camera")
    page.get_by_label("Address").fill(camera.url("other").replace("//", "//admin:secret@"))
    page.get_by_role("dialog").evaluate(
        """dialog => new MutationObserver(() => {
          if (!dialog.textContent.includes("The camera works.")) return;
          [...dialog.querySelectorAll("button")].find((each) => each.textContent === "Cancel").click();
        }).observe(dialog, { subtree: true, childList: true })"""
    )
    save(page, "Add")
    for _ in range(3):
        page.wait_for_event("response", lambda response: response.url.endswith("/streams"))
    assert "POST" in sent and "PUT" not in sent


def test_saving_keeps_what_was_changed_while_the_dialog_was_open(live, camera, page):
    press(page, "Edit gate")
    page.get_by_role("switch", name="Stay connected").check()
    live.put("gate", camera.url("other"), rotate=90, method="gcp", params={"strength": 0.3}, **LOGIN)
    save(page)
    gate = live.wait_live("gate")
    assert (gate["on_demand"], gate["source"], gate["rotate"]) == (False, camera.url("other"), 90)
    assert (gate["method"], gate["params"]["strength"], gate["substream"]) == ("gcp", 0.3, None)

    press(page, "Edit gate")
    expect(page.get_by_role("dialog")).to_be_visible()
    live.remove("gate")
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("no stream named")


def test_tuning_comes_back_after_off_however_quickly_that_was_pressed(live, page):
    page.get_by_role("link", name="gate").click()
    brighten = page.get_by_role("slider", name="Brighten")
    brighten.evaluate(
        """slider => {
          for (slider.value of [0.5, 0.4, 0.3]) slider.dispatchEvent(new Event("input"));
          document.querySelector("[value=off]").click();
        }"""
    )
    wait_for(lambda: live.stream("gate")["method"] == "off", "Off")
    page.get_by_role("radio", name="Auto", exact=True).click()
    expect(brighten).to_have_value("0.3")


@pytest.mark.parametrize("role", ["control", "view"])
def test_streaks_are_suggested_only_to_one_who_can_remove_them(live, new_page, role):
    demo, page, sent = live.stream("demo"), new_page(), []

    def answer(route):
        if route.request.method == "PATCH":
            sent.append(route.request.post_data_json)
            demo["params"] |= sent[-1]["params"]
        route.fulfill(json=demo)

    session = live.http.get("/session").json() | {"role": role}
    page.route("**/session", lambda route: route.fulfill(json=session))
    page.route("**/streams/demo", answer)
    page.goto(f"{live.url}/#/stream/demo")
    button = page.get_by_role("button", name="Remove streaks")
    demo["params"]["streaks"] = 0
    for number, report in enumerate([{}, {"streaks_seen": 0.49}, {"streaks_seen": 0.5}]):
        demo["report"] = report | {"sees": f"report {number}"}
        expect(page.locator(".report")).to_contain_text(f"report {number}")
        assert button.is_visible() == (number == 2 and role == "control")
    if role == "control":
        button.click()
        expect(button).to_be_hidden()
        assert sent == [{"params": {"streaks": 1}}]
    page.unroute_all(behavior="ignoreErrors")


def test_methods_are_grouped_by_their_purpose(live, page):
    page.goto(f"{live.url}/#/stream/demo")
    page.get_by_text("Advanced").click()
    for title, names in {
        "For low light": ["imbeam", "gcp", "quadtree", "alsm"],
        "For fog and haze": ["dehaze", "clarify", "veil"],
    }.items():
        expect(page.get_by_label(title).locator("label")).to_have_text(names)
