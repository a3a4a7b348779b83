"""A read error is never the end of a file, and what a saved video lacks is named."""

import os
from contextlib import closing

import av
import numpy as np
import pytest

from stream_enhance import Enhancer
from stream_enhance.files.exports import Exports, Order
from stream_enhance.files.remux import remux
from stream_enhance.files.render import render
from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.loading import load_timeline
from tests.support.clips import ffmpeg, make_clip
from tests.support.waiting import wait_for


def save(how, timeline, target, progress=lambda share: None):
    if how == "unchanged":
        return remux(timeline, target, 0, timeline.duration, progress)
    return render(timeline, target, Enhancer("off"), progress=progress)


def grainy(path):
    """Far larger than the buffers through which it is read."""
    source = "testsrc2=s=160x96:d=8:r=25,noise=alls=60:allf=t"
    ffmpeg(
        "-f", "lavfi", "-i", source, "-f", "lavfi", "-i", "sine=d=8", "-preset", "ultrafast", "-qp", 12, path
    )
    return path


@pytest.mark.parametrize("how", ["enhanced", "unchanged"])
@pytest.mark.parametrize("name", ["a.mp4", "a.ts", "a.mkv"])
def test_a_file_that_stops_giving_its_bytes_fails_the_video(tmp_path, how, name):
    source = grainy(tmp_path / name)
    half = source.stat().st_size * 3 // 4
    with pytest.raises(SourceError, match=f"{name}.*became shorter"):
        save(how, load_timeline(source), tmp_path / "out.mp4", lambda share: os.truncate(source, half))
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize("how", ["enhanced", "unchanged"])
def test_a_card_that_is_moved_away_between_two_clips_fails_the_video(tmp_path, how):
    (card := tmp_path / "card").mkdir()
    for name in ("1.mp4", "2.mp4"):
        make_clip(card / name, 8)
    with pytest.raises(SourceError, match=r"\d.mp4.*No such file"):
        save(
            how,
            load_timeline(card),
            tmp_path / "out.mp4",
            lambda _: card.exists() and card.rename(tmp_path / "x"),
        )
    assert os.listdir(tmp_path) == ["x"]


@pytest.mark.parametrize("lost", [1, 2])
def test_an_export_fails_if_any_of_its_clips_went_while_it_waited(tmp_path, lost):
    (card := tmp_path / "card").mkdir()
    clips = [make_clip(card / f"{number}.mp4", 1) for number in range(3)]
    clips[lost].unlink()
    with closing(Exports(tmp_path / "exports")) as exports:
        export = exports.add(Order(card, 1 << 20, 3, 0, None, "off", {}, files=list(map(str, clips))))
        wait_for(lambda: exports.get(export.id).state in ("done", "failed"), "the export", timeout=150)
        assert "has changed" in exports.get(export.id).error


@pytest.mark.parametrize("how", ["enhanced", "unchanged"])
def test_a_whole_recording_lacks_nothing(tmp_path, how):
    (card := tmp_path / "card").mkdir()
    for second in (0, 2, 5):
        make_clip(card / f"20250311_08150{second}.mp4", 2, first=25 * second)
    assert save(how, load_timeline(card), tmp_path / "out.mp4").missing() == []


def test_damaged_pictures_and_sound_are_named_with_their_times(tmp_path):
    source = make_clip(
        tmp_path / "20250311_081500.mp4", 6, options={"g": "25", "bf": "0", "sc_threshold": "0"}
    )
    data = np.fromfile(source, np.uint8)
    with av.open(source) as container:
        for packet in container.demux():
            since = 1 if packet.stream.type == "video" else 3.1
            if packet.size and since <= packet.pts * packet.time_base < since + 2:
                data[packet.pos : packet.pos + packet.size] = 0xFF
    data.tofile(source)
    pictures, sound = render(load_timeline(source), tmp_path / "out.mp4", Enhancer("off"), 0, 5.9).missing()
    assert "no pictures from 08:15:01 to 08:15:03" in pictures
    assert "no sound from 08:15:03 to 08:15:05" in sound


def test_a_gap_an_unplayable_file_and_a_silent_one_are_named_only_inside_the_range(tmp_path):
    (card := tmp_path / "card").mkdir()
    make_clip(card / "20250311_081500.mp4", 2)
    (card / "20250311_081502.mp4").touch()
    make_clip(card / "20250311_081602.mp4", 2, sound=None)
    timeline, target = load_timeline(card), tmp_path / "out.mp4"
    gap, skipped, silent = render(timeline, target, Enhancer("off"), 1, 3).missing()
    assert "gap of 1 min, with no footage from 08:15:02 to 08:16:02" in gap and "1.0 s into the video" in gap
    assert skipped == "20250311_081502.mp4 is left out of the video: the file is empty."
    assert silent.startswith("20250311_081602.mp4 has no sound")
    assert render(timeline, target, Enhancer("off"), 0.5, 1.5).missing() == []
