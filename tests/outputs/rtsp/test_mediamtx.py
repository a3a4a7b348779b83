"""MediaMTX as the camera, as a reader and as the target of a push."""

import contextlib
import itertools
import shlex
from concurrent.futures import ThreadPoolExecutor

import av

from tests.support.clips import number_of
from tests.support.mediamtx import MediaMtx
from tests.support.needs import program
from tests.support.rtsp import RtspServer
from tests.support.waiting import wait_for


def played(url):
    """The profile, the numbers of ten frames, and whether sound came. None while there is no such stream."""
    options = {"rtsp_transport": "tcp", "analyzeduration": "1", "fpsprobesize": "0"}
    with contextlib.suppress(av.FFmpegError), av.open(url, options=options, timeout=30) as container:
        numbers, heard = [], False
        for frame in itertools.islice(container.decode(), 2000):
            if isinstance(frame, av.AudioFrame):
                heard = True
            elif frame.key_frame or numbers:
                numbers.append(number_of(frame))
            if len(numbers) == 10:
                return container.streams.video[0].profile, numbers, heard
    return None


def check_plays(url):
    profile, numbers, heard = wait_for(lambda: played(url), f"a stream at {url}", interval=0.2)
    assert profile == "High" and heard and min(numbers) >= 100 and len(set(numbers)) > 1


def test_it_is_the_camera(service, recorded_clip, tmp_path):
    server = MediaMtx(tmp_path, {})
    publish = [program("ffmpeg"), "-v", "error", "-re", "-stream_loop", "-1", "-i", str(recorded_clip)]
    publish += [
        "-f",
        "lavfi",
        "-i",
        "sine",
        "-c:v",
        "copy",
        "-c:a",
        "aac",
        "-f",
        "flv",
        server.url("cam", "rtmp"),
    ]
    server.paths["cam"] = {"runOnInit": shlex.join(publish), "runOnInitRestart": True}
    with server.running():
        service.put("cam", server.url("cam"), method="off")
        status = service.wait_live("cam")
        assert status["has_sound"] and status["rtsp_unpacking_fault"] is None
        check_plays(f"{service.cam}?compact=true&audio=true")


def test_it_reads_and_takes_pushes_and_loses_them_with_the_camera(service, recorded_clip, tmp_path):
    source = f"{service.cam}?compact=true&outage=close&audio=true"
    paths = {"read": {"source": source, "rtspTransport": "tcp"}, "rtsp": {}, "rtmp": {}}
    server = MediaMtx(tmp_path, paths)
    with RtspServer({"cam": (recorded_clip, "alaw")}) as camera, contextlib.ExitStack() as stack:
        for name, scheme in (("cam", "rtsp"), ("other", "rtmp")):
            push = {"push": server.url(scheme, scheme), "push_compact": True, "push_outage": "close"}
            service.put(name, camera.url("cam"), method="off", **push)
            stack.callback(service.remove, name)
        stack.enter_context(server.running())
        with ThreadPoolExecutor() as readers:  # each waits for a keyframe
            list(readers.map(check_plays, map(server.url, paths)))
            camera.stop()
            for name in paths:
                wait_for(lambda: not played(server.url(name)), f"{name} to be gone")  # noqa: B023
            camera.start()
            list(readers.map(check_plays, map(server.url, paths)))
        assert service.stats("cam")["encoders"] == 1
