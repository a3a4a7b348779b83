"""From two dropped cards to a zip for the insurer, and finding the moment on a full card."""

import re
from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, allow_problems, drop, fits_the_width, look_out_for, playing
from tests.support.cards import checked_zip, crash_card
from tests.support.clips import make_clip
from tests.support.service import Service


@pytest.fixture(scope="module")
def media(tmp_path_factory):
    return tmp_path_factory.mktemp("media")


@pytest.fixture(scope="module")
def service(media):
    with Service("demo", "--media-dir", media) as running:
        yield running


def button(page, name):
    return page.get_by_role("button", name=name, exact=isinstance(name, str))


def test_from_two_dropped_cards_to_a_zip_whose_hashes_check(service, media, new_page, tmp_path):
    van = crash_card(tmp_path / "van/NO NAME", datetime(2025, 3, 10, 17), first=200)
    car = crash_card(tmp_path / "car/NO NAME")
    page = new_page(f"{service.url}/#/recordings")
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    expect(button(page, "Upload")).to_be_visible()
    drop(page, van)
    expect(page.get_by_role("heading", name="NO NAME")).to_be_visible()
    page.route("**/*001R.MP4?*", lambda route: route.abort(), times=1)
    drop(page, car)
    broken = page.locator("#tray .failure")
    expect(broken).to_contain_text("Upload incomplete: 5 of 6 videos")
    expect(page.get_by_role("heading", name="NO NAME (2)")).to_be_visible()
    button(page, "Retry").click()
    expect(page.locator(".card.drive")).to_contain_text("6 files")
    expect(broken).to_have_count(0)
    allow_problems(page, "ERR_FAILED")
    assert sorted(path.name for path in media.iterdir()) == ["NO NAME", "NO NAME (2)"]

    page.locator(".card.drive").get_by_role("link").click()
    playing(page)
    button(page, "Next frame (.)").click()
    expect(page.locator(".timeline .labels span").first).to_have_text("08:15:00")
    page.get_by_role("slider", name="Position").fill("1")
    page.keyboard.press("n")
    expect(page.locator(".moment")).to_contain_text(
        re.compile("08:15:04.*23 mph.*002F.MP4.*Locked.*Recovered")
    )
    expect(page.locator(".badge.recovered")).to_be_visible()
    page.get_by_role("radio", name="km/h").click()
    expect(page.locator(".speed")).to_have_text("37 km/h")
    expect(page.get_by_role("link", name="Open in a map")).to_have_attribute(
        "href", re.compile("mlat=51.50067")
    )
    page.keyboard.press("p")
    page.get_by_role("slider", name="Position").hover(position={"x": 10, "y": 10})
    expect(page.locator(".preview canvas")).to_be_visible()
    expect(page.locator(".preview")).to_have_text("08:15:00")
    page.get_by_role("img", name="The route").click()  # its middle is half way
    expect(page.locator(".clock")).to_have_text(re.compile("0:0[23].00 / 0:06"))
    button(page, "Mark start").click()
    page.get_by_role("radio", name="Both").click()
    expect(button(page, "Save unchanged")).to_be_disabled()
    button(page, "Mirror").click()
    expect(button(page, "Mirror")).to_have_attribute("aria-pressed", "true")
    button(page, "Add this picture").click()
    page.get_by_role("radio", name="Off").click()
    page.get_by_role("switch", name="Caption").check()
    button(page, "Save the incident").click()
    expect(page.locator(".job[data-state=done]")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()

    files = checked_zip(download.value.path())
    for path in car.rglob("*.*"):
        assert files.get(f"originals/{path.relative_to(car)}") == (
            None if "_000" in path.name else path.read_bytes()
        )
    assert sorted(name.rpartition(".")[2] for name in files if not name.startswith("originals/")) == sorted(
        ["SHA256SUMS", "gpx", "html", "jpg", "jpg", "mp4"]
    )
    assert b"front | rear, mirrored" in files["report.html"]
    assert all(url.startswith((service.url, "blob:")) for url in requested)
    for answer, left in (("Keep", 1), ("Delete", 0)):
        button(page, "Delete export").click()
        page.get_by_role("dialog").get_by_role("button", name=answer).click()
        expect(page.locator(".side .job")).to_have_count(left)

    page.goto(f"{service.url}/#/recordings/NO NAME")
    expect(page.get_by_role("heading", name="NO NAME")).to_be_visible()
    drop(page, make_clip(tmp_path / "loose.mp4", 1))
    expect(page).to_have_url(re.compile("#/play/loose.mp4$"))
    page.goto(f"{service.url}/#/recordings")
    button(page, "Delete loose.mp4").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(button(page, "Delete loose.mp4")).to_have_count(0)
    button(page, "Delete NO NAME").click()
    question = page.get_by_role("dialog")
    expect(question).to_contain_text(
        re.compile("6 videos and 3 GPS logs.*1 drive.*1 locked clip.*170004_002F.MP4")
    )
    question.get_by_role("button", name="Delete").click()
    expect(page.locator(".card.drive")).to_have_count(1)
    button(page, re.compile("Delete the drive")).click()
    question.get_by_role("button", name="Delete").click()
    expect(page.get_by_text("No recordings yet")).to_be_visible()
    assert list(media.iterdir()) == []


def test_a_date_and_the_locked_filter_find_a_drive_and_back_keeps_the_place(
    service, media, new_page, tmp_path
):
    clip = make_clip(tmp_path / "clip.mp4", 1, sound=None).read_bytes()
    (media / "full/RO").mkdir(parents=True)
    for days in range(0, 60, 2):
        name = f"{datetime(2025, 1, 1, 8) + timedelta(days):%Y%m%d_%H%M%S}.mp4"
        (media / "full" / ("RO" if days == 20 else "") / name).write_bytes(clip)
    page = new_page(f"{service.url}/#/recordings", **PHONE)
    page.get_by_label("Go to").fill("2025-01-12")
    found = page.locator("[data-day='2025-01-11']")
    expect(found).to_be_in_viewport(ratio=1)
    assert fits_the_width(page)
    for back in (page.go_back, page.get_by_role("link", name="Recordings", exact=True).last.click):
        found.get_by_role("link").click()
        playing(page)
        assert fits_the_width(page)
        back()
        expect(found).to_be_in_viewport(ratio=1)
    page.get_by_role("switch", name="Locked only").check()
    expect(page.locator(".card.drive")).to_have_count(1)
    expect(page.locator("[data-day='2025-01-21']")).to_contain_text("0:01")


def test_saved_clips_are_listed_by_camera_and_open_near_their_end(service, media, new_page):
    for name in (
        "demo 2025-03-11_08-15-00 substream",
        "demo 2025-03-11_08-15-30",
        "Gate 2025-03-11_08-15-10",
    ):
        make_clip(media / f"{name}.mp4", 40, fps=2, sound=None)
    page = new_page(f"{service.url}/#/recordings")
    own = page.locator("section", has=page.get_by_role("heading", name="Saved from demo"))
    expect(own.locator(".card")).to_have_count(2)
    expect(page.locator(".card.drive", has_text="08:15")).to_have_count(0)
    look_out_for(page, r"""/^0:[12]\d/.test(document.querySelector(".clock")?.textContent)""")
    own.locator(".card", has_text="substream").get_by_role("link").click()
    expect(page.locator(".clock")).to_have_text(re.compile(r"0:(3\d|40)\.\d\d / 0:40"))
    assert not page.evaluate("sighted"), "it played from the start"
    expect(page.locator(".side")).to_contain_text(re.compile("shorter than a minute.*40 s.*substream"))
    page.get_by_role("link", name="Back to the camera").click()
    expect(page).to_have_url(re.compile("#/stream/demo$"))
