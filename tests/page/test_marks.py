"""Marks and pictures are kept, and what is saved is what the page showed."""

import io
import re
from datetime import datetime

import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.support.browser import PHONE, allow_problems, drop, fits_the_width, hide_the_notice, pause, playing
from tests.support.cards import checked_zip, crash_card, midnight_card, report_text
from tests.support.clips import make_clip
from tests.support.service import Service
from tests.support.waiting import wait_for

DRIVE = "night/@2025-03-11_23-59-54"


@pytest.fixture(scope="module")
def media(tmp_path_factory):
    media = tmp_path_factory.mktemp("media")
    midnight_card(media / "night")
    make_clip(media / "night/DCIM/Movie/2025_0313_080000_003F.MP4", 2)
    return media


@pytest.fixture(scope="module")
def running(media):
    with Service("--card", media) as service:
        yield service


@pytest.fixture
def service(running):
    for export in running.http.get("/exports").json():
        running.http.delete(f"/exports/{export['id']}")
    return running


def button(page, name):
    return page.get_by_role("button", name=name, exact=isinstance(name, str))


def paused_at(page, seconds):
    pause(page)
    with page.expect_response(lambda reply: f'"position":{seconds:g}' in (reply.request.post_data or "")):
        page.get_by_role("slider", name="Position").fill(f"{seconds:g}")


def opened(new_page, service, path=DRIVE, **options):
    page = new_page(f"{service.url}/#/play/{path}", **options)
    playing(page)
    return page


def mark(page, start, end):
    for seconds, key in ((start, "i"), (end, "o")):
        paused_at(page, seconds)
        page.keyboard.press(key)


def saved_incident(page):
    button(page, "Save the incident").click()
    expect(page.locator(".job[data-state=done]")).to_be_visible(timeout=150_000)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    files = checked_zip(download.value.path())
    return files, report_text(files)


def test_a_card_opens_on_its_drives_and_a_double_click_exports_once(service, new_page):
    page = new_page(service.url)
    page.locator(".card.drive", has_text="23:59").get_by_role("link").click()
    playing(page)
    page.get_by_role("radio", name="Original").click()
    expect(page.locator(".exporting")).to_contain_text("not enhanced, like the picture on screen")
    button(page, "Export all as MP4").dblclick(delay=100)
    expect(page.locator(".job[data-state=done]")).to_contain_text("gap of 5 min", timeout=150_000)
    assert [export["method"] for export in service.http.get("/exports").json()] == ["off"]


def slide_under_the_pointer(control, pointed):
    """As when a panel above appears or grows, `control` comes to be where `pointed` was."""
    control.evaluate(
        """(control, pointed) => {
          const middle = (each) => each.getBoundingClientRect().y + each.getBoundingClientRect().height / 2;
          control.closest("section").style.translate = `0 ${middle(pointed) - middle(control)}px`;
        }""",
        pointed.element_handle(),
    )


def test_what_auto_sees_moves_nothing_below_it(service, new_page):
    page, report = new_page(), {}

    def answer(route):
        reply = route.fetch()
        route.fulfill(response=reply, json=reply.json() | {"report": report})

    page.route("**/streams/playback-*", answer)
    page.goto(f"{service.url}/#/play/{DRIVE}")
    playing(page)
    expect(page.get_by_role("img", name="The route")).to_be_visible()
    place = button(page, "Export all as MP4").bounding_box()
    for sees, doing in (
        ("night", "brightening"),
        ("deep shadows with little contrast and a colour cast", "adding detail, brightening, denoising"),
    ):
        report.update(sees=sees, doing=doing)
        expect(page.locator(".report dd")).to_have_text([sees, doing])
        assert button(page, "Export all as MP4").bounding_box() == place
    page.unroute_all(behavior="ignoreErrors")


@pytest.mark.parametrize("moves_after", ["down", "up"])
def test_a_double_click_stays_with_its_button_though_another_control_slides_under_it(
    service, new_page, moves_after
):
    page = opened(new_page, service)
    export, merge = button(page, "Export all as MP4"), page.get_by_role("switch", name="Merge every frame")
    expect(page.get_by_role("img", name="The route")).to_be_visible()
    held = []
    page.route("**/exports", lambda route: held.append(route))
    export.hover()
    for half in ("down", "up"):
        getattr(page.mouse, half)()
        if half == moves_after:
            slide_under_the_pointer(merge, export)
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    assert not merge.is_checked()
    wait_for(lambda: page.title() and held, "the order")[0].continue_()
    expect(page.locator(".job")).to_have_count(1)
    assert len(held) == 1


def test_a_press_that_is_dragged_off_its_control_does_nothing(service, new_page):
    page = opened(new_page, service)
    merge = page.get_by_role("switch", name="Merge every frame")
    merge.hover()
    page.mouse.down()
    page.get_by_role("heading", name="Export").hover()
    page.mouse.up()
    assert not merge.is_checked()


def test_the_page_and_the_report_agree_half_way_between_two_fixes_and_beside_a_gap(service, media, new_page):
    page = opened(new_page, service, locale="de-DE")
    for seconds, key, said in ((1.51, "i", "23:59:55.*80 km/h"), (7.9, "o", "00:00:01.*20 km/h")):
        paused_at(page, seconds)
        expect(page.locator(".moment")).to_contain_text(re.compile(said))
        page.keyboard.press(key)
    _, text = saved_incident(page)
    assert (
        "23:59:55 to 2025-03-12 00:00:01" in text
        and "80 km/h at first, 80 km/h at most, 20 km/h at last" in text
    )


def test_marks_stay_where_the_rear_camera_has_no_footage(service, new_page):
    page = opened(new_page, service, **PHONE)
    mark(page, 6.5, 7.5)
    page.get_by_role("radio", name="Rear").click()
    expect(page.locator(".unrecorded")).to_contain_text("no footage from the rear camera at 00:00:01")
    expect(page.get_by_role("radio", name="Front")).to_be_checked()
    expect(page.locator(".clock")).to_have_text("0:07.50 / 0:12")
    assert fits_the_width(page)
    button(page, "Show its nearest").click()
    expect(page.locator(".exporting")).to_contain_text("rear camera has no footage at these marks")
    files, text = saved_incident(page)
    assert [name[-8:] for name in files if name.endswith(".MP4")] == ["001F.MP4"]
    assert 'no footage from the camera "rear" from 00:00:00 to 00:00:01' in text
    page.get_by_role("radio", name="Front").click()
    expect(page.locator(".timeline .range")).to_be_visible()
    expect(page.locator(".marking")).to_have_text("From 0:06.5To 0:07.5")
    mark(page, 9, 10)
    page.get_by_role("radio", name="Rear").click()
    expect(page.locator(".marking")).to_have_text("From 0:05.0To 0:06.0")


def test_pictures_are_saved_as_they_were_shown_and_only_in_one_incident(service, new_page):
    page = opened(new_page, service)
    paused_at(page, 9)
    page.get_by_role("radio", name="Original").click()
    page.keyboard.press("p")
    page.get_by_role("radio", name="Enhanced").click()
    button(page, "Close-up").click()
    expect(page.locator(".stage[data-merged]")).to_be_visible()
    page.keyboard.press("p")
    mark(page, 0.5, 11)
    button(page, "Save the incident").click()
    expect(page.locator(".chosen .row")).to_have_count(0)
    button(page, "Cancel export").click()
    expect(page.locator(".chosen .row")).to_have_count(2)
    page.get_by_role("radio", name="Off").click()
    mark(page, 1, 2)
    files, _ = saved_incident(page)
    notes = [
        Image.open(io.BytesIO(data)).getexif()[305] for name, data in files.items() if name.endswith(".jpg")
    ]
    assert [("method=auto" in note, "best=true" in note) for note in notes] == [(False, False), (True, True)]
    assert any(name.endswith("002F.MP4") for name in files)
    expect(page.locator(".chosen .row")).to_have_count(0)


def test_no_picture_or_mark_is_dropped_by_another_drive_or_by_a_full_list(service, new_page):
    page = opened(new_page, service, "night")
    drives = [page.get_by_role("radio", name=re.compile(time)) for time in ("23:59", "08:00")]
    for drive, length in zip(drives, ("0:12", "0:02"), strict=True):
        drive.check()
        expect(page.locator(".clock")).to_contain_text(f"/ {length}")
        mark(page, 0.5, 1.5 if length == "0:02" else 3)
        page.keyboard.press("p")
    drives[0].check()
    expect(page.locator(".chosen .row")).to_have_text([re.compile("23:59:57")])
    expect(page.locator(".marking")).to_have_text("From 0:00.5To 0:03.0")
    expect(page.locator(".exporting")).to_contain_text("not in this incident: 1 picture")
    for _ in range(24):
        page.keyboard.press("p")
    expect(page.locator("#tray")).to_contain_text("It was not added. An incident holds 24 pictures")
    button(page, "Close-up").click()
    expect(page.locator(".stage[data-merged]")).to_be_visible()
    hide_the_notice(page)
    frame = page.locator(".frame").bounding_box()
    page.mouse.move(frame["x"] + 100, frame["y"] + 100)
    page.mouse.down()
    page.mouse.move(frame["x"] + 300, frame["y"] + 200, steps=3)
    page.mouse.up()
    button(page, "Add to incident").click(timeout=150_000)
    expect(page.get_by_role("dialog")).to_contain_text("It was not added")
    expect(button(page, "Added")).to_have_count(0)


def test_the_clock_of_a_time_lapse_runs_at_its_pace(service, media, new_page):
    (folder := media / "parked/Lapse/Front").mkdir(parents=True)
    for time in ("220000", "223000", "230000"):
        make_clip(folder / f"LA20240204-{time}-000001F.MP4", 60, fps=1, sound=None)
    page = opened(new_page, service, "parked/@2024-02-04_22-00-00")
    paused_at(page, 30)
    expect(page.locator(".when")).to_contain_text("22:15:00")
    expect(page.get_by_text("Time-lapse")).to_be_visible()


def test_the_page_and_the_report_name_what_was_not_recovered(service, media, new_page):
    (folder := media / "crash").mkdir()
    for second in (0, 6):
        clip = make_clip(folder / f"20250311_08150{second}.mov", 6, sound="alac", first=25 * second)
    clip.write_bytes((data := clip.read_bytes())[: data.rindex(b"moov") - 4])
    page = opened(new_page, service, "crash")
    mark(page, 7, 8)
    expect(page.locator(".transport")).to_contain_text("Its sound could not be recovered.")
    _, text = saved_incident(page)
    assert "081506.mov was recovered. Its sound could not be recovered." in text


@pytest.mark.parametrize("names", [("2025-03-11", "2025-03-12"), ("DCIM", "DCIM")])
def test_two_cards_that_are_dropped_together_are_two_items(new_page, tmp_path, names):
    dropped = []
    for number, name in enumerate(names):
        card = tmp_path / f"reader{number}" / name
        crash_card(card.parent if name == "DCIM" else card, datetime(2025, 3, 11, 8, 15 + number))
        dropped.append(card)
    (media := tmp_path / "media").mkdir()
    with Service("demo", "--media-dir", media) as service:
        page = new_page(f"{service.url}/#/recordings")
        expect(button(page, "Upload")).to_be_visible()
        drop(page, *dropped)
        expect(page.locator(".card.drive")).to_have_count(2)
        expect(page.locator(".card:not(.drive)")).to_have_count(2)
        button(page, re.compile("Delete the drive.*08:15")).click()
        page.get_by_role("dialog").get_by_role("button", name="Delete").click()
        expect(page.locator(".card.drive")).to_have_count(1)
        assert sorted(path.name for path in media.rglob("*.MP4")) == sorted(
            p.name for p in dropped[1].rglob("*.MP4")
        )
        page.close()


def test_the_player_names_a_log_that_is_refused(new_page, service, media):
    make_clip(media / "ride.mp4", 2)
    (media / "ride.gpx").write_bytes(b"<gpx>" + b"<a>" * 99)
    page = opened(new_page, service, "ride.mp4", **PHONE)
    expect(page.get_by_text("ride.gpx is not read: its elements are nested more than 32")).to_be_visible()
    assert fits_the_width(page)
    allow_problems(page, "/track?")
