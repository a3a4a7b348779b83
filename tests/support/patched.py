"""A service with other times than its own, so that a test need neither wait for them nor race them."""

import json
import sys
from unittest.mock import patch

NEVER = 1e6  # seconds


def patched(constants):
    """A `wrapper` for `Service`. Each constant is named with its module, after `stream_enhance.`."""
    return sys.executable, __file__, json.dumps(constants)


# The service waits ever longer to go back to passthrough after a viewer has lost a picture, or after the
# light has seemed to fade. A busy machine causes both, so a test of many changes could wait for minutes.
FORGIVING = patched(
    {"outputs.passthrough._LONGEST_REST": 3.0, "streams.pipeline.daylight._LONGEST_DELAY": 3.0}
)

if __name__ == "__main__":
    del sys.path[0]  # this folder
    for name, value in json.loads(sys.argv[1]).items():
        patch(f"stream_enhance.{name}", value).start()  # workers are forked, and so inherit it
    del sys.argv[1:5]  # those, and the python -m stream_enhance that it stands in for
    from stream_enhance.cli.main import main

    main()
