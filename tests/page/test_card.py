"""From a dashcam's card to a readable number plate, in the browser."""

import re

import av
import cv2
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.support.browser import PHONE, drop, fits_the_width, hide_the_notice, on_screen, playing
from tests.support.clips import make_clip, tags_of
from tests.support.service import Service
from tests.support.waiting import wait_for

WIDTH, HEIGHT, FPS = 640, 360, 25
PLATE = (0.8, 0.75)  # its middle, in fractions of the rear camera's frame


def rear_view():
    scene = np.full((HEIGHT, WIDTH), 14, np.uint8)
    x, y = round(PLATE[0] * WIDTH), round(PLATE[1] * HEIGHT)
    cv2.rectangle(scene, (x - 60, y - 16), (x + 60, y + 16), 46, cv2.FILLED)
    cv2.putText(scene, "KX 4821", (x - 52, y + 9), cv2.FONT_HERSHEY_SIMPLEX, 0.75, 8, 2)
    return scene


def record_at_night(path, seed):
    noise = np.random.default_rng(seed)
    with av.open(path, "w") as output:
        options = {"crf": "20", "g": str(FPS), "preset": "ultrafast"}
        track = output.add_stream("libx264", FPS, options, width=WIDTH, height=HEIGHT)
        for _ in range(2 * FPS):
            grainy = (rear_view() + noise.normal(0, 7, (HEIGHT, WIDTH))).clip(0, 255).astype(np.uint8)
            output.mux(track.encode(av.VideoFrame.from_ndarray(np.dstack([grainy] * 3), format="rgb24")))
        output.mux(track.encode())


def likeness(picture, crop):
    """The correlation of a picture with that part of the scene as it was drawn."""
    left, top, width, height = (
        2 * round(part * side / 2) for part, side in zip(crop, (WIDTH, HEIGHT) * 2, strict=True)
    )
    seen = cv2.resize(picture[..., 1], (width, height), interpolation=cv2.INTER_AREA)
    return np.corrcoef(seen.ravel(), rear_view()[top : top + height, left : left + width].ravel())[0, 1]


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    card = tmp_path_factory.mktemp("reader") / "DASHCAM"
    (movies := card / "DCIM/Movie").joinpath("RO").mkdir(parents=True)
    for number, name in enumerate(["2024_0204_221500", "RO/2024_0204_221502", "2024_0205_080000"]):
        make_clip(movies / f"{name}_00{number}F.MP4", 2, first=50 * number)
        record_at_night(movies / f"{name}_00{number}R.MP4", number)
        (movies / f"{name}_00{number}F.3gf").write_text("no track")
    Image.new("RGB", (16, 16)).save(movies / "thumbnail.jpg")
    return card


@pytest.fixture(scope="module")
def media(tmp_path_factory):
    media = tmp_path_factory.mktemp("media")
    make_clip(media / "road.mp4", 20)
    return media


@pytest.fixture(scope="module")
def service(media):
    with Service("demo", "--media-dir", media) as running:
        yield running


def point(page, across, down):
    box = page.locator(".frame").bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def wait_for_crop(page, *wanted):
    """Until the service's picture of that part is on the screen."""

    def shown():
        crop = [
            float(part)
            for part in (page.locator(".stage").get_attribute("data-crop") or "0,0,1,1").split(",")
        ]
        return crop if crop[:3] == pytest.approx(wanted, abs=0.01) else None

    return wait_for(shown, f"the crop {wanted}")


def download(page, press):
    with page.expect_download() as waiting:
        press()
    return waiting.value


def test_from_a_dropped_card_to_a_plate_with_its_date(service, media, card, new_page):
    page = new_page(service.url)
    expect(page.get_by_role("button", name="Add camera")).to_be_visible()
    page.get_by_role("link", name="Open a recording").click()
    expect(page.get_by_role("button", name="Upload")).to_be_visible()
    drop(page, card)
    expect(page.locator("#tray")).to_contain_text("passed over: 1 photo (thumbnail.jpg) and 3 other files")
    expect(page.locator(".card.drive")).to_have_count(2)
    assert page.locator("#tray .failure").count() == 0
    stored = sorted(media.rglob("*"))
    page.goto(f"{service.url}/#/recordings")
    expect(page.get_by_role("heading", name="Recordings")).to_be_visible()
    drop(page, card)
    expect(page.locator("#tray")).to_contain_text("6 videos were here already")
    assert sorted(media.rglob("*")) == stored

    page.locator(".card.drive", has_text="2 cameras · 4 files · 2 locked").get_by_role("link").click()
    playing(page)
    page.get_by_role("button", name="Next frame").click()
    page.get_by_role("slider", name="Position").fill("3")
    expect(page.locator(".timeline .locked")).to_have_count(1)
    page.get_by_role("radio", name="Rear").click()
    expect(page.locator(".moment")).to_contain_text(re.compile("2024.*22:15:03.*221502_001R.MP4.*Locked"))
    expect(page.locator(".clock")).to_have_text("0:03.00 / 0:04")

    page.get_by_role("radio", name="Enhanced").click()
    playing(page, view="enhanced")
    hide_the_notice(page)
    page.mouse.dblclick(*point(page, *PLATE))
    crop = wait_for_crop(page, PLATE[0] * 2 / 3, PLATE[1] * 2 / 3, 1 / 3)
    single = np.asarray(Image.open(download(page, lambda: page.keyboard.press("s")).path()))
    page.get_by_role("button", name="Close-up").click()
    expect(page.locator(".stage[data-merged]")).to_be_visible()
    still = download(page, lambda: page.keyboard.press("s"))
    merged = np.asarray(Image.open(still.path()))
    assert still.suggested_filename == "2024-02-04_22-15-03.0_2024_0204_221502_001R_merged.jpg"
    assert merged.shape == (120, 214, 3)
    assert 1 - likeness(merged, crop) < 0.7 * (1 - likeness(single, crop))
    # The notices lie over the picture, and some go by themselves.
    page.locator("#tray").get_by_role("button").evaluate_all("all => all.forEach((each) => each.click())")
    wait_for(lambda: likeness(on_screen(page.locator(".frame")), crop) > 0.85, "the plate on the screen")

    page.get_by_role("button", name="Mark start").click()
    page.get_by_role("switch", name="Merge every frame").check()
    page.get_by_role("button", name="Export 0:01.0 as MP4").click()
    export = download(page, page.get_by_role("link", name="Download").click)
    assert export.suggested_filename.startswith("2024-02-04_22-15-03_to_22-15-04_2024_0204_221502_001R")
    tags = tags_of(export.path())
    assert tags["creation_time"].startswith("2024-02-04T22:15:03")
    assert re.search("method=auto .*brighten=1.0 .*crop=.* best=true", tags["comment"])
    with av.open(export.path()) as container:
        first = next(container.decode(video=0)).to_ndarray(format="rgb24")
    assert 1 - likeness(first, crop) < 0.7 * (1 - likeness(single, crop))

    page.goto(f"{service.url}/#/play/road.mp4")
    playing(page)
    page.get_by_role("button", name="Save unchanged").click()
    expect(page.locator(".job[data-state=done]")).to_have_text(re.compile("road.*unchanged"))

    page.goto(f"{service.url}/#/recordings")
    expect(road := page.locator(".card", has_text="road.mp4")).to_be_visible()
    assert road.get_by_role("button").count() == 0
    for answer, left in (("Keep", 6), ("Delete", 2)):
        page.get_by_role("button", name=re.compile("Delete the drive .*22:15")).click()
        page.get_by_role("dialog").get_by_role("button", name=answer, exact=True).click()
        expect(page.locator(".card.drive")).to_have_count(2 if answer == "Keep" else 1)
        assert len(list(media.rglob("*.MP4"))) == left


def test_a_card_named_to_serve_lists_its_drives_and_can_be_picked_for_upload(card, new_page):
    with Service(card) as service:
        service.wait_live(card.name)
        page = new_page(service.url, **PHONE)
        expect(page.locator(".clock")).to_contain_text("/ 0:06")
        page.get_by_role("radio", name=re.compile("08:00")).check()
        expect(page.locator(".clock")).to_contain_text("/ 0:02")
        expect(page.locator(".moment")).to_contain_text("2024_0205_080000_002F.MP4")
        assert fits_the_width(page)
        page.get_by_role("link", name="Open a recording").click()
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Add a card").click()
        chooser.value.set_files(card)
        expect(page.locator(".card.drive")).to_have_count(2)
        page.close()


def test_clicks_and_space_pause_and_a_reload_loses_nothing(service, new_page):
    page = new_page(f"{service.url}/#/play/road.mp4")
    play, pause = (page.get_by_role("button", name=f"{name} (Space)") for name in ("Play", "Pause"))
    playing(page)
    hide_the_notice(page)
    page.mouse.click(*point(page, 0.2, 0.3))
    expect(play).to_be_visible()
    page.get_by_role("slider", name="Position").fill("2")
    page.get_by_role("button", name="Mark start").click()
    for button in (pause, play):
        page.keyboard.press(" ")
        expect(button).to_be_visible()
    page.get_by_role("slider", name="Position").fill("12")
    with page.expect_response(lambda reply: "brighten" in (reply.request.post_data or "")):
        page.get_by_role("slider", name="Brighten").fill("0.5")
    page.keyboard.press("+")
    wait_for_crop(page, 1 / 6, 1 / 6, 2 / 3)

    page.reload()
    playing(page)
    expect(page.locator(".clock")).to_have_text("0:12.00 / 0:20")
    expect(page.get_by_role("button", name="From 0:02.0")).to_be_visible()
    expect(page.get_by_role("slider", name="Brighten")).to_have_value("0.5")
    wait_for_crop(page, 1 / 6, 1 / 6, 2 / 3)


@pytest.mark.parametrize("transport", ["webrtc", "mp4", "mjpeg"])
def test_a_live_picture_zooms_by_wheel_drag_and_keys(service, new_page, transport):
    page = new_page(f"{service.url}/#/stream/demo")
    page.get_by_label("Transport").select_option(transport)
    playing(page, transport, "compare")
    hide_the_notice(page)
    page.mouse.move(*point(page, 0.2, 0.4))
    page.mouse.wheel(0, -400)
    wait_for_crop(page, 0.1, 0.2, 0.5)
    page.mouse.down()
    page.mouse.move(*point(page, 0.1, 0.2), steps=3)
    page.mouse.up()
    wait_for_crop(page, 0.15, 0.3, 0.5)
    page.keyboard.press("Shift+ArrowRight")
    wait_for_crop(page, 0.275, 0.3, 0.5)
    half = min(service.snapshot("demo").shape[0] // 2, 720)
    expect(page.locator(".frame canvas")).to_have_js_property("height", half)
    page.keyboard.press("z")
    wait_for_crop(page, 0, 0, 1)


def test_two_fingers_zoom_on_a_phone(service, new_page):
    page = new_page(f"{service.url}/#/play/road.mp4", **PHONE)
    playing(page)
    devtools = page.context.new_cdp_session(page)
    for kind, reach in (("touchStart", 0.1), ("touchMove", 0.15), ("touchMove", 0.2), ("touchEnd", None)):
        fingers = [point(page, 0.25 + side * reach, 0.25) for side in (-1, 1)] if reach else []
        devtools.send(
            "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in fingers]}
        )
    wait_for_crop(page, 0.125, 0.125, 0.5)
    assert fits_the_width(page)
