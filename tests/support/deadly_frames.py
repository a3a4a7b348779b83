"""Run in place of `python -m stream_enhance`. A stream's `height` then says how it harms its worker."""

import ctypes
import os
import resource
import signal
import sys
import threading

from stream_enhance.cli.main import main
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.streams.workers import worker

DEADLY = (sys.executable, __file__)
CRASHES, IS_KILLED, STICKS = 20, 22, 24


def harmful(process):
    def process_reduced(self, frame, *more):
        if frame.height == CRASHES:
            ctypes.string_at(0)
        elif frame.height == IS_KILLED:
            os.kill(os.getpid(), signal.SIGKILL)
        elif frame.height == STICKS:
            threading.Event().wait()
        return process(self, frame, *more)

    return process_reduced


if __name__ == "__main__":
    # Workers are forked, and so inherit these.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    Enhancer.process_reduced = harmful(Enhancer.process_reduced)
    worker._LONGEST_TURN = 5.0
    del sys.path[0], sys.argv[1:4]  # this folder; the python -m stream_enhance that it stands in for
    main()
