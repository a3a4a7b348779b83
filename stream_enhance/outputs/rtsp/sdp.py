"""The description that answers DESCRIBE. No I/O."""

import base64
from collections.abc import Iterable

from stream_enhance.outputs.encoding.gapless_sound import SAMPLE_RATE
from stream_enhance.outputs.rtsp.parameter_sets import ParameterSets

VIDEO, SOUND = 0, 1  # the tracks' numbers
PAYLOAD_TYPES = {VIDEO: 96, SOUND: 97}
CLOCK_RATES = {VIDEO: 90_000, SOUND: SAMPLE_RATE}
_H265_SETS = {32: "vps", 33: "sps", 34: "pps"}
_AAC_CONFIG = "1190"  # low complexity, 48 kHz, stereo


def describe(name: str, url: str, own_address: str, sets: ParameterSets, sound: bool) -> str:
    family, anywhere = ("IP6", "::") if ":" in own_address else ("IP4", "0.0.0.0")
    lines = [
        "v=0",
        f"o=- 0 0 IN {family} {own_address}",
        f"s={name}",
        f"c=IN {family} {anywhere}",
        "t=0 0",
        "a=control:*",
        "a=range:npt=now-",
        *_track(url, VIDEO, "video", f"{sets.codec.upper()}/{CLOCK_RATES[VIDEO]}", _video_format(sets)),
    ]
    if sound:
        lengths = "sizelength=13;indexlength=3;indexdeltalength=3"
        aac = f"streamtype=5;profile-level-id=1;mode=AAC-hbr;{lengths};config={_AAC_CONFIG}"
        lines += _track(url, SOUND, "audio", f"MPEG4-GENERIC/{SAMPLE_RATE}/2", aac)
    return "\r\n".join([*lines, ""])


def _track(url: str, track: int, kind: str, encoding: str, parameters: str) -> list[str]:
    payload_type, control = PAYLOAD_TYPES[track], f"trackID={track}"
    stream, _, query = url.partition("?")
    if query:  # clients disagree on what a relative address means then: GStreamer drops the stream's name
        control = f"{stream.removesuffix('/')}/{control}?{query}"
    return [
        f"m={kind} 0 RTP/AVP {payload_type}",
        f"a=rtpmap:{payload_type} {encoding}",
        *([f"a=fmtp:{payload_type} {parameters}"] if parameters else []),
        f"a=control:{control}",
    ]


def _video_format(sets: ParameterSets) -> str:
    if not sets.units:
        return "packetization-mode=1" if sets.codec == "h264" else ""
    if sets.codec == "h265":
        return ";".join(f"sprop-{name}={_listed(sets.of_kind(kind))}" for kind, name in _H265_SETS.items())
    profile = sets.units[0][1:4].hex()
    return f"packetization-mode=1;profile-level-id={profile};sprop-parameter-sets={_listed(sets.units)}"


def _listed(units: Iterable[bytes]) -> str:
    return ",".join(base64.b64encode(unit).decode() for unit in units)
