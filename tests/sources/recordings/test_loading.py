from contextlib import closing
from datetime import datetime

import pytest

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.loading import load_timeline
from stream_enhance.sources.recordings.pictures import PictureReader
from tests.support.clips import ffmpeg, make_clip, number_of, two_tracks


def numbers(timeline, start=0):
    with closing(PictureReader(timeline)) as reader:
        reader.seek(start)
        return [number_of(picture.frame()) for picture in iter(reader.read, None)]


def segment(folder, second, seconds, first, mark="F"):
    folder.mkdir(exist_ok=True)
    return make_clip(folder / f"20240204_1612{second:02}_{mark}.mp4", seconds, first=first, sound=None)


@pytest.mark.parametrize(
    ("segments", "frames"),
    [
        ([(0, 3, 0), (2, 3, 50), (4, 3, 100)], 175),
        ([(0, 3, 0), (2, 3, 60)], 135),
        ([(0, 3, 0), (2, 3, 75)], 150),
        ([(0, 4, 0), (1, 1, 100)], 125),
    ],
    ids=["a second shared", "less than the clock says", "only the clock's rounding", "named by their end"],
)
def test_shared_seconds_play_once_and_no_others_are_lost(tmp_path, segments, frames):
    for each in segments:
        segment(tmp_path, *each)
    timeline = load_timeline(tmp_path)
    assert (numbers(timeline), timeline.duration) == (list(range(frames)), pytest.approx(frames / 25))


def test_packets_that_a_camera_wrote_twice_play_once_without_any_clock(tmp_path):
    whole = make_clip(
        tmp_path / ".whole.mp4", 6, sound=None, options={"g": "25", "bf": "0", "sc_threshold": "0"}
    )
    ffmpeg("-i", whole, "-t", 3, "-c", "copy", tmp_path / "FILE0001.MOV")
    ffmpeg("-ss", 2, "-i", whole, "-c", "copy", tmp_path / "FILE0002.MOV")
    assert numbers(load_timeline(tmp_path)) == list(range(150))


@pytest.mark.parametrize(("second", "seconds"), [(1, 2), (3, 2), (0, 4), (4, 4)])
def test_a_locked_copy_is_marked_and_not_repeated(tmp_path, second, seconds):
    for start in (0, 4, 8):
        segment(tmp_path, start, 4, 25 * start)
    segment(tmp_path / "RO", second, seconds, 25 * second)
    timeline = load_timeline(tmp_path)
    assert numbers(timeline) == list(range(300))
    assert timeline.locked == (pytest.approx((second, second + seconds)),)


def test_another_camera_shows_the_same_moment_though_it_lacks_a_file(tmp_path):
    for second in (0, 10, 20):
        segment(tmp_path, second, 2, second)
    for second in (0, 21):
        segment(tmp_path, second, 2, 500, "R")
    front, rear = (load_timeline(tmp_path, camera=camera) for camera in (None, "rear"))
    assert (front.cameras, front.camera) == (("front", "rear"), "front")
    assert [rear.same_moment(front, position) for position in (1.5, 4.5)] == [1.5, 2.5]
    assert front.time_of_day(4.5) == datetime(2024, 2, 4, 16, 12, 20, 500_000)


def test_each_video_track_is_a_camera(tmp_path):
    path = two_tracks(tmp_path / "both.mp4")
    assert load_timeline(path).cameras == ("camera 1", "camera 2")
    assert numbers(load_timeline(path, camera="camera 2"), 1) == list(range(525, 550))
    with pytest.raises(SourceError, match="choose from camera 1, camera 2"):
        load_timeline(path, camera="side")


def test_chapters_that_bear_one_date_follow_each_other(tmp_path):
    for chapter in (1, 2):
        make_clip(tmp_path / f"GH0{chapter}0007.MP4", 2, tags={"creation_time": "2024-01-01T10:00:00Z"})
    timeline = load_timeline(tmp_path)
    assert (timeline.duration, timeline.time_of_day(3)) == (4, datetime(2024, 1, 1, 10, 0, 3))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mjpg", "-f mpjpeg -q 2"),
        ("b.mjpg", "-f smjpeg -c:v mjpeg -pix_fmt yuvj420p -q 2"),
        ("a.wtv", "-q 2"),
        ("a.gxf", "-s 720x576 -q 2"),
        ("a.rm", "-q 2"),
        ("a.h263", "-s 176x144 -q 2"),
        ("a.h261", "-s 176x144 -q 2"),
        ("a.obu", "-c:v libaom-av1 -cpu-used 8 -usage realtime"),
        ("a.m2v", "-q 2"),
        ("a.dat", "-f mpeg -q 2"),
    ],
)
def test_the_containers_of_cameras_and_recorders_play_and_seek(tmp_path, name, options):
    ffmpeg("-i", make_clip(tmp_path / ".source.mp4", 2, sound=None), *options.split(), tmp_path / name)
    timeline = load_timeline(tmp_path)
    assert numbers(timeline) == list(range(50))
    assert numbers(timeline, 30.5 / (29.97 if ".h26" in name else 25)) == list(range(30, 50))


@pytest.mark.parametrize("kind", ["jpg", "png", "avif"])
def test_a_photo_is_not_a_video_under_any_name(tmp_path, kind):
    ffmpeg("-i", make_clip(tmp_path / "a.mp4", 1), "-frames:v", 1, "-cpu-used", 8, tmp_path / f"a.{kind}")
    for name in (f"a.{kind}", "photo.mjpeg"):
        with pytest.raises(SourceError, match="a photo"):
            load_timeline((tmp_path / f"a.{kind}").rename(tmp_path / name))


def test_a_second_camera_keeps_step_at_its_own_rate_and_is_black_where_it_has_no_file(tmp_path):
    for second in (0, 2, 4):
        segment(tmp_path, second, 2, 25 * second)
    for second in (0, 4):
        make_clip(tmp_path / f"20240204_1612{second:02}_R.mp4", 2, fps=5, first=500 + 5 * second, sound=None)
    with closing(PictureReader(load_timeline(tmp_path, camera="front+rear"))) as reader:
        reader.seek(0)
        pictures = [picture.frame().to_ndarray(format="rgb24") for picture in iter(reader.read, None)]
    assert [number_of(picture[:, :160]) for picture in pictures] == list(range(150))
    rear = [number_of(picture[:, 160:]) for picture in pictures]
    held = [509] * 3  # for a tenth of a second, since two cameras' files seldom end together
    assert rear == [500 + n // 5 for n in range(50)] + held + [0] * 47 + [
        500 + n // 5 for n in range(100, 150)
    ]
