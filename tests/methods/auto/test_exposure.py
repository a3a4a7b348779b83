"""Through dusk, and the start of a treatment."""

import numpy as np
import pytest

from bench.scenes import film, plane_of, street, through_dusk, to_frame
from stream_enhance import Enhancer
from tests.support.pictures import frames


def day(mean=130):
    """Stored values for `to_frame`, with colour, so that it is not taken for infrared."""
    luma = street(0, 1)[:180, :320]
    return luma * (mean * 219 / 255 / luma.mean()), 128 + 20 * np.sign(np.sin(np.arange(160) / 9))


def lit(light, mean=130):
    luma, chroma = day(mean)
    return to_frame(
        16 + np.minimum(luma, 219) * light, 128 + (chroma - 128) * light, 128 - (chroma - 128) * light
    )


def level(frame):
    return (plane_of(frame).mean() - 16) * 255 / 219


@pytest.mark.parametrize(
    "clip",
    [
        "day_surveillance_street_480p",
        "day_overcast_skyline_1080p",
        "day_dashcam_flyover_360p",
        "cctv/nofi061",
    ],
)
def test_as_the_light_falls_the_result_neither_rises_nor_sinks_into_gloom(clip):
    means, haze = through_dusk(next(frames(clip)).reformat(480, 270, "rgb24").to_ndarray(), steps=10)
    assert (means - np.minimum.accumulate(means)).max() <= 15
    assert means.min() >= 80
    assert haze.max() < 0.05


def test_dusk_comes_without_a_jump_or_a_dither():
    scene = street(0, 330)[:180, :320].clip(0, 219)
    enhancer, means, darkness = Enhancer(detail=0), [], []
    for frame in film([16 + scene * 0.994**step for step in range(300)], sigma=1):
        means.append(plane_of(enhancer.process(frame)).mean())
        darkness.append(enhancer.report["darkness"])
    assert darkness[0] == 0 and darkness[-1] > 0.9
    assert np.diff(darkness).min() >= 0
    assert np.abs(np.diff(means)).max() <= 1


@pytest.mark.parametrize("wait", [2, 20], ids=["a keyframe later", "much later"])
@pytest.mark.parametrize("light", [0.5, 0.15])
def test_after_passthrough_it_starts_from_the_picture_as_it_was_shown(light, wait):
    enhancer, bright, dim = Enhancer(), lit(1), lit(light)
    assert enhancer.process(bright, 0) is bright
    means = [level(enhancer.process(dim, wait))]
    assert "brightening" in enhancer.report["doing"]
    means += [level(enhancer.process(dim, wait + step / 30)) for step in range(1, 45)]
    assert means[0] == pytest.approx(level(dim), abs=0.5)
    assert np.abs(np.diff(means)).max() <= 4
    assert means[-1] > 80


def test_a_cut_to_night_is_brightened_at_once():
    enhancer = Enhancer()
    enhancer.process(lit(1))
    assert level(enhancer.process(lit(0.15))) > 85


def test_a_sudden_dip_is_waited_out_but_not_for_ever():
    enhancer = Enhancer()
    shots = [lit(light) for light in np.r_[np.ones(5), np.geomspace(1, 0.47, 20)]]
    for frame in shots + shots[-1:] * 45:
        assert enhancer.process(frame) is frame
    assert [level(enhancer.process(shots[-1])) for _ in range(150)][-1] > 80


def test_nothing_is_done_that_could_not_be_seen():
    def treated(mean):
        enhancer, frame = Enhancer(), lit(mean / 130)
        return enhancer.process(frame) is not frame, enhancer.report

    results = [treated(mean) for mean in np.arange(77, 91, 0.5)]
    assert any(report["darkness"] > 0 and not changed for changed, report in results)
    assert all(changed == report["treating"] == (report["doing"] != "nothing") for changed, report in results)
    assert results[0][0]


def test_light_that_fades_between_keyframes_is_not_taken_for_noise():
    enhancer, (luma, chroma) = Enhancer(), day(170)
    texture = np.random.default_rng(0).normal(0, 4, luma.shape)
    for number in range(5):
        frame = to_frame(16 + np.minimum(luma + texture, 219) * 0.9**number, chroma, 256 - chroma)
        assert enhancer.process(frame, 2 * number) is frame
