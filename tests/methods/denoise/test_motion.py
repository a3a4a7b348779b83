"""Denoising along the motion, and merging."""

import cv2
import numpy as np
import pytest

from bench import night
from bench.footage import psnr
from bench.scenes import film, plane_of, street, to_frame
from stream_enhance import Enhancer
from stream_enhance.frames.planes import from_frame
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.denoise.motion import Motion
from stream_enhance.methods.guard.guard import MOST_CELLS
from stream_enhance.methods.scene import Scene
from tests.support.needs import footage
from tests.support.pictures import panned

# Thorough with small cells, thorough with large ones, and quick.
SIZES = [(640, 360), (1280, 720), (1920, 1080)]


def last_of(frames, method="gcp", **params):
    enhancer = Enhancer(method, **params)
    return plane_of([enhancer.process(frame) for frame in frames][-1])


def unexplained(luma, truth):
    """The deviation of what no tone curve of the truth explains, in the truth's own levels."""
    detail, true_detail = (each - cv2.blur(each, (15, 15)) for each in (np.float32(luma), np.float32(truth)))
    gain = cv2.blur(np.float32(luma) - 16, (15, 15)) / cv2.blur(np.float32(truth) - 16, (15, 15))
    return np.std((detail / gain - true_detail)[40:-40, 40:-40])


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("step", [0, 1.3, 9])
def test_motion_is_found(size, step):
    scenes = [
        Scene(from_frame(frame), Bands(1), MOST_CELLS) for frame in film(panned(size, step, 6), sigma=0.7)
    ]
    motion = Motion(scenes[0], thorough=True)
    flow = [motion.follow(scene) for scene in scenes][-1]
    if flow is None:
        flow = np.zeros((*motion.tiles, 2))
    moving = flow[flow.any(2)] if step else flow.reshape(-1, 2)
    assert len(moving) > 0.4 * flow[..., 0].size
    assert np.median(np.linalg.norm(moving - (step, step / 2), axis=1)) < 0.2 + size[1] / 3000


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("method", ["auto", "gcp"])
def test_a_moving_camera_gets_the_benefit_of_time(size, method):
    truths = panned(size, size[0] / 200, 14)
    frames = film(truths, sigma=3)
    wanted = last_of(map(to_frame, truths), method, denoise=0)
    errors = [last_of(shown, method) - wanted for shown in (frames, frames[-1:])]
    video, still = (np.std(error - cv2.blur(error, (31, 31))) for error in errors)
    assert video < 0.8 * still


@pytest.mark.parametrize("size", SIZES[::2])
@pytest.mark.parametrize(
    ("sigma", "contrast"), [(0, 1), (0, -1), (2, 3)], ids=["lighter", "darker", "in grain"]
)
def test_something_faint_that_moves_is_not_averaged_away(size, sigma, contrast):
    unit = size[1] // 180
    truths = [np.full(size[::-1], 26.0) for _ in range(24)]
    for number, truth in enumerate(truths):
        figure = np.s_[80 * unit : 95 * unit, (40 + 3 * number) * unit : (46 + 3 * number) * unit]
        truth[figure] += contrast
    ours, plain = (last_of(film(truths, sigma), "auto", denoise=amount) for amount in (0.5, 0))
    behind = np.s_[80 * unit : 95 * unit, 95 * unit : 105 * unit]
    shown, true = (luma[figure].mean() - luma[: 60 * unit].mean() for luma in (ours, plain))
    assert shown / true > 0.65
    assert abs(ours[behind].mean() - ours[: 60 * unit].mean()) < 0.25 * abs(true)


@pytest.mark.parametrize("size", SIZES)
def test_denoising_draws_no_rim_around_something_bright(size):
    scene = np.full(size[::-1], 30.0)
    scene[160:192, 16:624] = 220
    frames = film([scene], sigma=2)
    added = last_of(frames) - last_of(frames, denoise=0)
    assert np.abs(added[120:158, 20:620].mean(1)).max() < 3


@pytest.fixture(
    scope="module",
    params=[(night.DRIVES[1], night.GRAINY), (night.DRIVES[0], night.BLOCKY)],
    ids=["grainy", "blocky"],
)
def drive(request):
    footage("video")
    return night.filmed_by_night(*request.param, 52)


def test_a_real_drive_keeps_what_moves_and_its_colour(drive):
    plain, live, merged = (
        night.score(treat, *drive, [36]) for treat in (night.plain, night.live, night.merged)
    )
    assert live.decibels >= 26.5 and live.ssim >= 0.82 and 0.8 <= live.colour <= 1.2
    assert live.moving > plain.moving
    assert merged.ssim > live.ssim


@pytest.mark.parametrize("settings", [{"method": "off"}, {"strength": 0}, {"method": "gcp", "guard": False}])
def test_frames_are_merged_without_the_guard_too(settings):
    truths = panned(SIZES[0], 2, 15)
    frames = film(truths, sigma=3)
    alone = plane_of(Enhancer(**settings).process(frames[7]))
    merged = plane_of(Enhancer(**settings).process_merged(frames[7], frames[:7], frames[8:]))
    assert unexplained(merged, truths[7]) < 0.5 * unexplained(alone, truths[7])


def test_merging_takes_nothing_from_another_scene_or_size():
    frame, other = to_frame(street(30, 200)), to_frame(street(30, 200, seed=4))
    merged = Enhancer("off").process_merged(frame, [other] * 5, [to_frame(street(30, 200)[:100])])
    assert psnr(plane_of(merged), plane_of(frame)) > 45
    with pytest.raises(ValueError, match=r"only av\.VideoFrames"):
        Enhancer().process_merged(frame, [np.zeros((4, 4, 3), np.uint8)], [])
