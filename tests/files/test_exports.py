import os
from contextlib import closing

import pytest

from stream_enhance.files.exports import Exports, Order
from stream_enhance.streams.limits import LimitReached
from tests.support.clips import make_clip, seen
from tests.support.waiting import wait_for


def order(source):
    return Order(source, max_pixels=1 << 20, duration=1, start=0, end=None, method="off", params={})


def test_a_finished_export_survives_a_restart_and_a_failed_one_gives_its_cause(tmp_path):
    with closing(Exports(tmp_path / "exports", max_kept=2)) as exports:
        failed = exports.add(order(tmp_path / "gone.mp4"))
        done = exports.add(order(make_clip(tmp_path / "clip.mp4", 1)))
        wait_for(lambda: exports.get(done.id).state in ("done", "failed"), "the export", timeout=150)
        assert (failed.state, "gone.mp4 cannot be played" in failed.error) == ("failed", True)
        with pytest.raises(LimitReached, match="delete some"):
            exports.add(order(tmp_path / "clip.mp4"))
    (tmp_path / "exports/0123456789abcdef").mkdir()  # as a kill leaves it
    os.utime(tmp_path / "exports/0123456789abcdef", (0, 0))
    with closing(Exports(tmp_path / "exports")) as exports:
        (kept,) = exports.all()
        assert (kept.id, len(seen(exports.video(kept)))) == (done.id, 25)
    assert [path.name for path in (tmp_path / "exports").iterdir()] == [done.id]


def test_closing_ends_running_exports_and_leaves_nothing(tmp_path):
    with closing(Exports(tmp_path / "exports")) as exports:
        export = exports.add(order(make_clip(tmp_path / "clip.mp4", 1)))
        wait_for(lambda: export.state == "running", "the export to start")
        Exports(tmp_path / "exports").close()  # a second service leaves it alone
        assert exports.video(export).parent.exists()
    assert list((tmp_path / "exports").iterdir()) == []
