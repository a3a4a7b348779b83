"""Where and how fast, through the API: tracks, two cameras at once, captions, and the incident's zip."""

import io
import json
import subprocess
from datetime import datetime

import av
import numpy as np
import pytest
from PIL import Image

from stream_enhance.files.evidence.captions import caption_strip
from stream_enhance.sources.recordings.gps.gpx import read_gpx
from tests.support.cards import checked_zip, crash_card, exported
from tests.support.clips import make_clip, number_of, seen, tags_of
from tests.support.gps import KNOTS, place
from tests.support.needs import program
from tests.support.service import Service

DRIVE = "media:car/@2025-03-11_08-15-00"
FULL, VIEWING = "control-token-0123456789", "view-token-0123456789"
MARKUP = "<img src=x onerror=alert(1)>&amp;"


@pytest.fixture(scope="module")
def media(tmp_path_factory):
    media = tmp_path_factory.mktemp("media")
    crash_card(media / "car")
    make_clip(media / f"{MARKUP}.mp4", 1)
    return media


@pytest.fixture(scope="module")
def service(media):
    def contents():
        return {path: path.stat().st_mtime_ns for path in [media, *media.rglob("*")]}

    before = contents()
    with Service(
        "demo", "--card", media, "--token", FULL, "--view-token", VIEWING, "--view-live-only"
    ) as running:
        yield running
        assert running.http.put("/media/new.mp4", content=b"x").status_code == 403
        assert running.http.get("/media").json()["writable"] is False
    assert contents() == before


def play(service, source=DRIVE, **change):
    service.put("mine", source, method="off")
    change = {"paused": True, "camera": "front", "mirrored": []} | change
    return service.http.patch("/streams/mine/playback", json=change).raise_for_status().json()


def shows(strip, *caption):
    """Whether those rows hold this caption, and not one that differs by a character."""
    drawn = caption_strip(strip.shape[1], 96, caption)
    return strip.shape[:2] == drawn.shape and np.abs(strip[..., 1].astype(int) - drawn).max() < 110


def test_the_track_lies_along_the_drive_for_either_camera(service):
    for camera in ("front", "rear"):
        state = play(service, camera=camera)
        assert [segment["recovered"] for segment in state["segments"]] == [False, False, camera == "front"]
        points = [tuple(point.values()) for point in service.http.get("/streams/mine/track").json()]
        assert points == [pytest.approx((n, *place(n), KNOTS * 1852 / 3600), abs=1e-4) for n in range(6)]
    assert len(read_gpx(service.http.get("/streams/mine/track.gpx").content)) == 6


def test_tracks_and_previews_are_closed_to_a_token_for_live_cameras(service):
    play(service)
    for path in (
        "streams/mine/track",
        "streams/mine/track.gpx",
        "streams/mine/preview.jpg?position=1",
        "uploads/car",
    ):
        replies = (
            service.http.get(f"/{path}", headers={"Authorization": f"Bearer {t}"}) for t in (FULL, VIEWING)
        )
        assert [reply.status_code for reply in replies] == [200, 403], path


def test_a_preview_leaves_the_playback_where_it_is(service):
    play(service, position=1)
    preview = Image.open(io.BytesIO(service.http.get("/streams/mine/preview.jpg?position=5.5").content))
    assert (number_of(np.asarray(preview)), number_of(service.snapshot("mine"))) == (125, 25)


def test_two_cameras_play_and_export_in_step_and_one_is_mirrored(service, tmp_path):
    def numbers(picture):
        return number_of(picture[:, :160]), number_of(picture[:, 160:][:, ::-1])

    assert play(service, camera="front+rear", mirrored=["rear"], position=4.4)["position"] == 4.4
    assert numbers(service.snapshot("mine")) == (110, 610)
    export = exported(service, tmp_path / "both.mp4", stream="mine", start=1.6, end=2.4)
    with av.open(tmp_path / "both.mp4") as container:
        frames = [numbers(frame.to_ndarray(format="rgb24")) for frame in container.decode(video=0)]
    assert frames == [(n, 500 + n) for n in range(40, 60)]
    tags = tags_of(tmp_path / "both.mp4")
    assert ("mirrored=rear" in tags["comment"], "location" in tags, export["track"]) == (True, False, None)
    for mistake in ({"camera": "front+roof"}, {"camera": "rear+rear"}, {"mirrored": ["roof"]}):
        assert service.http.patch("/streams/mine/playback", json=mistake).status_code == 422
    assert service.http.post("/exports", json={"stream": "mine", "unchanged": True}).status_code == 422


def test_a_still_has_its_date_and_only_when_asked_a_caption_and_a_position(service):
    def still(**query):
        jpeg = service.http.get("/streams/mine/still.jpg", params=query).raise_for_status().content
        tags = subprocess.run(
            [program("exiftool"), "-j", "-n", "-"], input=jpeg, capture_output=True, check=True
        )
        return np.asarray(Image.open(io.BytesIO(jpeg))), json.loads(tags.stdout)[0]

    play(service, position=3.2)
    plain, tags = still()
    assert (plain.shape, tags["SubSecDateTimeOriginal"]) == ((96, 160, 3), "2025:03:11 08:15:03.200")
    assert not any(name.startswith("GPS") for name in tags)
    captioned, _ = still(caption=True, units="mph")
    assert np.abs(captioned[:96].astype(int) - plain).mean() < 1
    assert shows(captioned[96:], "2025-03-11 08:15:03", "23 mph", "front")
    assert not shows(captioned[96:], "2025-03-11 08:15:03", "28 mph", "front")
    _, tags = still(location=True)
    assert (tags["GPSLatitude"], tags["GPSLongitude"]) == pytest.approx(place(3), abs=1e-5)
    year = datetime.now().year
    live = Image.open(io.BytesIO(service.http.get("/streams/demo/still.jpg").content))
    assert year <= int(live.getexif()[306][:4]) <= datetime.now().year


def test_an_unchanged_export_comes_with_its_track_and_is_listed_by_any_path(service, tmp_path):
    export = exported(service, tmp_path / "a.mp4", source=DRIVE, start=4, unchanged=True)
    assert [number for _, number in seen(tmp_path / "a.mp4")] == list(range(100, 150))
    assert read_gpx(service.http.get(f"/{export['track']}").content)[-1][2:4] == pytest.approx(
        place(5), abs=1e-5
    )
    movies = "media:car/DCIM/Movie"
    paths = {"media:car": True, f"{movies}/@2025-03-11_08-15-00": True, f"{movies}/RO": True}
    for source, listed in (paths | {f"{movies}/2025_0311_081500_000F.MP4": False}).items():
        service.put("other", source)
        for query in ({"source": source}, {"stream": "other"}):
            assert (export in service.http.get("/exports", params=query).json()) == listed, query


def test_an_incident_holds_the_originals_and_all_that_was_made_from_them(service, media, tmp_path):
    play(service)
    pictures = [{"position": 4.4}, {"position": 4.4, "camera": "rear", "merge": True}]
    pictures.append({"position": 4.4, "closeup": True, "crop": "0.1,0.3,0.3,0.3"})
    order = {"stream": "mine", "start": 3, "end": 5, "caption": True, "location": True, "pictures": pictures}
    assert service.http.post("/exports", json=order).status_code == 422
    export = exported(service, tmp_path / "a.zip", incident=True, **order)
    assert export["name"].endswith("_incident.zip")
    files = checked_zip(tmp_path / "a.zip")
    wanted = [path for path in (media / "car").rglob("*.*") if "081500" not in path.name]
    originals = {name: data for name, data in files.items() if name.startswith("originals/")}
    assert originals == {f"originals/{path.relative_to(media / 'car')}": path.read_bytes() for path in wanted}
    stills = [
        np.asarray(Image.open(io.BytesIO(data))) for name, data in files.items() if name.endswith(".jpg")
    ]
    (closeup,) = (data for name, data in files.items() if name.endswith("_closeup.png"))
    assert Image.open(io.BytesIO(closeup)).width > 0.3 * 160
    assert [number_of(still[:96]) for still in stills] == [110, 610]
    assert [fix.latitude for fix in read_gpx(files["track.gpx"])] == pytest.approx(
        [place(n)[0] for n in (3, 4, 5)]
    )
    (video,) = (data for name, data in files.items() if name.endswith("_enhanced.mp4"))
    with av.open(io.BytesIO(video)) as container:
        first = next(container.decode(video=0)).to_ndarray(format="rgb24")
        assert container.metadata["location"].startswith("+51.500")
    assert number_of(first[:96]) == 75
    assert shows(first[96:], "2025-03-11 08:15:03", "37 km/h    51.50050, 2.25050", "front")
    report = files["report.html"].decode()
    for fact in ("08:15:03 to 08:15:05", "37 km/h", "were recovered", "locked it", "stream-enhance 0."):
        assert fact in report


def test_names_in_the_report_stay_text(service, tmp_path):
    exported(service, tmp_path / "a.zip", source=f"media:{MARKUP}.mp4", method="off", incident=True)
    report = checked_zip(tmp_path / "a.zip")["report.html"].decode()
    assert ("<img" in report, "&amp;amp;" in report, "None was recorded" in report) == (False, True, True)
