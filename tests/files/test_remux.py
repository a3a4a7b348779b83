import av
import pytest

from stream_enhance.files.remux import remux, remux_suffix
from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.loading import load_timeline
from tests.support.clips import heard, make_clip, seen, tags_of

IN_ORDER = {"g": "25", "bf": "0", "sc_threshold": "0"}


def saved(source, folder, start, end):
    timeline = load_timeline(source)
    target = folder / f".saved{remux_suffix(timeline, start, end)}"
    remux(timeline, target, start, end, lambda share: None)
    return target


def packets(path):
    with av.open(path) as container:
        return [bytes(packet) for packet in container.demux(video=0) if packet.size]


@pytest.mark.parametrize(
    ("name", "more", "suffix"),
    [
        ("a.mp4", {}, ".mp4"),
        ("a.ts", {}, ".mp4"),
        ("a.mkv", {}, ".mp4"),
        (
            "a.mov",
            {"codec": "libx265", "options": {"x265-params": "log-level=none:keyint=25:scenecut=0"}},
            ".mp4",
        ),
        ("a.avi", {"codec": "mjpeg", "sound": "pcm_mulaw", "options": {"qmax": "3"}}, ".mov"),
        ("a.avi", {"sound": "pcm_s16le", "options": IN_ORDER}, ".mov"),
        ("a.mov", {"sound": "pcm_s16le"}, ".mov"),
        ("a.avi", {"codec": "mjpeg", "sound": "pcm_s16le", "options": {"qmax": "3"}}, ".mov"),
        ("a.mkv", {"sound": "flac"}, ".mkv"),
        ("a.h264", {"sound": None, "options": IN_ORDER}, ".mp4"),
    ],
)
def test_a_range_is_saved_whole_and_in_sync(tmp_path, name, more, suffix):
    target = saved(make_clip(tmp_path / name, 5, **more), tmp_path, 1.52, 3.5)
    frames = seen(target)
    first = frames[0][1]
    assert (target.suffix, first in (25, 38), 87 <= frames[-1][1] <= 91) == (suffix, True, True)
    assert frames[: 88 - first] == [(pytest.approx((n - first) / 25, abs=0.03), n) for n in range(first, 88)]
    if more.get("sound", True):
        assert heard(target)[-2:] == pytest.approx([2 - first / 25, 3 - first / 25], abs=0.06)


def test_segments_are_joined_with_their_own_packets_and_date(tmp_path):
    files = [make_clip(tmp_path / f"20240204_16120{2 * n}.mp4", 2, first=50 * n) for n in range(2)]
    target = saved(tmp_path, tmp_path, 1.5, 3)
    assert packets(target) == packets(files[0])[25:] + packets(files[1])[:25]
    assert seen(target) == [(pytest.approx(n / 25 - 1, abs=0.002), n) for n in range(25, 75)]
    assert tags_of(target)["creation_time"].startswith("2024-02-04T16:12:01")


def test_segments_that_are_encoded_differently_are_refused(tmp_path):
    make_clip(tmp_path / "1.mp4", 1)
    make_clip(tmp_path / "2.mp4", 1, size=(320, 96))
    with pytest.raises(SourceError, match=r"2\.mp4 is encoded differently from 1\.mp4"):
        remux_suffix(load_timeline(tmp_path), 0.5, 1.5)
