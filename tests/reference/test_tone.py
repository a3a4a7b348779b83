"""The tone mapping's kernels against its plain version."""

import cv2
import numpy as np
import pytest

from bench.scenes import plane_of, to_frame
from stream_enhance import Enhancer
from stream_enhance.kernels.fixed_point import FINE, WHOLE
from stream_enhance.kernels.tone.pixels import UNIT_GAIN
from stream_enhance.methods.guard.curves import ToneMapper
from stream_enhance.methods.guard.guard import Guard
from stream_enhance.reference import tone as plain
from tests.support.pictures import day_rgb, fogged, night_rgb

pytestmark = pytest.mark.quick


def with_lamps(rgb):
    lit = rgb.copy()
    lit[100:180, 200:330], lit[250:262, 400:440] = day_rgb()[100:180, 200:330], (230, 30, 20)
    return lit


PICTURES = {
    "night": with_lamps(night_rgb()),
    "fog": fogged(day_rgb()),
    "water": fogged(day_rgb(), light=np.array([40, 170, 160])),
}


@pytest.fixture
def watched(monkeypatch):
    """What the guard worked from and with, in the last frame."""
    found, follow, apply = {}, ToneMapper.follow, Guard._apply

    def following(mapper, treatment, scene, most_gain):
        found.update(mapper=mapper, treatment=treatment, scene=scene, most_gain=most_gain)
        return follow(mapper, treatment, scene, most_gain)

    monkeypatch.setattr(ToneMapper, "follow", following)
    monkeypatch.setattr(
        Guard, "_apply", lambda guard, plan, *rest: found.update(plan=plan) or apply(guard, plan, *rest)
    )
    return found


def plainly(planes, mapper, treatment, scene, most_gain, plan):
    """Luma, U and V in stored levels, at full size."""
    shift, rule, knots = scene.sample_shift, plan.colouring, mapper.knots.astype(float)
    cells = plain.Cells(*mapper._cells[..., : scene.shape(shift)[1]].astype(float))
    curves = plain.curves(plain.votes(cells, knots, treatment.shoulder), knots, most_gain)
    (black, span), (grey, chroma_span) = scene.picture.levels.tolist()
    colouring = plain.Colouring(
        saturation=plan.curves.colours[0] / UNIT_GAIN,
        veil=plan.curves.colours[1:] / (FINE * chroma_span),
        tint=treatment.tint,
        offset=np.array([rule.offset_u, rule.offset_v]) / (FINE * chroma_span),
        colourless=rule.colourless / (FINE * span),
        follows=rule.follows / WHOLE,
        in_brightness=rule.in_brightness / WHOLE,
        to_rgb=scene.matrix.to_rgb[:, 1:],
    )
    luma, chroma = (planes[0] - black) / span, (np.array(planes[1:]) - grey) / chroma_span
    luma, chroma = plain.toned(luma, chroma, curves, knots, colouring, shift)
    return black + span * luma, *(grey + chroma_span * chroma)


@pytest.mark.parametrize("method", ["auto", "gcp", "dehaze"])
@pytest.mark.parametrize("picture", PICTURES)
def test_an_array_comes_out_as_from_the_plain_version(picture, method, watched):
    out = Enhancer(method, denoise=0).process(PICTURES[picture])
    source = watched["scene"].picture
    luma, u, v = plainly([plane[:, : source.width].astype(float) for plane in source.planes], **watched)
    wanted = (np.dstack((luma, u - 128, v - 128)) @ source.matrix.to_rgb.T).clip(0, 255)
    errors = np.abs(out - wanted)
    assert errors.mean() < 0.6 and np.percentile(errors, 99.9) < 2.5


@pytest.mark.parametrize("size", [(640, 360), (1920, 1080)])
@pytest.mark.parametrize("picture", PICTURES)
def test_so_does_a_frame_but_for_its_coarser_colour(picture, size, watched):
    luma, v, u = cv2.split(cv2.cvtColor(cv2.resize(PICTURES[picture], size), cv2.COLOR_RGB2YCrCb))
    frame = to_frame(16 + luma * (219 / 255), u[::2, ::2], v[::2, ::2])
    out = Enhancer(denoise=0).process(frame)
    planes = [
        plane_of(frame, index).repeat(1 + bool(index), 0).repeat(1 + bool(index), 1) for index in range(3)
    ]
    luma, *chroma = plainly(planes, **watched)
    for index, wanted in enumerate((luma, *(cv2.resize(each, None, fx=0.5, fy=0.5) for each in chroma))):
        errors = np.abs(plane_of(out, index) - wanted)
        assert errors.mean() < 0.6 and np.percentile(errors, 99) < 1.5
    assert np.abs(luma - planes[0]).mean() > 5
