"""Cards laid out as their makers do it, each with a drive in the afternoon and one the next morning."""

import os
from datetime import datetime, timedelta

import av
import pytest

from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.sources.recordings.card.drives import drive_at, find_drives
from stream_enhance.sources.recordings.card.scanning import read_file, scan
from stream_enhance.sources.recordings.loading import load_timeline
from tests.support.clips import make_clip

pytestmark = pytest.mark.quick

START = datetime(2024, 2, 4, 16, 12, 56)
TIMES = [START + timedelta(minutes=minutes) for minutes in (0, 1, 2, 1000, 1001)]
# The ordinary file, the locked one, and what stands for the front and the rear camera.
MAKERS = {
    "Viofo": (
        "DCIM/Movie/{t:%Y_%m%d_%H%M%S}_{n:03}{c}.MP4",
        "DCIM/Movie/RO/{t:%Y_%m%d_%H%M%S}_{n:03}{c}.MP4",
        "FR",
    ),
    "Viofo, newer": (
        "DCIM/Movie/{t:%Y%m%d%H%M%S}_{n:06}{c}.MP4",
        "DCIM/Movie/RO/{t:%Y%m%d%H%M%S}_{n:06}P{c}.MP4",
        "FR",
    ),
    "BlackVue": (
        "BlackVue/Record/{t:%Y%m%d_%H%M%S}_N{c}.mp4",
        "BlackVue/Record/{t:%Y%m%d_%H%M%S}_E{c}.mp4",
        "FR",
    ),
    "Thinkware": (
        "cont_rec/REC_{t:%Y_%m_%d_%H_%M_%S}_{c}.MP4",
        "evt_rec/EVT_{t:%Y_%m_%d_%H_%M_%S}_{c}.MP4",
        "FR",
    ),
    "70mai": (
        "Normal/{c}/NO{t:%Y%m%d-%H%M%S}-{n:06}{c[0]}.MP4",
        "Event/{c}/EV{t:%Y%m%d-%H%M%S}-{n:06}{c[0]}.MP4",
        ["Front", "Back"],
    ),
    "Nextbase": (
        "DCIM/VIDEO/{t:%y%m%d_%H%M%S}_{n:03}_{c}H.MP4",
        "DCIM/PROTECTED/{t:%y%m%d_%H%M%S}_{n:03}_{c}H.MP4",
        "FR",
    ),
    "Vantrue": (
        "Normal/{t:%Y%m%d_%H%M%S}_{n:04}_N_{c}.MP4",
        "Event/{t:%Y%m%d_%H%M%S}_{n:04}_E_{c}.MP4",
        "AB",
    ),
    "Mio": ("Normal/{c}/FILE{t:%y%m%d-%H%M%S}{c}.MP4", "Event/{c}/EMER{t:%y%m%d-%H%M%S}{c}.MP4", "FR"),
    "Tesla": (
        "TeslaCam/RecentClips/{t:%Y-%m-%d_%H-%M-%S}-{c}.mp4",
        "TeslaCam/SavedClips/2024-02-04_16-15-00/{t:%Y-%m-%d_%H-%M-%S}-{c}.mp4",
        ["front", "back"],
    ),
    "folders only": ("{c}/{t:%Y%m%d%H%M%S}.mp4", "{c}/Locked/{t:%Y%m%d%H%M%S}.mp4", ["Front", "Rear"]),
    "counters only": ("DCIM/MOVIE/MOV{c}{n:04}.mp4", "DCIM/MOVIE/SOS{c}{n:04}.mp4", "AB"),
}


def drives_in(folder):
    return find_drives(scan(folder).videos, MAX_PIXELS)


def layout(drive):
    return {camera: [file.path.name for file in files] for camera, files in drive.cameras.items()}


@pytest.mark.parametrize("maker", MAKERS)
def test_a_card_gives_its_drives_cameras_and_locked_clips(tmp_path, put, maker):
    ordinary, locked, cameras = MAKERS[maker]
    front, rear = (
        [put((locked if n == 1 else ordinary).format(t=t, n=n + 7, c=c), t).name for n, t in enumerate(TIMES)]
        for c in cameras
    )
    first, second = drives_in(tmp_path)
    assert (first.start, second.start) == (TIMES[0], TIMES[3])
    assert layout(first) == {"front": front[:3], "rear": rear[:3]}
    assert layout(second) == {"front": front[3:], "rear": rear[3:]}
    assert [file.path.name for file in first.files if file.naming.locked] == [front[1], rear[1]]
    assert layout(drive_at(second.path, MAX_PIXELS)) == layout(second)


@pytest.mark.parametrize(
    "names",
    [
        ["GH010128.MP4", "GH020128.MP4", "GH010129.MP4"],
        ["GOPR1234.MP4", "GP011234.MP4", "GP021234.MP4", "GOPR1235.MP4"],
        ["FILE9998.MOV", "FILE9999.MOV", "FILE0001.MOV"],
        ["REC_20240204_161256.mp4", "ABC_20240204_161356.mp4", "REC_20240204_161456.mp4"],
        ["20240204_161256_9c41d07a.mp4", "20240204_161356_e3b0c44f.mp4", "20240204_161456_77d1a2eb.mp4"],
        ["record/20250311/22/58.mp4", "record/20250311/22/59.mp4", "record/20250311/23/00.mp4"],
        ["2025/03/11/23/5930.mp4", "2025/03/12/00/0030.mp4"],
        ["record/2025Y03M11D22H/59M00S60.mp4", "record/2025Y03M11D23H/00M00S60.mp4"],
        [f"2025_1026_{t}_000{102 + n}F.MP4" for n, t in enumerate(["022100", "022200", "022030", "022130"])],
        [f"2025_1026_{t}_{n:03}.MP4" for n, t in enumerate(["025800", "025900", "020000", "020100"])],
        ["20251026_022100_512.MP4", "20251026_022200_133.MP4", "20251026_022300_970.MP4"],
        ["20251026_022100_001.MP4", "20251026_022200_002.MP4", "20251026_022500_001.MP4"],
        ["20251026_022100_007.MP4", "RO/20251026_022130_001.MP4", "20251026_022200_008.MP4"],
        ["201105_121501_999.mp4", "201105_121601_001.mp4"],
        ["2024-02-04/23.59.00-00.00.00[R].mp4", "2024-02-05/00.00.00-00.01.00[R].mp4"],
    ],
)
def test_one_cameras_files_come_in_the_order_of_recording(tmp_path, put, names):
    expected = [put(name).name for name in names]
    assert [layout(drive) for drive in drives_in(tmp_path)] == [{"": expected}]


@pytest.mark.parametrize(
    ("pattern", "marks", "cameras"),
    [
        ("{t:%Y%m%d_%H%M%S}_0001_N_{c}.MP4", "ACB", ["front", "rear", "interior"]),
        ("{t:%Y%m%d_%H%M%S}_0010_N_{c}.MP4", "ACBD", ["front", "rear", "interior", "extra"]),
        ("{t:%Y%m%d_%H%M%S}_0010_N_{c}.MP4", "AC", ["front", "rear"]),
        (
            "200video/{c[0]}/{t:%Y%m%d%H%M%S}_0060{c[1]}.mp4",
            [("front", ""), ("rear", "_A")],
            ["front", "rear"],
        ),
        ("{t:%Y%m%d%H%M%S}_0060{c}.mp4", ["", "_A"], ["front", "rear"]),
        ("{c}/{t:%Y%m%d%H%M%S}_000123.mp4", ["Movie", "Movie_E"], ["front", "rear"]),
        ("Normal/{c}/{t:%Y_%m_%d_%H%M%S}_00.mp4", "AB", ["front", "rear"]),
        ("{t:%Y%m%d_%H%M%S}_{c}.mp4", "123", ["camera 1", "camera 2", "camera 3"]),
        ("{t:%Y%m%d_%H%M%S}_0001_{c}.mp4", ["QX", "QY"], ["camera 1", "camera 2"]),
        ("Video{c}/{t:%Y%m%d_%H%M%S}.mp4", "12", ["camera 1", "camera 2"]),
        ("{t:%Y%m%d_%H%M%S}_{t:%M}{c}.mp4", "01", ["camera 1", "camera 2"]),
        ("NVR_{c}_main_{t:%Y%m%d%H%M%S}.mp4", ["ch2", "ch10"], ["camera 2", "camera 10"]),
        ("{c}_{t:%Y-%m-%dT%H%M%S}.mp4", ["Garage", "Porch"], ["garage", "porch"]),
        ("{t:%Y%m%d_%H%M%S}{c}.mp4", ["", "_R"], ["front", "rear"]),
    ],
)
def test_other_ways_to_name_a_camera(tmp_path, put, pattern, marks, cameras):
    names = [[put(pattern.format(t=time, c=mark)).name for time in TIMES[:2]] for mark in marks]
    (drive,) = drives_in(tmp_path)
    assert list(layout(drive).items()) == list(zip(cameras, names, strict=True))
    assert not any(file.naming.locked for file in drive.files)


def test_a_folder_of_one_hour_is_dated_by_those_around_it(tmp_path, put):
    path = put("record/20250311/22/58.mp4")
    assert drives_in(path.parent)[0].start == read_file(path).naming.time == datetime(2025, 3, 11, 22, 58)


def test_two_cameras_and_a_locked_clip_follow_the_counter_when_the_clock_goes_back(tmp_path, put):
    times = ["025800", "025900", "020000", "020100", "020200"]
    names = [
        [put(f"{'RO/' * (n == 3)}2025_1026_{t}_{2 * n + k:04}{c}.MP4").name for n, t in enumerate(times)]
        for k, c in enumerate("FR")
    ]
    (drive,) = drives_in(tmp_path)
    assert (list(layout(drive).values()), drive.duration) == (names, 5)
    assert [clip.path.name for clip in load_timeline(drive.path, camera="rear").clips] == names[1]


def test_a_copy_is_not_a_camera_and_saved_clips_stay_with_their_own(tmp_path, put):
    for name in (
        "20240204_161256",
        "20240204_161256 (2)",
        "Gate 2024-02-04_16-12-56",
        "Yard 2024-02-04_16-13-00",
    ):
        put(f"{name}.mp4")
    assert sorted((list(drive.cameras), len(drive.files)) for drive in drives_in(tmp_path)) == [
        ([""], 1),
        ([""], 1),
        ([""], 2),
    ]


def test_lengths_are_measured_or_else_said_to_be_estimated(tmp_path):
    for suffix in ("mp4", "ts"):
        (tmp_path / suffix).mkdir()
        make_clip(tmp_path / suffix / f"20240204_161200.{suffix}", 1)
        make_clip(tmp_path / suffix / f"20240204_161300.{suffix}", 2, options={"qp": "0"})
    measured, estimated = (drives_in(tmp_path / suffix)[0] for suffix in ("mp4", "ts"))
    assert (measured.duration, measured.estimated) == (pytest.approx(3, abs=0.1), False)
    assert estimated.estimated


def test_the_index_reads_each_name_once_and_follows_every_change(tmp_path, put):
    first, second = (put(f"{time:%Y%m%d_%H%M%S}.mp4") for time in TIMES[:2])
    (drive,) = drives_in(tmp_path)
    assert drives_in(tmp_path)[0] is drive
    folder = tmp_path.stat()
    second.chmod(0o444)
    first.write_bytes(first.read_bytes() + bytes(8))
    put(f"{TIMES[2]:%Y%m%d_%H%M%S}.mp4")
    os.utime(tmp_path, ns=(folder.st_atime_ns, folder.st_mtime_ns))  # as on a card
    files = drives_in(tmp_path)[0].files
    assert [(file.size - files[2].size, file.naming.locked) for file in files] == [
        (8, False),
        (0, True),
        (0, False),
    ]


def test_two_cards_previews_and_ordinary_videos_stay_apart(tmp_path, put):
    for name in ("van/240204_161256_001_FH.MP4", "van/240204_161256_001_FL.MP4", "car/20240204_161256.mp4"):
        put(name)
    for name in ("holiday.mp4", "the way back.mp4"):
        put(name)
    assert [(drive.card.name, len(drive.files)) for drive in drives_in(tmp_path)] == [("car", 1), ("van", 1)]


def test_headers_date_the_files_whose_names_do_not(tmp_path):
    for number, time in ((1, TIMES[3]), (2, TIMES[1]), (3, TIMES[0])):
        make_clip(tmp_path / f"DJI_000{number}.MP4", 1, sound=None, tags={"creation_time": f"{time}Z"})
    assert [(drive.start, layout(drive)[""]) for drive in drives_in(tmp_path)] == [
        (TIMES[0], ["DJI_0003.MP4", "DJI_0002.MP4"]),
        (TIMES[3], ["DJI_0001.MP4"]),
    ]


def test_a_long_file_is_no_gap_and_a_listing_opens_one_file(tmp_path, monkeypatch):
    first = make_clip(tmp_path / f"{START:%Y%m%d%H%M%S}.mkv", times=[0, 1800, 3599], sound=None)
    for hours in (*range(1, 30), 40):
        (tmp_path / f"{START + timedelta(hours=hours):%Y%m%d%H%M%S}.mkv").hardlink_to(first)
    opened, real = [], av.open
    monkeypatch.setattr(
        av, "open", lambda name, *more, **options: opened.append(name) or real(name, *more, **options)
    )
    assert ([len(drive.files) for drive in drives_in(tmp_path)], len(opened)) == ([30, 1], 1)


def test_a_drive_is_found_after_its_start_was_recorded_over(tmp_path, put):
    files = [put(f"{time:%Y%m%d_%H%M%S}.mp4") for time in TIMES]
    path = drives_in(tmp_path)[0].path
    files[0].unlink()
    assert [file.path for file in drive_at(path, MAX_PIXELS).files] == files[1:3]
