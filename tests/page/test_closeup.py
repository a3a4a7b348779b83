"""A close-up, from the page."""

import json

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.support.browser import PHONE, fits_the_width, hide_the_notice, playing
from tests.support.plates import CROP, FPS, decibels, plate_clip, truth
from tests.support.service import Service


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(f"plate={plate_clip(tmp_path_factory.mktemp('media') / 'plate.mp4')}") as running:
        running.wait_live("plate")
        running.http.patch("/streams/plate/playback", json={"paused": True, "position": 12.5 / FPS})
        running.http.get("/streams/plate/closeup.png", timeout=170).raise_for_status()  # compiles its loops
        yield running


def opened(new_page, service, **options):
    page = new_page(f"{service.url}/#/stream/plate", **options)
    playing(page)
    page.get_by_role("radio", name="Enhanced").check()
    playing(page, view="enhanced")
    hide_the_notice(page)
    return page


def drag(page, x, y, width, height):
    frame = page.locator(".frame").bounding_box()
    page.mouse.move(frame["x"] + x * frame["width"], frame["y"] + y * frame["height"])
    page.mouse.down()
    page.mouse.move(
        frame["x"] + (x + width) * frame["width"], frame["y"] + (y + height) * frame["height"], steps=3
    )
    page.mouse.up()


def saved(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save as PNG").click()
    image = Image.open(download.value.path())
    return np.asarray(image), json.loads(image.info["Comment"])


def test_draw_a_box_press_close_up_judge_it_and_save_it(new_page, service):
    page = opened(new_page, service)
    drag(page, *CROP)
    page.get_by_role("button", name="Close-up").click()
    expect(page.get_by_role("dialog")).to_contain_text("Rebuilt from 25 frames")
    expect(page.get_by_role("img", name="Paused frame")).to_be_visible()
    picture, record = saved(page)
    assert record["crop"] == pytest.approx(CROP, abs=0.003) and decibels(picture, truth()) > 20

    page.get_by_role("switch", name="Compare halves").check()
    expect(page.get_by_role("img", name="Later half of the frames")).to_be_visible()
    page.get_by_role("switch", name="Compare halves").uncheck()
    page.get_by_role("slider", name="Sharpness").fill("-0.5")
    page.get_by_role("switch", name="Straighten").check()
    page.get_by_role("button", name="Top left corner").press("ArrowRight")
    straight, record = saved(page)
    assert (record["sharpness"], record["corners"][0]) == (-0.5, 0.16)
    assert straight.shape[1] == pytest.approx(0.7 * picture.shape[1], abs=1)


def test_on_a_phone_the_button_comes_first_and_a_box_is_drawn_in_the_zoomed_picture(new_page, service):
    page = opened(new_page, service, **PHONE)
    page.get_by_role("button", name="Close-up").tap()
    expect(page.locator(".stage[data-merged]")).to_be_visible()
    page.get_by_role("button", name="Zoom in").tap()
    expect(page.get_by_role("button", name="Use the zoomed part")).to_be_visible()
    drag(page, 0.25, 0.25, 0.5, 0.3)
    assert saved(page)[1]["crop"] == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0.2], abs=0.01)
    assert fits_the_width(page)
