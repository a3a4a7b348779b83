"""Clips that lost power. What each should give is read from the index that it had before it was cut."""

import random
import tracemalloc
import zlib
from contextlib import closing
from fractions import Fraction

import av
import numpy as np
import pytest

from stream_enhance import Enhancer
from stream_enhance.files.remux import remux, remux_suffix
from stream_enhance.files.render import render
from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.clip import Unindexed, probe
from stream_enhance.sources.recordings.loading import load_timeline
from stream_enhance.sources.recordings.pictures import PictureReader
from stream_enhance.sources.recordings.sound import read_sound
from stream_enhance.sources.recordings.timeline import Timeline
from tests.support.clips import beeps, ffmpeg, heard, make_clip, number_of, seen, two_tracks
from tests.support.gps import free_gps, novatek_record

X264 = {"g": "10", "sc_threshold": "0", "threads": "1"}
X265 = "log-level=none:keyint=10:scenecut=0:pools=none:frame-threads=1"
CAMERAS = {
    "H.264 with AAC": (".mp4", "libx264", X264 | {"bf": "0"}, "aac"),
    "H.264 with B-frames and slices": (".mp4", "libx264", X264 | {"bf": "3", "slices": "2"}, "aac"),
    "H.264 baseline with PCM": (".mov", "libx264", X264 | {"profile": "baseline"}, "pcm_s16le"),
    "H.265 with AAC": (".mp4", "libx265", {"x265-params": f"{X265}:bframes=0:open-gop=0"}, "aac"),
    "H.265 with B-frames": (".mov", "libx265", {"x265-params": X265}, None),
}
FPS = 20
CUTS = 12  # for each camera and each kind of tail


def record(path, camera, seed):
    """A noisy scene that moves, and noise for sound, since plain ones would be too easy to tell apart."""
    _, codec, options, sound = CAMERAS[camera]
    noise = np.random.default_rng(seed)
    scene = np.kron(noise.integers(0, 200, (12, 40, 3)), np.ones((8, 8, 1)))
    with av.open(path, "w") as output:
        video = output.add_stream(codec, FPS, options | {"crf": "24"}, width=128, height=96)
        audio = sound and output.add_stream(sound, 16000, layout="mono")
        for number in range(2 * FPS):
            pixels = scene[:, 3 * number : 3 * number + 128] + noise.integers(0, 50, (96, 128, 1))
            output.mux(video.encode(av.VideoFrame.from_ndarray(pixels.astype(np.uint8), format="rgb24")))
            if audio:
                samples = noise.integers(-300, 300, (1, 16000 // FPS), np.int16)
                block = av.AudioFrame.from_ndarray(samples, format="s16", layout="mono")
                block.sample_rate, block.pts, block.time_base = (
                    16000,
                    number * block.samples,
                    Fraction(1, 16000),
                )
                output.mux(audio.encode(block))
        for stream in output.streams:
            output.mux(stream.encode())
    return path


def checksum(frame):
    return zlib.crc32(frame.to_ndarray(format="yuv420p").tobytes())


def pictures_in(path):
    """Where each picture ends in the file, when it is shown, and what it shows."""
    with av.open(path) as container:
        ends, frames = {}, []
        for packet in container.demux(video=0):
            ends[packet.pts] = (packet.pos or 0) + packet.size
            frames += packet.decode()
        return [(ends[frame.pts], round(frame.time * FPS), checksum(frame)) for frame in frames]


def unclosed(data):
    """As a camera leaves it: the mdat box has no size, and no index follows."""
    at = data.index(b"mdat") - 4
    return data[:at] + bytes(4) + data[at + 4 : at + int.from_bytes(data[at : at + 4])]


def played(timeline, describe=checksum, fps=FPS):
    with closing(PictureReader(timeline)) as reader:
        reader.seek(0)
        return [(round(picture.time * fps), describe(picture.frame())) for picture in iter(reader.read, None)]


def recovered(path):
    try:
        return played(Timeline((probe(path),)))
    except Unindexed:
        return []


def beeps_in(timeline):
    frames = read_sound(timeline, 0, timeline.duration, 1024)
    return beeps(np.concatenate([frame.to_ndarray()[0, ::2] for frame in frames]))


@pytest.fixture(scope="module", params=CAMERAS)
def card(request, tmp_path_factory):
    """A folder with an older clip, and the bytes and pictures of the next one, which is not in it."""
    suffix, folder = CAMERAS[request.param][0], tmp_path_factory.mktemp("card")
    older = record(folder / f"20250311_081500{suffix}", request.param, 1)
    whole = record(folder / f".whole{suffix}", request.param, 2)
    return older, whole.read_bytes(), pictures_in(whole)


@pytest.mark.parametrize("tail", ["nothing", "zeros", "an older recording"])
def test_a_clip_cut_at_any_byte_gives_every_whole_picture_before_the_cut(card, tail):
    older, whole, pictures = card
    chance, stale = random.Random(tail), unclosed(older.read_bytes())
    data = whole if tail == "nothing" else unclosed(whole)
    edges = [chance.choice(pictures)[0] + offset for offset in (-1, 0, 3) if tail != "an older recording"]
    for cut in [*chance.sample(range(60, len(data)), CUTS), *edges]:
        rest = {"nothing": b"", "zeros": bytes(100_000)}.get(tail, stale[chance.randrange(len(stale) // 2) :])
        (path := older.with_stem(f"20250311_081600_{cut}")).write_bytes(data[:cut] + rest)
        found = recovered(path)
        if tail == "an older recording":  # a picture that lacks only its last blocks may pass for whole
            torn = [slot for end, slot, _ in pictures if cut < end < cut + 200]
            found = [each for each in found if each[0] not in torn]
        assert found == [(slot, picture) for end, slot, picture in pictures if end <= cut], cut
        assert path.read_bytes() == data[:cut] + rest
        path.unlink()


def with_records(path, block):
    """Its bytes without the index, with a block after every 25th picture."""
    data = unclosed(path.read_bytes())
    for number, end in reversed(list(enumerate(sorted(end for end, _, _ in pictures_in(path))[24::25]))):
        data = data[:end] + block(number) + data[end:]
    return data


@pytest.mark.parametrize(
    ("suffix", "sound", "block"),
    [
        (".mp4", "aac", lambda n: free_gps(novatek_record(n))),
        (".mov", "pcm_s16le", lambda n: free_gps(novatek_record(n))),
        (".mp4", "aac", lambda n: b"\0\x30gsensori,4,512,%d;GPRMC,081500.00,A,5130.0,N,00015.0,E" % n),
        (".mp4", "aac", lambda n: bytes(500 + n)),
    ],
    ids=["freeGPS", "freeGPS and PCM", "bare text", "padding"],
)
def test_the_crash_clip_plays_in_its_place_with_its_sound_and_is_saved(tmp_path, suffix, sound, block):
    (tmp_path / "Movie/RO").mkdir(parents=True)
    make_clip(tmp_path / f"Movie/2025_0311_081500_001F{suffix}", 2, sound=sound)
    make_clip(tmp_path / f"Movie/2025_0311_081502_002R{suffix}", 1, size=(320, 96))
    whole = make_clip(tmp_path / f".whole{suffix}", 4, first=50, sound=sound)
    (tmp_path / f"Movie/RO/2025_0311_081502_003F{suffix}").write_bytes(with_records(whole, block))
    timeline = load_timeline(tmp_path)
    assert [clip.rebuilt is not None for clip in timeline.clips] == [False, True]
    assert played(timeline, number_of, 25) == [(number, number) for number in range(150)]
    assert beeps_in(timeline) == pytest.approx(range(6), abs=0.01)
    target = tmp_path / f".saved{remux_suffix(timeline, 1, 6)}"
    remux(timeline, target, 1, 6, lambda share: None)
    assert [number for _, number in seen(target)] == list(range(25, 150))
    assert heard(target)[-4:] == pytest.approx([1, 2, 3, 4], abs=0.05)


@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("libx264", {"x264-params": "repeat-headers=1"}),
        ("libx265", {"x265-params": f"{X265}:repeat-headers=1"}),
    ],
)
def test_parameter_sets_in_the_file_are_enough_and_a_neighbour_adds_pcm(tmp_path, codec, options):
    whole = make_clip(tmp_path / ".whole.mov", 2, fps=FPS, codec=codec, options=options, sound="pcm_s16le")
    (path := tmp_path / "cut.mp4").write_bytes(unclosed(whole.read_bytes()))
    assert recovered(path) == [picture[1:] for picture in pictures_in(whole)]
    assert not probe(path).has_sound
    remux(load_timeline(path), tmp_path / ".saved.mp4", 0, 2, lambda share: None)
    assert len(ffmpeg("-i", tmp_path / ".saved.mp4", "-s", "2x2", "-f", "rawvideo", "-")) == 2 * FPS * 6
    whole.rename(tmp_path / "whole.mov")
    assert probe(path).has_sound


@pytest.mark.parametrize(("rate", "channels"), [(44100, 1), (48000, 2), (16000, 1)])
def test_aac_is_recovered_without_a_neighbour(tmp_path, rate, channels):
    options = {"x264-params": "repeat-headers=1", "bf": "0"}
    source, whole = make_clip(tmp_path / ".source.mp4", 5, options=options), tmp_path / ".whole.mp4"
    ffmpeg("-i", source, "-c:v", "copy", "-ar", rate, "-ac", channels, whole)
    (path := tmp_path / "cut.mp4").write_bytes(unclosed(whole.read_bytes()))
    with probe(path).open() as container:
        assert [(track.sample_rate, track.channels) for track in container.streams.audio] == [
            (rate, channels)
        ]
    assert beeps_in(load_timeline(path)) == pytest.approx(range(5), abs=0.08)


def test_both_cameras_of_one_file_are_recovered(tmp_path):
    (tmp_path / "2.mp4").write_bytes(unclosed(two_tracks(tmp_path / "1.mp4").read_bytes()))
    for camera, first in (("camera 1", 0), ("camera 2", 500)):
        timeline = load_timeline(tmp_path / "2.mp4", camera=camera)
        assert played(timeline, number_of, 25) == [(number, first + number) for number in range(50)]


def test_a_file_whose_first_boxes_were_never_written_is_recovered(tmp_path):
    data = unclosed(make_clip(tmp_path / "1.mp4", 1).read_bytes())
    start = data.index(b"mdat") + 4
    (tmp_path / "2.mp4").write_bytes(bytes(start) + data[start:])
    assert len(recovered(tmp_path / "2.mp4")) == 25


def test_what_cannot_be_recovered_says_what_would_help(tmp_path):
    data = unclosed(make_clip(tmp_path / ".whole.mp4", 1).read_bytes())
    (tmp_path / "cut.mp4").write_bytes(data)
    with pytest.raises(Unindexed, match=r"no index.*put a whole clip from the same camera into its folder"):
        probe(tmp_path / "cut.mp4")
    make_clip(tmp_path / "other.mp4", 1, size=(320, 192))
    with pytest.raises(Unindexed, match="with the same settings"):
        probe(tmp_path / "cut.mp4")
    (tmp_path / "blank.mp4").write_bytes(data[: data.index(b"mdat") + 4] + bytes(9000))
    with pytest.raises(Unindexed, match="nothing was recorded"):
        probe(tmp_path / "blank.mp4")


def test_a_large_file_is_not_held_in_memory(tmp_path):
    whole = make_clip(tmp_path / "1.mp4", 4)
    (path := tmp_path / "2.mp4").write_bytes(with_records(whole, lambda n: bytes(1 << 20)))
    with path.open("ab") as file:
        file.truncate(1 << 30)
    tracemalloc.start()
    try:
        assert (probe(path).duration, tracemalloc.get_traced_memory()[1] < 16 << 20) == (4, True)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("where", ["head", "middle", "tail"])
def test_a_transport_stream_plays_past_a_long_run_of_zeros(tmp_path, where):
    data = make_clip(tmp_path / ".whole.ts", 4).read_bytes()
    with av.open(tmp_path / ".whole.ts") as container:
        middle = [packet.pos for packet in container.demux(video=0) if packet.is_keyframe][2]
    at = {"head": 0, "middle": middle, "tail": len(data)}[where]
    (path := tmp_path / "a.ts").write_bytes(data[:at] + bytes(188 * 40_000) + data[at:])
    timeline = load_timeline(path)
    assert played(timeline, number_of, 25) == [(number, number) for number in range(100)]
    with closing(PictureReader(timeline)) as reader:
        assert [(reader.seek(at), number_of(reader.read().frame()))[1] for at in (3.2, 1.2)] == [80, 30]


@pytest.mark.parametrize("mishap", ["No such file", "it has become shorter"])
@pytest.mark.parametrize("saving", ["enhanced", "unchanged"])
def test_a_card_that_goes_away_fails_the_export_and_is_not_its_end(tmp_path, mishap, saving):
    (card := tmp_path / "card").mkdir()
    whole = make_clip(card / "1.mp4", 8, sound="pcm_s16le")
    (path := card / "2.mp4").write_bytes(with_records(whole, lambda n: bytes(1 << 17)))
    timeline = load_timeline(path)

    def pull_out(share):
        if share > 0.1 and card.exists():
            card.rename(tmp_path / "away") if mishap == "No such file" else path.write_bytes(b"")

    with pytest.raises(SourceError, match=f"2.mp4 cannot be played: reading it failed: {mishap}"):
        if saving == "unchanged":
            remux(timeline, tmp_path / "out.mov", 0, 8, pull_out)
        else:
            render(timeline, tmp_path / "out.mp4", Enhancer("off"), progress=pull_out)
