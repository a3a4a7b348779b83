"""Nextbase, Tesla and LIGOGPSINFO, and the variants of known records that must give no place."""

import random
import re
import struct
from datetime import datetime

import av
import pytest

from stream_enhance.sources.recordings.gps.fix import KNOT, fix_at
from stream_enhance.sources.recordings.gps.reading import clip_fixes, track_of
from tests.support import gps
from tests.support.clips import ffmpeg, make_clip
from tests.support.needs import footage


def reported(name):
    return footage(f"../reports/tracks/{name}")


def without_index(path, target):
    data = path.read_bytes()
    target.write_bytes(data[: data.rindex(b"moov") - 4])
    return target


def test_nextbases_sentences_count_though_no_checksum_holds(tmp_path):
    whole = reported("240204_161200_002_FH.MP4")
    for path in (whole, without_index(whole, tmp_path / whole.name)):
        fixes = clip_fixes(path)
        assert [fix.seconds for fix in fixes] == [0, 1, 2, 3, 4]
        assert fixes[4][2:5] == pytest.approx((51 + 30.04 / 60, -7 / 60, 30 * KNOT))


@pytest.mark.parametrize(("spoilt", "kept"), [((2,), [0, 1, 3]), (range(4), [0, 1, 2, 3])])
def test_a_wrong_checksum_in_a_track_counts_only_where_the_others_hold(tmp_path, spoilt, kept):
    texts = [gps.rmc(n)[:-4] + b"00" if n in spoilt else gps.rmc(n).strip() for n in range(4)]
    cues = (b"%d\n00:00:0%d,000 --> 00:00:0%d,000\n%s\n\n" % (n + 1, n, n + 1, texts[n]) for n in range(4))
    (tmp_path / "a.srt").write_bytes(b"".join(cues))
    video = make_clip(tmp_path / "a.mp4", 4, sound=None)
    ffmpeg("-i", video, "-i", tmp_path / "a.srt", "-c", "copy", "-c:s", "mov_text", tmp_path / "b.mp4")
    assert [fix.seconds for fix in clip_fixes(tmp_path / "b.mp4")] == kept


def test_teslas_records_are_read():
    fixes = clip_fixes(reported("2026-02-04_16-12-50-front.mp4"))
    assert fixes[0][1:5] == (datetime(2026, 2, 4, 16, 12, 50), 48.1, -2.1, pytest.approx(11.1))
    assert [fix.seconds for fix in fixes] == pytest.approx([n / 10 for n in range(50)])


def tesla_clip(path, codec="libx264", version=1):
    """Two seconds, in the first of which the car is parked and writes nothing. It then stands still."""
    options = {"x265-params": "log-level=none"} if codec == "libx265" else None
    plain = make_clip(path.with_stem(".plain"), 2, codec=codec, options=options, sound=None)
    with av.open(plain) as source, av.open(path, "w") as target:
        track = target.add_stream_from_template(source.streams.video[0])
        for packet in (packet for packet in source.demux() if packet.size):
            second = float(packet.pts * packet.time_base)
            north, east = gps.place(second)
            message = b"BBBi\x08%c\x18\xac\x02" % version + struct.pack("<cdcd", b"Y", north, b"a", -east)
            unit = (b"\6" if codec == "libx264" else b"\x4e\1") + b"\5%c" % len(message) + message + b"\x80"
            unit = re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", unit)
            own = av.Packet((len(unit).to_bytes(4) + unit) * (second >= 1) + bytes(packet))
            own.pts, own.dts, own.time_base, own.stream = packet.pts, packet.dts, packet.time_base, track
            own.is_keyframe = packet.is_keyframe
            target.mux(own)
    return path


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
def test_each_of_teslas_fixes_has_its_pictures_moment_with_or_without_an_index(tmp_path, codec):
    whole = tesla_clip(tmp_path / "whole.mp4", codec)
    for path in (whole, without_index(whole, tmp_path / "cut.mp4")):
        expected = [(n / 25, gps.place(n / 25)[0], -gps.place(n / 25)[1], 0) for n in range(25, 50)]
        assert [(fix.seconds, *fix[2:5]) for fix in clip_fixes(path)] == list(map(pytest.approx, expected))


def test_another_version_of_teslas_record_gives_no_place(tmp_path):
    assert clip_fixes(tesla_clip(tmp_path / "a.mp4", version=2)) == []


def test_a_beferichs_table_is_read():
    fixes = track_of(footage("gps/ligo_beferich.mp4"))
    assert len(fixes) == 180 and fixes[-1].seconds == 179
    assert fixes[0][:5] == (0, datetime(2026, 8, 3, 11, 34, 53), 48.1, -2.1, pytest.approx(19 / 3.6))


def with_table(path, places):
    texts = (
        b"2025/03/11 08:15:%02d %s x:0.00" % (n, place) if place else b"" for n, place in enumerate(places)
    )
    slots = b"".join(n.to_bytes(4) + text.ljust(128, b"\0") for n, text in enumerate(texts, 1))
    size = (len(slots) + 36).to_bytes(4)
    path.write_bytes(path.read_bytes() + size + b"SKIPLIGOGPSINFO     " + size + slots + b"####" + size)
    return path


@pytest.mark.parametrize("suffix", [".mp4", ".ts"])
def test_a_table_keeps_its_gaps_and_hemispheres(tmp_path, suffix):
    south, searching = b"S:33.900000 E:151.200000 36.0 km/h", b"N:00.000000 E:000.000000 0.0 km/h"
    path = with_table(make_clip(tmp_path / f"a{suffix}", 5, sound=None), [searching, b"", south, b"", south])
    assert [(fix.seconds, *fix[2:5]) for fix in clip_fixes(path)] == [(n, -33.9, 151.2, 10) for n in (2, 4)]


@pytest.mark.parametrize(
    "place",
    [
        b"N:0030.5000 E:00015.0000 36.0 km/h",
        b"N:48.1 E:2.1 36.0 kn",
        b"?:48.1 ?:2.1 3 km/h",
        b"N:-48.1 E:2.1 3 km/h",
    ],
)
def test_a_table_in_another_dialect_gives_no_place(tmp_path, place):
    assert clip_fixes(with_table(make_clip(tmp_path / "a.mp4", 1, sound=None), [place] * 3)) == []


def test_ligos_encrypted_records_give_no_place():
    assert track_of(footage("gps/ligo_juscar.ts")) == []


def numbers(second, form, *values):
    return gps.novatek_record(second)[:28] + struct.pack(form, *values)


VARIANTS = {
    "whole numbers": lambda n: bytes(32) + numbers(n, "<3i", 351_000_000 + n, 1_163_000_000 + n, 900),
    "a maker's name": lambda n: b"YOUQINGGPS".ljust(32, b"\0") + gps.novatek_record(n),
    "LIGO's scrambled twin": lambda n: gps.novatek_record(n) + b"&&&&LIGOGPSINFO\0",
    "degrees": lambda n: numbers(n, "<3f", 48.1, 11.5, 20),
    "noise": lambda n: numbers(n, "<3f", 1000 + 700 * n + random.Random(n).random(), 9000 - 300 * n, 20),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_of_novateks_record_gives_no_place(tmp_path, variant):
    (path := tmp_path / "a.mp4").write_bytes(
        gps.without_index(*(gps.free_gps(VARIANTS[variant](n)) for n in range(8)))
    )
    assert clip_fixes(path) == []


def test_one_damaged_record_is_left_out(tmp_path):
    records = [gps.novatek_record(n) if n != 3 else numbers(n, "<3f", 1230, 4510, 20) for n in range(6)]
    (path := tmp_path / "a.mp4").write_bytes(gps.without_index(*map(gps.free_gps, records)))
    assert [fix.seconds for fix in clip_fixes(path)] == [0, 1, 2, 4, 5]


def test_70mais_rows_without_a_time_are_dated_from_those_that_follow():
    fixes = clip_fixes(reported("70mai/Normal/Front/NO20260712-195504-000000F.MP4"))
    assert [fix.seconds for fix in fixes] == list(range(10, 60))
    assert [fix.time.isoformat() for fix in fixes[2:4]] == [f"2026-07-12T17:55:{s}+00:00" for s in (16, 17)]
    assert fix_at(fixes, 30).latitude == 50.002


def test_70mais_rows_that_never_get_a_time_have_no_moment(tmp_path):
    def session(first, name):
        return b"$V02\n" + b"".join(
            b"%d,A,50.0,9.0,0,1200,0,0,0,%s,0\n" % (first + n, name) for n in range(5)
        )

    names = [b"NO20260712-185504-000000F.MP4", b"NO20260712-195504-000001F.MP4"]
    (tmp_path / "GPSData000001.txt").write_bytes(session(-28800, names[0]) + session(1783850104, names[1]))
    for name in names:
        (tmp_path / name.decode()).touch()
    assert [len(clip_fixes(tmp_path / name.decode())) for name in names] == [0, 5]
    assert [fix.time for fix in track_of(tmp_path / "GPSData000001.txt")][:5] == [None] * 5
