"""Scores of the methods: references and fast paths on pairs, and the checks on video."""

import argparse

import numpy as np

from bench import scenes
from bench.footage import PAIRS, clips, found, frames, pairs, picture, psnr, unrounded_rgb
from bench.rig import verdict
from stream_enhance import Enhancer, enhance
from stream_enhance.methods.registry import METHODS
from stream_enhance.reference import metrics
from stream_enhance.reference.papers import REFERENCES

DARK, *HAZY = PAIRS
# Method, parameters, and by set the PSNR of an independent plain float version; for gcp, of its authors'.
EXPECTED = [
    ("imbeam", {}, {DARK: 15.46}),
    ("gcp", {}, {DARK: 15.48}),
    ("quadtree", {}, {DARK: 10.40}),
    ("alsm", {}, {DARK: 15.04}),
    ("veil", {"uneven_light": True}, {DARK: 15.07}),
    ("dehaze", {}, dict(zip(HAZY, (22.04, 14.17, 16.26), strict=True))),
    ("dehaze", {"omega": 0.95}, dict(zip(HAZY, (19.19, 13.31, 16.39), strict=True))),
    ("clarify", {}, dict(zip(HAZY, (12.88, 10.54, 14.56), strict=True))),
    ("clarify", {"finish": False}, dict(zip(HAZY, (16.41, 11.99, 17.55), strict=True))),
    ("veil", {}, dict(zip(HAZY, (14.07, 11.68, 11.12), strict=True))),
]


def scores(results: list[np.ndarray], truths: list[np.ndarray]) -> np.ndarray:
    return np.mean([(psnr(*pair), metrics.ssim(*pair)) for pair in zip(results, truths, strict=True)], axis=0)


def reference(method: str, rgb: np.ndarray, **params: object) -> np.ndarray:
    return np.rint(255 * REFERENCES[method](rgb / 255, **params)).astype(np.uint8)


def papers() -> None:
    print("PSNR / SSIM of reference | fast path | fast path with the guard")
    for method, params, expected in EXPECTED:
        for name, wanted in expected.items():
            inputs, truths = map(list, zip(*pairs(name), strict=True))
            plain = scores([reference(method, rgb, **params) for rgb in inputs], truths)
            fast, guarded = (
                scores([enhance(rgb, method, guard=guard, **params) for rgb in inputs], truths)
                for guard in (False, True)
            )
            near = abs(plain[0] - wanted) <= 0.3 if method == "gcp" else plain[0] >= wanted - 0.5
            figures = " | ".join(f"{decibels:.2f} / {ssim:.3f}" for decibels, ssim in (plain, fast, guarded))
            verdict(
                f"{method} {params} {name} (expected {wanted}): {figures}",
                near and abs(fast[0] - plain[0]) <= 0.5,
            )


def fidelity() -> None:
    shots = [frame for clip in clips("720p", "1080p") for frame in frames(clip, 2, 60)]
    for method in ("imbeam", "gcp", "dehaze"):
        results = (unrounded_rgb(Enhancer(method, guard=False).process(frame)) for frame in shots)
        each = [
            psnr(REFERENCES[method](unrounded_rgb(frame)), out, 1)
            for frame, out in zip(shots, results, strict=True)
        ]
        verdict(
            f"{method} from its reference: mean {np.mean(each):.1f} dB, least {min(each):.1f}",
            np.mean(each) >= 30,
        )


def veil() -> None:
    for name in ("y01", "y16", "ny17"):
        rgb = picture(found(f"haze/{name}.png"), None)
        for label, result in (("reference", reference("veil", rgb)), ("guarded", enhance(rgb, "veil"))):
            print(
                name,
                label,
                "e, r, saturation, contrast gain:",
                *(f"{figure:.4f}" for figure in metrics.restoration(rgb, result)),
            )


def daylight() -> None:
    for clip in clips("day_"):
        enhancer = Enhancer()
        results = ((frame, enhancer.process(frame)) for frame in frames(clip))
        least = min(
            100.0 if out is frame else psnr(*map(unrounded_rgb, (frame, out)), 1) for frame, out in results
        )
        verdict(
            f"auto, {clip}: the most changed frame is {least:.1f} dB from its input (100 is unchanged)",
            least == 100,
        )


def dusk() -> None:
    for clip in clips("day_"):
        *_, frame = frames(clip, 2, 60)
        means = scenes.through_dusk(frame.reformat(640, 360, "rgb24").to_ndarray())[0]
        rise = (means - np.minimum.accumulate(means)).max()
        verdict(
            f"auto, {clip}: rises by {rise:.0f} (15 or less), sinks to {means.min():.0f} (80 or more)",
            rise <= 15 and means.min() >= 80,
        )


def guard() -> None:
    nights = [None, *(scenes.plane_of(next(frames(clip))) for clip in clips("night", "dusk"))]
    print(f"plain gcp: headlight {scenes.headlight_jump('gcp', guard=False, smoothing=0):.1f} levels")
    for method in (name for name in METHODS if name != "off"):
        jump, colour = (
            max(scenes.headlight_jump(method, night) for night in nights),
            scenes.false_colour(method),
        )
        settling = max(scenes.settling_time(method, steps) for steps in (0, 10, 30))
        verdict(
            f"{method}: headlight {jump:.2f} levels, settles in {settling:.2f} s, false colour {colour:.0f}",
            jump <= 1 and settling <= 0.5 and colour <= 16,
        )
    still, on, behind = scenes.denoising(
        scenes.plane_of(next(frames("night_fixed_yard_1080p")))[::2, ::2] + 6
    )
    verdict(
        f"denoising: {still:.1f} dB in still areas, {on:.1f} on a moving object, {behind:.1f} behind it",
        still >= 6 and min(on, behind) >= 0,
    )


def main() -> None:
    parts = {part.__name__: part for part in (papers, fidelity, veil, daylight, dusk, guard)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(parts)}")
    for name in parser.parse_args().parts or parts:
        if name not in parts:
            parser.error(f"choose parts from {', '.join(parts)}")
        parts[name]()


if __name__ == "__main__":
    main()
