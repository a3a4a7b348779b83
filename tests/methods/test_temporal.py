import numpy as np
import pytest

from bench.scenes import headlight_jump, plane_of, settling_time, street, to_frame
from stream_enhance import Enhancer
from stream_enhance.frames.planes import from_frame
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.guard import plan
from stream_enhance.methods.registry import METHODS
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import SceneDynamics, Smoother
from tests.support.pictures import frames

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("method", [name for name in METHODS if name != "off"])
def test_a_headlight_does_not_pump_the_rest_of_the_picture(method):
    assert headlight_jump(method) <= 1


@pytest.mark.parametrize(
    "clip", ["night_dashcam_city_720p", "night_cctv_infrared_hevc", "fog_night_highway_portrait"]
)
@pytest.mark.parametrize("method", ["auto", "dehaze", "clarify", "veil"])
def test_a_headlight_neither_pumps_nor_draws_a_ring_in_a_real_night(method, clip):
    assert headlight_jump(method, plane_of(next(frames(clip)))) <= 1


def test_the_headlight_check_catches_plain_gcp():
    assert headlight_jump("gcp", guard=False, smoothing=0) > 5


@pytest.mark.parametrize("steps", [0, 10, 30], ids=["cut", "quick exit", "slow exit"])
@pytest.mark.parametrize("method", ["auto", "quadtree", "clarify"])
def test_the_picture_settles_within_half_a_second(method, steps):
    assert settling_time(method, steps) <= 0.5


def lit_for(seconds, fps, smoothing=1):
    night = street(18, 70)
    lit = night.copy()
    lit[:40, :100] = 110
    enhancer = Enhancer("gcp", guard=False, smoothing=smoothing)
    enhancer.process(to_frame(night), time=0)
    for step in range(1, round(seconds * fps) + 1):
        out = enhancer.process(to_frame(lit), time=step / fps)
    return plane_of(out)[100:].mean()


def test_smoothing_goes_by_time_and_not_by_frames():
    start, end = lit_for(0.01, 100), lit_for(0.2, 5, smoothing=0)
    slow, fast = lit_for(1, 5), lit_for(1, 60)
    assert abs(start - end) > 20
    assert abs(slow - fast) < 0.06 * abs(start - end)
    assert 0.4 < (fast - start) / (end - start) < 0.9


@pytest.mark.parametrize("how", ["cut", "reset", "time goes back", "long gap"])
def test_nothing_of_the_past_remains_after(how):
    first = to_frame(street(18, 70))
    second = to_frame(street(18, 70, seed=5) if how == "cut" else street(18, 73))
    enhancer = Enhancer("gcp")
    enhancer.process(first, time=50)
    if how == "reset":
        enhancer.reset()
    out = enhancer.process(second, time={"time goes back": 1, "long gap": 500}.get(how, 50.03))
    assert np.array_equal(plane_of(out), plane_of(Enhancer("gcp").process(second)))


def test_a_steady_scene_is_measured_rarely_and_a_change_of_light_ends_that_at_once():
    dynamics, measured = SceneDynamics(), []
    smooth, night = Smoother(dynamics), street(18, 70)
    for number in range(240):
        luma = night * (1.2 if number >= 210 else 1)
        luma[100:130, number : number + 12] = 120
        smooth.next_frame(forget=False)
        dynamics.advance(Scene(from_frame(to_frame(luma)), Bands(1)), number / 30, 1)
        smooth.recent("anything", lambda number=number: measured.append(number))
    start, steady, changed = np.histogram(measured, [0, 30, 210, 216])[0]
    assert start >= 5 and steady <= 4 and changed >= 1


def test_frames_that_are_held_change_neither_the_smoothing_nor_how_often_it_measures():
    def followed(every):
        dynamics, measured = SceneDynamics(), []
        smooth, scene = Smoother(dynamics), Scene(from_frame(to_frame(street(18, 70))), Bands(1))
        for number in range(301):
            smooth.next_frame(forget=False)
            dynamics.advance(scene, number / 30, 1)
            if number > 30 and number % every:
                smooth.hold()
                continue
            smooth.recent("anything", lambda: measured.append(None))
            value = smooth.follow("step", np.array(float(number > 270)))
        return float(value), len(measured)

    (value, count), (held_value, held_count) = followed(1), followed(3)
    assert value == pytest.approx(1 - 1 / np.e) == held_value
    assert abs(count - held_count) <= 1


@pytest.mark.parametrize("fps", [10, 30])
def test_what_passes_a_fixed_camera_looks_the_same_under_a_shared_plan(fps, monkeypatch):
    def shown():
        enhancer, night = Enhancer(), street(18, 50)
        for number in range(3 * fps):
            luma = night.copy()
            luma[150:230, number * 90 // fps :][:, :30] = 60
            yield plane_of(enhancer.process(to_frame(luma), number / fps))

    shared = list(shown())
    monkeypatch.setattr(plan, "_STEADY_LASTS", 0)
    errors = np.abs(np.array(shared) - list(shown()))
    assert errors.any() and errors.mean() < 0.2 and errors.max() < 16
