import contextlib
import os
import pty
import signal
import subprocess
import sys

import av
import cv2
import numpy as np
import pytest
from PIL import Image

import stream_enhance
from stream_enhance.cli.enhance import enhance
from stream_enhance.methods.registry import METHODS
from tests.support.clips import ffmpeg, heard, make_clip, number_of, seen, tags_of, two_tracks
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
        (["rtsp://user:secret@127.0.0.1/a", "out.mp4"], "stream-enhance serve URL"),
        (["in.png", "out.png", "--rotate", "45"], "90, 180 or 270"),
        (["in.png", "out.png", "--aspect", "wide"], "such as 16:9"),
        (["in.png", "in.png/"], "not a folder"),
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


@pytest.mark.parametrize(
    ("flags", "typed", "replaced"),
    [([], b"\n", False), ([], b"y\n", True), (["--overwrite"], b"", True), (["--no-overwrite"], b"", False)],
)
def test_a_terminal_is_asked_before_a_file_is_replaced(tmp_path, flags, typed, replaced):
    first, second = tmp_path / "1.png", tmp_path / "2.png"
    Image.fromarray(DARK).save(first)
    Image.fromarray(255 - DARK).save(second)
    keyboard, terminal = pty.openpty()
    os.write(keyboard, typed)
    command = [*COMMAND, "enhance", first, second, "-m", "off", *flags]
    status = subprocess.run(command, stdin=terminal, stderr=terminal, check=False).returncode
    asked = b"Replace" in os.read(keyboard, 65536)
    os.close(keyboard)
    os.close(terminal)
    assert (asked, status) == (not flags, 0 if replaced else 1)
    assert np.array_equal(pixels(second), DARK if replaced else 255 - DARK)


def test_a_script_replaces_unless_told_to_keep(tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("a.png", "b.png"):
        Image.fromarray(DARK).save(tmp_path / "in" / name)
    assert run(enhance, tmp_path / "in/a.png", tmp_path / "new/out", "-m", "imbeam").exit_code == 0
    folders = tmp_path / "in", tmp_path / "new/out"
    for flags, plain in ((["--no-overwrite"], [False, True]), ([], [True, True])):
        assert run(enhance, *folders, "-m", "off", *flags).exit_code == 0
        assert [np.array_equal(pixels(folders[1] / name), DARK) for name in ("a.png", "b.png")] == plain


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_a_video_keeps_its_date_and_notes_what_was_done(tmp_path, name):
    source = make_clip(tmp_path / "in.mp4", 1, tags={"creation_time": "2024-01-01T10:00:00Z"})
    assert run(enhance, source, tmp_path / name, "-m", "imbeam", "--set", "strength=0.5").exit_code == 0
    tags = tags_of(tmp_path / name)
    assert tags["creation_time"].startswith("2024-01-01T10:00:00")
    assert "method=imbeam strength=0.5" in tags["comment"]


@pytest.mark.parametrize("name", ["in.jpg", "in.tif"])
def test_a_photo_keeps_its_date_and_notes_what_was_done(tmp_path, name):
    exif = Image.Exif()
    exif[0x0132] = "2024:01:01 10:00:00"
    Image.fromarray(DARK).save(tmp_path / name, exif=exif)
    assert run(enhance, tmp_path / name, tmp_path / "out.jpg", "-m", "off").exit_code == 0
    with Image.open(tmp_path / "out.jpg") as image:
        assert (image.getexif()[0x0132], "method=off" in image.getexif()[0x0131]) == (exif[0x0132], True)


def test_a_second_camera_is_named_and_can_be_chosen(tmp_path):
    source = two_tracks(tmp_path / "both.mp4", 1)
    done = run(enhance, source, tmp_path / "out.mp4", "-m", "off")
    assert (done.exit_code, 'left out: "camera 2"' in done.stderr) == (0, True)
    assert seen(tmp_path / "out.mp4")[0][1] == 0
    assert run(enhance, source, tmp_path / "out.mp4", "-m", "off", "--camera", "camera 2").exit_code == 0
    assert seen(tmp_path / "out.mp4")[0][1] == 500
    assert (
        "choose from camera 1, camera 2" in run(enhance, source, tmp_path / "x.mp4", "--camera", "9").stderr
    )


def test_rotate_and_aspect_shape_videos_and_pictures(tmp_path):
    flags = "-m", "off", "--aspect", "2:1", "--rotate", "90"
    assert (
        run(enhance, make_clip(tmp_path / "in.mp4", 1, first=1), tmp_path / "out.mp4", *flags).exit_code == 0
    )
    with av.open(tmp_path / "out.mp4") as container:
        frame = next(container.decode(video=0)).to_ndarray(format="gray")
    assert (frame.shape, frame[5, 48] > 125, frame[-5, 48] > 125) == ((192, 96), True, False)
    Image.fromarray(DARK).save(tmp_path / "in.png")
    assert run(enhance, tmp_path / "in.png", tmp_path / "out.png", *flags).exit_code == 0
    assert (
        np.abs(pixels(tmp_path / "out.png") - np.rot90(cv2.resize(DARK, (96, 48)), -1).astype(int)).mean() < 1
    )


def test_best_keeps_every_frame_and_removes_more_noise(tmp_path):
    source = tmp_path / "in.mp4"
    ffmpeg("-f", "lavfi", "-i", "color=0x404040:s=160x96:d=0.8,noise=c0s=20:c0f=t", "-qp", 0, source)
    grain = []
    for flags in ([], ["--best"]):
        assert (
            run(
                enhance, source, tmp_path / "out.mp4", "--set", "denoise=0", "--set", "brighten=0", *flags
            ).exit_code
            == 0
        )
        with av.open(tmp_path / "out.mp4") as container:
            grain.append([frame.to_ndarray(format="gray").std() for frame in container.decode(video=0)])
    assert len(grain[1]) == 20
    assert all(merged < 0.6 * single for single, merged in zip(*grain, strict=True))


def test_a_heic_photo_is_refused_by_name_alone_and_in_a_folder(tmp_path):
    (tmp_path / "in").mkdir()
    # Built like an MP4, so FFmpeg would play it.
    heic = make_clip(tmp_path / "a.mp4", 1, muxing={"brand": "heic"}).rename(tmp_path / "in/a.heic")
    (tmp_path / "disguised.mp4").hardlink_to(heic)
    for source in (heic, tmp_path / "disguised.mp4", tmp_path / "in"):
        done = run(enhance, source, tmp_path / "out")
        assert (done.exit_code > 0, "HEIC" in done.stderr, names(tmp_path / "out")) == (True, True, [])


def test_being_stopped_leaves_no_file(tmp_path):
    (tmp_path / "in").mkdir()
    first = make_clip(tmp_path / "in/0.mp4", 10)
    for index in range(1, 60):
        (tmp_path / f"in/{index}.mp4").hardlink_to(first)
    with subprocess.Popen(
        [*COMMAND, "enhance", tmp_path / "in", tmp_path / "out/a.mp4", "-m", "off"]
    ) as process:
        try:
            wait_for(lambda: names(tmp_path / "out"), "a partial file")
        finally:
            process.terminate()
    assert (process.returncode, names(tmp_path / "out")) == (143, [])


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize("kind", ["video", "pictures"])
def test_a_stop_that_a_callback_swallows_is_not_lost(tmp_path, monkeypatch, stop, kind):
    def swallow(_):
        with contextlib.suppress(SystemExit, KeyboardInterrupt):
            signal.raise_signal(stop)

    (tmp_path / "in").mkdir()
    if kind == "video":
        make_clip(tmp_path / "in/a.mp4", 1)
    else:
        for name in "ab":
            Image.new("RGB", (64, 64)).save(tmp_path / f"in/{name}.png")
    monkeypatch.setattr("stream_enhance.methods.enhancer.Enhancer.reset", swallow)
    before = signal.signal(stop, signal.default_int_handler)  # a test run in the background ignores Ctrl-C
    try:
        done = run(enhance, tmp_path / "in", tmp_path / "out", "-m", "off")
    finally:
        assert signal.signal(stop, before) is signal.default_int_handler
    assert (done.exit_code, names(tmp_path / "out")) == (128 + stop, [] if kind == "video" else ["a.png"])


def test_help_lists_every_method_and_parameter():
    text = subprocess.check_output([*COMMAND, "enhance", "-h"], text=True)
    assert "<bool>" not in text
    for name, method in METHODS.items():
        assert name in text
        assert all(f"{parameter}=" in text for parameter in method.Params.model_fields)


def test_two_cameras_are_joined_mirrored_and_captioned(tmp_path):
    options = "-m", "off", "--camera", "camera 1+camera 2", "--mirror", "--caption"
    assert run(enhance, two_tracks(tmp_path / "both.mp4", 0.4), tmp_path / "out.mp4", *options).exit_code == 0
    with av.open(tmp_path / "out.mp4") as container:
        picture = next(container.decode(video=0)).to_ndarray(format="rgb24")
    assert (number_of(picture[:96, :160]), number_of(picture[:96, :159:-1])) == (0, 500)
    assert picture[96:].max() > 200
