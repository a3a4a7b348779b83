"""Fit `auto`'s networks: python -m fitting.auto FOLDER"""

import argparse
import multiprocessing
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np
import torch

from fitting import agreement
from fitting.examples.studio import Example, Studio
from fitting.network import Network
from fitting.pictures import Collection
from fitting.recipes import RECIPES, Recipe
from stream_enhance.methods.auto.model import WEIGHTS

_REPORT_EVERY = 250
# Drawing an example costs more than learning from it, so each is shown again after these many steps.
_SHOWN_AGAIN_AFTER = 61


def batches(recipe: Recipe, studio: Studio) -> Iterator[list[Example]]:
    while True:
        drawn = [
            [draw(studio) for draw, count in recipe.shares.items() for _ in range(count)]
            for _ in range(_SHOWN_AGAIN_AFTER)
        ]
        if recipe.at_any_hour:
            drawn = [list(map(studio.at_any_hour, batch)) for batch in drawn]
        yield from drawn
        yield from ([example.mirrored() for example in batch] for batch in drawn)


def fit(name: str, collection: Collection, seed: int) -> Network:
    recipe = RECIPES[name]
    seed += recipe.seed
    torch.manual_seed(seed)
    studio = Studio(collection, np.random.default_rng(seed))
    network = recipe.network().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=recipe.weight_decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, recipe.steps, pct_start=0.08)
    sums: Counter[str] = Counter()
    for step, batch in zip(range(1, recipe.steps + 1), batches(recipe, studio), strict=False):
        found = recipe.losses(network, batch)
        optimiser.zero_grad()
        (sum(found.values()) / len(batch)).backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 2).isfinite():
            optimiser.step()
        else:
            print(f"{name}, step {step} is passed over, since its gradient is not finite: {found}")
        schedule.step()
        sums.update({kind: loss.item() / _REPORT_EVERY for kind, loss in found.items()})
        if step % _REPORT_EVERY == 0:
            figures = ", ".join(f"{kind} {loss:.2f}" for kind, loss in sums.items())
            print(
                f"{name}, step {step} of {recipe.steps}, {time.process_time():.0f} s of CPU: {figures}",
                flush=True,
            )
            sums.clear()
    return network


def _fit_and_save(name: str, folder: Path, seed: int, out: Path) -> None:
    # glibc would return each step's arrays to the system, and faulting them in again takes a third of the
    # time. It keeps twice the largest block that it has seen freed.
    np.empty(31 << 20, np.uint8)
    # More threads gain little on networks this small, and would make the result depend on their number.
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    torch.set_flush_denormal(True)
    network = fit(name, _collection(folder, seed), seed)
    np.savez_compressed(out / f"{name}.npz", **network.exported())
    agreement.check_network(network, out / f"{name}.npz", folder)


@cache
def _collection(folder: Path, seed: int) -> Collection:
    return Collection(folder, np.random.default_rng(seed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the folders that NOTICE.md lists")
    parser.add_argument(
        "--only",
        nargs="*",
        choices=RECIPES,
        default=list(RECIPES),
        help="networks to fit; with none, only check",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="the folder for the weights")
    options = parser.parse_args()
    agreement.check_treatments(options.folder)
    options.out.mkdir(parents=True, exist_ok=True)
    job = partial(_fit_and_save, folder=options.folder, seed=options.seed, out=options.out)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as processes:
        list(processes.map(job, options.only))


if __name__ == "__main__":
    main()
