import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from stream_enhance.scheduling import rounds
from stream_enhance.scheduling.rounds import Stage
from tests.support.waiting import wait_for


def test_a_loop_moves_between_the_rounds_and_its_own_thread():
    places = []

    def steps():
        for stage in (Stage.ENHANCE, Stage.SEND, None, Stage.RECEIVE):
            yield stage
            places.append(rounds.is_round())

    rounds.run(steps())
    assert places == [True, True, False, True]
    wait_for(lambda: all(thread.name != "rounds" for thread in threading.enumerate()), "the rounds to end")


def test_each_stage_is_done_for_all_before_the_next_and_an_error_goes_to_its_owner_alone():
    done, present = [], set()

    def steps(name, stages):
        while len(present) < 3:
            yield Stage.SEND
            present.add(name)
        for stage in stages:
            yield stage
            done.append(stage)
        if name == "broken":
            raise KeyError(name)

    stages = [Stage.RECEIVE, Stage.ENHANCE, Stage.ENCODE]
    with ThreadPoolExecutor(3) as pool:
        broken = pool.submit(rounds.run, steps("broken", []))
        others = [pool.submit(rounds.run, steps(name, stages * 3)) for name in "ab"]
    with pytest.raises(KeyError):
        broken.result()
    assert [each.result() for each in others] == [None, None]
    # One of them may have started a round before the other.
    assert done[3:9] == sorted(stages * 2) or done[:6] == sorted(stages * 2)


def test_late_rounds_decode_on_several_threads_and_say_that_they_are_late(monkeypatch):
    monkeypatch.setattr(rounds, "_HELPERS", 1)
    threads, overruns, pause = set(), [], threading.Event().wait

    def steps():
        for _ in range(5):
            yield Stage.DECODE
            threads.add(rounds.is_round())
            overruns.append(rounds.overrun())
            pause(1.6 / rounds.RATE)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(rounds.run, [steps(), steps()]))
    assert threads == {True, False} and len(overruns) == 10 and max(overruns) > 0
