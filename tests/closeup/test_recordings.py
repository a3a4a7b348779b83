"""Close-ups of files: through the command, across segments, and of real footage."""

import io
import json

import numpy as np
import pytest
from PIL import Image

from stream_enhance.cli.closeup import closeup
from stream_enhance.files import closeups
from stream_enhance.files.closeups import CloseUps, Look, Subject
from stream_enhance.files.footage import Framing
from stream_enhance.frames.crop import Crop
from stream_enhance.sources.recordings.loading import load_timeline
from tests.support.clips import ffmpeg
from tests.support.commands import run
from tests.support.needs import footage
from tests.support.plates import CROP, FPS, HEIGHT, WIDTH, decibels, plate_clip, truth

WHERE = "--at", 12.5 / FPS, "--crop", ",".join(map(str, CROP))


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return plate_clip(tmp_path_factory.mktemp("plate") / "plate.mp4")


def pixels(made):
    return np.asarray(Image.open(io.BytesIO(made.png)))


def test_the_command_crosses_a_segments_end_and_records_what_it_did(tmp_path, monkeypatch):
    monkeypatch.setattr(closeups, "_MOST_HELD_PIXELS", 5 * WIDTH * HEIGHT)  # as for 4K, in several batches
    (card := tmp_path / "card").mkdir()
    plate_clip(card / "2025_0311_081500_001F.MP4", range(-12, -2))
    plate_clip(card / "2025_0311_081501_002F.MP4", range(-2, 13))
    assert "Rebuilt from 25 frames" in run(closeup, card, tmp_path / "out.png", *WHERE).stderr
    with Image.open(tmp_path / "out.png") as image:
        assert decibels(np.asarray(image), truth()) > 22
        record = json.loads(image.info["Comment"])
        assert image.info["Creation Time"] == "2025-03-11T08:15:01.100"
    assert [len(times) for times in record["frames_by_file"].values()] == [10, 15]
    assert record["crop"] == list(CROP) and record["sharpness"] == 0


def test_another_look_needs_no_new_tracking(clip, monkeypatch):
    maker, subject = CloseUps(), Subject(load_timeline(clip), 12 / FPS, Framing(crop=Crop(*CROP)))
    shares = []
    first = maker.make(subject, Look(), shares.append)
    assert shares == sorted(shares) and shares[0] < 0.1 and 0.9 < shares[-1] <= 1
    monkeypatch.setattr(closeups, "gather", None)
    assert not np.array_equal(pixels(maker.make(subject, Look(sharpness=0.5))), pixels(first))


def test_the_box_lies_in_the_turned_frame_and_may_be_in_the_first_or_last_one(clip):
    timeline, (x, y, width, height) = load_timeline(clip), CROP
    turned = Framing(90, crop=Crop(1 - y - height, x, height, width))
    assert (
        decibels(np.rot90(pixels(CloseUps().make(Subject(timeline, 12 / FPS, turned), Look()))), truth()) > 22
    )
    for position in (0, timeline.duration):
        assert CloseUps().make(Subject(timeline, position, turned), Look()).findings.frames_used == 25


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--at", 9], "from 0 to 1.00 seconds"),
        (["--crop", "0.5,0.5,0.01,0.2"], "too small"),
        (["--crop", "0.5,0.5,0.6,0.2"], "inside the frame"),
        (["--sharpness", 3], "from -1 to 1"),
        (["--corners", "0,0,1"], "eight fractions"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(clip, tmp_path, more, cause):
    result = run(closeup, clip, tmp_path / "out.png", *WHERE, *more)
    assert result.exit_code == 2 and cause in result.stderr and not list(tmp_path.iterdir())


def test_a_real_plate_comes_2_db_nearer_to_the_full_size_frame(tmp_path):
    source, small = footage("plates/roundabout_720p.mp4"), tmp_path / "small.mp4"
    ffmpeg("-i", source, "-t", 2, "-an", "-vf", "scale=320:180:flags=area", "-crf", 22, small)
    frame = ffmpeg(
        "-i", source, "-vf", r"select=eq(n\,30)", "-frames:v", 1, "-pix_fmt", "gray", "-f", "rawvideo", "-"
    )
    true = np.frombuffer(frame, np.uint8).reshape(720, 1280)[396:468, 560:720].astype(np.float32)
    subject = Subject(
        load_timeline(small), 1.01, Framing(crop=Crop(560 / 1280, 396 / 720, 160 / 1280, 72 / 720))
    )
    maker = CloseUps()
    rebuilt, enlarged = (
        decibels(pixels(maker.make(subject, Look(frames=f))), true) for f in ("all", "paused")
    )
    assert rebuilt > enlarged + 2
