import numpy as np
import pytest

from bench.footage import psnr
from bench.quality import AUTO_WANTED, scores
from bench.scenes import film, plane_of, street
from stream_enhance import Enhancer, enhance
from tests.support.pictures import day_rgb, fogged, frames, night_rgb, pairs


@pytest.mark.parametrize("name", AUTO_WANTED)
def test_scores_on_real_pairs(name):
    inputs, truths = zip(*pairs(name), strict=True)
    assert all(scores([enhance(rgb) for rgb in inputs], truths) >= AUTO_WANTED[name])


@pytest.mark.parametrize("clip", ["day_surveillance_carpark", "day_surveillance_street_480p"])
def test_every_frame_of_a_good_clip_is_left_alone(clip):
    enhancer = Enhancer()
    for frame in frames(clip):
        out = enhancer.process(frame)
        assert out is frame or psnr(plane_of(out), plane_of(frame)) >= 35
        assert enhancer.report["haze"] < 0.05


@pytest.mark.parametrize(
    ("rgb", "sees", "doing"),
    [
        (day_rgb(), "a good picture", "nothing"),
        (night_rgb(), "night", "brightening"),
        (fogged(day_rgb()), "fog", "dehazing"),
        (fogged(night_rgb(), light=50), "night with", "dehazing, brightening"),
        (fogged(day_rgb(), light=np.array([40, 170, 160])), "colour cast", "removing the cast"),
    ],
    ids=["day", "night", "fog", "night fog", "water"],
)
def test_it_says_what_it_sees_and_does(rgb, sees, doing):
    enhancer = Enhancer()
    out = enhancer.process(rgb)
    assert sees in enhancer.report["sees"]
    assert doing in enhancer.report["doing"]
    assert np.array_equal(out, rgb) if doing == "nothing" else out[..., 1].std() > 1.2 * rgb[..., 1].std()


def test_each_treatment_can_be_turned_off():
    assert np.array_equal(enhance(night_rgb(), brighten=0), night_rgb())
    assert np.array_equal(enhance(fogged(day_rgb()), dehaze=0), fogged(day_rgb()))


def test_dusk_comes_without_a_jump_or_a_dither():
    day = street(0, 330)[:180, :320].clip(0, 219)
    enhancer, means, darkness = Enhancer(), [], []
    for frame in film([16 + day * 0.994**step for step in range(300)], sigma=1):
        means.append(plane_of(enhancer.process(frame)).mean())
        darkness.append(enhancer.report["darkness"])
    assert darkness[0] == 0 and darkness[-1] > 0.9
    assert np.diff(darkness).min() >= 0
    assert np.abs(np.diff(means)).max() <= 1
