"""The pictures to fit on, cut into views that are reduced as the service reduces a frame."""

from pathlib import Path

import cv2
import numpy as np

from fitting.split import listed
from stream_enhance.frames.planes import from_rgb
from stream_enhance.methods.auto.thumbnail import HEIGHT, WIDTH, thumbnail
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.guard.guard import MOST_CELLS
from stream_enhance.methods.scene import Scene

_DARK_VIEWS = 6


def read(path: Path) -> np.ndarray:
    rgb = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)
    if rgb is None:
        raise SystemExit(f"{path} is not a picture")
    return rgb


def partner(path: Path, folder: str) -> Path:
    return next((path.parents[1] / folder).glob(f"{path.stem}.*"))


def view(rgb: np.ndarray) -> np.ndarray:
    """8 x HEIGHT x WIDTH: the thumbnail's five layers, then the R, G and B of one spot in each cell.

    The error on those spots is an estimate of the error on the whole picture, which cell means are not.
    """
    scene = Scene(from_rgb(np.ascontiguousarray(rgb)), Bands(1), MOST_CELLS)
    spots = cv2.resize(cv2.blur(rgb, (2, 2)), (WIDTH, HEIGHT), interpolation=cv2.INTER_NEAREST_EXACT)
    return np.concatenate((thumbnail(scene), spots.transpose(2, 0, 1) / 255)).astype(np.float16)


def views(pictures: list[np.ndarray], count: int, smallest: float, random: np.random.Generator) -> np.ndarray:
    """count x len(pictures) views of aligned pictures: whole, then cropped and scaled at random."""
    height, width = pictures[0].shape[:2]
    made = [[view(rgb) for rgb in pictures]]
    for _ in range(count - 1):
        rows, columns = (round(side * random.uniform(smallest, 1)) for side in (height, width))
        top, left = random.integers(height - rows + 1), random.integers(width - columns + 1)
        scale = random.uniform(300, 640) / max(rows, columns)
        crops = (rgb[top : top + rows, left : left + columns] for rgb in pictures)
        made.append([view(cv2.resize(crop, None, fx=scale, fy=scale)) for crop in crops])
    return np.array(made)


def _shares_by_scene(whole_views: np.ndarray) -> np.ndarray:
    """How often to draw each picture, so that a scene counts once however often it was photographed."""
    small = np.array([cv2.resize(np.float32(each[1]), (16, 12)).ravel() for each in whole_views])
    return 1 / (np.corrcoef(small) > 0.8).sum(1)


class Collection:
    """Views as n x (input, then truth if there is one) x 8 x HEIGHT x WIDTH."""

    def __init__(self, folder: Path, random: np.random.Generator) -> None:
        def singles(paths: list[Path], count: int, smallest: float) -> np.ndarray:
            return np.concatenate([views([read(path)], count, smallest, random) for path in paths])

        def pairs(paths: list[Path], truths: str, count: int, smallest: float) -> np.ndarray:
            both = ([read(path), read(partner(path, truths))] for path in paths)
            return np.concatenate([views(pair, count, smallest, random) for pair in both])

        clear = listed(folder / "clear")
        self.clear = singles(clear, 10, 0.5)
        # The other sets are mostly rooms and close-ups, where no camera meets fog.
        outdoors = [path.name.startswith(("roads", "kodak")) for path in clear]
        self.outdoors = self.clear[np.repeat(outdoors, 10)]
        self.hazy = singles(listed(folder / "haze"), 20, 0.4)
        self.foggy_roads = singles(listed(folder / "roads_fog"), 20, 0.5)
        by_day = [path for path in listed(folder / "cameras_other") if "night" not in path.name]
        self.cameras = singles(listed(folder / "cameras_clear") + by_day, 20, 0.5)
        # Its scenes recur under other names, so it cannot be split. The test footage has pairs to score on.
        self.dark = pairs(listed(folder / "lowlight_pairs/low", None), "high", _DARK_VIEWS, 0.7)
        self.dark_shares = _shares_by_scene(self.dark[::_DARK_VIEWS, 1]).repeat(_DARK_VIEWS) / _DARK_VIEWS
        self.water = pairs(listed(folder / "underwater_pairs/raw"), "reference", 12, 0.6)
