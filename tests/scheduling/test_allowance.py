import av
import pytest

from stream_enhance.scheduling.allowance import ThreadAllowance
from stream_enhance.sources.live.decoder import VideoDecoder
from stream_enhance.sources.live.tracks import demuxed
from tests.support.clips import make_clip, number_of


def threads_over(needs, idle=1.0, least=1):
    """The threads after each second, for a stage that needs so many cores in it."""
    allowance, counts = ThreadAllowance(least, cores=4, idle=lambda: idle), []
    for second, need in enumerate(needs):
        for frame in range(1, 9):
            used = allowance.threads
            allowance.note(second + frame / 8, min(need / used, 1) / 8, used)
        counts.append(allowance.threads)
    return counts


@pytest.mark.parametrize(("need", "threads"), [(0.7, 1), (1.3, 2), (2.2, 3), (9, 4)])
def test_a_stage_settles_on_the_threads_that_it_needs(need, threads):
    assert set(threads_over([need] * 100)[10:]) == {threads}


def test_it_takes_none_while_no_core_is_idle():
    assert set(threads_over([2] * 30, idle=0.1)) == {1}


@pytest.mark.parametrize("least", [1, 2])
def test_it_gives_them_back_but_keeps_those_that_were_asked_for(least):
    counts = threads_over([2.2] * 10 + [0.3] * 40, least=least)
    assert (counts[12], counts[-1]) == (3, least)


def test_a_decoder_loses_no_picture_when_its_threads_change(tmp_path):
    decoder, numbers, used = VideoDecoder(1 << 20, 1, None), [], set()
    with demuxed(av.open(make_clip(tmp_path / "a.mp4", 4, sound=None)), False) as connection:
        for count, packet in enumerate(connection.packets):
            decoder.allowance.threads = 3 if 10 < count < 60 else 1
            numbers += map(number_of, decoder.decode(packet))
            used.add(decoder.threads)
    assert numbers + list(map(number_of, decoder.drain())) == list(range(100))
    assert used == {1, 3}
