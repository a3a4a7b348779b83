"""Python as the container's entry point would start it."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.needs import PROJECT


def python_in_container(*arguments, **options):
    """What it prints."""
    with container_process(*arguments, **options) as process:
        printed, _ = process.communicate()
    assert process.returncode == 0
    return printed


@contextlib.contextmanager
def container_process(*arguments, levels=("x86-64-v3", "x86-64-v4"), **env):
    """With pipes, in an image that was compiled for `levels`. The kernels' cache is the usual one."""
    with tempfile.TemporaryDirectory() as folder:
        prefix = Path(folder)
        for name in ("bin", *(f"kernels/{level}" for level in levels)):
            (prefix / name).mkdir(parents=True)
        program = prefix / "bin/stream-enhance"
        program.write_text(f'#!/bin/sh\nunset NUMBA_CACHE_DIR\nexec "{sys.executable}" "$@"\n')
        program.chmod(0o755)
        command = ["sh", shutil.copy(PROJECT / "docker/entrypoint.sh", prefix), *arguments]
        env = {**os.environ, "NUMBA_CACHE_DIR": str(prefix / "cache"), **env}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, cwd=PROJECT, env=env, text=True, **pipes) as process:
            yield process
