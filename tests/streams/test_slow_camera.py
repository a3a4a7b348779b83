"""Cameras that take five seconds to answer."""

import time

from tests.support.http_camera import HttpCamera, mjpeg
from tests.support.rigs.scripted_camera import Manners, ScriptedCamera
from tests.support.waiting import wait_for


def late(request, usual):
    time.sleep(5)
    return usual


def test_it_is_called_slow_and_then_given_longer(live):
    logged = len(live.log())

    def missing(name):
        def answer(request, usual):
            late(request, usual)
            wait_for(lambda: f"{name}: no signal" in live.log()[logged:], "the first try to be given up")
            return usual

        return answer

    with (
        ScriptedCamera(Manners(answers={"OPTIONS": missing("OPTIONS")})) as options,
        ScriptedCamera(Manners(answers={"DESCRIBE": missing("DESCRIBE")})) as describe,
        ScriptedCamera(Manners(answers={"SETUP": missing("SETUP")})) as setup,
        ScriptedCamera(Manners(answers={"PLAY": missing("PLAY")}, transports=("tcp",))) as play,
        HttpCamera({"/": lambda handler: missing("the request")(None, mjpeg)(handler)}) as web,
    ):
        cameras = {"OPTIONS": options, "DESCRIBE": describe, "SETUP": setup, "PLAY": play}
        urls = {name: camera.url for name, camera in cameras.items()} | {"the request": web.url("/")}
        for name, url in urls.items():
            live.put(name, url, on_demand=False)
        wait_for(lambda: all(live.stream(name)["state"] == "live" for name in urls), "pictures")
        for name in urls:
            first = next(line for line in live.log()[logged:].splitlines() if f"{name}: no signal" in line)
            assert f"is slow: it did not answer {name} within 4 s, so the next try waits longer" in first


def test_trying_it_waits_longer_too(live):
    with ScriptedCamera(Manners(answers={"DESCRIBE": late})) as camera:
        reply = live.http.post("/streams/new/probe", json={"source": camera.url})
        assert reply.headers["Content-Type"] == "image/jpeg", reply.text
