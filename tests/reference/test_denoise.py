"""The denoiser's kernels against its plain version."""

import cv2
import numpy as np
import pytest

from bench.scenes import film, plane_of, street
from stream_enhance import Enhancer
from stream_enhance.frames.planes import from_frame
from stream_enhance.kernels.denoise import pyramid
from stream_enhance.kernels.fixed_point import FINE, MARGIN, WHOLE
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.denoise.denoiser import SMOOTHINGS, WEIGHINGS, Denoiser
from stream_enhance.methods.denoise.noise import Noise
from stream_enhance.methods.denoise.sizes import DenoiseRequest
from stream_enhance.methods.guard.guard import Guard
from stream_enhance.methods.scene import Scene
from stream_enhance.reference import denoise as plain

pytestmark = pytest.mark.quick

SIZES = [(640, 360), (333, 187)]


def frames_with_a_walker(size, count):
    scenes = [cv2.resize(street(18, 190), size) for _ in range(count)]
    for number, scene in enumerate(scenes):
        scene[60:120, 30 + 9 * number : 55 + 9 * number] += 25
    return film(scenes, sigma=2.5)


def own(grid, like):
    return grid[:, MARGIN : MARGIN + like.shape[1]].astype(float)


def assert_close(ours, theirs, tolerance):
    # At a limit's edge, one rounding decides how much of a step is noise.
    assert np.abs(ours - theirs).mean() < tolerance and np.abs(ours - theirs).max() < 25 * tolerance


@pytest.mark.parametrize("size", SIZES)
def test_both_halves_of_every_plane_agree(size):
    assert plain.BRIGHTNESSES == pyramid.BRIGHTNESSES
    noise = Noise(np.array([[2.5, 1.2, 0.6], [0.5, 0.25, 0.12]]) / 219, np.array([0.8, 1, 1.2, 1.4]), 0.01)
    request = DenoiseRequest(noise, np.array([4, 3, 2, 1.0]), 1.0)
    scenes = [Scene(from_frame(frame), Bands(1)) for frame in frames_with_a_walker(size, 5)]
    denoiser, states = Denoiser(scenes[0]), {}
    for scene in scenes:
        denoiser.follow(scene, "none")
        denoiser.add(scene, request, 1.0)
        limits, (luma, *chroma) = denoiser._limits, (plane_of(scene.picture.frame, i) for i in range(3))
        planes = luma, *(plain.block_means(each, 2) for each in chroma)
        brightness, changes = plain.pyramid(states[0][0] if states else luma, 7)[2:], None
        for index, (plane, history) in enumerate(zip(planes, denoiser.histories, strict=True)):
            kind, above = min(index, 1), pyramid.LEVELS - history.levels
            if index not in states:
                states[index] = plane, [np.ones_like(each) for each in brightness[above:]]
                continue
            guides = brightness[above:], changes[above:] if index else [0] * history.levels
            rules = plain.Weighing(*WEIGHINGS[kind]), limits.pixels[kind] / FINE
            *states[index], found = plain.averaged(
                plane, *states[index], limits.mismatch[kind] / FINE, *guides, *rules
            )
            changes = changes or found
            assert_close(history.average / FINE, states[index][0], 0.04)
            for ours, theirs in zip(history.maps.variance, states[index][1], strict=False):
                assert_close(own(ours, theirs) / WHOLE, theirs, 0.015)
            # Colour is weighed after the luma has been merged.
            brightness = plain.pyramid(states[0][0], 7)[2:]
    assert np.median(states[0][1][0]) < 0.5 < 0.9 < states[0][1][0].max()
    for index, history in enumerate(denoiser.histories):
        kind, (plane, variances) = min(index, 1), states[index]
        guide, rule = brightness[pyramid.LEVELS - history.levels :], plain.Smoothing(*SMOOTHINGS[kind])
        wanted = plain.smoothed(plane, variances, limits.steps[kind] / FINE, guide, rule)
        assert_close(own(history.smoothed(limits.steps[kind], SMOOTHINGS[kind]), wanted) / FINE, wanted, 0.05)
        assert np.abs(wanted - plane).mean() > 0.07


def test_the_last_pass_finishes_the_denoising_as_the_plain_version_does(monkeypatch):
    seen, apply = [], Guard._apply
    monkeypatch.setattr(
        Guard, "_apply", lambda guard, *rest: seen.append((guard, *rest)) or apply(guard, *rest)
    )
    enhancer = Enhancer(brighten=0, dehaze=0, detail=0, balance=0)
    for frame in frames_with_a_walker(SIZES[1], 4):
        out = enhancer.process(frame)
    guard, _, _, smoothed, *_ = seen[-1]
    luma = guard._denoiser.histories[0].smoothed(guard._denoiser._limits.steps[0], SMOOTHINGS[0])
    assert np.abs(plane_of(out) - own(luma, plane_of(out)) / FINE).max() < 0.7
    for index, halved in enumerate(smoothed.chroma, 1):
        raw = plane_of(frame, index)
        wanted = plain.with_smoothed_colour(
            raw, own(halved, raw[::2, ::2]) / FINE, smoothed.chroma_limit / FINE
        )
        assert np.abs(plane_of(out, index) - wanted).max() < 0.7 < np.abs(raw - wanted).max()
