from types import SimpleNamespace

from stream_enhance.scheduling import lateness as module


def test_a_hold_up_is_known_before_the_next_tick_and_for_a_while_after_it(monkeypatch):
    clock = SimpleNamespace(now=100.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(module, "time", clock)
    lateness, seen = module.Lateness(), []
    for step in (0.25, 0.25, 4, 1, 0.5, 1):
        clock.now += step
        seen.append(lateness.recent)
        lateness.tick()
    assert seen == [False, False, True, True, True, False]
