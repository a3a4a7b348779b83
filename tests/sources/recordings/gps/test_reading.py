"""Real devices' records give their known values, and nothing else gives any."""

import json
import random
import subprocess
import tracemalloc
from datetime import UTC, datetime, timedelta

import av
import pytest

from stream_enhance.cli.track import track
from stream_enhance.sources.recordings.gps.fix import KNOT, Fix, fix_at
from stream_enhance.sources.recordings.gps.gpx import gpx_text, read_gpx
from stream_enhance.sources.recordings.gps.logs import holds_track
from stream_enhance.sources.recordings.gps.reading import clip_fixes, track_of
from stream_enhance.sources.recordings.gps.sidecars import is_sidecar, sidecars_of
from tests.support import gps
from tests.support.clips import ffmpeg, make_clip
from tests.support.commands import run
from tests.support.needs import footage, program

# How many fixes there are, and the first one's time, place and speed, as read from the file's bytes.
REAL = {
    "70mai-embedded_anon.mp4": (12, None, 50, 30, 45 / 3.6),
    "70mai_anon-a810.txt": (50, "2026-07-12T17:55:32Z", 50, 9, 0.55),
    "70mai_anon-x800.txt": (47, "2026-04-26T21:44:07Z", 43, 77, 6.38),
    "blackvue_anon.gps": (8, "2026-07-18T06:03:29Z", 52, 0, 48 * KNOT),
    "dashcam-viewer-corpus_MOV_0581.nmea": (30, "2013-01-29T05:30:11Z", -34, 151, 28.68 * KNOT),
    "dji_mavic_air2.srt": (25, "2022-05-01T15:01:58.531", 41.420684, 2.162162, None),
    "dji_mavic_mini.SRT": (117, None, 48.0771, -121.7458, None),
    "dji_mavic_pro.SRT": (467, "2017-08-05T14:11:51", -20.2533, 149.0251, None),
    "gopro_hero5-trimmed.mp4": (36, "2017-04-17T17:31:03Z", 33.1264969, -117.3273542, 0.167),
    "mivue_anon.NMEA": (7, "2026-06-25T04:48:58Z", -23, 150, 0),
    "novatek-ts_anon.TS": (10, "2021-03-18T15:39:34", 50, 30, 0.01 * KNOT),
    "novatek_2e-drive-730.mp4": (3, "2021-10-13T15:37:57", 50, 30, 48.59 * KNOT),
    "novatek_viofo-a119-mini2-coldstart.mp4": (4, "2026-04-06T11:22:05Z", 50, 30, 3.39 * KNOT),
    "thinkware_anon.mp4": (10, "2026-06-02T04:16:46Z", 50, 30, 14.101 * KNOT),
    "vantrue_vantrue-n2x.mp4": (3, "2025-06-07T18:06:17Z", 50, 30, 10 * KNOT),
}


def exiftool(path, *tags):
    command = [program("exiftool"), "-ee", "-n", "-a", "-G3:4", "-j", *(f"-{tag}" for tag in tags), path]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)[0]
    return [[value for key, value in found.items() if key.endswith(tag) and "Doc" in key] for tag in tags]


def written(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def blocks(seconds, **more):
    return [gps.free_gps(gps.novatek_record(second, **more)) for second in seconds]


def seconds_of(fixes):
    return [round(fix.seconds, 2) for fix in fixes]


@pytest.mark.parametrize("name", REAL)
def test_a_real_record_becomes_a_gpx_track(name, tmp_path):
    count, time, *numbers = REAL[name]
    assert run(track, footage(f"gps/{name}"), tmp_path / "out.gpx").exit_code == 0
    fixes = read_gpx((tmp_path / "out.gpx").read_bytes())
    assert len(fixes) == count
    assert holds_track(footage(f"gps/{name}")) or not is_sidecar(footage(f"gps/{name}"))
    assert fixes[0].time == (time and datetime.fromisoformat(time))
    assert fixes[0][2:4] == pytest.approx(numbers[:2], abs=1e-6)
    assert fixes[0].speed == pytest.approx(numbers[2], abs=0.006)


def test_exiftool_reads_the_same_from_a_gopro_and_from_novatek_blocks(tmp_path):
    viofo = gps.with_blocks(make_clip(tmp_path / "viofo.mp4", 1, sound=None), blocks(range(3)))
    for path in (footage("gps/gopro_hero5-trimmed.mp4"), viofo):
        north, east = exiftool(path, "GPSLatitude", "GPSLongitude")
        assert [fix.latitude for fix in clip_fixes(path)] == pytest.approx(north, abs=1e-7) != []
        assert [fix.longitude for fix in clip_fixes(path)] == pytest.approx(east, abs=1e-7)


@pytest.mark.parametrize("name", ["gopro_hero5-trimmed.mp4", "thinkware_anon.mp4", "70mai-embedded_anon.mp4"])
def test_a_clip_without_its_index_gives_the_same_places(name, tmp_path):
    whole = footage(f"gps/{name}")
    cut = written(tmp_path / name, whole.read_bytes().replace(b"moov", b"junk"))
    assert [fix[2:] for fix in clip_fixes(cut)] == [fix[2:] for fix in clip_fixes(whole)]


def test_a_lost_fix_leaves_a_gap_and_stale_records_are_left_out(tmp_path):
    stale = blocks(range(30, 33), start=gps.START - timedelta(days=2))
    records = blocks([0, 1]) + blocks(range(2, 10), status=b"V00") + blocks([10]) + stale
    fixes = clip_fixes(written(tmp_path / "cut.mp4", gps.without_index(*records)))
    assert seconds_of(fixes) == [0, 1, 10]
    assert [fix_at(fixes, at) for at in (0.8, 5, 9.5, 20)] == [fixes[1], None, fixes[2], None]


def test_blocks_take_the_time_of_the_pictures_around_them(tmp_path):
    """A time-lapse: ten seconds of driving in each second of video."""
    path = make_clip(tmp_path / "lapse.mp4", 3, size=(640, 384), sound=None, options={"g": "1"})
    data = bytearray(path.read_bytes())
    with av.open(path) as movie:
        places = [entry.pos for entry in movie.streams.video[0].index_entries][24::25]
    for place, block in zip(places, blocks([10, 20, 30]), strict=True):
        data[place + 8 : place + 108] = block[:100]
    assert seconds_of(clip_fixes(written(path, data))) == [1, 2, 2.96]


@pytest.mark.parametrize(("name", "known"), [("2025_0311_081500_1F", True), ("2025_0311_071500_1F", False)])
def test_novateks_clock_counts_as_utc_only_if_the_name_is_in_another_zone(name, known, tmp_path):
    first = clip_fixes(written(tmp_path / f"{name}.MP4", gps.without_index(*blocks([1, 2]))))[0]
    assert first.utc == (gps.START.replace(second=1, tzinfo=UTC) if known else None)


def test_a_damaged_or_void_sentence_gives_no_fix(tmp_path):
    log = gps.rmc(0, "V") + gps.rmc(1) + gps.rmc(2).replace(b"5130", b"5230") + gps.rmc(3)
    assert seconds_of(track_of(written(tmp_path / "a.nmea", log + gps.rmc(4)[:40]))) == [1, 3]


def test_blackvues_log_is_found_beside_either_camera_and_inside_the_file(tmp_path):
    log = footage("gps/blackvue_anon.gps").read_bytes()
    sidecar = written(tmp_path / "20260718_070329_N.gps", log)
    rear = written(tmp_path / "20260718_070329_NR.mp4", gps.without_index())
    boxed = gps.box(b"ftyp", b"mp42") + gps.box(b"free", gps.box(b"gps ", log))
    assert sidecars_of(rear) == [sidecar] and is_sidecar(sidecar) and not is_sidecar(rear)
    assert seconds_of(clip_fixes(rear))[:2] == [0, 1.25]
    assert clip_fixes(written(tmp_path / "x.mp4", boxed)) == clip_fixes(rear)


def test_70mais_log_is_shared_out_between_the_clips_of_its_card(tmp_path):
    written(tmp_path / "GPSData000001.txt", footage("gps/70mai_anon-a810.txt").read_bytes())
    names = ["Front/NO20260712-195504-000000F.MP4", "Back/NO20260712-195604-000001B.MP4"]
    first, second = (clip_fixes(written(tmp_path / "Normal" / name, b"")) for name in names)
    assert (first[0].seconds, second[0].seconds, len(first) + len(second)) == (28, 0, 50)
    assert clip_fixes(written(tmp_path / "Normal/Front/NO20260712-200000-000009F.MP4", b"")) == []


def test_a_gpx_that_began_before_the_video_is_aligned_by_the_videos_date(tmp_path):
    video = make_clip(tmp_path / "ride.mp4", 1, sound=None, tags={"creation_time": "2025-03-11T07:15:20Z"})
    start = gps.START.replace(tzinfo=UTC)
    fixes = [Fix(n, start + timedelta(seconds=n), *gps.place(n)) for n in range(30)]
    written(tmp_path / "ride.gpx", gpx_text(fixes, "<a & b>").encode())
    assert fix_at(clip_fixes(video), 0).latitude == pytest.approx(gps.place(20)[0])


def test_djis_subtitles_are_read_from_a_track_too(tmp_path):
    subtitles = footage("gps/dji_mavic_mini.SRT")
    ffmpeg(
        "-i",
        make_clip(tmp_path / "a.mp4", 1),
        "-i",
        subtitles,
        "-c",
        "copy",
        "-c:s",
        "mov_text",
        tmp_path / "b.mp4",
    )
    assert clip_fixes(tmp_path / "b.mp4") == track_of(subtitles)


def test_a_drive_gives_each_moment_once_though_none_of_it_plays(tmp_path):
    for name, seconds in {"081500_1F": range(4), "081500_1R": range(4), "081503_2F": range(3, 6)}.items():
        written(tmp_path / f"DCIM/Movie/2025_0311_{name}.MP4", gps.without_index(*blocks(seconds)))
    for source in (tmp_path, tmp_path / "@2025-03-11_08-15-00"):
        assert [fix.time.second for fix in track_of(source)] == list(range(6))


def test_a_large_file_is_searched_in_pieces(tmp_path):
    with (tmp_path / "large.mp4").open("wb") as file:
        file.write(gps.without_index())
        for second, block in enumerate(blocks(range(16)), 1):
            file.seek((second << 22) - 8)  # the mark straddles two pieces
            file.write(block)
    tracemalloc.start()
    count, (_, peak) = len(clip_fixes(tmp_path / "large.mp4")), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == 16 and peak < 16 << 20


@pytest.mark.parametrize("name", REAL)
def test_damage_raises_nothing(name, tmp_path):
    whole, chance = footage(f"gps/{name}").read_bytes(), random.Random(name)
    for round_ in range(20):
        data = bytearray(whole[: chance.choice([None, chance.randrange(1, len(whole))])])
        for _ in range(20):
            data[chance.randrange(len(data))] = chance.randrange(256)
        fixes = track_of(written(tmp_path / f"{round_}{name}", data))
        assert len(read_gpx(gpx_text(fixes).encode())) == len(fixes)


def test_the_command_names_what_is_wrong_and_writes_nothing(tmp_path):
    plain, out = make_clip(tmp_path / "plain.mp4", 1), tmp_path / "out.gpx"
    assert "holds no GPS position" in run(track, plain, out).stderr
    assert "cannot be read" in run(track, tmp_path / "missing.mp4", out).stderr
    assert "written as .gpx" in run(track, plain, plain).stderr
    assert not out.exists() and not holds_track(plain)
