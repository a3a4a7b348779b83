import pytest

from stream_enhance.streams.workers.blame import Blame, CrashRecord

START = 10_000.0


def test_a_stream_that_crashes_name_is_set_aside_at_the_third_and_for_longer_each_time():
    blame, streams, now, pauses = Blame(), {1: CrashRecord(START), 2: CrashRecord(START)}, START, []
    for _ in range(9):
        now = streams[1].started + 100
        aside = blame.assign(streams, 1, "crashed", now)
        pauses.append(streams[1].started - now)
        assert aside == (1 if pauses[-1] else None)
        assert (streams[2].started, streams[2].set_aside_reason) == (now, None)
    assert pauses == [0, 0, 30, 60, 120, 240, 480, 600, 600]
    assert "9 times: the last one crashed" in streams[1].set_aside_reason


def test_crashes_that_are_far_apart_set_nothing_aside():
    blame, streams = Blame(), {1: CrashRecord(START)}
    assert {blame.assign(streams, 1, "crashed", START + 700 * turn) for turn in range(1, 9)} == {None}


def test_nobody_is_blamed_for_a_worker_that_is_killed_now_and_then():
    blame, streams = Blame(), {1: CrashRecord(START), 2: CrashRecord(START)}
    for now in (START + 30 * turn for turn in range(1, 9)):
        assert blame.assign(streams, None, "was killed", now) is None
        assert [(each.started, each.count) for each in streams.values()] == [(now, 0)] * 2


def test_the_crash_of_a_source_that_was_only_tried_counts_against_no_stream():
    blame, streams = Blame(), {1: CrashRecord(START)}
    for turn in range(1, 9):
        assert blame.assign(streams, 99, "crashed", START + turn) is None
    assert streams[1].count == 0


@pytest.mark.parametrize("guilty", range(5))
@pytest.mark.parametrize("fuse", [0.5, 4])
def test_a_stream_that_kills_without_a_trace_is_found_among_others(guilty, fuse):
    blame, streams = Blame(), {key: CrashRecord(START + key / 100) for key in range(5)}
    verdicts = (blame.assign(streams, None, "was killed", streams[guilty].started + fuse) for _ in range(6))
    assert next(aside for aside in verdicts if aside is not None) == guilty


def test_a_stream_stays_set_aside_when_its_worker_dies_of_something_else():
    blame, streams = Blame(), {1: CrashRecord(START), 2: CrashRecord(START)}
    for turn in range(3):
        blame.assign(streams, 1, "crashed", START + turn)
    until = streams[1].started
    assert blame.assign(streams, 2, "crashed", START + 5) is None
    assert streams[1].started == until and streams[1].set_aside_reason
