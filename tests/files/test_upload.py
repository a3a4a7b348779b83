import os
import shutil
from datetime import datetime
from types import SimpleNamespace

import pytest

from stream_enhance.files.camera_clips import store_clip
from stream_enhance.files.library import Library
from stream_enhance.files.upload import Upload, remove_abandoned
from stream_enhance.sources.recordings.media import MediaError
from tests.support.clips import make_clip


@pytest.fixture
def library(tmp_path):
    (tmp_path / "media").mkdir()
    return Library(tmp_path / "media", 1 << 20)


def test_a_body_of_unstated_length_is_held_to_the_limit(library):
    upload = Upload(library, "a.mp4", None, limit=1000)
    upload.write(bytes(1000))
    with pytest.raises(MediaError, match="may have 1,000 bytes") as refusal:
        upload.write(b"1")
    upload.discard()
    assert (refusal.value.status, os.listdir(library.folder)) == (413, [])


def test_an_upload_stops_before_the_disk_is_full(library, monkeypatch):
    upload = Upload(library, "a.mp4", None, limit=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1 << 20))
    with pytest.raises(MediaError, match="disk is full") as refusal:
        upload.write(b"1")
    upload.discard()
    assert (refusal.value.status, os.listdir(library.folder)) == (507, [])


def test_of_two_uploads_under_one_name_the_second_is_refused(library, tmp_path):
    bodies = [make_clip(tmp_path / f"{n}.mp4", 1, first=n).read_bytes() for n in (0, 9)]
    uploads = [Upload(library, "a.mp4", None, limit=1 << 20) for _ in bodies]
    for upload, body in zip(uploads, bodies, strict=True):
        upload.write(body)
    assert uploads[0].finish() == "a.mp4"
    with pytest.raises(MediaError, match="never overwritten"):
        uploads[1].finish()
    uploads[1].discard()
    assert [path.read_bytes() for path in library.folder.iterdir()] == bodies[:1]


def test_only_old_partial_files_are_cleared_away(library):
    killed = Upload(library, "a.mp4", None, limit=9)
    (library.folder / "original.mp4").touch()
    for path in library.folder.iterdir():
        os.utime(path, (0, 0))
    active = Upload(library, "b.mp4", None, limit=9)
    remove_abandoned(library.folder)
    assert len(os.listdir(library.folder)) == 2
    active.discard()
    assert os.listdir(library.folder) == ["original.mp4"]
    killed.discard()


def put(library, name, body):
    upload = Upload(library, name, None, limit=1 << 20)
    try:
        upload.write(body)
        return library.item(upload.finish())
    finally:
        upload.discard()


def test_a_crash_clip_is_kept_though_it_comes_before_the_clip_that_recovers_it(library, tmp_path):
    whole = make_clip(tmp_path / "a.mp4", 2).read_bytes()
    cut = whole[: whole.rindex(b"moov") - 4]
    with pytest.raises(MediaError, match="put a whole clip"):
        put(library, "alone/cut.mp4", cut)
    crash = put(library, "card/Event/20250311_081502.mp4", cut)
    assert "put a whole clip" in crash.problem
    put(library, "card/Normal/20250311_081500.mp4", whole)
    crash = library.item(crash.path)
    assert (crash.problem, crash.recovered, crash.duration) == (None, True, 2)
    assert put(library, "card/Normal/cut.mp4", cut).recovered


def test_a_folder_that_is_read_only_is_never_written_to(library, tmp_path):
    body = make_clip(tmp_path / "a.mp4", 1).read_bytes()
    put(library, "a.mp4", body)
    card = Library(library.folder, library.max_pixels, library.uploaded, read_only=True)
    attempts = (
        lambda: put(card, "b.mp4", body),
        lambda: card.delete("a.mp4"),
        lambda: store_clip(card, "yard", datetime(2025, 3, 11), ".mp4", lambda path: path.write_bytes(body)),
    )
    for attempt in attempts:
        with pytest.raises(MediaError, match="never writes"):
            attempt()
    assert (os.listdir(card.folder), card.item("a.mp4").uploaded) == (["a.mp4"], 0)
