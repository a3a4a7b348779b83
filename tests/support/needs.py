"""What a test needs from outside the package. A test that lacks it skips and names it."""

import os
import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
FOOTAGE = Path(os.environ.get("STREAM_ENHANCE_FOOTAGE", PROJECT.parent / "shared" / "footage"))


def footage(relative):
    path = FOOTAGE / relative
    if not path.exists():
        pytest.skip(f"the footage {relative} is missing: set STREAM_ENHANCE_FOOTAGE to its folder")
    return path


def program(name):
    path = shutil.which(name)
    if path is None:
        pytest.skip(f"{name} is not on PATH")
    return path
