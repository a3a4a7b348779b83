"""The program that sends one stream to an RTSP or RTMP server.

It is a process of its own because PyAV holds the GIL while it connects an output, so a server that
does not answer would freeze every stream. From standard input it reads the URL, a byte that says
whether there is sound, and then the chunks. It prints `sending` or the cause of its end.
"""

import signal
import socket
import ssl
import struct
import sys
from urllib.parse import urlsplit

import av
import certifi

from stream_enhance.outputs.muxing import SoundWriter, VideoWriter

# Length, time, rate, width, height, keyframe, whether pictures are reordered, and how much later it is shown.
# A chunk with no width is sound.
HEADER = struct.Struct("<IddHH??d")
WITH_SOUND, WITHOUT_SOUND = b"1", b"0"
SENDING = "sending"
VERIFY = "--verify"
_TIMEOUT = "5000000"  # microseconds


def verification(url: str) -> dict[str, str]:
    """FFmpeg's options for checking the server. Raises `OSError` with the cause if that is bound to fail.

    FFmpeg reports every such failure as an I/O error.
    """
    authorities = ssl.get_default_verify_paths().cafile or certifi.where()
    parts = urlsplit(url)
    server = parts.hostname, parts.port or {"rtmps": 443, "rtsps": 322}[parts.scheme]
    tls = ssl.create_default_context(cafile=authorities)
    with socket.create_connection(server, int(_TIMEOUT) / 1e6) as connection:
        tls.wrap_socket(connection, server_hostname=server[0]).close()
    return {"tls_verify": "1", "ca_file": authorities}


def push(verify: bool) -> None:
    read = sys.stdin.buffer.read
    url = sys.stdin.buffer.readline().decode().strip()
    if url.startswith("rtsp"):
        kind, options = "rtsp", {"rtsp_transport": "tcp", "timeout": _TIMEOUT}
    else:
        kind, options = (
            "flv",
            {"rw_timeout": _TIMEOUT, "flvflags": "no_duration_filesize", "tcp_nodelay": "1"},
        )
    if verify:
        options |= verification(url)
    # By default FFmpeg holds each track back for up to ten seconds, until the other has caught up.
    options |= {"flush_packets": "1", "max_interleave_delta": "1"}
    with_sound = read(1) == WITH_SOUND
    with av.open(url, "w", format=kind, container_options=options) as container:
        track = sound = None
        while len(header := read(HEADER.size)) == HEADER.size:
            length, time, rate, width, height, keyframe, reordered, shown_after = HEADER.unpack(header)
            data, first = read(length), track is None
            if sound and not width:
                sound.write(data, time)
                continue
            if track is None:
                track = VideoWriter(container, (width, height), rate)
                sound = SoundWriter(container, track.grid) if with_sound else None
            track.write(data, time, rate, keyframe, shown_after if reordered else None)
            if sound:
                sound.keep_up(time)
            if first:
                print(SENDING, flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the service ends it
    try:
        push(VERIFY in sys.argv)
    except av.FFmpegError as error:
        # Closing the container raises a second error over the cause. The full text would quote the URL.
        cause = error.__context__ if isinstance(error.__context__, av.FFmpegError) else error
        print(cause.strerror, flush=True)
    except ssl.SSLCertVerificationError as error:
        print(f"its certificate is not trusted ({error.verify_message}): see push_verify", flush=True)
    except OSError as error:
        print(error.strerror or error, flush=True)
