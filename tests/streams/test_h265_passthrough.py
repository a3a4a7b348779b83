"""A camera's own H.265, for viewers that say they take it."""

import io
import itertools

import av
import pytest

from tests.support.lights import frames_by_content, lights_clip, luma
from tests.support.rtsp import RtspServer

IN_ORDER = {"x265-params": "log-level=0:bframes=0:keyint=10:open-gop=0", "preset": "ultrafast"}
OPEN_GROUPS = {"x265-params": "log-level=0:bframes=3:b-adapt=0:keyint=10", "preset": "ultrafast"}
LONG_GROUPS = {"x265-params": "log-level=0:bframes=3:b-adapt=0:keyint=50", "preset": "ultrafast"}
QUERY = "passthrough=true&codecs=h264,h265"


@pytest.fixture(scope="module")
def camera(tmp_path_factory):
    folder = tmp_path_factory.mktemp("h265")
    clips = {
        "plain": lights_clip(folder / "plain.mp4", 50, 0, codec="libx265", **IN_ORDER),
        "open": lights_clip(folder / "open.mp4", 200, 0, codec="libx265", **OPEN_GROUPS),
        "long": lights_clip(folder / "long.mp4", 200, 0, codec="libx265", **LONG_GROUPS),
    }
    with RtspServer({**clips, "heard": [clips["plain"], "aac"]}) as server:
        yield server


@pytest.mark.parametrize(
    ("mount", "route"), [("plain", "ts"), ("plain", "mp4"), ("open", "ts"), ("long", "ts")]
)
def test_ffmpeg_gets_the_cameras_very_pictures_from_the_first(live, camera, mount, route):
    live.put("cam", camera.url(mount))
    known = frames_by_content(camera.mounts[mount])
    with av.open(f"{live.url}/streams/cam/stream.{route}?{QUERY}", options={"analyzeduration": "1"}) as reply:
        frames = list(itertools.islice(reply.decode(video=0), 30))
        assert route == "ts" or reply.streams.video[0].codec_context.codec_tag == "hvc1"
        assert live.stats("cam")["encoders"] == 0
    numbers = [known[luma(frame).tobytes()] for frame in frames]
    assert all((later - earlier) % len(known) == 1 for earlier, later in itertools.pairwise(numbers))
    assert all(earlier.pts < later.pts for earlier, later in itertools.pairwise(frames))


def test_mpeg_ts_ends_when_the_codec_must_change_and_starts_again_in_the_other(live, camera):
    live.put("cam", camera.url("plain"), method="off")
    with av.open(f"{live.url}/streams/cam/stream.ts?{QUERY}", options={"analyzeduration": "1"}) as reply:
        assert reply.streams.video[0].name == "hevc"
        live.http.patch("/streams/cam", json={"method": "gcp"}).raise_for_status()
        assert len(list(itertools.islice(reply.decode(video=0), 1000))) < 1000
    with av.open(f"{live.url}/streams/cam/stream.ts?{QUERY}", options={"analyzeduration": "1"}) as reply:
        assert reply.streams.video[0].name == "h264"


def test_mp4_gets_an_initialisation_segment_at_each_change_and_its_time_goes_on(live, camera):
    live.put("cam", camera.url("heard"), method="off")
    data, methods = b"", {2: "gcp", 3: "off"}
    with live.http.stream(
        "GET", f"/streams/cam/stream.mp4?{QUERY}&adaptive=true&height=180&audio=true"
    ) as reply:
        for part in reply.iter_bytes():
            data += part
            if data.rpartition(b"ftyp")[2].count(b"moof") > 30:
                if data.count(b"ftyp") == 4:
                    break
                if method := methods.pop(data.count(b"ftyp"), None):
                    live.http.patch("/streams/cam", json={"method": method}).raise_for_status()
    starts = [at - 4 for at in range(len(data)) if data.startswith(b"ftyp", at)]
    formats, times = [], {"video": [], "audio": []}
    for start, end in itertools.pairwise([*starts, len(data)]):
        with av.open(io.BytesIO(data[start:end])) as piece:
            formats.append((piece.streams.video[0].name, next(piece.decode(video=0)).height))
        with av.open(io.BytesIO(data[start:end])) as piece:
            for packet in filter(bytes, piece.demux()):
                times[packet.stream.type].append((packet.dts, packet.duration))
    assert formats == [("h264", 180), ("hevc", 360)] * 2
    for track in times.values():
        assert all(start + length == later for (start, length), (later, _) in itertools.pairwise(track[:-1]))
