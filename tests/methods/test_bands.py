import gc
import threading

import numpy as np
import pytest

from bench.scenes import film, plane_of, street
from stream_enhance import Enhancer
from stream_enhance.methods.bands import Bands

pytestmark = pytest.mark.quick


def test_an_error_in_another_thread_reaches_the_caller_and_the_next_frame_works():
    bands, rows = Bands(3), []
    with pytest.raises(ZeroDivisionError):
        bands.together(lambda: None, lambda: 1 / 0)
    bands.run(lambda first, end: rows.extend(range(first, end)), 100)
    assert sorted(rows) == list(range(100))


def test_a_job_that_shares_out_work_waits_for_all_of_its_own():
    bands, rows, inner_done = Bands(2), [], threading.Event()

    def outer():
        bands.run(lambda first, end: rows.extend(range(first, end)), 100)
        assert len(rows) == 100
        inner_done.set()

    bands.together(outer, lambda: rows.append(None) if not inner_done.wait(120) else None)
    assert rows == list(range(100))


def test_the_threads_end_with_their_owner():
    before = set(threading.enumerate())
    bands = Bands(3)
    bands.together(lambda: None, lambda owner=bands: owner)
    workers = [thread for thread in set(threading.enumerate()) - before if thread.name == "enhance-band"]
    del bands
    gc.collect()
    for worker in workers:
        worker.join(120)
    assert [worker.is_alive() for worker in workers] == [False, False]


def test_an_enhancer_changes_its_threads_between_frames_and_remembers_as_before():
    steady, changing = Enhancer(), Enhancer()
    for frame, threads in zip(film([street(18, 70)] * 5, sigma=2), (1, 3, 3, 2, 1), strict=True):
        changing.threads = threads
        assert changing.threads == threads
        assert np.array_equal(plane_of(changing.process(frame)), plane_of(steady.process(frame)))
    with pytest.raises(ValueError, match="threads must be"):
        changing.threads = 0
