"""Four streams, viewers in and out, methods switching, a camera killed every 30 s, a worker every 60.

RTSP readers come and go too, over TCP and UDP, and half of them leave without a word. One stays throughout.
Both cameras have sound, which someone always listens to, and each round saves their last minute.
Memory, threads and file descriptors are read once a round, with the same viewers attached each time.
The last readings are compared with those of minute 2. It ends with status 1 if any has grown.
A worker that is killed loses what it has leaked, so only one of the two is ever chosen.

python -m bench.soak [--minutes 20]
"""

import argparse
import contextlib
import itertools
import random
import statistics
import sys
import time

import psutil

from bench.rig import camera_clip, http_viewer, megabytes, summed, verdict, webrtc_viewer
from bench.rtsp_readers import rtsp_reader
from stream_enhance.methods.registry import METHODS
from stream_enhance.streams.workers.blame import SUSPECT_SECONDS
from tests.support.rtsp import RtspServer
from tests.support.rtsp_client import rtsp_service
from tests.support.service import Service
from tests.support.waiting import wait_for

ROUND_SECONDS, READING_SECONDS = 30, 4
CAMERAS = ("steady", "killed")
NAMES = (*CAMERAS, "file", "demo")
ROUTES = (
    "whep",
    "whep?view=compare&height=360",
    "mjpeg",
    "mjpeg?height=180&fps=10",
    "stream.mp4",
    "stream.mp4?audio=true",
    "stream.ts",
    "stream.ts?audio=true",
)
RTSP_QUERIES = ("", "?audio=true", "?height=360", "?audio=true&passthrough=true")


def churn(service: Service, chance: random.Random, methods: "itertools.cycle[str]", until: float) -> None:
    while time.monotonic() < until:
        with contextlib.ExitStack() as viewers:
            for name in chance.sample(NAMES, 2):
                route = chance.choice(ROUTES)
                path = f"/streams/{name}/{route}"
                viewers.enter_context(
                    webrtc_viewer(service, path, sound=chance.random() < 0.5)
                    if route.startswith("whep")
                    else http_viewer(service, path)
                )
                url = f"{service.rtsp}/{name}{chance.choice(RTSP_QUERIES)}"
                viewers.enter_context(rtsp_reader(url, chance.random() < 0.5, polite=chance.random() < 0.5))
                service.http.patch(f"/streams/{name}", json={"method": next(methods)}).raise_for_status()
            service.snapshot(chance.choice(NAMES))
            time.sleep(chance.uniform(1, 3))


def outage(service: Service, camera: RtspServer, seconds: float) -> float:
    """Seconds from the camera's return to its picture."""
    camera.stop()
    wait_for(lambda: service.stream("killed")["state"] == "reconnecting", "the outage to be noticed")
    time.sleep(seconds)
    camera.start()
    returned = time.monotonic()
    wait_for(lambda: service.stream("killed")["state"] == "live", "the picture to return")
    return time.monotonic() - returned


def kill_worker(service: Service) -> float:
    """Seconds until every stream has its picture again."""
    deaths, killed = service.log().count("is being replaced"), time.monotonic()
    max(service.workers(), key=psutil.Process.create_time).kill()
    wait_for(lambda: service.log().count("is being replaced") > deaths, "the death to be noticed")
    wait_for(lambda: all(service.stream(name)["state"] == "live" for name in NAMES), "the pictures to return")
    return time.monotonic() - killed


def save_clip(service: Service, name: str) -> float:
    """The length of the camera's last minute, in seconds."""
    clip = service.http.post(f"/streams/{name}/clip").raise_for_status().json()
    service.http.delete(f"/media/{clip['path']}").raise_for_status()
    return clip["duration"]


def reading(service: Service) -> tuple[float, int, int]:
    for name in NAMES:
        service.http.patch(f"/streams/{name}", json={"method": "auto"})
    time.sleep(READING_SECONDS)
    pid = service.process.pid
    return (
        megabytes(pid),
        int(summed(pid, psutil.Process.num_threads)),
        int(summed(pid, psutil.Process.num_fds)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    rounds = max(2, round(parser.parse_args().minutes * 60 / ROUND_SECONDS))
    chance, methods, clip = random.Random(0), itertools.cycle(METHODS), camera_clip(720)
    readings, returns, replacements, clips = [], [], [], []
    with RtspServer({"cam": (clip, "aac")}) as steady, RtspServer({"cam": (clip, "alaw")}) as killed:
        sources = f"steady={steady.url('cam')}", f"killed={killed.url('cam')}", f"file={clip}", "demo"
        with rtsp_service(*sources, "--workers", 2) as service, contextlib.ExitStack() as wall:
            for name in NAMES:
                wall.enter_context(http_viewer(service, f"/streams/{name}/mjpeg?height=180&fps=5"))
            for name in CAMERAS:
                wall.enter_context(
                    http_viewer(service, f"/streams/{name}/stream.ts?audio=true&height=180&fps=5")
                )
            recorder = wall.enter_context(rtsp_reader(f"{service.rtsp}/killed?audio=true&height=180&fps=5"))
            started = time.monotonic()
            for number in range(1, rounds + 1):
                calm = time.monotonic() + SUSPECT_SECONDS - READING_SECONDS
                returns.append(outage(service, killed, chance.uniform(1, 4)))
                if number % 2 == 0:
                    # Any sooner, the stream that was changed last would be blamed, and soon set aside.
                    time.sleep(max(calm - time.monotonic(), 0))
                    replacements.append(kill_worker(service))
                churn(service, chance, methods, started + number * ROUND_SECONDS - 5)
                clips += [save_clip(service, name) for name in CAMERAS]
                readings.append(reading(service))
                print(
                    "{:5.1f} min {:6.0f} MB {:3} threads {:3} descriptors".format(
                        (time.monotonic() - started) / 60, *readings[-1]
                    ),
                    flush=True,
                )
            recorded = recorder.is_alive()
            tracebacks = service.log().count("Traceback")
            if tracebacks:
                print(service.log())
    # Three readings at each end, so that one session that is still closing decides nothing.
    at = min(4, rounds // 2)
    early, late = (
        [statistics.median(column) for column in zip(*part, strict=True)]
        for part in (readings[max(0, at - 2) : at + 1], readings[-3:])
    )
    checks = {
        f"memory: {early[0]:.0f} MB, then {late[0]:.0f} MB (within 10%)": late[0] <= 1.1 * early[0],
        f"threads: {early[1]:.0f}, then {late[1]:.0f}": late[1] <= early[1] + 2,
        f"descriptors: {early[2]:.0f}, then {late[2]:.0f}": late[2] <= early[2] + 2,
        f"picture back at most {max(returns):.1f} s after the camera (5 or less)": max(returns) <= 5,
        f"pictures at most {max(replacements):.1f} s after a worker died (10 or less)": max(replacements)
        <= 10,
        f"clips of at most {max(clips):.0f} s (65 or less)": max(clips) <= 65,
        "one RTSP session lasted through every outage": recorded,
        f"{tracebacks} tracebacks in the log": tracebacks == 0,
    }
    for text, holds in checks.items():
        verdict(text, holds)
    sys.exit(not all(checks.values()))


if __name__ == "__main__":
    main()
