"""Write a file so that its final name never holds half of it."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL_PREFIX = ".stream-enhance-partial-"


def partial_path(folder: Path, suffix: str) -> Path:
    """A hidden, unused name. It keeps the suffix, by which libraries choose a format."""
    return folder / f"{PARTIAL_PREFIX}{secrets.token_hex(8)}{suffix}"


@contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    """Give a path to write to. It becomes `target` if the block succeeds, and is removed if not."""
    partial = partial_path(target.parent, target.suffix)
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
