"""For the eyes: each clip reduced and as a full-size crop, beside a plain gain and CLAHE."""

import argparse
from pathlib import Path

import cv2
import numpy as np

from bench.footage import clips, found, frames, unrounded_rgb
from stream_enhance import Enhancer

TILE = 460, 260


def tile(rgb: np.ndarray, label: str, crop: bool) -> np.ndarray:
    width, height = TILE
    if not crop:
        scale = min(width / rgb.shape[1], height / rgb.shape[0])
        rgb = cv2.resize(rgb, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    top, left = max(rgb.shape[0] - height, 0) // 2, max(rgb.shape[1] - width, 0) * 2 // 3
    shown = np.rint(rgb[top : top + height, left : left + width] * 255)
    out = np.full((height + 16, width + 4, 3), 48, np.uint8)
    out[: shown.shape[0], : shown.shape[1]] = shown
    return cv2.putText(out, label, (2, height + 12), cv2.FONT_HERSHEY_SIMPLEX, 0.42, (255, 255, 255))


def clahe(rgb: np.ndarray) -> np.ndarray:
    yuv = cv2.cvtColor(np.uint8(np.rint(255 * rgb)), cv2.COLOR_RGB2YCrCb)
    yuv[..., 0] = cv2.createCLAHE(2.0, (8, 8)).apply(yuv[..., 0].copy())
    return cv2.cvtColor(yuv, cv2.COLOR_YCrCb2RGB) / 255


def row(clip: str, methods: list[str], count: int, crops: bool) -> np.ndarray:
    enhancers = [Enhancer(method) for method in methods]
    for frame in frames(clip, count):
        results = [frame, *(enhancer.process(frame) for enhancer in enhancers)]
    labels = [clip, *(f"{e.method}: {e.report.get('sees', '')} / {e.report['doing']}" for e in enhancers)]
    pictures = list(zip(map(unrounded_rgb, results), labels, strict=True))
    before = pictures[0][0]
    pictures += [
        (np.minimum(before * max(0.4 / before.mean(), 1), 1), "a plain gain"),
        (clahe(before), "CLAHE"),
    ]
    return np.vstack(
        [
            np.hstack([tile(rgb, label, crop) for rgb, label in pictures])
            for crop in (False, True)[: 1 + crops]
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only clips whose names hold one of these")
    parser.add_argument("--methods", default="auto", help="separated by commas; with several, no crops")
    parser.add_argument("--frames", type=int, default=60)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "out")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    methods = options.methods.split(",")
    others = [
        f"{folder}/{path.stem}"
        for folder in ("cctv", "night")
        for path in sorted(found(folder).glob("*.mp4"))
    ]
    chosen = [clip for clip in clips() + others if any(word in clip for word in options.words or [""])]
    rows = [row(clip, methods, options.frames, len(methods) == 1) for clip in chosen]
    for start in range(0, len(rows), 5):
        path = options.out / f"sheet{start // 5 + 1}.png"
        cv2.imwrite(str(path), np.vstack(rows[start : start + 5])[..., ::-1])
        print(path)


if __name__ == "__main__":
    main()
