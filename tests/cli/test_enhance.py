import subprocess
import sys

import cv2
import numpy as np
import pytest
from PIL import Image

import stream_enhance
from stream_enhance.cli.enhance import enhance
from stream_enhance.methods.registry import METHODS
from tests.support.clips import heard, make_clip, seen
from tests.support.commands import run
from tests.support.waiting import wait_for

DARK = cv2.resize(np.random.default_rng(0).integers(0, 50, (6, 8, 3), np.uint8), (64, 48))
COMMAND = [sys.executable, "-m", "stream_enhance"]


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image)


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def test_a_picture_gets_the_method_and_its_settings(tmp_path):
    Image.fromarray(DARK).save(tmp_path / "in.png")
    done = run(
        enhance, tmp_path / "in.png", tmp_path / "out.png", "--method", "imbeam", "--set", "strength=0.5"
    )
    assert done.exit_code == 0
    assert np.array_equal(pixels(tmp_path / "out.png"), stream_enhance.enhance(DARK, "imbeam", strength=0.5))
    assert pixels(tmp_path / "out.png").mean() > DARK.mean() + 5


@pytest.mark.parametrize("name", ["in.jpg", "in.png", "in.tiff"])
def test_exif_rotation_is_applied_once(tmp_path, name):
    exif = Image.Exif()
    exif[0x0112] = 6
    options = {"quality": 100, "subsampling": 0} if name == "in.jpg" else {}
    Image.fromarray(DARK).save(tmp_path / name, exif=exif, **options)
    assert run(enhance, tmp_path / name, tmp_path / "out.png", "--method", "off").exit_code == 0
    assert np.abs(pixels(tmp_path / "out.png") - np.rot90(DARK, -1).astype(int)).mean() < 1
    with Image.open(tmp_path / "out.png") as image:
        assert 0x0112 not in image.getexif()


ALPHA = np.broadcast_to(np.arange(64, dtype=np.uint8) * 4, (48, 64))


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (DARK[..., 0], DARK[..., 0]),
        (DARK[..., 0] * np.uint16(257), DARK[..., 0]),
        (DARK[..., ::-1] * np.uint16(257), DARK),
        (np.dstack([DARK[..., ::-1], ALPHA]), np.dstack([DARK, ALPHA])),
    ],
    ids=["grey", "16-bit grey", "16-bit colour", "alpha"],
)
def test_grey_deep_and_transparent_pictures_keep_their_levels(tmp_path, stored, expected):
    cv2.imwrite(str(tmp_path / "in.png"), stored)
    assert run(enhance, tmp_path / "in.png", tmp_path / "out.png", "--method", "off").exit_code == 0
    assert np.array_equal(pixels(tmp_path / "out.png"), expected)
    assert run(enhance, tmp_path / "in.png", tmp_path / "out.jpg", "--method", "gcp").exit_code == 0
    assert pixels(tmp_path / "out.jpg").mean() > DARK.mean() + 10


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
@pytest.mark.parametrize("channels", [1, 3])
def test_all_sixteen_bits_of_a_dark_picture_are_used(tmp_path, name, channels):
    ramp = np.broadcast_to(np.linspace(2500, 4000, 256).astype(np.uint16)[:, None], (64, 256, channels))
    cv2.imwrite(str(tmp_path / name), ramp.copy())
    assert run(enhance, tmp_path / name, tmp_path / "out.png", "--set", "denoise=0").exit_code == 0
    assert len(np.unique(ramp >> 8)) == 7
    assert len(np.unique(pixels(tmp_path / "out.png"))) > 20


def test_a_video_keeps_its_sound_and_timing(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 3, times=[0, 0.04, 0.5, 1.7, 2.96])
    assert (
        run(enhance, source, tmp_path / "out.mp4", "--method", "imbeam", "--set", "strength=0.1").exit_code
        == 0
    )
    assert [time for time, _ in seen(tmp_path / "out.mp4")] == pytest.approx(
        [0, 0.04, 0.5, 1.7, 2.96], abs=0.002
    )
    assert heard(tmp_path / "out.mp4") == pytest.approx([0, 1, 2], abs=0.04)


def test_a_folder_reports_bad_files_and_goes_on(tmp_path):
    source = tmp_path / "in"
    (source / "sub").mkdir(parents=True)
    (source / "a [bad].jpg").write_text("no picture")
    (source / "b.mp4").write_text("no video")
    Image.fromarray(DARK).save(source / "sub/c.png")
    (source / "d.png").write_bytes((source / "sub/c.png").read_bytes()[:900])
    make_clip(source / "e.avi", 1, sound=None)
    for _ in range(2):  # the second run must not take the first one's results for input
        done = run(enhance, source, source / "out")
        assert done.exit_code == 1
        assert all(f"Error: {name}" in done.stderr for name in ("a [bad].jpg", "b.mp4", "d.png"))
        assert names(source / "out") == ["e.avi.mp4", "sub/c.png"]


def test_a_folder_of_segments_becomes_one_video(tmp_path):
    for index in range(2):
        make_clip(tmp_path / f"{index}.ts", 1, first=25 * index)
    assert run(enhance, tmp_path, tmp_path / "out/drive.mp4", "--method", "off").exit_code == 0
    assert [number for _, number in seen(tmp_path / "out/drive.mp4")] == list(range(50))


def test_an_input_is_never_overwritten(tmp_path):
    source = tmp_path / "in.png"
    Image.fromarray(DARK).save(source)
    (tmp_path / "soft.png").symlink_to(source)
    (tmp_path / "hard.png").hardlink_to(source)
    targets = [source, tmp_path, tmp_path / "soft.png", tmp_path / "hard.png", tmp_path / "new/../in.png"]
    for arguments in [(tmp_path, tmp_path), *((source, target) for target in targets)]:
        done = run(enhance, *arguments)
        assert (done.exit_code, "never overwritten" in done.stderr) == (2, True)
    assert np.array_equal(pixels(source), DARK)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["in.png", "out.mp4"], "a picture is written as"),
        (["gone.png", "out.png"], "does not exist"),
        (["in.png", "out.png", "--method", "magic"], "choose from"),
        (["in.png", "out.png", "--set", "strength=7"], "from 0 to 1"),
        (["in.png", "out.png", "--set", "strength"], "KEY=VALUE"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(DARK).save("in.png")
    done = run(enhance, *arguments)
    assert (done.exit_code, cause in done.stderr, names(tmp_path)) == (2, True, ["in.png"])


def test_being_stopped_leaves_no_file(tmp_path):
    (tmp_path / "in").mkdir()
    first = make_clip(tmp_path / "in/0.mp4", 10)
    for index in range(1, 60):
        (tmp_path / f"in/{index}.mp4").hardlink_to(first)
    with subprocess.Popen(
        [*COMMAND, "enhance", tmp_path / "in", tmp_path / "out/a.mp4", "-m", "off"]
    ) as process:
        try:
            wait_for(lambda: names(tmp_path / "out"), "a partial file", timeout=90)
        finally:
            process.terminate()
    assert (process.returncode, names(tmp_path / "out")) == (143, [])


def test_help_lists_every_method_and_parameter():
    text = subprocess.check_output([*COMMAND, "enhance", "--help"], text=True)
    for name, method in METHODS.items():
        assert name in text
        assert all(f"{parameter}=" in text for parameter in method.Params.model_fields)
