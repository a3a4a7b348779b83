import json
import os
from contextlib import closing
from dataclasses import replace

import pytest

from stream_enhance.files.exports import Exports, Order
from stream_enhance.streams.limits import LimitReached
from tests.support.cards import checked_zip, crash_card
from tests.support.clips import make_clip, seen
from tests.support.waiting import wait_for


def order(source):
    return Order(source, max_pixels=1 << 20, duration=1, start=0, end=None, method="off", params={})


def settled(exports, export):
    wait_for(lambda: exports.get(export.id).state in ("done", "failed"), "the export", timeout=150)
    return exports.get(export.id)


def test_a_finished_export_survives_a_restart_and_so_does_the_cause_of_a_failed_one(tmp_path):
    with closing(Exports(tmp_path / "exports", max_kept=2)) as exports:
        failed = exports.add(order(tmp_path / "gone.mp4"))
        done = settled(exports, exports.add(order(make_clip(tmp_path / "clip.mp4", 1))))
        with pytest.raises(LimitReached, match="delete some"):
            exports.add(order(tmp_path / "clip.mp4"))
    (tmp_path / "exports/0123456789abcdef").mkdir()  # as a kill left it before there were records
    os.utime(tmp_path / "exports/0123456789abcdef", (0, 0))
    with closing(Exports(tmp_path / "exports")) as exports:
        assert "gone.mp4 cannot be played" in exports.get(failed.id).error
        assert len(seen(exports.video(exports.get(done.id)))) == 25
    assert {path.name for path in (tmp_path / "exports").iterdir()} == {done.id, failed.id}


def test_an_export_that_a_restart_cut_short_is_run_again_unless_its_recording_changed(tmp_path):
    (tmp_path / "drive").mkdir()
    clips = [make_clip(tmp_path / f"drive/{number}.mp4", 1) for number in (1, 2)]
    with closing(Exports(tmp_path / "exports")) as exports:
        running = exports.add(order(clips[1]))
        waiting = exports.add(replace(order(tmp_path / "drive"), files=[str(clip) for clip in clips]))
        with closing(Exports(tmp_path / "exports")) as second_service:
            assert second_service.all() == []
        wait_for(lambda: running.state == "running", "the export to start")
    assert sorted(os.listdir(tmp_path / "exports" / waiting.id)) == ["export.json", "order.json"]
    clips[0].unlink()
    with closing(Exports(tmp_path / "exports")) as exports:
        assert len(seen(exports.video(settled(exports, running)))) == 25
        assert "has changed" in settled(exports, waiting).error


def test_an_incident_that_an_older_version_left_waiting_is_made(tmp_path):
    movies, own = crash_card(tmp_path / "car") / "DCIM/Movie", tmp_path / "exports/0123456789abcdef"
    own.mkdir(parents=True)
    paths = {
        "source": str(tmp_path / "car/@2025-03-11_08-15-00"),
        "files": [str(movies / f"2025_0311_{name}F.MP4") for name in ("081500_000", "081502_001")],
    }
    stored = (
        '{"max_pixels":35389440,"duration":6.0,"start":1.0,"end":3.0,"method":"off","params":{"strength":1.0,'
        '"smoothing":1.0,"guard":true,"denoise":0.5},"name":"a_incident.zip","origin":"media:car",'
        '"camera":"front","framing":{"rotate":0,"aspect":null,"crop":null},"best":false,"unchanged":false,'
        '"mirrored":[],"labelling":{"caption":false,"units":"km/h","location":false},"incident":true,'
        '"pictures":[{"position":2.0,"camera":"front","mirrored":[],"crop":null,"merge":false,'
        '"closeup":false,"sharpness":0.0,"corners":null}]}'
    )
    (own / "order.json").write_text(json.dumps(json.loads(stored) | paths))
    (own / "export.json").write_text(
        '{"id":"0123456789abcdef","name":"a_incident.zip","state":"queued","progress":0.0,"start":1.0,'
        '"end":3.0,"method":"off","source":"media:car","camera":"front","best":false,"unchanged":false,'
        '"incident":true,"size":null,"error":null,"download":null,"track":null}'
    )
    with closing(Exports(own.parent)) as exports:
        files = checked_zip(exports.video(settled(exports, *exports.all())))
    assert sum(name.endswith(".jpg") for name in files) == 1


def test_an_export_that_an_older_version_stored_is_still_there(tmp_path):
    (own := tmp_path / "0123456789abcdef").mkdir()
    make_clip(own / "video.mp4", 1)
    (own / "export.json").write_text(
        '{"id":"0123456789abcdef","name":"a_off.mp4","state":"done","progress":1.0,"start":0.0,"end":1.0,'
        '"method":"off","source":"media:a.mp4","camera":null,"best":false,"unchanged":false,"size":9,'
        '"error":null,"download":"exports/0123456789abcdef/video.mp4"}'
    )
    with closing(Exports(tmp_path)) as exports:
        (export,) = exports.all()
        assert (export.state, len(seen(exports.video(export)))) == ("done", 25)
