"""Logs that are files of their own: where they are found, where they are placed, and their limits."""

import shutil
import tracemalloc
from datetime import UTC, timedelta

import pytest

from stream_enhance.cli.track import track
from stream_enhance.sources.recordings.gps.fix import Fix, fix_at
from stream_enhance.sources.recordings.gps.gpx import gpx_text
from stream_enhance.sources.recordings.gps.reading import clip_fixes
from stream_enhance.sources.recordings.gps.sidecars import sidecars_of
from tests.support import gps
from tests.support.clips import make_clip
from tests.support.commands import run
from tests.support.needs import footage

NAMED = "20250311_081500_1.mp4"  # an hour ahead of gps.START
IN_UTC, AT_END, LOCAL = (f"2025-03-11T{time}Z" for time in ("07:15:00", "07:16:00", "08:15:00"))


def minute_of_video(path, created=None, **tags):
    tags |= {"creation_time": created} if created else {}
    muxing = {"movflags": "use_metadata_tags"}
    return make_clip(path, 60, fps=1, size=(160, 96), sound=None, tags=tags, muxing=muxing)


def write_log(path, seconds):
    """Second 0 is the moment at which the video starts."""
    start = gps.START.replace(tzinfo=UTC)
    fixes = (Fix(n, start + timedelta(seconds=n), *gps.place(n % 3000)) for n in seconds)
    text = gpx_text(fixes).encode() if path.suffix == ".gpx" else b"".join(map(gps.rmc, seconds))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text)
    return path


def moment_at(video, position, **more):
    """Which second of the log is shown there."""
    fix = fix_at(clip_fixes(video, **more), position)
    return fix and (fix.time.replace(tzinfo=None) - gps.START).total_seconds()


def test_a_gpx_that_began_14_minutes_earlier_is_placed_by_the_clocks():
    fixes = clip_fixes(footage("../reports/tracks/20250311_081500_1.mp4"))
    assert fix_at(fixes, 90).latitude == pytest.approx(50 + 930 * 0.0001)


@pytest.mark.parametrize("suffix", [".gpx", ".nmea"])
@pytest.mark.parametrize(
    ("name", "created", "seconds", "shown"),
    [
        (NAMED, IN_UTC, range(-4000, 4000, 2), 40),  # the name and the header give the zone
        (NAMED, AT_END, range(-840, 900), 40),
        (NAMED, None, range(-840, 900), 40),  # it fits in only one zone
        (NAMED, LOCAL, range(-840, 900), 40),
        (NAMED, None, range(0, 8000, 2), 40),  # they were started together
        (NAMED, None, range(25, 60), 40),  # the receiver was late
        (NAMED, None, range(-4000, 4000, 2), None),
        (NAMED, LOCAL, range(-4000, 4000, 2), None),
        ("ride.mp4", LOCAL, range(-4000, 4000, 2), None),
        (NAMED, IN_UTC, range(3500, 3900), None),  # of another hour
        (NAMED, None, range(86400, 86700), None),  # of another day
        ("ride.mp4", None, range(60), 40),  # it has no clock, and the log is just as long
        ("ride.mp4", None, range(-840, 900), None),
    ],
)
def test_a_place_is_right_or_absent_and_then_explained(tmp_path, suffix, name, created, seconds, shown):
    video, problems = minute_of_video(tmp_path / name, created), []
    write_log(video.with_suffix(suffix), seconds)
    assert moment_at(video, 40, complain=problems.append) == shown
    assert ["the clocks do not show" in str(problem) for problem in problems] == [True] * (shown is None)


def test_an_iphone_states_its_zone(tmp_path):
    tags = {"com.apple.quicktime.creationdate": "2025-03-11T08:15:00+0100"}
    video = minute_of_video(tmp_path / "IMG_0001.mov", IN_UTC, **tags)
    write_log(video.with_suffix(".gpx"), range(-4000, 4000, 2))
    assert moment_at(video, 40) == 40


def test_a_cameras_own_log_starts_with_its_clip_though_its_clock_is_wrong(tmp_path):
    video = minute_of_video(tmp_path / "20250311_081440_1.mp4")
    write_log(video.with_suffix(".nmea"), range(60))
    assert moment_at(video, 40) == 40


def test_a_time_lapses_log_runs_at_its_pace(tmp_path):
    video = minute_of_video(tmp_path / NAMED)
    write_log(video.with_suffix(".nmea"), range(1800))
    assert (moment_at(video, 30, pace=30), moment_at(video, 30, pace=None)) == (900, None)


@pytest.mark.parametrize(
    ("video", "log", "found"),
    [
        ("DCIM/200video/front/20250311081500_0060.mp4", "DCIM/203gps/20250311081500_0060_D.gpx", True),
        ("DCIM/200video/rear/20250311081500_0060_A.mp4", "DCIM/203gps/20250311081500_0060.gpx", True),
        ("Normal/R/FILE250311-081500R.MP4", "Normal/F/FILE250311-081500F.NMEA", True),
        ("DCIM/Movie/RO/2025_0311_081500_001F.MP4", "GPS/2025_0311_081500_001F.nmea", True),
        ("Video/FILE0001.MP4", "GPSLog/FILE0001.nmea", True),
        ("Normal/FILE0001.MP4", "Event/FILE0001.nmea", False),  # that of another recording
        ("2025_0311_081500_001F.MP4", "Anna's card/GPS/2025_0311_081500_001F.nmea", False),
        ("DCIM/2025_0311_081500_001F.MP4", "../GPS/2025_0311_081500_001F.nmea", False),
    ],
)
def test_a_log_is_found_in_another_folder_of_the_same_card(tmp_path, video, log, found):
    video, log = tmp_path / "my card" / video, (tmp_path / "my card" / log).resolve()
    video.parent.mkdir(parents=True)
    minute_of_video(video)
    assert sidecars_of(video) == []
    write_log(log, range(60))
    assert (sidecars_of(video), moment_at(video, 40)) == (([log], 40) if found else ([], None))


def test_a_link_to_a_log_or_its_folder_is_not_followed(tmp_path):
    (card := tmp_path / "my card").mkdir()
    log = write_log(tmp_path / "private" / NAMED.replace("mp4", "gpx"), range(60))
    (card / "GPS").symlink_to(log.parent)
    (card / log.name).symlink_to(log)
    assert sidecars_of(minute_of_video(card / NAMED)) == []


HOSTILE = {
    "entities": lambda: b'<!DOCTYPE gpx [<!ENTITY a "' + b"x" * 280 + b'">]><gpx>' + b"&a;" * 3_000_000,
    "nested more than 32 deep": lambda: b"<gpx>" + b"<a>" * 4_900_000,
    "more than 5,000,000 tags": lambda: b"<gpx>" + b"<a/>" * 5_000_000,
    "a tag or a text of over 1 MiB": lambda: (
        b"<gpx " + b"".join(b'a%d="" ' % n for n in range(900_000)) + b">"
    ),
    "1,000 kinds": lambda: b"<gpx>" + b"".join(b"<a%d/>" % n for n in range(900_000)),
    "a log may have 64 MiB": lambda: gps.rmc(0) * 1_000_000,
}


@pytest.mark.parametrize("cause", HOSTILE)
def test_a_log_past_a_limit_is_refused_by_name_with_little_memory(tmp_path, cause):
    video = minute_of_video(tmp_path / NAMED)
    size = video.with_suffix(".gpx").write_bytes(HOSTILE[cause]())
    tracemalloc.start()
    try:
        results = [run(track, source, tmp_path / "out.gpx") for source in (video, video.with_suffix(".gpx"))]
        assert tracemalloc.get_traced_memory()[1] < size + (8 << 20)
    finally:
        tracemalloc.stop()
    for result in results:
        assert result.exit_code == 1 and cause in result.stderr and "_1.gpx" in result.stderr
    shutil.rmtree(tmp_path)
