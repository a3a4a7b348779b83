"""What the installed build of FFmpeg can do with each kind of `--hardware`."""

import av

# Each kind's H.264 encoder, and its options for no delay and for Baseline, which WebRTC announces.
ENCODERS = {
    "cuda": (
        "h264_nvenc",
        {
            "profile": "baseline",
            "preset": "p2",
            "tune": "ull",
            "zerolatency": "1",
            "delay": "0",
            "forced-idr": "1",
        },
    ),
    "qsv": ("h264_qsv", {"profile": "baseline", "preset": "veryfast", "async_depth": "1", "forced_idr": "1"}),
    "videotoolbox": ("h264_videotoolbox", {"profile": "baseline", "realtime": "1"}),
    "amf": (
        "h264_amf",
        {
            "profile": "constrained_baseline",
            "usage": "ultralowlatency",
            "forced_idr": "1",
            "header_spacing": "1",
        },
    ),
}


def can_decode(kind: str) -> bool:
    return any(config.device_type.name == kind for config in av.Codec("h264", "r").hardware_configs)


def can_encode(kind: str) -> bool:
    return kind in ENCODERS and ENCODERS[kind][0] in av.codecs_available


def describe_support(kind: str, kinds: tuple[str, ...]) -> str:
    """A sentence for the log. Whether the device itself works shows only when a stream uses it."""
    decoding = "decodes with it" if can_decode(kind) else "decodes in software"
    encoding = "encodes with it" if can_encode(kind) else "encodes in software"
    decoders, encoders = (", ".join(filter(can, kinds)) or "none" for can in (can_decode, can_encode))
    return (
        f"--hardware {kind}: this build of PyAV {decoding} and {encoding}. "
        f"It can decode with: {decoders}. It can encode with: {encoders}"
    )
