import json
import os
import shutil
import subprocess
import sys
from datetime import datetime
from types import SimpleNamespace

import pytest

from stream_enhance.files.camera_clips import store_clip
from stream_enhance.files.library import Library
from stream_enhance.files.upload import Upload, places_for
from stream_enhance.files.uploaded import Uploaded
from stream_enhance.files.writing import remove_abandoned
from stream_enhance.sources.recordings.media import MediaError
from tests.support.clips import make_clip

pytestmark = pytest.mark.quick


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


def test_the_partial_file_of_a_killed_process_is_cleared_away_at_once(library):
    uploading = (
        "import sys, pathlib; from stream_enhance.files import library, upload;"
        "held = upload.Upload(library.Library(pathlib.Path(sys.argv[1]), 1), 'a.mp4', None, 9);"
        "print(flush=True); input()"
    )
    command = [sys.executable, "-c", uploading, library.folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        remove_abandoned(library.folder)
        assert len(os.listdir(library.folder)) == 1
        process.kill()
    remove_abandoned(library.folder)
    assert os.listdir(library.folder) == []


@pytest.mark.parametrize(
    ("dropped", "places"),
    [
        ("2025-03-11/DCIM 2025-03-12/Normal/Event", "2025-03-11 2025-03-12"),
        ("2025-03-11 1", "Card_2025-03-11/2025-03-11 Card_1/1"),
        ("DCIM/Movie DCIM/Movie BlackVue/Record", "Card/DCIM Card_(2)/DCIM Card_(3)/BlackVue"),
        ("Normal/Front Event/Front Normal/Front", "Card/Normal Card/Event Card_(2)/Normal"),
        ("Front/DCIM Rear/DCIM", "Front Rear"),
        ("Front Rear", "Card/Front Card/Rear"),
        ("Incident Saved van van", "Card_Incident/Incident Card_Saved/Saved van van_(2)"),
    ],
)
def test_folders_that_are_dropped_together_share_a_place_only_as_parts_of_one_card(library, dropped, places):
    folders = [(name, inside) for name, *inside in (each.split("/") for each in dropped.split())]
    assert places_for(library, folders) == [place.replace("_", " ") for place in places.split()]


def test_what_an_older_version_recorded_as_uploaded_can_still_be_deleted(library, tmp_path):
    (folder := library.folder / "van").mkdir()
    os.utime(clip := make_clip(folder / "a.mp4", 1), (1e9, 1e9))
    lines = [str(folder), -1, 0], [str(clip), clip.stat().st_size, 1000000000]
    (record := tmp_path / "uploads.jsonl").write_text("".join(f"\n{json.dumps(line)}" for line in lines))
    Library(library.folder, 1 << 20, Uploaded(record)).delete("van")
    assert os.listdir(library.folder) == []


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
