"""Files that FFmpeg did not write, and the records and sound that real cameras put between pictures."""

import random
import shutil
import struct
from contextlib import suppress

import av
import numpy as np
import pytest

from stream_enhance.sources.recordings.clip import Unindexed, probe
from stream_enhance.sources.recordings.mp4_boxes import boxes, boxes_at
from stream_enhance.sources.recordings.recovery import aac, chain
from tests.support.clips import ffmpeg, make_clip
from tests.support.needs import FOOTAGE, footage

REAL = sorted(str(path.relative_to(FOOTAGE)) for path in FOOTAGE.glob("*/*.m[op][4v]"))
STUBS = ("70mai", "novatek", "thinkware", "vantrue")  # GPS records without any video
OWN_SETS = {"x264-params": "repeat-headers=1", "bf": "0"}


def samples(container):
    """The bytes of each picture, and those of the sound, whose packets differ in PCM."""
    with container:
        packets = [packet for packet in container.demux() if packet.size]
        sound = [bytes(packet) for packet in packets if packet.stream.type == "audio"]
        is_pcm = any(track.codec_context.name.startswith("pcm") for track in container.streams.audio)
        pictures = [bytes(packet) for packet in packets if packet.stream.type == "video"]
        return pictures, b"".join(sound) if is_pcm else sound


def listed(path):
    return samples(av.open(path, options={"ignore_editlist": "1"}))


def cut_off(whole, target):
    """A copy without the index. One that stood before the samples leaves the room that was kept for it."""
    with whole.open("rb") as file:
        index, media = (next(boxes_at(file, None, kind)) for kind in (b"moov", b"mdat"))
    data = whole.read_bytes()
    blank = data[index.start : index.start + 4] + b"free".ljust(index.end - index.start - 4, b"\0")
    target.write_bytes(
        data[: index.start] + (blank + data[index.end :] if index.start < media.start else b"")
    )
    return target


@pytest.mark.parametrize("name", [name for name in REAL if not name[4:].startswith(STUBS)] or ["video"])
def test_every_real_file_gives_all_its_pictures_and_sound_without_its_index(name, tmp_path):
    whole = shutil.copy(footage(name), tmp_path / f"whole{footage(name).suffix}")
    clip = probe(cut_off(whole, whole.with_stem("cut")))
    assert samples(clip.open()) == listed(whole)
    assert [loss for loss in clip.rebuilt.losses if "unevenly" not in loss] == []
    assert clip.rebuilt.losses or "vfr" not in name


def test_a_gopro_that_died_in_a_picture_is_recovered_beside_another_stretch_of_its_video(tmp_path):
    original = footage("formats/gopro_max.mp4")
    data, (pictures, sound) = original.read_bytes(), listed(original)
    shutil.copy(original, tmp_path / "GH010001.MP4")
    start = data.index(pictures[30])  # a keyframe
    end = data.index(pictures[250]) + len(pictures[250]) // 2
    (tmp_path / "GH010002.MP4").write_bytes(data[:28] + data[start:end])
    clip = probe(tmp_path / "GH010002.MP4")
    heard = sound[2:]  # the first two are the same silence
    assert samples(clip.open()) == (pictures[30:250], [f for f in heard if start < data.index(f) < end])
    assert "could not be used" in clip.rebuilt.losses[0]


@pytest.mark.parametrize("name", ["formats/h264_vfr_flir.mp4", "video/night_cctv_infrared_hevc.mp4"])
def test_a_real_file_that_goes_on_in_zeros_gives_all_that_came_before_them(name, tmp_path):
    """One stores its sound seconds ahead of its pictures, and the other's pictures end in zeros."""
    whole = shutil.copy(footage(name), tmp_path / "whole.mp4")
    data, (pictures, sound) = cut_off(whole, tmp_path / "cut.mp4").read_bytes(), listed(whole)
    with av.open(whole) as container:
        end = container.streams.video[0].index_entries[40].pos
        heard = sum(entry.pos < end for track in container.streams.audio for entry in track.index_entries)
    (tmp_path / "cut.mp4").write_bytes(data[: end + len(pictures[40]) // 2] + bytes(100_000))
    assert samples(probe(tmp_path / "cut.mp4").open()) == (pictures[:40], sound[:heard])


def test_a_stream_of_1088_lines_whose_entry_says_1080_is_recovered(tmp_path):
    for stem, options in (("whole", OWN_SETS), ("other", OWN_SETS | {"refs": "1"})):
        path = make_clip(tmp_path / f".{stem}.mp4", 0.4, size=(320, 1088), options=options)
        path.write_bytes(
            path.read_bytes().replace(struct.pack(">HHH", 320, 1088, 72), struct.pack(">HHH", 320, 1080, 72))
        )
    shutil.copy(tmp_path / ".whole.mp4", tmp_path / "whole.mp4")
    for stem in ("whole", "other"):  # with the neighbour's parameter sets, and with others
        clip = probe(cut_off(tmp_path / f".{stem}.mp4", tmp_path / f"cut {stem}.mp4"))
        assert (samples(clip.open()), clip.height) == (listed(tmp_path / f".{stem}.mp4"), 1080)


def with_headers(path, header):
    """Put a record that the index does not list before each chunk of a file that ends in its index."""
    data = bytearray(path.read_bytes())
    with path.open("rb") as file:
        tables = list(boxes_at(file, None, b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stco"))
        media = next(box for box in boxes(file) if box.kind == b"mdat")
    entries = sorted(
        (int.from_bytes(data[at : at + 4]), at) for t in tables for at in range(t.body + 8, t.end, 4)
    )
    body = b""
    for number, ((start, at), (end, _)) in enumerate(
        zip(entries, [*entries[1:], (media.end, 0)], strict=True)
    ):
        body += header(number, end - start)
        data[at : at + 4] = (media.body + len(body)).to_bytes(4)
        body += data[start:end]
    path.write_bytes(data[: media.start] + (8 + len(body)).to_bytes(4) + b"mdat" + body + data[media.end :])
    return path


HEADERS = {
    "fixed": lambda number, size: b"GP" + struct.pack(">HIII", number % 5, size, 1024, number),
    "sized": lambda number, size: (
        b"ACCL" + struct.pack("<I", 6 + number % 7 * 2) + b"\x91\x21" * (3 + number % 7)
    ),
}


@pytest.mark.parametrize("sound", ["aac", "pcm_s16le", "pcm_s24le"])
@pytest.mark.parametrize("header", HEADERS)
def test_the_records_between_samples_are_learnt_from_another_clip(tmp_path, sound, header):
    with_headers(make_clip(tmp_path / "1.mov", 2, sound=sound), HEADERS[header])
    whole = with_headers(make_clip(tmp_path / ".2.mov", 3, first=300, sound=sound), HEADERS[header])
    clip = probe(cut_off(whole, tmp_path / "2.mov"))
    pictures, heard = samples(clip.open())
    # Silence at the very end of PCM cannot be told from the room that a camera makes in advance.
    assert pictures == listed(whole)[0] and clip.rebuilt.losses == ()
    expected = listed(whole)[1]
    assert heard == expected if sound == "aac" else heard.rstrip(b"\0") == expected.rstrip(b"\0")


@pytest.mark.parametrize("length", ["ends before the next picture", "runs into the next picture"])
def test_sound_that_passes_for_a_picture_is_found_out(tmp_path, length):
    # The length of a picture of under 768 bytes could not stand inside another, so these are noisy.
    scene, whole = "testsrc2=size=160x96:duration=2,noise=alls=30:allf=t", tmp_path / ".whole.mp4"
    ffmpeg("-f", "lavfi", "-i", scene, "-qp", "20", "-bf", "0", "-x264-params", "repeat-headers=1", whole)
    pictures, chance = listed(whole)[0], random.Random(1)
    data = cut_off(whole, tmp_path / "cut.mp4").read_bytes()
    for picture in pictures[7::11]:
        # The header of the picture that is due, and then noise.
        noise = bytes(chance.randrange(1, 256) for _ in range(400))
        size = 200 if length.startswith("ends") else len(noise) + 4 + 12
        data = data.replace(picture, noise[:50] + size.to_bytes(4) + picture[4:8] + noise + picture)
    (tmp_path / "cut.mp4").write_bytes(data)
    assert samples(probe(tmp_path / "cut.mp4").open())[0] == pictures


def test_sound_that_is_not_recovered_is_named(tmp_path):
    whole = tmp_path / ".whole.mov"
    ffmpeg("-i", make_clip(tmp_path / ".a.mp4", 2, options=OWN_SETS), "-c:v", "copy", "-c:a", "ac3", whole)
    cut = cut_off(whole, tmp_path / "cut.mov")
    assert "Its sound, if it had any, could not be recovered." in probe(cut).rebuilt.losses
    whole.rename(tmp_path / "whole.mov")
    assert "Its sound could not be recovered." in probe(cut).rebuilt.losses


def counted(monkeypatch, owner, name):
    """The list to which each call of the real function is added."""
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given[1:]) or real(*given))
    return calls


@pytest.mark.parametrize("loudness", [3, 40])
@pytest.mark.parametrize("own_sets", [False, True])
def test_quiet_pcm_is_tried_once_and_with_little_work(tmp_path, monkeypatch, loudness, own_sets):
    whole = make_clip(tmp_path / ".whole.mp4", 2, sound=None, options=OWN_SETS if own_sets else {})
    make_clip(tmp_path / "other.mp4", 1, size=(320, 192))
    data, noise = cut_off(whole, tmp_path / "cut.mp4").read_bytes(), np.random.default_rng(1)
    for picture in listed(whole)[0]:
        hiss = noise.normal(0, loudness, 45_000).astype("<i2").tobytes()
        data = data.replace(picture, picture + hiss)
    (tmp_path / "cut.mp4").write_bytes(data)
    looks, decodings = (
        counted(monkeypatch, chain, "picture_at"),
        counted(monkeypatch, aac.AacFrames, "size_at"),
    )
    work = []
    for _ in range(2):
        with suppress(Unindexed):
            assert (probe(tmp_path / "cut.mp4").duration, own_sets) == (2, True)
        work.append(len(looks) + len(decodings))
        (tmp_path / f"{len(work)}.txt").touch()
    assert len(data) > 4_500_000 and 0 < work[0] == work[1] < 20_000


def test_a_clip_without_a_neighbour_is_recovered_once_until_one_comes(tmp_path, monkeypatch):
    whole = make_clip(tmp_path / ".whole.mp4", 2, options=OWN_SETS)
    cut, walks = cut_off(whole, tmp_path / "cut.mp4"), counted(monkeypatch, chain.Chain, "follow")
    first = probe(cut).rebuilt
    (tmp_path / "notes.txt").touch()
    make_clip(tmp_path / "another camera.mp4", 1, size=(640, 384))
    assert probe(cut).rebuilt is first and walks.count((None,)) == 1
    whole.rename(tmp_path / "whole.mp4")
    assert probe(cut).rebuilt.from_neighbour
