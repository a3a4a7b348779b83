"""The three parts of the pictures: to fit on, to choose among fits and gates on, and to score on once.

A picture's part follows from the name of its scene or camera, so that no scene lies in two.
"""

import zlib
from pathlib import Path
from typing import Literal

Part = Literal["fit", "choose", "score"]

# These hold few pictures, so more of them are kept out.
_CAMERAS = "cameras_clear", "cameras_other", "roads_fog"


def _number(path: Path) -> int:
    return zlib.crc32(path.stem.removesuffix("_heavy").removesuffix("_light").encode())


def part_of(path: Path) -> Part:
    """Of a picture in the folder to fit on."""
    if path.stem.startswith("highway_cam"):
        return "fit"  # one camera on several days
    rest, fifth = divmod(_number(path), 5)
    if path.parent.name in _CAMERAS:
        return "score" if fifth == 0 or (fifth == 1 and rest % 2) else "choose" if fifth < 3 else "fit"
    return "fit" if fifth else "score" if rest % 2 else "choose"


def half_of(path: Path) -> Part:
    """Of a picture of the test footage, none of which is fitted on."""
    return "score" if _number(path) % 2 else "choose"


def listed(folder: Path, part: Part | None = "fit") -> list[Path]:
    """The pictures of one part, or with None all."""
    if not folder.is_dir():
        raise SystemExit(f"the folder {folder} is missing")
    return [path for path in sorted(folder.iterdir()) if part in (None, part_of(path))]
