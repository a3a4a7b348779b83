import pytest

from stream_enhance.sources.live.rtsp.access_units import Assembler
from stream_enhance.sources.live.rtsp.payloads import NotUnpackable

pytestmark = pytest.mark.quick

HEADS = {"h264": (b"\x65", b"\x41"), "hevc": (b"\x26\x01", b"\x02\x01")}
# Whether a camera sets the marker bit on a NAL unit, given whether that is the frame's last.
MARKS = {"the last": lambda last: last, "none": lambda last: False, "all": lambda last: True}


def frame(codec, number, slices, keyframe_every=100):
    head = HEADS[codec][number % keyframe_every > 0]
    return [head + bytes([0x20 if index else 0xC0, number + 2]) for index in range(slices)]


def assemble(codec, frames, marks="the last"):
    """Each frame's units, with the number of the frame during which it came out. All stamps are the same."""
    assembler = Assembler(codec)
    return [
        (n, made.units)
        for n, units in enumerate(frames)
        for place, unit in enumerate(units, 1)
        for made in assembler.add(unit, 0, MARKS[marks](place == len(units)))
    ]


@pytest.mark.parametrize("codec", HEADS)
@pytest.mark.parametrize(("slices", "marks"), [([1], "the last"), ([1], "all"), ([2, 4, 1], "the last")])
def test_rightly_marked_frames_come_out_whole_at_their_last_slice(codec, slices, marks):
    frames = [frame(codec, n, slices[n % len(slices)]) for n in range(30)]
    made = assemble(codec, frames, marks)
    assert [units for _, units in made] == frames
    assert [when for when, _ in made[12:]] == list(range(12, 30))


@pytest.mark.parametrize("codec", HEADS)
@pytest.mark.parametrize("marks", ["none", "all"])
@pytest.mark.parametrize("first", [0, 1], ids=["from a keyframe", "from the middle of a group"])
def test_keyframes_with_more_slices_are_never_cut_short(codec, marks, first):
    frames = [frame(codec, n, 1 if n % 25 else 3, 25) for n in range(first, 80)]
    assert assemble(codec, frames, marks) == list(enumerate(frames[:-1], 1))


@pytest.mark.parametrize("marks", MARKS)
def test_parameter_sets_lead_their_frame_and_do_not_split_one(marks):
    sets = [b"\x67sps", b"\x68pps"]
    slices = [frame("h264", n, 2) for n in range(20)]
    made = assemble("h264", [[*sets, first, *sets, second] for first, second in slices], marks)
    assert [units for _, units in made[:19]] == [[*sets, *pair] for pair in slices[:19]]


@pytest.mark.parametrize("start_code", [b"\0\0\1", b"\0\0\0\1"])
def test_units_that_come_as_one_are_told_apart(start_code):
    units = [b"\x67sps", b"\x68pps", *frame("h264", 0, 2)]
    assert assemble("h264", [[start_code.join(units)], frame("h264", 1, 1)]) == [(1, units)]


def test_a_marker_that_misleads_after_it_was_trusted_ends_the_shortcut():
    with pytest.raises(NotUnpackable, match="too early"):
        assemble("h264", [frame("h264", n, 1 + (n == 20)) for n in range(30)], "all")


def test_a_lost_packet_is_not_held_against_the_marker():
    assembler, prompt = Assembler("h264"), []
    for n in range(20):
        first, last = frame("h264", n, 2)
        assert not list(assembler.add(first, 0)) or n <= 11 or n == 16
        if n == 15:
            assembler.note_loss()
        else:
            prompt.append(len(list(assembler.add(last, 0, marked=True))))
    assert prompt[-4:] == [1] * 4
