import random
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from stream_enhance.sources.recordings.loading import load_timeline
from stream_enhance.sources.recordings.pictures import PictureReader
from stream_enhance.sources.recordings.sound import read_sound
from tests.support.clips import beeps, ffmpeg, make_clip, number_of
from tests.support.needs import footage

HEVC = {"codec": "libx265", "options": {"x265-params": "keyint=25:log-level=none", "preset": "ultrafast"}}
KINDS = {
    "plain.mp4": {},
    "open_gop.mp4": {"options": {"x264-params": "keyint=25:open-gop=1:b-adapt=0:scenecut=0"}},
    "hevc.mov": HEVC,
    "hevc.ts": HEVC,
    "plain.ts": {},
    "plain.mkv": {},
    "plain.flv": {},
    "late_sound.mkv": {"delay": 0.5},
    "h264.avi": {"sound": "pcm_s16le"},
    "mpeg4.avi": {"codec": "mpeg4", "sound": "pcm_s16le"},
    "g711a.avi": {"codec": "mjpeg", "options": {"g": "1"}, "sound": "pcm_alaw"},
    "g711u.mov": {"sound": "pcm_mulaw"},
    "mpeg2.mpg": {"codec": "mpeg2video", "sound": "mp2", "options": {"g": "12", "bf": "2"}},
    "vp8.webm": {"codec": "libvpx", "sound": "libopus", "options": {"g": "25"}},
    "wmv.asf": {"codec": "wmv2", "sound": "pcm_s16le", "options": {"g": "25"}},
    "fragments.mp4": {"muxing": {"movflags": "frag_keyframe+delay_moov"}},
    "no_duration.webm": {
        "codec": "libvpx",
        "sound": "libopus",
        "options": {"g": "25"},
        "muxing": {"live": "1"},
    },
    "bare.mjpeg": {"codec": "mjpeg", "sound": None, "options": {"g": "1"}},
    "bare.h264": {"sound": None},
    "bare.hevc": {**HEVC, "sound": None},
    "12:30 café 100%d.mp4": {},
}


@pytest.fixture(scope="module", params=KINDS)
def timeline(request, tmp_path_factory):
    return load_timeline(make_clip(tmp_path_factory.mktemp("clip") / request.param, **KINDS[request.param]))


def read_all(timeline, start=0):
    with closing(PictureReader(timeline)) as reader:
        reader.seek(start)
        return [(picture.time, number_of(picture.frame())) for picture in iter(reader.read, None)]


def sound_of(timeline, start=0, rate=1):
    frames = read_sound(timeline, start, timeline.duration, 960, rate)
    return np.concatenate([frame.to_ndarray()[0, ::2] for frame in frames])


def test_every_picture_comes_at_its_time(timeline):
    times, numbers = zip(*read_all(timeline), strict=True)
    assert numbers == tuple(range(100))
    assert times == pytest.approx(np.arange(100) / 25, abs=0.002)
    assert timeline.duration == pytest.approx(4, abs=0.045)


def test_a_seek_lands_on_the_exact_picture_and_goes_on_from_it(timeline):
    numbers = [0, 99, 23, 24, 25, 26, 49, 1, *random.Random(1).sample(range(99), 12)]
    with closing(PictureReader(timeline)) as reader:
        for number in numbers:
            for inside in (0, 0.03):
                assert reader.seek(number / 25 + inside) == pytest.approx(number / 25, abs=0.002)
                assert number_of(reader.read().frame()) == number
            following = reader.read()
            assert following is None if number == 99 else number_of(following.frame()) == number + 1


@pytest.mark.parametrize("start", [0, 1.5])
def test_sound_is_in_sync_from_any_place(timeline, start):
    sound = sound_of(timeline, start)
    assert len(sound) == pytest.approx((timeline.duration - start) * 48000, abs=2)
    kind = KINDS[timeline.clips[0].path.name]
    expected = [] if kind.get("sound", "aac") is None else range(4)
    expected = [second - start for second in expected if second >= max(start, kind.get("delay", 0))]
    assert beeps(sound) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("rate", [0.25, 0.5, 2, 4])
def test_sound_follows_the_rate_and_keeps_its_pitch(tmp_path, rate):
    sound = sound_of(load_timeline(make_clip(tmp_path / "clip.mp4")), rate=rate)
    assert beeps(sound) == pytest.approx([second / rate for second in range(4)], abs=0.06)
    assert np.abs(np.fft.rfft(sound)).argmax() * 48000 / len(sound) == pytest.approx(1000, abs=20)


def test_a_seek_is_exact_where_decoding_times_are_wrong():
    timeline = load_timeline(footage("formats/hevc_hlg_dolbyvision_rot90.mov"))
    assert [read_all(timeline, n / 30)[0][0] for n in range(4)] == pytest.approx([n / 30 for n in range(4)])


def test_a_variable_frame_rate_is_kept(tmp_path):
    times = [0, 0.04, 0.5, 0.52, 0.54, 14.0, 14.1, 14.2]
    timeline = load_timeline(make_clip(tmp_path / "motion.mkv", times=times, sound=None))
    assert [time for time, _ in read_all(timeline)] == pytest.approx(times, abs=0.002)
    assert read_all(timeline, start=9)[0] == (pytest.approx(0.54), 4)


def test_a_folder_is_one_drive_in_natural_order(tmp_path):
    make_clip(tmp_path / "clip9.mp4", 2)
    make_clip(tmp_path / "clip10.ts", 1, first=50, sound=None, size=(320, 96))
    make_clip(tmp_path / "clip11.MOV", 2, first=75)
    (tmp_path / "clip12.mp4").write_bytes((tmp_path / "clip9.mp4").read_bytes()[:200])
    (tmp_path / "notes.txt").write_text("not a segment")
    timeline = load_timeline(tmp_path)
    assert [number for _, number in read_all(timeline)] == list(range(125))
    assert read_all(timeline, start=3.2)[0] == (pytest.approx(3.2), 80)
    assert beeps(sound_of(timeline)) == pytest.approx([0, 1, 3, 4], abs=0.03)
    assert [(name, "no index" in cause) for name, cause in timeline.skipped] == [("clip12.mp4", True)]


@pytest.mark.parametrize("name", ["cut.ts", "cut.mkv", "cut.mp4"])
def test_a_file_cut_off_by_a_power_loss_plays_as_far_as_it_goes(tmp_path, name):
    fragments = {"movflags": "empty_moov+frag_every_frame"} if name == "cut.mp4" else {}
    path = make_clip(tmp_path / name, muxing=fragments)
    data = path.read_bytes()
    end = len(data) * 2 // 3 + 7
    path.write_bytes(data[: data.index(b"tfhd", end) + 6 if fragments else end])
    timeline = load_timeline(path)
    pictures = read_all(timeline)
    assert 40 < len(pictures) < 90
    assert [number for _, number in pictures[:40]] == list(range(40))
    assert timeline.duration == pytest.approx(pictures[-1][0], abs=0.2)


def test_a_relative_name_with_a_colon_is_no_protocol(tmp_path, monkeypatch):
    make_clip(tmp_path / "12:30.mp4", 1)
    monkeypatch.chdir(tmp_path)
    assert len(read_all(load_timeline(Path("12:30.mp4")))) == 25


def test_damage_in_the_middle_is_played_through(tmp_path):
    path = make_clip(tmp_path / "damaged.ts")
    data = bytearray(path.read_bytes())
    data[len(data) // 3 : len(data) // 3 + 3000] = random.Random(0).randbytes(3000)
    path.write_bytes(data)
    timeline = load_timeline(path)
    assert [number for _, number in read_all(timeline)[-25:]] == list(range(75, 100))
    assert beeps(sound_of(timeline))[-2:] == pytest.approx([2, 3], abs=0.04)


def test_recordings_joined_end_to_end_play_and_seek_as_one(tmp_path):
    parts = [make_clip(tmp_path / f"{first}.ts", 2, first=first).read_bytes() for first in (0, 50, 100)]
    (tmp_path / "joined.ts").write_bytes(b"".join(parts))
    timeline = load_timeline(tmp_path / "joined.ts")
    times, numbers = zip(*read_all(timeline), strict=True)
    assert numbers == tuple(range(150))
    assert times == pytest.approx(np.arange(150) / 25, abs=0.002)
    assert timeline.duration == pytest.approx(6, abs=0.01)
    assert read_all(timeline, start=4.4)[0][1] == 110
    assert beeps(sound_of(timeline, start=2.5)) == pytest.approx([0.5, 1.5, 2.5], abs=0.04)


@pytest.mark.parametrize(
    ("arguments", "size"),
    [
        (["-vf", "setsar=2"], (320, 96)),
        (["-vf", "format=yuv444p,crop=159:95"], (158, 94)),
        (["-pix_fmt", "gray"], (160, 96)),
        (["-map", "0:a", "-map", "0:v", "-map", "0:v", "-s:v:0", "32x32"], (160, 96)),
    ],
    ids=["wide pixels", "odd size", "grey", "after sound and a preview"],
)
def test_odd_files_play(tmp_path, arguments, size):
    ffmpeg("-i", make_clip(tmp_path / "plain.mp4", 1), *arguments, tmp_path / "odd.mp4")
    timeline = load_timeline(tmp_path / "odd.mp4")
    assert (timeline.clips[0].width, timeline.clips[0].height) == size
    assert [number for _, number in read_all(timeline)] == list(range(25))
