"""The memory of the whole service, on Linux."""

import contextlib
import os
import re
from pathlib import Path


def proportional_bytes(workers: list[int]) -> int:
    """Of this process, the workers and their fork server, or 0. A page that they share counts once (PSS)."""
    pids = {os.getpid(), *workers, *(_read(pid, "status", "PPid") for pid in workers)}
    return 1024 * sum(_read(pid, "smaps_rollup", "Pss") for pid in pids)


def _read(pid: int, file: str, field: str) -> int:
    with contextlib.suppress(OSError):  # it has just ended
        if found := re.search(rf"^{field}:\s+(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.MULTILINE):
            return int(found[1])
    return 0
