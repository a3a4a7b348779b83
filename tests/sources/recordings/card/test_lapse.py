"""Time-lapse clips of a minute each."""

from datetime import datetime, timedelta

import pytest

from stream_enhance.files.evidence.facts import Facts
from stream_enhance.files.labels import date_tags
from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.sources.recordings.card.drives import find_drives
from stream_enhance.sources.recordings.card.scanning import scan
from stream_enhance.sources.recordings.loading import load_timeline
from tests.support.clips import make_clip

pytestmark = pytest.mark.quick

START = datetime(2024, 2, 4, 22)
MAI = "Lapse/Front/LA{t:%Y%m%d-%H%M%S}-{n:06}F.MP4"
PARKED = "DCIM/Movie/Parking/{t:%Y_%m%d_%H%M%S}_{n:03}PF.MP4"


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return make_clip(tmp_path_factory.mktemp("video") / "a.mp4", 60, fps=2, sound=None).read_bytes()


def clips(put, pattern, *minutes):
    return [put(pattern.format(t=START + timedelta(minutes=m), n=n)) for n, m in enumerate(minutes, 1)]


@pytest.mark.parametrize(("pattern", "pace"), [(MAI, 30), (MAI, 15), (PARKED, 30), (PARKED, 6)])
def test_they_are_one_drive_and_each_picture_has_its_own_time(tmp_path, put, pattern, pace):
    paths = clips(put, pattern, 0, pace, 2 * pace)
    (drive,) = find_drives(scan(tmp_path).videos, MAX_PIXELS)
    assert (drive.duration, drive.end) == (180, START + timedelta(minutes=3 * pace))
    timeline, half = load_timeline(drive.path), timedelta(minutes=pace / 2)
    assert [timeline.time_of_day(at) for at in (30, 90, 150)] == [START + n * half for n in (1, 3, 5)]
    assert load_timeline(paths[2]).time_of_day(30) == START + 5 * half
    assert date_tags(timeline, 30)["creation_time"].startswith((START + half).isoformat())


def test_a_missing_file_is_a_gap_and_no_other_speed(tmp_path, put):
    clips(put, MAI, 0, 60, 90, 120, 600)
    assert [clip.pace for clip in load_timeline(tmp_path).clips] == [30] * 5
    assert [len(drive.files) for drive in find_drives(scan(tmp_path).videos, MAX_PIXELS)] == [1, 3, 1]


@pytest.mark.parametrize("minutes", [[0], [0, 437]])
def test_where_the_speed_cannot_be_told_only_the_first_picture_has_a_time(tmp_path, put, minutes):
    clips(put, MAI, *minutes)
    timeline = load_timeline(tmp_path)
    assert [Facts.at(timeline, [], at).when for at in (0, 30)] == ["2024-02-04 22:00:00", "0:30"]
    assert date_tags(timeline, 30) == {}


@pytest.mark.parametrize(
    ("pattern", "minutes"), [(PARKED, [0, 30, 47, 190]), ("DCIM/Movie/{t:%Y%m%d_%H%M%S}.MP4", [0, 30, 60])]
)
def test_other_clips_play_in_real_time_however_far_apart(tmp_path, put, pattern, minutes):
    clips(put, pattern, *minutes)
    assert load_timeline(tmp_path).time_of_day(30) == START + timedelta(seconds=30)


def test_another_camera_shows_the_same_moment(tmp_path, put):
    clips(put, MAI, 0, 30, 60)
    clips(put, MAI.replace("Front", "Back").replace("F.", "B."), 15, 45, 75)
    front, rear = (load_timeline(tmp_path, camera=camera) for camera in ("front", "rear"))
    assert [rear.position_of(front, at) for at in (10, 70)] == [None, pytest.approx(40, abs=0.01)]
