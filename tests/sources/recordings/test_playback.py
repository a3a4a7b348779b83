"""Playback runs on a clock that moves only while the player waits, so the machine's speed is no matter."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

from stream_enhance.sources.base import Demand, Mark, Sound
from stream_enhance.sources.recordings import pictures as file_pictures
from stream_enhance.sources.recordings import playback
from stream_enhance.sources.recordings.playback import Recording
from tests.support.clips import make_clip, number_of
from tests.support.needs import footage


class Resting(Exception):
    """The player waits with no end, as it does when paused."""


class Watcher(threading.Condition):
    def __init__(self, monkeypatch, path, **settings):
        super().__init__()
        self.now, self.jumps, self.sound = 0.0, 0, []
        monkeypatch.setattr(playback, "time", SimpleNamespace(monotonic=lambda: self.now))
        self.recording = Recording(path, **settings)
        self.recording._changed = self
        self.connect()

    def connect(self):
        self.source = self.recording.open()
        self.frames = self.source.records()

    def wait(self, timeout=None):
        if timeout is None:
            raise Resting
        self.now += timeout
        return False

    def watch(self, count):
        """The time and number of the next pictures."""
        pictures = []
        while len(pictures) < count:
            item = next(self.frames)
            if item is Mark.JUMP:
                self.jumps += 1
            elif isinstance(item, Sound):
                self.sound.append((self.now, np.abs(item.samples.to_ndarray()).max() > 4000))
            else:
                pictures.append((self.now, number_of(item.image)))
        return pictures

    def after(self, **controls):
        self.recording.control(**controls)
        return self.watch(1)[0][1]


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return make_clip(tmp_path_factory.mktemp("clip") / "clip.mp4")


@pytest.fixture
def player(monkeypatch, clip):
    watcher = Watcher(monkeypatch, clip)
    yield watcher
    watcher.frames.close()


@pytest.mark.parametrize("rate", [0.25, 0.5, 1, 2, 4])
def test_picture_and_sound_fall_due_at_the_rate_and_in_sync(player, rate):
    player.recording.control(rate=rate)
    pictures = player.watch(1)
    while pictures[-1][1] < 90:
        pictures += player.watch(1)
    assert [time for time, _ in pictures] == pytest.approx([n / 25 / rate for _, n in pictures], abs=0.001)
    assert min(25 * rate, 25) * 0.9 < len(pictures) / player.now < 51
    times, loud = np.array(player.sound).T
    assert np.diff(times) == pytest.approx(0.02, abs=0.001)
    onsets = times[np.diff(loud, prepend=0) > 0]
    assert onsets == pytest.approx([second / rate for second in range(4)], abs=0.08)


# Frames and seconds, as ffprobe counts them.
REAL = {
    "h264.ts": (30, 1.0),
    "h264_4k60_fullrange_rot90.mp4": (18, 0.3),
    "h264_fullrange_rot180.mp4": (36, 1.21),
    "h264_interlaced_avchd.mts": (13, 0.52),  # 13 frames at 25 a second; its header says less
    "h264_vfr_flir.mp4": (84, 11.35),
    "hevc_hlg10.mp4": (9, 0.3),
    "hevc_hlg_dolbyvision_rot90.mov": (4, 0.11),
    "hevc_rot90_phone.mov": (35, 1.17),
    "mjpeg_pcm_640.avi": (78, 2.6),
    "raw_annexb.h264": (19, 0.76),
}


@pytest.mark.parametrize("name", REAL)
def test_real_files_play_whole_at_their_own_speed(monkeypatch, name):
    player = Watcher(monkeypatch, footage(f"formats/{name}"), loop=False)
    frames, seconds = REAL[name]
    player.watch(frames)
    with pytest.raises(Resting):
        player.watch(1)
    assert player.now == pytest.approx(seconds, abs=0.04)


def test_no_sound_is_decoded_for_nobody(player):
    player.source.demand = Demand(sound=False)
    player.watch(30)
    assert player.sound == []


def test_it_loops_without_a_gap(player):
    pictures = player.watch(103)
    assert pictures[99:] == [(pytest.approx(3.96 + n / 25), (99 + n) % 100) for n in range(4)]
    assert player.jumps == 2


def test_without_looping_it_stops_at_the_end_and_play_starts_over(player):
    player.recording.control(loop=False, position=3.8)
    assert [number for _, number in player.watch(5)] == [95, 96, 97, 98, 99]
    with pytest.raises(Resting):
        player.watch(1)
    controls = player.recording.controls
    assert (controls.ended, controls.paused, controls.position) == (True, True, pytest.approx(4))
    player.connect()
    assert player.after(paused=False) == 0


def test_seeks_and_steps_are_exact(player):
    assert player.after(paused=True, position=2.01) == 50
    assert player.recording.controls.position == 2.01
    assert [player.after(step=step) for step in (1, 1, -1, -1, -1, -30, 10)] == [51, 52, 51, 50, 49, 19, 29]
    assert player.recording.controls.position == pytest.approx(29 / 25)
    assert player.after(position=0, step=-1) == 0
    assert player.after(position=4) == 99
    assert player.after(step=-1) == 98
    player.recording.control(step=-1)
    assert player.after(step=-1) == 96


def test_small_moves_decode_each_picture_about_once(player, monkeypatch):
    assert player.after(paused=True, position=3.6) == 90
    decoded, decode = [], file_pictures.decode
    monkeypatch.setattr(file_pictures, "decode", lambda *what: decoded.append(1) or decode(*what))
    assert [player.after(step=-1) for _ in range(60)] == list(range(89, 29, -1))
    assert [player.after(position=n / 25) for n in range(32, 92, 2)] == list(range(32, 92, 2))
    assert len(decoded) < 250  # from a keyframe each time it would be over 1000


def test_a_step_pauses_and_play_goes_on_from_there(player):
    player.watch(10)
    assert player.after(step=1) == 10
    assert player.recording.paused
    assert player.after(paused=False) == 11


def test_a_step_out_of_fast_playback_is_one_frame(player):
    player.recording.control(rate=4)
    shown = player.watch(5)[-1][1]
    assert isinstance(next(player.frames), Sound)  # by now it has read ahead
    assert player.after(step=1) == shown + 1


def test_a_new_source_shows_the_paused_picture_again(player):
    assert player.after(paused=True, position=1) == 25
    player.frames.close()
    player.connect()
    assert player.watch(1)[0][1] == 25
    with pytest.raises(Resting):
        player.watch(1)
    assert player.recording.settled


def test_after_a_stall_it_goes_on_rather_than_racing(player):
    player.watch(5)
    player.now += 2
    times = [time for time, _ in player.watch(10)]
    assert np.diff(times) == pytest.approx(0.04, abs=0.001)


def test_two_viewers_of_one_file_are_at_their_own_places(monkeypatch, clip, player):
    other = Watcher(monkeypatch, clip)
    assert (player.after(position=3), other.after(position=1), player.after(step=1)) == (75, 25, 76)


@pytest.mark.parametrize("bad", [{"position": -1}, {"position": 9}, {"rate": 0.1}, {"rate": float("nan")}])
def test_a_bad_control_names_the_range_and_changes_nothing(player, bad):
    before = player.recording.controls
    with pytest.raises(ValueError, match=r"must be from (0|0\.25) to 4"):
        player.recording.control(paused=True, **bad)
    assert player.recording.controls == before


def test_close_ends_a_paused_source(clip):
    recording = Recording(clip)
    recording.control(paused=True)
    source = recording.open()
    frames = source.records()
    assert next(frames) is Mark.JUMP and number_of(next(frames).image) == 0
    threading.Timer(0.1, source.close).start()
    assert list(frames) == []
