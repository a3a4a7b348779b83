"""Night video with a known truth: daylight clips, darkened, given a sensor's noise and compressed.

Exposure is a matter of taste, so each result is first brought to the truth's mean or to its histogram.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import av
import cv2
import numpy as np
from skimage.metrics import structural_similarity

from bench.footage import frames, psnr
from bench.rig import verdict
from stream_enhance import Enhancer
from stream_enhance.methods.enhancer import MERGED_NEIGHBOURS

DRIVES = "day_dashcam_flyover_360p", "day_dashcam_country_360p"
CLIPS = *DRIVES, "day_surveillance_street_480p"
# x264's CRF. At the first the grain survives, and at the second it has become blocks.
GRAINY, BLOCKY = 16, 23
_EXPOSURE, _SHOT_NOISE, _READ_NOISE = 0.15, 0.003, 0.01

Clip = Sequence[av.VideoFrame]
# Gives the frames at the wanted places of a clip.
Treatment = Callable[[Clip, Sequence[int]], list[av.VideoFrame]]


class Score(NamedTuple):
    decibels: float  # of RGB
    ssim: float  # of luma
    moving: float  # dB of luma on the twentieth of the picture that changes most
    colour: float  # the share of the true colour that is left


def filmed_by_night(clip: str, crf: int, count: int = 90) -> tuple[list[np.ndarray], list[av.VideoFrame]]:
    """The true RGB pictures from the third second on, and what a camera would have sent by night."""
    truths = [frame.to_ndarray(format="rgb24") for frame in frames(clip, 60 + count)][60:]
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.height, encoder.width = truths[0].shape[:2]
    encoder.pix_fmt, encoder.time_base, encoder.framerate = "yuv420p", Fraction(1, 30), 30
    encoder.options = {"crf": str(crf), "preset": "veryfast", "g": "30", "bf": "0", "threads": "1"}
    random, packets = np.random.default_rng(0), []
    for number, truth in enumerate(truths):
        light = truth * np.float32(_EXPOSURE / 255)
        noise = random.standard_normal(light.shape, np.float32) * np.sqrt(
            _SHOT_NOISE * light + _READ_NOISE**2
        )
        frame = av.VideoFrame.from_ndarray(
            np.rint(255 * (light + noise)).clip(0, 255).astype(np.uint8), "rgb24"
        )
        frame.pts = number
        packets += encoder.encode(frame)
    return truths, [
        frame for packet in (*packets, *encoder.encode(None), None) for frame in decoder.decode(packet)
    ]


def plain(clip: Clip, places: Sequence[int]) -> list[av.VideoFrame]:
    return [clip[place] for place in places]


def live(clip: Clip, places: Sequence[int]) -> list[av.VideoFrame]:
    enhancer = Enhancer()
    return plain([enhancer.process(frame, number / 30) for number, frame in enumerate(clip)], places)


def merged(clip: Clip, places: Sequence[int]) -> list[av.VideoFrame]:
    reach = MERGED_NEIGHBOURS
    return [
        Enhancer().process_merged(clip[at], clip[max(at - reach, 0) : at], clip[at + 1 : at + 1 + reach])
        for at in places
    ]


def _score(result: np.ndarray, truth: np.ndarray, earlier: np.ndarray) -> Score:
    result, truth = result * np.float32(truth.mean() / result.mean()), np.float32(truth)
    luma, true_luma, before = (
        cv2.cvtColor(np.float32(rgb), cv2.COLOR_RGB2GRAY) for rgb in (result, truth, earlier)
    )
    matched = np.interp(luma, *(np.quantile(each, np.linspace(0, 1, 33)) for each in (luma, true_luma)))
    change = cv2.blur(cv2.absdiff(true_luma, before), (9, 9))
    moves = change >= np.quantile(change, 0.95)
    chroma, true_chroma = result - luma[..., None], truth - true_luma[..., None]
    return Score(
        psnr(result.clip(0, 255), truth),
        structural_similarity(matched, true_luma, data_range=255),
        psnr(matched[moves], true_luma[moves]),
        float(np.vdot(chroma, true_chroma) / np.vdot(true_chroma, true_chroma)),
    )


def score(
    treat: Treatment, truths: list[np.ndarray], clip: Clip, places: Sequence[int] = range(30, 90, 6)
) -> Score:
    results = (frame.to_ndarray(format="rgb24") for frame in treat(clip, places))
    each = [_score(rgb, truths[at], truths[at - 2]) for rgb, at in zip(results, places, strict=True)]
    return Score(*np.mean(each, 0).round(3).tolist())


def main() -> None:
    found: dict[Treatment, dict[tuple[str, int], Score]] = {plain: {}, live: {}, merged: {}}
    for clip in CLIPS:
        for crf in (GRAINY, BLOCKY):
            night = filmed_by_night(clip, crf)
            for treat, scores in found.items():
                scores[clip, crf] = score(treat, *night)
                print(clip, crf, treat.__name__, scores[clip, crf])
    means = {
        treat: Score(*np.mean([*scores.values()], 0).round(3).tolist()) for treat, scores in found.items()
    }
    print("plain gain:", means[plain], "\nmerged:", means[merged])
    ours = means[live]
    good = ours.decibels >= 26.5 and ours.ssim >= 0.83 and ours.moving >= 27.5 and 0.8 <= ours.colour <= 1.2
    verdict(f"live: {ours}", good)
    margin = min(found[live][key].moving - found[plain][key].moving for key in found[live])
    verdict(f"what moves is at least {margin:.2f} dB better than under a plain gain", margin >= 0)
    least = min(found[merged][clip, GRAINY].ssim for clip in DRIVES)
    verdict(f"merged, the grainy drives have an SSIM of {least} or more (0.88)", least >= 0.88)


if __name__ == "__main__":
    main()
