import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, allow_problems, fits_the_width, playing
from tests.support.service import Service


@pytest.fixture(scope="module")
def service():
    with Service("demo", "--token", "control-5d1c", "--view-token", "view-9e7a") as running:
        yield running


def test_signing_in_leads_to_the_page_that_was_asked_for(service, new_page):
    page = new_page(f"{service.url}/#/cameras")
    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("That token is not right.")
    allow_problems(page, "401")
    page.keyboard.type("control-5d1c\n")
    expect(page.locator(".tile[data-live=true]")).to_be_visible()
    assert page.evaluate("document.cookie") == ""

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    page.goto(service.url)
    expect(page.get_by_label("Token")).to_be_visible()


@pytest.mark.parametrize("width", [390, 320])
@pytest.mark.parametrize("token", ["view-9e7a", "control-5d1c"])
def test_on_a_phone_everything_fits(service, new_page, token, width):
    page = new_page(f"{service.url}/#token={token}", **PHONE | {"viewport": {"width": width, "height": 844}})
    playing(page)
    for address in ("#/stream/demo", "#/cameras"):
        page.goto(f"{service.url}/{address}")
        box = page.get_by_role("button", name="Sign out").bounding_box()
        assert fits_the_width(page) and box["x"] + box["width"] <= width


def test_a_view_only_link_plays_and_offers_no_control(service, new_page):
    page = new_page(f"{service.url}/#token=view-9e7a")
    playing(page)
    assert "view-9e7a" not in page.url
    expect(page.get_by_text("View only")).to_be_visible()
    expect(page.get_by_role("slider", name="Strength")).to_be_disabled()
    expect(page.get_by_role("radio", name=re.compile("^auto$", re.IGNORECASE))).to_be_disabled()
    expect(page.get_by_role("navigation").get_by_role("link")).to_have_text(["Cameras"])
    page.get_by_role("link", name="All cameras").click()
    expect(page.locator(".tile[data-live=true]")).to_be_visible()
    buttons = page.locator("main button").evaluate_all(
        "all => all.map((each) => each.title || each.textContent)"
    )
    assert set(buttons) == {
        "Arrange",
        "Full screen",
        "Hide them",
        "Previous page",
        "Next page",
        "Turn pages automatically",
        "Move demo earlier",
        "Move demo later",
    }
