import math
import subprocess
import sys
import threading

import pytest

from stream_enhance.scheduling.owners import current_owner, owner_in, start_thread, working_for
from stream_enhance.scheduling.scheduler import Scheduler, Task
from tests.support.waiting import PATIENCE, wait_for


@pytest.fixture
def never_stuck(monkeypatch):
    """On a busy machine any turn can take so long that another thread is started in its place."""
    monkeypatch.setattr("stream_enhance.scheduling.scheduler._STUCK_SECONDS", math.inf)


def test_tasks_that_always_have_work_take_turns_however_often_they_are_woken(never_stuck):
    scheduler, turns, all_woken = Scheduler(threads=1), [], threading.Event()

    def task_for(name, wakes):
        def step():
            all_woken.wait()
            turns.append(name)
            for _ in range(wakes if len(turns) < 30 else 0):
                task.wake()

        task = Task(step, scheduler)
        return task

    for name, wakes in ("a", 50), ("b", 1), ("c", 1):
        task_for(name, wakes).wake()
    all_woken.set()
    wait_for(lambda: len(turns) >= 30, "ten turns each")
    assert turns[:30] == list("abc" * 10)


def test_a_task_joins_those_of_its_stage_unless_they_have_begun(never_stuck):
    scheduler, turns, has_begun, all_woken = Scheduler(threads=1), [], threading.Event(), threading.Event()

    def wake(name):
        def step():
            has_begun.set()
            all_woken.wait()
            turns.append(name)

        Task(step, scheduler, stage=name[0]).wake()

    wake("a0")
    assert has_begun.wait(PATIENCE)
    for name in "b1", "a1", "b2", "a2":
        wake(name)
    all_woken.set()
    wait_for(lambda: len(turns) == 5, "every task")
    assert turns == ["a0", "b1", "b2", "a1", "a2"]


def test_a_task_that_is_woken_in_its_turn_gets_one_more_and_never_two_at_once():
    inside, leave, turns = threading.Semaphore(0), threading.Semaphore(0), []

    def step():
        turns.append("in")
        inside.release()
        leave.acquire()
        turns.append("out")

    task = Task(step, Scheduler(threads=4))
    task.wake()
    inside.acquire()
    task.wake()
    task.wake()
    leave.release(5)
    wait_for(lambda: turns.count("out") == 2, "the second turn")
    assert turns == ["in", "out", "in", "out"]


def test_many_tasks_share_few_threads_which_end_when_there_is_nothing_to_do(never_stuck):
    scheduler, threads, both = Scheduler(threads=2), [], threading.Barrier(2)
    all_woken = threading.Event()

    def step():
        all_woken.wait()
        both.wait(PATIENCE)
        threads.append(threading.current_thread())

    for _ in range(100):
        Task(step, scheduler).wake()
    all_woken.set()
    wait_for(lambda: len(threads) == 100, "every task")
    assert len(set(threads)) == 2
    wait_for(lambda: not any(thread.is_alive() for thread in threads), "the threads to end")


def test_tasks_that_are_stuck_or_fail_stall_no_other_and_the_stuck_one_is_named(caplog):
    scheduler, freed, done = Scheduler(threads=1), threading.Event(), threading.Event()
    with working_for(7):
        Task(freed.wait, scheduler).wake()
    Task(lambda: 1 / 0, scheduler).wake()
    other = Task(done.set, scheduler)
    try:
        wait_for(lambda: other.wake() or done.is_set(), "the other task")
        seconds, owner = scheduler.longest_turn()
    finally:
        freed.set()
    assert seconds > 0 and owner == 7
    wait_for(lambda: "ZeroDivisionError" in caplog.text, "the failure to be logged")


def test_work_that_a_task_or_thread_starts_has_the_same_owner():
    owners = []
    with working_for(3):
        start_thread("test", lambda: Task(lambda: owners.append(current_owner())).wake())
    assert wait_for(lambda: owners) == [3] and current_owner() is None


def test_the_traceback_of_a_crash_names_the_owner():
    program = (
        "import ctypes; from stream_enhance.scheduling.owners import call_for\n"
        "call_for(12, lambda: ctypes.string_at(0))"
    )
    crash = subprocess.run(
        [sys.executable, "-X", "faulthandler", "-c", program], capture_output=True, text=True
    )
    assert crash.returncode != 0 and owner_in(crash.stderr) == 12
