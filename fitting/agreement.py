"""Checks that what is fitted in PyTorch is what the package then does. The fit runs them, since CI cannot."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
import torch

from fitting import treating
from fitting.drawing import luma_of
from fitting.network import Expert, Network
from fitting.pictures import read, view
from fitting.split import listed
from stream_enhance.frames.planes import from_rgb
from stream_enhance.methods.auto import cast, haze, model
from stream_enhance.methods.auto.prescription import MAP_HEIGHT, MAP_WIDTH, SETTING_RANGES, Maps, Settings
from stream_enhance.methods.auto.thumbnail import HEIGHT, WIDTH, features, levelled
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.grids import mixed
from stream_enhance.methods.guard.guard import MOST_CELLS
from stream_enhance.methods.guard.treatment import untreated
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import SceneDynamics, Smoother

# At this size the package's cells are the thumbnail's.
_SIZE = 8 * WIDTH, 8 * HEIGHT
_PICTURES = 8
# The mean difference in levels. The package reads extremes from cells, and the fit from pixels.
_MOST_DIFFERENCE = 1.5
# The mean difference in a network's outputs. Its weights are stored as bytes.
_MOST_NETWORK_DIFFERENCE = 0.02


def _pictures(folder: Path) -> list[np.ndarray]:
    return [
        cv2.resize(read(path), _SIZE, interpolation=cv2.INTER_AREA) for path in listed(folder)[:_PICTURES]
    ]


def _by_package(name: str, rgb: np.ndarray, given: Settings, maps: Maps) -> np.ndarray:
    scene, smooth = Scene(from_rgb(rgb), Bands(1), MOST_CELLS), Smoother(SceneDynamics())
    treatment = untreated(scene)
    if name == "cast":
        cast.remove_cast(treatment, scene, 1.0, given, smooth)
    else:
        veil, gains = haze.prescribed(treatment, scene, 1.0, given, maps, smooth)
        haze.lift(treatment, scene, veil, gains)
    return mixed(treatment.result, scene.matrix.to_rgb, 0.0, 1.0)


def _by_fit(name: str, rgb: np.ndarray, given: Settings, maps: Maps) -> np.ndarray:
    cells = view(rgb).astype(np.float32)
    picture = torch.from_numpy(np.array([[cells[:3], cells[5:]]]))
    settings = Settings(*torch.tensor(given)[:, None, None, None, None])
    if name == "cast":
        after = treating.remove_cast(picture, torch.ones(1, 1, 1, 1), settings)
    else:
        extremes = torch.from_numpy(cells[None, 3:5] - luma_of(cells))
        after = treating.remove_haze(
            picture, extremes, settings, Maps(*torch.tensor(np.array(maps))[:, None, None])
        )
    return after[0, 0].clamp(0, 1).numpy()


def differences(folder: Path) -> Iterator[tuple[str, float]]:
    """For each treatment, in levels, on real pictures with settings drawn from the middle of their ranges."""
    random = np.random.default_rng(0)
    for name, pictures in (
        ("cast", "underwater_pairs/raw"),
        ("haze", "haze"),
    ):
        found = []
        for rgb in _pictures(folder / pictures):
            given = Settings(*(low + (high - low) * random.uniform(0.3, 0.7) for low, high in SETTING_RANGES))
            maps = Maps(
                *random.uniform(0, 0.25, (len(Maps._fields), MAP_HEIGHT, MAP_WIDTH)).astype(np.float32)
            )
            found.append(np.abs(_by_package(name, rgb, given, maps) - _by_fit(name, rgb, given, maps)).mean())
        yield name, 255 * float(np.mean(found))


def check_treatments(folder: Path) -> None:
    for name, levels in differences(folder):
        print(f"{name}: the fit's treatment is {levels:.2f} levels from the package's", flush=True)
        if not levels <= _MOST_DIFFERENCE:
            raise SystemExit(f"fitting/treating.py no longer does what the package does for {name}")


@torch.no_grad()
def check_network(network: Network, saved: Path, folder: Path) -> None:
    """The saved weights, run by the package, must say what the network says."""
    fitted, found = model.FittedNetwork(saved), []
    for rgb in _pictures(folder / "haze"):
        cells = view(rgb)[:5].astype(np.float32)
        cells = cells if isinstance(network, Expert) else levelled(cells)
        layers, summary, floor = (torch.from_numpy(each)[None] for each in features(cells))
        if isinstance(network, Expert):
            settings, maps = network.eval()(layers, summary, floor)
            theirs = torch.cat([each.flatten() for each in (*settings, *maps)])
            ours = model.ask(fitted, model.inputs(cells))
        else:
            theirs = network.eval()(layers, summary)[0].sigmoid()
            ours = model.judge(fitted, model.inputs(cells))
        found.append(np.abs(theirs.numpy() - ours).mean())
    if not np.mean(found) <= _MOST_NETWORK_DIFFERENCE:
        raise SystemExit(f"the package runs {saved.name} differently from the fit: by {np.mean(found):.3f}")
