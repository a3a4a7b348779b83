"""Run in place of `python -m stream_enhance`, to go back to passthrough within seconds every time.

The service waits ever longer after a viewer has lost a picture, or after the light has seemed to fade. A busy
machine causes both, so a test of many changes could wait for minutes.
"""

import sys
from unittest.mock import patch

FORGIVING = (sys.executable, __file__)

if __name__ == "__main__":
    # Workers are forked, and so inherit these.
    patch("stream_enhance.outputs.passthrough._LONGEST_REST", 3.0).start()
    patch("stream_enhance.streams.pipeline.daylight._LONGEST_DELAY", 3.0).start()
    del sys.path[0], sys.argv[1:4]  # this folder; the python -m stream_enhance that it stands in for
    from stream_enhance.cli.main import main

    main()
