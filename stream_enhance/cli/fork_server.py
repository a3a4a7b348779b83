"""Importing this makes the fork server ready. Every worker then starts with the kernels loaded."""

import signal

from stream_enhance.streams.workers.forking import end_with_parent

end_with_parent()
signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal's Ctrl-C is for the front to act on


def _load() -> None:
    import stream_enhance.streams.workers.entry  # noqa: F401
    from stream_enhance.cli import process

    process.tune()
    process.compile_kernels()


_load()
