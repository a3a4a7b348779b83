import os
import socket

import pytest

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.sources.recordings.clip import check_complete, probe
from stream_enhance.sources.recordings.loading import load_timeline
from tests.support.clips import ffmpeg, make_clip

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "the file is empty"), (b"dear diary\n" * 300, "not a video"), (bytes(5000), "not a video")],
)
def test_what_is_no_video_is_refused(tmp_path, content, cause):
    (tmp_path / "clip.mp4").write_bytes(content)
    with pytest.raises(SourceError, match=f"clip.mp4 cannot be played: .*{cause}"):
        probe(tmp_path / "clip.mp4")


@pytest.mark.parametrize("box", [b"tfhd", b"mdat"])
def test_a_fragmented_mp4_that_is_cut_off_is_not_complete(tmp_path, box):
    path = make_clip(tmp_path / "cut.mp4", sound=None, muxing={"movflags": "empty_moov+frag_every_frame"})
    check_complete(path, MAX_PIXELS)
    data = path.read_bytes()
    path.write_bytes(data[: data.index(box, len(data) // 2) + 6])
    with pytest.raises(SourceError, match="cut off"):
        check_complete(path, MAX_PIXELS)


def test_an_mp4_without_its_index_or_a_neighbour_is_refused(tmp_path):
    path = make_clip(tmp_path / "clip.mp4")
    data = path.read_bytes()
    path.write_bytes(data[: data.rindex(b"moov") - 4])
    with pytest.raises(SourceError, match="no index"):
        probe(path)


def test_other_refusals_name_their_cause(tmp_path):
    ffmpeg("-i", make_clip(tmp_path / "clip.mp4", 1), "-vn", "-c", "copy", tmp_path / "sound.mp4")
    os.mkfifo(tmp_path / "pipe.mp4")
    (tmp_path / "empty").mkdir()
    causes = {"sound.mp4": "no video track", "pipe.mp4": "not a regular file", "gone.mp4": "No such file"}
    for name, cause in {**causes, "empty": "holds no video"}.items():
        with pytest.raises(SourceError, match=cause):
            load_timeline(tmp_path / name)
    with pytest.raises(SourceError, match="160x96, over the limit"):
        probe(tmp_path / "clip.mp4", max_pixels=10_000)


HLS = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n"


@pytest.mark.parametrize("name", ["list.mp4", "list.ts", "list.m3u8"])
@pytest.mark.parametrize(
    "text", [HLS.format("real.ts"), "ffconcat version 1.0\nfile real.ts\n"], ids=["hls", "concat"]
)
def test_a_playlist_is_not_followed_to_a_file(tmp_path, name, text):
    make_clip(tmp_path / "real.ts", 1)
    (tmp_path / name).write_text(text)
    with pytest.raises(SourceError, match="playlist"):
        probe(tmp_path / name)


def test_a_playlist_is_not_followed_to_an_address(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        (tmp_path / "list.m3u8").write_text(HLS.format(f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"))
        with pytest.raises(SourceError, match="playlist"):
            probe(tmp_path / "list.m3u8")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_link_out_of_a_folder_is_not_part_of_the_drive(tmp_path):
    (tmp_path / "drive").mkdir()
    make_clip(tmp_path / "drive/1.mp4", 1)
    (tmp_path / "drive/2.mp4").symlink_to(make_clip(tmp_path / "private.mp4", 1))
    timeline = load_timeline(tmp_path / "drive")
    assert [clip.path.name for clip in timeline.clips] == ["1.mp4"]
    assert timeline.skipped == (("2.mp4", "it is a link that leads out of the folder"),)
