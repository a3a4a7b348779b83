"""Repacking a camera's H.264, checked by decoding it again."""

from dataclasses import replace

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_enhance.sources.live.bitstream.parameter_sets import KeyframeCompleter
from stream_enhance.sources.live.bitstream.repacking import Coding, Repacker
from stream_enhance.sources.live.tracks import Packet, Track, demuxed
from tests.support.clips import make_clip, number_of

pytestmark = pytest.mark.quick

GROUP, FPS = 10, 25


def packets_of(path, size=(160, 96), **options):
    make_clip(path, 1.6, size=size, sound=None, options={"g": str(GROUP), "sc_threshold": "0", **options})
    with demuxed(av.open(path), False) as connection:
        return list(connection.packets)


def repacked(packets):
    completer, repacker = KeyframeCompleter(), Repacker()
    return [
        repacker.repack(completer.complete(packet), number / FPS) for number, packet in enumerate(packets)
    ]


@pytest.mark.parametrize("name", ["a.mp4", "a.ts"])
@pytest.mark.parametrize("b_frames", [0, 3])
def test_any_keyframe_starts_a_stream_that_plays_in_order(tmp_path, name, b_frames):
    pictures = repacked(packets_of(tmp_path / name, bf=str(b_frames), b_strategy="0"))[2 * GROUP :]
    decoder = av.CodecContext.create("h264", "r")
    frames = [frame for each in pictures for frame in decoder.decode(av.Packet(each.data))]
    assert [number_of(frame) for frame in frames + decoder.decode(None)] == list(range(20, 40))
    assert [each.keyframe for each in pictures] == [number % GROUP == 0 for number in range(20)]
    assert [each.time * FPS for each in pictures] == pytest.approx(range(20, 40))
    if b_frames:
        shown = sorted((each.time + each.shown_after) * FPS for each in pictures)
        assert shown == pytest.approx(range(22, 42)) and min(each.shown_after for each in pictures) >= 0
    else:
        assert {each.shown_after for each in pictures} == {None}


def test_a_new_size_is_held_back_until_it_has_been_decoded(tmp_path):
    packets = packets_of(tmp_path / "a.ts", bf="0") + packets_of(tmp_path / "b.mp4", (320, 192), bf="0")
    assert [each is not None for each in repacked(packets)][30:60] == [True] * 10 + [False] * 10 + [True] * 10


def test_b_frames_without_their_own_times_are_not_handed_on(tmp_path):
    packets = packets_of(tmp_path / "a.ts", bf="2", b_strategy="0")
    untimed = [replace(packet, pts=number / FPS) for number, packet in enumerate(packets)]
    assert not any(repacked(untimed)[GROUP:])


def test_b_frames_are_expected_while_their_order_is_learnt_and_no_longer(tmp_path):
    def expected(packets):
        completer, repacker = KeyframeCompleter(), Repacker()
        for number, packet in enumerate(packets):
            repacker.repack(completer.complete(packet), number / FPS)
            yield repacker.expected

    packets = packets_of(tmp_path / "a.ts", bf="2", b_strategy="0")
    assert set(list(expected(packets))[2:]) == {Coding("h264", reordered=True)}
    untimed = [replace(packet, pts=number / FPS) for number, packet in enumerate(packets)]
    assert not any(list(expected(untimed))[GROUP:])
    unplayable = packets_of(tmp_path / "b.ts", bf="2", qp="0")  # lossless has a profile of its own
    assert not any(expected(unplayable))


@given(st.binary(max_size=40), st.lists(st.binary(max_size=12), max_size=6))
def test_damaged_data_gives_a_picture_or_none(extradata, units):
    track = Track("video", "h264", "h264", b"\1" + extradata)
    for picture in repacked([Packet(track, b"\0\0\1" + unit, 0.0) for unit in units]):
        assert picture is None or picture.data.startswith(b"\0\0\0\1")
