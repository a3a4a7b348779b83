"""The timeline of a camera's packets, and the buffer that keeps them."""

from types import SimpleNamespace

import pytest

from stream_enhance.sources.live import rewind
from stream_enhance.sources.live.rewind import RewindBuffer
from stream_enhance.sources.live.timestamps import Retimer
from stream_enhance.sources.live.tracks import Packet, Track

VIDEO, SOUND = Track("video", "h264", "h264"), Track("audio", "pcm_alaw", "pcm_alaw", sample_rate=8000)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1000.0, time=lambda: clock.now)
    monkeypatch.setattr(rewind, "time", clock)
    return clock


@pytest.fixture
def fill(clock):
    def filling(buffer, seconds, size=100, track=VIDEO, first=0):
        """Ten pictures a second, and a keyframe every two."""
        for number in range(first, seconds * 10):
            buffer.add(Packet(track, bytes(size), number / 10, keyframe=number % 20 == 0))
            clock.now += 0.1

    return filling


def parts(buffer, seconds=60):
    """When each began, and how many packets it has."""
    footage = buffer.footage(seconds)
    assert all(part.packets[0].keyframe for part in footage)
    return [(round(part.started.timestamp(), 1), len(part.packets)) for part in footage]


def test_it_keeps_a_minute_from_a_keyframe_and_can_give_less(fill):
    buffer = RewindBuffer()
    fill(buffer, 301, first=5)
    assert buffer.seconds == pytest.approx(60.9)
    assert [parts(buffer, seconds) for seconds in (60, 5, 0)] == [
        [(1239.5, 610)],
        [(1293.5, 70)],
        [(1299.5, 10)],
    ]


@pytest.mark.parametrize(("limit", "kept"), [(1_000_000, [80]), (100_000, []), (0, [])])
def test_it_never_holds_more_than_its_limit(fill, limit, kept):
    buffer = RewindBuffer(limit)
    fill(buffer, 100, size=10_000)
    assert buffer.size <= limit and [count for _, count in parts(buffer)] == kept


def test_a_quick_reconnect_leaves_it_whole_and_a_new_codec_starts_a_part(fill):
    buffer = RewindBuffer()
    fill(buffer, 4)
    buffer.interrupt()
    fill(buffer, 4, first=15)
    times = [packet.pts for packet in buffer.footage()[0].packets]
    assert len(times) == 60 and times == sorted(times)
    buffer.interrupt()
    fill(buffer, 1, track=Track("video", "hevc", "hevc"))
    assert parts(buffer) == [(1000, 60), (1006.5, 10)]


def test_an_outage_takes_nothing_from_the_minute_and_each_part_has_its_own_time(fill, clock):
    buffer = RewindBuffer()
    fill(buffer, 30)
    buffer.interrupt()
    clock.now += 3600
    fill(buffer, 10)
    assert parts(buffer) == [(1000, 300), (4630, 100)]
    assert buffer.seconds_since(buffer.ended - 60) == pytest.approx(9.9)
    buffer.forget_since_outage()
    assert parts(buffer) == [(1000, 300)]


def test_pictures_that_are_missing_within_a_connection_start_a_part_too(fill, clock):
    buffer = RewindBuffer()
    fill(buffer, 3)
    buffer.add(Packet(SOUND, b"", 5.0))
    clock.now += 3.5
    fill(buffer, 10, first=65)
    assert parts(buffer) == [(1000, 30), (1008, 20)]


def test_a_camera_that_gives_a_picture_every_five_seconds_has_no_gaps(clock):
    buffer = RewindBuffer()
    for seconds in range(0, 30, 5):
        buffer.add(Packet(VIDEO, b"", seconds, keyframe=True))
        clock.now += 5
    assert parts(buffer) == [(1000, 6)]


def test_a_jump_of_the_cameras_clock_is_mended_and_a_stall_of_the_network_is_not():
    timeline = Retimer()
    sent = [(7.0, 100.0), (7.1, 100.1), (5000.0, 100.2), (0.0, 100.3), (0.1, 103.0), (0.2, 103.0)]
    placed = [timeline.place(Packet(VIDEO, b"", pts), arrived).pts for pts, arrived in sent]
    assert placed == pytest.approx([100.0, 100.1, 100.2, 100.3, 100.4, 100.5])


@pytest.mark.parametrize(("stamp", "expected"), [(6.7, 99.7), (9000.0, 100.0)], ids=["late", "another clock"])
def test_sound_keeps_its_place_against_the_picture_where_it_has_one(stamp, expected):
    timeline = Retimer()
    timeline.place(Packet(VIDEO, b"", 7.0), 100.0)
    sent = [(stamp, 100.0), (stamp + 0.02, 100.1), (None, 100.1)]
    placed = [timeline.place(Packet(SOUND, b"", pts, duration=0.02), arrived).pts for pts, arrived in sent]
    assert placed == pytest.approx([expected, expected + 0.02, expected + 0.04])


@pytest.mark.parametrize("step", [0, 1 / 90_000, 40 / 90_000, 0.01, 0.4], ids=str)
def test_pictures_whose_stamps_are_useless_are_timed_by_their_arrival(step):
    timeline = Retimer()
    placed = [timeline.place(Packet(VIDEO, b"", 7 + n * step), 100 + n / 25).pts for n in range(250)]
    assert placed[-1] - placed[124] == pytest.approx(5)
    assert step > 0.001 or placed[124] - placed[0] == pytest.approx(124 / 25)


def test_a_burst_at_the_start_does_not_discredit_the_stamps():
    timeline = Retimer()
    arrivals = [100 + max(n - 100, 0) / 25 + n % 2 / 100 for n in range(400)]
    placed = [timeline.place(Packet(VIDEO, b"", n / 25), arrived).pts for n, arrived in enumerate(arrivals)]
    assert placed == pytest.approx([100 + n / 25 for n in range(400)])
