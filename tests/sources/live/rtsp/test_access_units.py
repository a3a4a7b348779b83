import pytest

from stream_enhance.sources.live.rtsp.access_units import Assembler

HEADS = {"h264": (b"\x65", b"\x41"), "hevc": (b"\x26\x01", b"\x02\x01")}
# Whether a camera sets the marker bit on a NAL unit, given whether that is the frame's last.
MARKS = {"the last": lambda last: last, "none": lambda last: False, "all": lambda last: True}


def frame(codec, number, slices):
    return [
        HEADS[codec][number > 0] + bytes([0x20 if index else 0x80, number + 2]) for index in range(slices)
    ]


def assemble(codec, frames, marks="the last"):
    """Each unit, with the number of the frame during which it came out. All timestamps are the same."""
    assembler = Assembler(codec)
    return [
        (n, unit)
        for n, nals in enumerate(frames)
        for place, nal in enumerate(nals, 1)
        for unit in assembler.add(nal, 0, MARKS[marks](place == len(nals)))
    ]


@pytest.mark.parametrize("codec", HEADS)
@pytest.mark.parametrize(
    ("slices", "marks"), [*(([count], marks) for count in (1, 3) for marks in MARKS), ([2, 4, 1], "the last")]
)
def test_a_regular_camera_s_frames_come_out_whole_at_their_last_slice(codec, slices, marks):
    frames = [frame(codec, n, slices[n % len(slices)]) for n in range(30)]
    units = assemble(codec, frames, marks)
    assert [unit.nals for _, unit in units] == frames
    assert [unit.keyframe for _, unit in units] == [True] + [False] * 29
    assert [when for when, _ in units[12:]] == list(range(12, 30))


@pytest.mark.parametrize("marks", MARKS)
def test_parameter_sets_lead_their_frame_and_do_not_split_one(marks):
    sets = [b"\x67sps", b"\x68pps"]
    slices = [frame("h264", n, 2) for n in range(20)]
    units = assemble("h264", [[*sets, first, *sets, second] for first, second in slices], marks)
    assert [unit.nals for _, unit in units] == [[*sets, *pair] for pair in slices]


def test_units_that_come_as_one_are_told_apart():
    nals = [b"\x67sps", b"\x68pps", *frame("h264", 0, 1)]
    (_, unit), *_ = assemble("h264", [[b"\0\0\0\1".join(nals)], frame("h264", 1, 1)])
    assert (unit.nals, unit.keyframe) == (nals, True)


@pytest.mark.parametrize("marks", ["none", "all"])
def test_an_irregular_camera_loses_nothing(marks):
    frames = [frame("h264", n, 1 + n % 4) for n in range(40)]
    assert [unit.nals for _, unit in assemble("h264", frames, marks)] == frames[:-1]
