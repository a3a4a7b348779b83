import struct

import pytest
from aiortc.codecs.h264 import h264_depayload
from aiortc.rtp import RtpPacket

from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.rtp.packets import LARGEST_PAYLOAD, Numbering, Packetizer, video_payloads
from stream_enhance.outputs.webrtc.ladder import Ladder, LossMeter
from stream_enhance.outputs.webrtc.settings import IceServer, WebRtcSettings

pytestmark = pytest.mark.quick

FULL = 4_000_000


def drive(ladder, capacity, seconds, start=0, loss=0.0):
    """One report a second over a link of that capacity. Gives the bitrate at each."""
    rates = []
    for now in range(start, start + seconds):
        rates.append(ladder.rendition.bitrate or FULL)
        ladder.report(now, max(loss, 1 - capacity / rates[-1]), 0.02, rates[-1], rates[-1] // 8000)
    return rates


def test_light_loss_changes_nothing():
    assert set(drive(Ladder(Rendition()), 1e9, 100, loss=0.04)) == {FULL}


def test_a_few_packets_lost_by_chance_change_nothing():
    ladder = Ladder(Rendition())
    ladder.report(0, 4 / 30, 0.02, 200_000, 30)
    assert ladder.step == 0


def test_it_steps_to_what_fits_at_once_probes_ever_more_rarely_and_climbs_back():
    ladder = Ladder(Rendition())
    rates = drive(ladder, 700_000, 600)
    assert rates[1] == 450_000
    assert sum(rate > 700_000 for rate in rates) < 25
    assert drive(ladder, 1e9, 170, start=600)[-1] == FULL


def test_requests_to_resend_show_the_loss_though_they_repeat_and_wrap():
    meter, lost = LossMeter(), [number & 0xFFFF for number in range(65_500, 65_700, 2)]
    assert meter.add(0.0, lost[:50], 1000) is None
    loss, bitrate, packets = meter.add(0.5, lost, 251_000)
    assert (round(loss, 1), bitrate, packets) == (0.5, 4e6, 199)


def test_a_growing_queue_counts_as_a_thin_link():
    ladder = Ladder(Rendition(height=300))
    for now, trip in enumerate([0.02, 0.6, 1.2]):
        ladder.report(now, 0, trip, FULL, 500)
    assert ladder.rendition.bitrate < FULL and ladder.rendition.height == 300


@pytest.mark.parametrize("size", [1, LARGEST_PAYLOAD - 1, LARGEST_PAYLOAD, 2 * (LARGEST_PAYLOAD - 2), 50_000])
def test_another_implementation_joins_our_payloads(size):
    unit = b"\0\0\0\1\x67abc\0\0\0\1\x65" + b"x" * size
    payloads = video_payloads(unit)
    assert max(map(len, payloads)) <= LARGEST_PAYLOAD
    assert b"".join(map(h264_depayload, payloads)) == unit


def test_a_whole_large_keyframe_can_be_resent():
    packetizer = Packetizer(Numbering(1, 96, 90_000, 2, 97, send_time_id=3, playout_delay_id=5))
    first = RtpPacket.parse(packetizer.packet(b"first", 7, marker=True))
    for _ in range(1000):
        packetizer.packet(b"more", 7, marker=False)
    again = RtpPacket.parse(packetizer.again(first.sequence_number))
    assert (again.ssrc, again.payload_type, again.marker) == (2, 97, 1)
    assert again.payload == struct.pack("!H", first.sequence_number) + b"first"


def test_settings():
    assert WebRtcSettings().ice_servers == ()
    turn = IceServer.parse("turn:me:p@ss@relay.test:3478?transport=tcp")
    assert (
        turn.link
        == '<turn:relay.test:3478?transport=tcp>; rel="ice-server"; username="me"; credential="p@ss"'
    )
    with pytest.raises(ValueError, match="turn:USER"):
        IceServer.parse("turn:relay.test")
    with pytest.raises(ValueError, match="range such as"):
        WebRtcSettings.parse([], "9-1", [], [])
