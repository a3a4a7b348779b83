"""An incident's report, read as an insurer would: a car that brakes, over midnight and a gap."""

import io
import json
import re
from datetime import datetime

import av
import numpy as np
import pytest
from PIL import Image

from stream_enhance.files.evidence.captions import caption_strip
from tests.support.cards import checked_zip, exported, midnight_card, report_text
from tests.support.clips import make_clip, number_of
from tests.support.service import Service

DRIVE = "media:Incident 1/@2025-03-11_23-59-54"


@pytest.fixture(scope="module")
def media(tmp_path_factory):
    media = tmp_path_factory.mktemp("media")
    midnight_card(media / "Incident 1")
    return media


@pytest.fixture(scope="module")
def service(media):
    with Service("demo", "--card", media) as running:
        yield running


@pytest.fixture
def incident(service, tmp_path):
    def saving(source=DRIVE, **order):
        export = exported(
            service, tmp_path / "a.zip", source=source, incident=True, **{"method": "off"} | order
        )
        files = checked_zip(tmp_path / "a.zip")
        return files, report_text(files), export

    return saving


def originals(files):
    return sorted(name[-8:-4] for name in files if name.endswith(".MP4"))


def control(service, **change):
    return service.http.patch("/streams/mine/playback", json=change).raise_for_status().json()


def test_the_report_gives_the_speeds_of_the_videos_first_and_last_captions(incident):
    files, text, _ = incident(start=0.8, end=2.2, caption=True)
    assert "80 km/h at first, 80 km/h at most, 70 km/h at last" in text
    (video,) = (data for name, data in files.items() if name.endswith("_enhanced.mp4"))
    with av.open(io.BytesIO(video)) as container:
        strips = [frame.to_ndarray(format="gray")[96:].astype(int) for frame in container.decode(video=0)]
    for strip, time, speed in ((strips[0], "23:59:54", 80), (strips[-1], "23:59:56", 70)):
        drawn = {
            kmh: caption_strip(160, 96, (f"2025-03-11 {time}", f"{kmh} km/h", "front"))
            for kmh in (60, 70, 80, 90)
        }
        assert min(drawn, key=lambda kmh: np.abs(strip - drawn[kmh]).sum()) == speed
    assert "locked" not in text and "Gaps and remarks" not in text


def test_midnight_a_gap_and_a_cameras_missing_file_are_named(incident):
    files, text, export = incident(start=5, end=9)
    for sentence in (
        "2025-03-11 23:59:59 to 2025-03-12 00:05:03",
        "runs past midnight",
        "gap of 5 min, with no footage from 00:00:02 to 00:05:02",
        'no footage from the camera "rear" from 2025-03-11 23:59:59 to 2025-03-12 00:00:02',
    ):
        assert sentence in text
    assert originals(files) == ["001F", "002F", "002R"]
    assert len(export["missing"]) == 2 and all(sentence in text for sentence in export["missing"])


def test_a_range_that_ends_before_a_gap_has_no_time_speed_or_clip_from_after_it(incident):
    files, text, export = incident(start=6.5, end=8)
    assert "2025-03-12 00:00:00 to 00:00:02," in text and "00-00-00_to_00-00-02" in export["name"]
    assert "20 km/h at last" in text
    assert originals(files) == ["001F"] and 'no footage from the camera "rear"' in text


def test_a_gap_in_the_shown_camera_is_filled_by_the_others_original(incident):
    files, text, _ = incident(camera="rear", start=3, end=5)
    assert originals(files) == ["000F", "000R", "001F", "002F", "002R"] and "gap of 5 min 4 s" in text


def test_every_picture_has_its_original_its_own_treatment_and_a_caption_in_words(incident):
    pictures = [
        {"position": 9.01, "method": "off"},
        {"position": 3.9, "merge": True, "params": {"strength": 0.5}},
        {"position": 5, "camera": "rear", "mirrored": ["rear"], "closeup": True, "crop": "0.1,0.3,0.3,0.3"},
    ]
    files, text, _ = incident(start=1, end=1.5, method="auto", pictures=pictures)
    assert originals(files) == ["000F", "000R", "001F", "002F", "002R"]
    plain, merged, closeup = re.findall(r"Picture \d: .*?and was made from .*?MP4\.", text)
    assert "Still 2025-03-12 00:05:03 · camera: front · 0 km/h" in plain and "Not enhanced" in plain
    assert "outside the range" in plain
    assert "a reconstruction" in merged and "Strength 0.5 instead of 1" in merged
    assert "000F.MP4 and 2025_0311_235958_001F.MP4" in merged
    assert "is mirrored" in closeup and "=" not in text
    still, _, (name, png) = (
        (name, Image.open(io.BytesIO(data))) for name, data in files.items() if name.startswith("pictures/")
    )
    assert number_of(np.asarray(still[1])) == 225 and "method=off" in still[1].getexif()[305]
    assert name.endswith("_mirrored_closeup.png") and "is mirrored" in png.text["Description"]
    assert json.loads(png.text["Comment"])["mirrored"] == ["rear"]


def test_no_picture_is_made_from_frames_beyond_a_gap(incident):
    pictures = [
        {"position": 7.9, "merge": True},
        {"position": 7.9, "closeup": True, "crop": "0.1,0.3,0.3,0.3"},
    ]
    files, _, _ = incident(start=7, end=7.5, pictures=pictures)
    assert originals(files) == ["001F"]


def test_a_cards_whole_log_is_left_out_and_the_report_says_so(media, incident):
    (front := media / "mai/Normal/Front").mkdir(parents=True)
    make_clip(front / "NO20250311-081500-000001F.MP4", 2)
    stamp = int((datetime(2025, 3, 11, 8, 15) - datetime(1970, 1, 1)).total_seconds()) - 8 * 3600
    rows = (f"{stamp + n},A,51.5{n},2.25,0,1000,0,0,0,NO20250311-081500-000001F.MP4,0,0,0\n" for n in (0, 1))
    (media / "mai/GPSData000001.txt").write_text("$V02\n" + "".join(rows))
    files, text, _ = incident("media:mai")
    assert "GPSData000001.txt is left out, because it also holds every other drive" in text
    assert "track.gpx" in files and not any(name.endswith(".txt") for name in files)


def test_a_log_that_is_refused_is_named_by_the_route_and_the_report(media, service, incident):
    make_clip(media / "ride.mp4", 2)
    (media / "ride.gpx").write_bytes(b'<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>')
    cause = "the GPS log ride.gpx is not read: it declares a document type or entities"
    service.put("ride", "media:ride.mp4", method="off")
    answer = service.http.get("/streams/ride/track")
    assert answer.status_code == 422 and cause in answer.json()["detail"]
    _, text, export = incident("media:ride.mp4")
    assert cause in text and cause in " ".join(export["missing"])


def test_a_camera_without_the_moment_is_named_and_only_if_asked_shows_its_nearest(service):
    service.put("mine", DRIVE, method="off")
    control(service, paused=True, position=7)
    state = control(service, camera="rear", nearest=False)
    assert (state["camera"], state["position"], state["no_footage"]) == ("front", 7, "rear")
    assert control(service, camera="front+rear", nearest=False)["no_footage"] == "rear"
    assert control(service, position=1)["no_footage"] is None
    assert control(service, position=7) and control(service, camera="rear")["camera"] == "rear"


def taken(service):
    still = Image.open(io.BytesIO(service.http.get("/streams/mine/still.jpg").raise_for_status().content))
    tags = still.getexif().get_ifd(0x8769)
    return number_of(np.asarray(still)), int(tags[0x9003][-2:]) + int(tags[0x9291]) / 1000


def test_a_still_has_the_time_of_its_own_frame_in_a_gap_and_while_playing(service, media):
    make_clip(media / "20250311_081500.mp4", times=[0, 0.1, 0.2, 30, 30.1], sound=None)
    service.put("mine", "media:20250311_081500.mp4", method="off")
    assert control(service, paused=True, position=20)["time"] == "2025-03-11T08:15:00.200000"
    assert taken(service) == (2, 0.2)
    make_clip(media / "20250311_091500.mp4", 30, sound=None)
    service.put("mine", "media:20250311_091500.mp4", method="off")
    control(service, paused=False, rate=4)
    for number, seconds in (taken(service) for _ in range(12)):
        assert seconds == pytest.approx(number / 25, abs=0.002)
