"""The vector code of the guarded kernel against its plain NumPy version."""

import cv2
import numpy as np
import pytest

from bench.scenes import plane_of, street, to_frame
from stream_enhance import Enhancer
from stream_enhance.kernels.guard.fine_rows import FINE, WHOLE
from stream_enhance.kernels.guard.guarded import UNIT_GAIN
from stream_enhance.methods.guard.guard import Guard
from stream_enhance.reference.guarded import Limits, Maps, guarded

WHITE = 219


def colourful(luma):
    u, v = (cv2.resize(each, (320, 180)) for each in np.random.default_rng(0).normal(128, 4, (2, 9, 16)))
    luma[100:140, 200:260] = np.linspace(60, 235, 60)
    return to_frame(luma, u, v)


@pytest.mark.parametrize("strength", [1, 0.6])
@pytest.mark.parametrize(
    ("method", "frame"),
    [
        ("auto", colourful(street(16, 50))),
        ("auto", to_frame(street(17, 40), 129, 130)),
        ("gcp", colourful(street(16, 70))),
        ("dehaze", colourful(street(110, 200))),
        ("clarify", colourful(street(70, 180))),
    ],
    ids=["night", "tinted black", "gcp", "dehaze", "clarify"],
)
def test_the_kernel_does_what_the_reference_says(method, frame, strength, monkeypatch):
    plans, apply = [], Guard._apply
    monkeypatch.setattr(
        Guard, "_apply", lambda guard, plan, *rest: (plans.append(plan), apply(guard, plan, *rest))
    )
    enhancer = Enhancer(method, denoise=0, strength=strength)
    result = enhancer.process(frame)
    (tone, colour, *_), given = plans[0][:2]
    maps = Maps(tone[0], tone[1], tone[2] * WHITE, colour[0] / UNIT_GAIN, colour[1] / FINE, colour[2] / FINE)
    limits = Limits(
        white=WHITE,
        most_gain=given.most_gain,
        pivot=given.pivot / 32,
        knee=given.knee / WHOLE,
        strength=strength,
        tint=(given.tint_u / WHOLE, given.tint_v / WHOLE),
        offset=(given.offset_u / FINE, given.offset_v / FINE),
        colourless=given.colourless / FINE,
    )
    zeros = 16, 128, 128
    expected = guarded(*(plane_of(frame, index) - zero for index, zero in enumerate(zeros)), maps, 3, limits)
    assert np.abs(plane_of(result) - plane_of(frame)).mean() > 3
    for index, zero in enumerate(zeros):
        assert np.abs(plane_of(result, index) - zero - expected[index]).max() < 1.3
