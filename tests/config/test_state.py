import errno
import json
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from stream_enhance.config.state import StateError, open_state
from stream_enhance.streams.settings import StreamSettings
from tests.support.waiting import wait_for

YARD = StreamSettings(source="rtsp://camera.test/yard", user="admin", password="from-the-env", method="gcp")
GATE = StreamSettings(source="rtsp://camera.test/gate", user="admin", password="typed", method="dehaze")


def changed(settings, **values):
    return StreamSettings(**settings.model_dump() | values)


def started(folder, configured=None, given=None):
    store = open_state(folder)
    return store, store.restore(configured or {}, given or {})


def test_an_added_camera_returns_under_the_policy_until_it_is_removed(tmp_path):
    started(tmp_path)[0].save("gate", GATE)
    store, streams = started(tmp_path)
    assert (streams["gate"].settings, streams["gate"].from_api) == (GATE, True)
    store.save("gate", None)
    assert started(tmp_path)[1] == {}
    assert "typed" not in (tmp_path / "state.json").read_text()


def test_only_the_owner_can_read_it(tmp_path):
    folder = tmp_path / "state"
    store = open_state(folder)
    (folder / "state.tmp").touch(0o666)
    store.save("gate", GATE)
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert [stat.S_IMODE(file.stat().st_mode) for file in folder.iterdir()] == [0o600]


def test_a_change_holds_until_the_config_changes_that_setting(tmp_path):
    started(tmp_path, {"yard": YARD})[0].save("yard", changed(YARD, method="dehaze", height=360))
    assert "from-the-env" not in (tmp_path / "state.json").read_text()
    yard = started(tmp_path, {"yard": changed(YARD, password="rotated")})[1]["yard"]
    assert yard.settings == changed(YARD, method="dehaze", height=360, password="rotated")
    assert not yard.from_api
    yard = started(tmp_path, {"yard": changed(YARD, method="imbeam")})[1]["yard"]
    assert yard.settings == changed(YARD, method="imbeam", height=360)
    assert started(tmp_path)[1] == {}


def test_a_new_password_never_goes_to_a_host_chosen_through_the_api(tmp_path):
    started(tmp_path, {"yard": YARD})[0].save(
        "yard", changed(YARD, source="rtsp://other.test/", password=None)
    )
    assert started(tmp_path, {"yard": YARD})[1]["yard"].from_api
    rotated = changed(YARD, password="rotated")
    assert started(tmp_path, {"yard": rotated})[1]["yard"].settings == rotated


def test_a_removal_holds_against_the_same_config_but_not_the_command_line(tmp_path):
    started(tmp_path, {"yard": YARD})[0].save("yard", None)
    assert started(tmp_path, {"yard": YARD})[1] == {}
    assert list(started(tmp_path, {"yard": GATE})[1]) == ["yard"]
    assert list(started(tmp_path, given={"yard": YARD})[1]) == ["yard"]


def test_two_processes_on_one_folder_keep_each_others_cameras(tmp_path):
    first, second = open_state(tmp_path), open_state(tmp_path)
    first.save("gate", GATE)
    second.save("yard", YARD)
    assert list(started(tmp_path)[1]) == ["gate", "yard"]


def test_a_full_disk_changes_nothing(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    store = open_state(tmp_path)
    store.save("gate", GATE)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", full)
        store.save("gate", None)
    assert [file.name for file in tmp_path.iterdir()] == ["state.json"]
    store.save("yard", YARD)
    assert list(started(tmp_path)[1]) == ["gate", "yard"]


def test_the_file_is_whole_at_every_moment_and_after_a_kill(tmp_path):
    script = (
        "import pathlib, sys; from stream_enhance.config.state_file import StateFile\n"
        "file = StateFile(pathlib.Path(sys.argv[1]))\n"
        "for count in range(100_000):\n"
        "    file.update(lambda _: {'a': {'count': count, 'filler': 'x' * 300_000}}, {})"
    )
    path = tmp_path / "state.json"

    def count():
        return json.loads(path.read_bytes())["streams"]["a"]["count"]

    with subprocess.Popen([sys.executable, "-c", script, tmp_path]) as writer:
        try:
            wait_for(path.exists, "the first write")
            while count() < 30:
                assert writer.poll() is None
        finally:
            writer.kill()
    assert count() >= 30
    open_state(tmp_path).save("gate", GATE)
    assert list(started(tmp_path)[1]) == ["gate"]


@pytest.mark.parametrize("content", [b"", b'{"version": 1, "stre', b"\xff\0\0", b"[]", b'{"version": 1}'])
def test_a_damaged_file_is_kept_beside_the_new_one(tmp_path, caplog, content):
    for _ in range(2):
        (tmp_path / "state.json").write_bytes(content)
        open_state(tmp_path).save("gate", GATE)
    assert [file.read_bytes() for file in tmp_path.glob("state.damaged-*")] == [content, content]
    assert "is damaged" in caplog.text
    assert list(started(tmp_path)[1]) == ["gate"]


def test_a_newer_file_is_left_alone(tmp_path):
    running = open_state(tmp_path)
    (tmp_path / "state.json").write_text('{"version": 2, "cameras": []}')
    for attempt in (lambda: open_state(tmp_path), lambda: running.save("gate", GATE)):
        with pytest.raises(StateError, match=r"version 2.*upgrade"):
            attempt()
    assert (tmp_path / "state.json").read_text() == '{"version": 2, "cameras": []}'


def test_an_unusable_entry_spoils_no_other_and_stays(tmp_path, caplog):
    entries = {
        "odd": {"added": {"source": "demo", "method": "retired"}},
        "yard": {"changed": 7},
        "junk": None,
    }
    (tmp_path / "state.json").write_text(json.dumps({"version": 1, "streams": entries}))
    store, streams = started(tmp_path, {"yard": YARD})
    assert {name: each.settings for name, each in streams.items()} == {"yard": YARD}
    assert "'odd' are not valid" in caplog.text
    store.save("gate", GATE)
    assert "retired" in (tmp_path / "state.json").read_text()


def test_version_1_stays_readable(tmp_path):
    shutil.copy(Path(__file__).parent / "samples" / "state-version-1.json", tmp_path / "state.json")
    streams = started(tmp_path, {"yard": YARD, "shed": YARD})[1]
    assert {name: each.settings for name, each in streams.items()} == {
        "yard": changed(YARD, method="imbeam", params={"strength": 0.5}),
        "gate": GATE,
    }


def test_the_later_settings_are_stored_and_only_when_they_are_used(tmp_path):
    later = {"rotate": 90, "aspect": "16:9", "sound": False, "push_verify": True, "substream": "rtsp://a/2"}
    store = started(tmp_path, {"yard": YARD})[0]
    store.save("gate", GATE)
    sample = json.loads((Path(__file__).parent / "samples" / "state-version-1.json").read_text())
    assert json.loads((tmp_path / "state.json").read_text())["streams"]["gate"] == sample["streams"]["gate"]
    for name, settings in (("gate", GATE), ("yard", YARD)):
        store.save(name, changed(settings, **later))
        restored = started(tmp_path, {"yard": YARD})[1][name]
        assert (restored.settings, restored.from_api) == (changed(settings, **later), True)


def test_a_substream_has_the_login_only_on_the_sources_host():
    addresses = [
        changed(YARD, substream=f"rtsp://{host}/2").substream_address for host in ("camera.test", "b")
    ]
    assert [address.password for address in addresses] == ["from-the-env", None]


def test_a_demo_that_was_removed_stays_away_once_there_are_cameras(tmp_path):
    def start(stand_in=True):
        store = open_state(tmp_path)
        return store, list(store.restore({}, {"demo": StreamSettings(source="demo")}, stand_in))

    start()[0].save("demo", None)
    store, names = start()
    assert names == ["demo"], "the wall would be empty"
    store.save("gate", GATE)
    assert start()[1] == ["gate"]
    assert start(stand_in=False)[1] == ["demo", "gate"], "it was asked for by name"


def test_only_an_unusable_default_folder_is_done_without(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    assert open_state(None).folder is None
    assert "will not survive a restart" in caplog.text
    with pytest.raises(StateError, match="state folder"):
        open_state(tmp_path / "file" / "state")


@pytest.fixture
def home(tmp_path, monkeypatch):
    if sys.platform != "linux":
        pytest.skip("these are the folders of Linux")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_STATE_HOME", raising=False)
    monkeypatch.delenv("LOCALAPPDATA", raising=False)
    return tmp_path


def test_the_default_folder_is_the_platforms(home, monkeypatch):
    monkeypatch.setenv("LOCALAPPDATA", str(home / "windows"))
    assert open_state(None).folder == home / ".local/state/stream-enhance"
    monkeypatch.setenv("XDG_STATE_HOME", str(home / "state"))
    assert open_state(None).folder == home / "state/stream-enhance"


@pytest.mark.parametrize("variable", ["XDG_STATE_HOME", "LOCALAPPDATA"])
def test_the_folder_of_an_earlier_release_is_still_found(home, monkeypatch, variable):
    (home / "earlier/stream-enhance").mkdir(parents=True)
    monkeypatch.setenv(variable, "earlier")
    assert open_state(None).folder.resolve() == home / "earlier/stream-enhance"


def test_a_renamed_camera_still_follows_the_config_and_frees_its_name(tmp_path):
    store, _ = started(tmp_path, {"yard": YARD})
    store.save("yard", changed(YARD, height=360), new_name="lawn")
    store.save("yard", GATE)
    assert "from-the-env" not in (tmp_path / "state.json").read_text()
    config = {"yard": changed(YARD, password="rotated")}
    store, streams = started(tmp_path, config)
    assert [(name, each.settings, each.from_api) for name, each in streams.items()] == [
        ("lawn", changed(YARD, password="rotated", height=360), False),
        ("yard", GATE, True),
    ]
    store.save("lawn", None)
    store.save("yard", GATE, new_name="lawn")
    assert {name: each.settings for name, each in started(tmp_path, config)[1].items()} == {"lawn": GATE}


def test_a_camera_may_take_the_name_of_a_removed_one_or_its_own_again(tmp_path):
    config = {"yard": YARD, "gate": GATE}
    store, _ = started(tmp_path, config)
    store.save("gate", None)
    store.save("yard", YARD, new_name="gate")
    assert {name: each.settings for name, each in started(tmp_path, config)[1].items()} == {"gate": YARD}
    store.save("gate", YARD, new_name="yard")
    assert {name: each.settings for name, each in started(tmp_path, config)[1].items()} == {"yard": YARD}


@pytest.mark.parametrize("config", [{"lawn": GATE}, {"yard": YARD, "lawn": GATE}])
def test_a_rename_lapses_when_the_config_takes_the_name(tmp_path, config):
    started(tmp_path, {"yard": YARD})[0].save("yard", changed(YARD, height=360), new_name="lawn")
    assert {name: each.settings for name, each in started(tmp_path, config)[1].items()} == config


def test_what_was_stored_before_cameras_could_be_renamed_opens_and_can_be_renamed(tmp_path):
    shutil.copy(Path(__file__).parent / "samples" / "state-before-renaming.json", tmp_path / "state.json")
    config = {"yard": YARD, "gone": GATE}
    store, streams = started(tmp_path, config)
    expected = [changed(YARD, method="dehaze", rotate=90), changed(GATE, substream="rtsp://camera.test/2")]
    assert list(streams) == ["yard", "gate"] and [each.settings for each in streams.values()] == expected
    for name, each in streams.items():
        store.save(name, each.settings, new_name=name.upper())
    streams = started(tmp_path, config)[1]
    assert list(streams) == ["YARD", "GATE"] and [each.settings for each in streams.values()] == expected
