"""A card is known by what it holds, whatever its owner has called the folders around it."""

from datetime import datetime

import pytest

from stream_enhance.files.library import Library
from stream_enhance.files.uploaded import Uploaded
from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.sources.recordings.card.drives import drive_at, find_drives
from stream_enhance.sources.recordings.card.scanning import read_file, scan
from stream_enhance.sources.recordings.loading import load_timeline

pytestmark = pytest.mark.quick

LAYOUTS = [
    "DCIM/Movie/2025_0311_{}_001F.MP4",
    "Normal/Front/NO20250311-{}-000001F.MP4",
    "BlackVue/Record/20250311_{}_NF.mp4",
    "cont_rec/REC_20250311_{}_F.MP4",
]
OWNERS = ["Incident 1", "Incident", "Saved", "Emergency", "event_2", "2025-03-12", "Locked clips", "DCIM (1)"]


def drives_in(folder):
    return find_drives(scan(folder).videos, MAX_PIXELS)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("names", [("2025-03-11", "2025-03-12"), ("1", "2"), ("Videos", "Parking")])
def test_two_cards_of_one_hour_are_two_drives_and_a_bin_empties_only_its_own(tmp_path, put, layout, names):
    files = [put(f"{name}/{layout.format(f'08150{n}')}") for n, name in enumerate(names)]
    library = Library(tmp_path, MAX_PIXELS, uploaded := Uploaded(None))
    for file in files:
        uploaded.add(file, [])
    first, second = library.contents().drives
    assert [drive.path.partition("/")[0] for drive in (first, second)] == list(names)
    library.delete(first.path)
    assert [file.exists() for file in files] == [False, True]


@pytest.mark.parametrize("layout", [*LAYOUTS, "2025_0311_{}_001F.MP4", "Movie/2025_0311_{}_001F.MP4"])
@pytest.mark.parametrize("owners", OWNERS)
def test_the_owners_folder_says_nothing_about_a_clip(tmp_path, put, layout, owners):
    path = put(f"{owners}/{layout.format('081500')}")
    (drive,) = drives_in(tmp_path)
    assert drive.card == tmp_path / owners
    for source in (tmp_path, drive.card, drive.path, path.parent, path):
        timeline = load_timeline(source)
        assert (timeline.locked, timeline.time_of_day(0)) == ((), datetime(2025, 3, 11, 8, 15)), source


@pytest.mark.parametrize("owners", ["the way back", "Rear"])
def test_the_owners_folder_names_no_camera(put, owners):
    assert read_file(put(f"{owners}/DCIM/Movie/20250311_081500.MP4")).naming.camera is None


@pytest.mark.parametrize(
    ("ordinary", "locked"),
    [
        ("DCIM/Movie", "DCIM/Movie/RO"),
        ("Normal", "Incident"),
        ("DCIM/100MEDIA", "DCIM/Saved"),
        (".", "Locked"),
        ("TeslaCam/RecentClips", "TeslaCam/SentryClips/2025-03-12_00-03-00"),
    ],
)
def test_the_cameras_folder_still_locks_its_clips_inside_the_owners(tmp_path, put, ordinary, locked):
    put(f"Incident 1/{ordinary}/20250311_235800.mp4")
    path = put(f"Incident 1/{locked}/20250311_235900.mp4")
    (drive,) = drives_in(tmp_path)
    assert [file.naming.locked for file in drive.files] == [False, True]
    assert read_file(path).naming.locked and scan(path.parent).videos[0].naming.locked


@pytest.mark.parametrize(
    ("pattern", "cameras"),
    [
        ("recordings/{t:%Y-%m-%d}/{t:%H}/{c}/{t:%M.%S}.mp4", ["front_door", "garage"]),
        ("{t:%Y%m%d}/{c}/{t:%H-%M-%S}.mp4", ["Garage", "Porch"]),
        ("{t:%Y/%m/%d}/{c}/{t:%H%M%S}.mp4", ["Garage", "Porch"]),
        ("{t:%Y-%m-%d}/{c}/{t:%H}/{t:%M%S}.mp4", ["Garage", "Porch"]),
        ("{t:%Y-%m-%d}/{t:%H}/{c}/{t:%M.%S}.mp4", ["cam1", "cam2"]),
    ],
)
def test_a_recorder_may_put_the_cameras_name_below_the_date(tmp_path, put, pattern, cameras):
    times = [datetime(2025, 3, 11, 23, 59, 30), datetime(2025, 3, 12, 0, 0, 30)]
    paths = [[put(pattern.format(t=time, c=camera)) for time in times] for camera in cameras]
    (drive,) = drives_in(tmp_path)
    assert list(drive.cameras) == [name.lower().replace("cam", "camera ") for name in cameras]
    assert [[file.path for file in files] for files in drive.cameras.values()] == paths
    for path, time in zip(paths[1], times, strict=True):
        assert load_timeline(path).time_of_day(0) == load_timeline(path.parent).time_of_day(0) == time


def test_a_recorders_days_join_at_midnight_but_two_cards_in_a_days_folder_stay_apart(tmp_path, put):
    for name in ("nvr/2025-03-11/20250311_235930.mp4", "nvr/2025-03-12/20250312_000030.mp4"):
        put(name)
    for name in ("van", "car"):
        put(f"2025-03-13/{name}/20250313_081500.mp4")
    found = [(drive.card.name, len(drive.files)) for drive in drives_in(tmp_path)]
    assert found == [("nvr", 2), ("car", 1), ("van", 1)]


def test_a_drive_still_opens_by_the_name_that_an_older_version_stored(tmp_path, put):
    path = put(f"Card/2025-03-11/{LAYOUTS[0].format('081500')}")
    assert [file.path for file in drive_at(tmp_path / "Card/@2025-03-11_08-15-00", MAX_PIXELS).files] == [
        path
    ]
