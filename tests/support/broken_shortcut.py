"""Run in place of `python -m stream_enhance`, to break the RTSP shortcut in one of three ways."""

import itertools
import sys

from stream_enhance.cli.main import main
from stream_enhance.sources.live.rtsp import shortcut

FAULTS = itertools.cycle(["garbles", "raises", "garbles", "raises", "is silent"])


class Broken(shortcut.Depacketiser):
    def __init__(self, codec):
        super().__init__(codec)
        self._fault = next(FAULTS)

    def add(self, payload, time):
        if self._fault == "raises":
            raise IndexError("broken on purpose")
        for unit, seconds in super().add(payload, time):
            if self._fault == "garbles":
                yield unit if len(unit) < 60 else unit[: len(unit) // 2], seconds


shortcut.Depacketiser = Broken  # a worker process imports this file too
if __name__ == "__main__":
    sys.argv = sys.argv[sys.argv.index("stream_enhance") :]
    main()
