"""`auto`'s scores on pictures that it was not fitted on: python -m bench.photos [--part score]

Choose among fits and settings on the part `choose`. Run `score` once at the end, and publish only that.
"""

import argparse
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import cv2
import numpy as np

from bench.footage import FOOTAGE, PAIRS, found, pairs, picture, psnr
from bench.quality import scores
from fitting.pictures import partner
from fitting.split import Part, listed
from stream_enhance import enhance

FIT = FOOTAGE.parent / "fit"
# Gains of R, G and B, as from an infrared filter that is stuck open.
PINK = np.array([1.15, 0.85, 1.1])


def kept_out(folder: str, part: Part = "choose") -> Iterator[np.ndarray]:
    return (picture(path, 720) for path in listed(FIT / folder, part))


def dim_fog() -> Iterator[np.ndarray]:
    """One camera, on which settings were chosen."""
    return (picture(path, 720) for path in sorted(found("dim_fog").iterdir()))


def _luma(rgb: np.ndarray, blur: float) -> np.ndarray:
    return cv2.GaussianBlur(cv2.cvtColor(np.float32(rgb), cv2.COLOR_RGB2GRAY), (0, 0), blur)


def contrast(rgb: np.ndarray) -> np.ndarray:
    """The luma's slope at each pixel, with the noise blurred away."""
    luma = _luma(rgb, 1.5)
    return np.hypot(*(cv2.Sobel(luma, -1, x, 1 - x) for x in (0, 1)))


def clearing(before: np.ndarray, after: np.ndarray) -> float:
    """The gain in contrast over the half of the picture whose dark channel is highest."""
    dark = cv2.erode(before.min(2), np.ones((15, 15), np.uint8))
    veiled = dark >= np.median(dark)
    return float(contrast(after)[veiled].mean() / contrast(before)[veiled].mean())


def is_buried(before: np.ndarray, after: np.ndarray) -> bool:
    """The darkest fifth loses a quarter of its brightness, and ends under 40 levels."""
    was, now = _luma(before, 3), _luma(after, 3)
    darkest = was <= np.percentile(was, 20)
    return bool(now[darkest].mean() < min(40, 0.75 * was[darkest].mean()))


class Dehazing(NamedTuple):
    contrast: float  # the median gain
    # Shares of the pictures.
    cleared: float
    gloomy: float


def dehazing(pictures: Iterable[np.ndarray]) -> Dehazing:
    results = [(rgb, enhance(rgb)) for rgb in pictures]
    gains = np.array([clearing(*pair) for pair in results])
    return Dehazing(
        contrast=float(np.median(gains)),
        cleared=float(np.mean(gains >= 1.4)),
        gloomy=float(np.mean([after.mean() < min(0.75 * before.mean(), 90) for before, after in results])),
    )


def changed(pictures: Iterable[np.ndarray]) -> float:
    return float(np.mean([psnr(enhance(rgb), rgb) < 35 for rgb in pictures]))


def pink_removed(pictures: Iterable[np.ndarray]) -> float:
    """The mean share of the tint that is gone, going by each picture's mean colour."""
    shares = []
    for rgb in pictures:
        tinted = (rgb * PINK).clip(0, 255).astype(np.uint8)
        true, before, after = (each.mean((0, 1)) / each.mean() for each in (rgb, tinted, enhance(tinted)))
        shares.append(1 - np.linalg.norm(after - true) / np.linalg.norm(before - true))
    return float(np.mean(shares))


def underwater(part: Part = "choose") -> float:
    paths = listed(FIT / "underwater_pairs/raw", part)
    return float(
        np.mean([psnr(enhance(picture(path)), picture(partner(path, "reference"))) for path in paths])
    )


def with_mean_of(truth: np.ndarray, result: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(result * (truth.mean() / result.mean())), 0, 255).astype(np.uint8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=("choose", "score"), default="choose")
    part = parser.parse_args().part
    print("dB and SSIM of the input | auto | auto scaled to the true mean")
    for name in PAIRS:
        inputs, truths = map(list, zip(*pairs(name, part), strict=True))
        results = [enhance(rgb) for rgb in inputs]
        figures = (
            scores(each, truths) for each in (inputs, results, list(map(with_mean_of, truths, results)))
        )
        print(
            f"{name} ({len(inputs)}):",
            " | ".join(f"{decibels:.1f} / {ssim:.2f}" for decibels, ssim in figures),
        )
    hazy = {folder: list(kept_out(folder, part)) for folder in ("haze", "roads_fog")}
    for name, pictures in (hazy | {"dim_fog": list(dim_fog())} if part == "choose" else hazy).items():
        shares = (f"{what} {share:.0%}" for what, share in dehazing(pictures)._asdict().items())
        print(f"{name} ({len(pictures)}):", ", ".join(shares))
    for folder in ("clear", "cameras_clear"):
        pictures = list(kept_out(folder, part))
        print(f"{folder} ({len(pictures)}): changed {changed(pictures):.0%}")
    print(f"pink removed: {pink_removed(kept_out('clear', part)):.0%}")
    print(f"underwater pairs of the fit's folder: {underwater(part):.1f} dB")


if __name__ == "__main__":
    main()
