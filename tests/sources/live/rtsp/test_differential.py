"""Whatever camera plain ffmpeg plays, the service plays, from the config and through the API."""

import contextlib
import itertools
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import av
import numpy as np
import pytest
import simplejpeg

from bench.footage import psnr
from tests.sources.live.rtsp.quirks import PLAIN, QUIRKS, REAL, REPLIES
from tests.support.clips import number_of
from tests.support.needs import PROJECT, program
from tests.support.rigs.scripted_camera import GROUP, SIZE, ScriptedCamera, picture
from tests.support.service import Service
from tests.support.waiting import PATIENCE

CAMERAS = QUIRKS | REAL
# Debian's ffmpeg gives no picture for these, and the service does.
BEYOND_FFMPEG = {"TCP that is not named", "no transport", "invalid H.265 sets"} | {
    name for name in QUIRKS if name.startswith("sound refused")
}
PICTURES = 3 * GROUP  # enough for the shortcut to start trusting the marker, and to meet a keyframe then
BATCHES = 5  # every camera in the config is decoded at the start, and forty overload two shared cores


def is_whole(rgb):
    return rgb.shape[1::-1] == SIZE and psnr(rgb, picture(number_of(rgb))) > 30


def is_notice(rgb):
    return np.median(rgb) < 40


def plays_in_ffmpeg(url):
    command = [program("ffmpeg"), "-v", "error", "-nostdin", "-analyzeduration", "1", "-fpsprobesize", "0"]
    command += ["-i", url, "-an", "-vf", "setpts=N", "-fps_mode", "passthrough", "-frames:v", str(PICTURES)]
    with contextlib.suppress(subprocess.TimeoutExpired):
        done = subprocess.run(
            [*command, "-f", "rawvideo", "-pix_fmt", "rgb24", "-"], capture_output=True, timeout=PATIENCE
        )
        if len(done.stdout) == PICTURES * picture(0).size:
            return all(
                map(is_whole, np.frombuffer(done.stdout, np.uint8).reshape(-1, *picture(0).shape)[GROUP:])
            )
    return False


@dataclass
class Seen:
    whole: list
    status: dict
    clip: object


def watched(service, name):
    deadline, whole = time.monotonic() + PATIENCE, []
    with service.mjpeg(name, view="original", quality=95) as parts:
        for rgb in map(simplejpeg.decode_jpeg, parts):
            if not is_notice(rgb):
                whole.append(is_whole(rgb))
            if whole[-PICTURES:] == [True] * PICTURES or time.monotonic() > deadline:
                break
        clip = service.http.post(f"/streams/{name}/clip")
    seen = Seen(whole, service.stream(name), clip.json())
    service.remove(name)
    return seen


def signed(camera):
    return camera.url.replace("//", "//admin:pw@")


def survey(folder, wrapper=()):
    """For each camera, what was seen of it from the config and through the API."""
    with contextlib.ExitStack() as stack:
        cameras = {name: stack.enter_context(ScriptedCamera(each)) for name, each in CAMERAS.items()}

        def batch(names):
            config = folder / "config.yaml"
            config.write_text(
                json.dumps({"streams": {f"c{cameras[n].port}": signed(cameras[n]) for n in names}})
            )
            with Service("--config", config, "--media-dir", folder, wrapper=wrapper) as service:

                def see(name, through_api):
                    stream = f"{'a' if through_api else 'c'}{cameras[name].port}"
                    if through_api:
                        service.put(stream, signed(cameras[name]))
                    return watched(service, stream)

                with ThreadPoolExecutor(10) as pool:
                    seeing = {
                        key: pool.submit(see, *key)
                        for api in (False, True)
                        for key in zip(names, itertools.repeat(api))
                    }
                return {key: future.result() for key, future in seeing.items()}

        names = list(cameras)
        return {key: seen for first in range(BATCHES) for key, seen in batch(names[first::BATCHES]).items()}


@pytest.fixture(scope="module")
def media(tmp_path_factory):
    return tmp_path_factory.mktemp("media")


@pytest.fixture(scope="module")
def sound_service(media):
    return survey(media)


@pytest.fixture(scope="module")
def broken_service(tmp_path_factory):
    wrapper = [sys.executable, PROJECT / "tests/support/broken_shortcut.py"]
    return survey(tmp_path_factory.mktemp("broken"), wrapper)


def test_the_real_replies_are_there():
    if not REPLIES.exists():
        pytest.skip("the real cameras' replies are missing")
    assert len(REAL) > 30


def test_ffmpeg_plays_all_but_those_that_are_known_to_be_beyond_it():
    def plays(manners):
        with ScriptedCamera(manners) as camera:
            return plays_in_ffmpeg(signed(camera))

    with ThreadPoolExecutor(6) as pool:
        playing = {name: pool.submit(plays, CAMERAS[name]) for name in CAMERAS if name not in BEYOND_FFMPEG}
    assert [name for name, played in playing.items() if not played.result()] == []


@pytest.mark.parametrize("name", CAMERAS)
def test_the_service_shows_only_whole_pictures_and_saves_a_clip_that_plays(sound_service, media, name):
    for seen in (sound_service[name, False], sound_service[name, True]):
        assert seen.whole == [True] * PICTURES, seen.status["error"]
        assert seen.status["stats"]["reconnects"] == 0, "it was given up, and tried again after a pause"
        with av.open(media / seen.clip["path"]) as clip:
            assert clip.streams.video[0].codec_context.codec_tag in ("avc1", "hvc1")
            frames = list(clip.decode(video=0))
        assert all(is_whole(frame.to_ndarray(format="rgb24")) for frame in frames)
        assert frames[-1].time > 0.5 * (len(frames) - 1) / 25 > 0.3


@pytest.mark.parametrize("name", CAMERAS)
def test_with_a_broken_shortcut_it_finds_the_way_back_and_says_so(broken_service, name):
    for seen in (broken_service[name, False], broken_service[name, True]):
        # H.265's decoder does not notice every damaged picture, so some may be shown first.
        assert seen.whole[-PICTURES:] == [True] * PICTURES, seen.status["error"]
        assert seen.status["stats"]["reconnects"] == 0, "it was given up, and tried again after a pause"
        assert seen.status["rtsp_unpacking_fault"]


def test_only_cameras_that_need_it_are_left_to_ffmpeg(sound_service):
    left = {name for (name, _), seen in sound_service.items() if seen.status["rtsp_unpacking_fault"]}
    assert left == {"SRTP", "SRTP over UDP", "an unknown attribute"}
    assert all(sound_service[name, True].status["has_sound"] for name in [*PLAIN, "TCP refused with 400"])
