"""Small videos whose every frame shows its own number, and which beep at every whole second."""

import subprocess
from fractions import Fraction

import av
import numpy as np

from tests.support.needs import program

BITS = 10


def numbered_picture(number, width=160, height=96):
    bits = (number >> (np.arange(width) * BITS // width)) & 1
    return np.broadcast_to((40 + 170 * bits).astype(np.uint8)[None, :, None], (height, width, 3)).copy()


def number_of(picture):
    rgb = picture.to_ndarray(format="rgb24") if isinstance(picture, av.VideoFrame) else picture
    row = rgb[rgb.shape[0] // 2, :, 1]
    return sum(int(row[int((bit + 0.5) * len(row) / BITS)] > 125) << bit for bit in range(BITS))


def make_clip(
    path, seconds=4, *, fps=25, first=0, size=(160, 96), codec="libx264", sound="aac", times=None, **more
):
    """`times` are the frames' own. In `more`: encoder `options`, `muxing`, `tags`, the sound's `delay`."""
    options = more.get("options") or {"g": str(fps), "bf": "2", "sc_threshold": "0"}
    with av.open(f"file:{path}", "w", options=more.get("muxing", {})) as output:
        output.metadata.update(more.get("tags", {}))
        video = output.add_stream(codec, fps, options, width=size[0], height=size[1])
        video.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        if times is not None:
            video.codec_context.time_base = Fraction(1, 1000)
        rate = 8000 if sound in ("pcm_alaw", "pcm_mulaw") else 48000 if sound == "libopus" else 44100
        audio = output.add_stream(sound, rate, layout="mono") if sound else None
        packets = []
        for index in range(round(seconds * fps) if times is None else len(times)):
            frame = av.VideoFrame.from_ndarray(numbered_picture(first + index, *size), format="rgb24")
            frame.pts = index if times is None else round(times[index] * 1000)
            frame.time_base = Fraction(1, fps if times is None else 1000)
            packets += video.encode(frame)
        packets += video.encode()
        if audio:
            begin = round(more.get("delay", 0) * rate)
            clock = np.arange(begin, round(seconds * rate)) / rate
            wave = (20000 * np.sin(2 * np.pi * 1000 * clock) * (clock % 1 < 0.2)).astype(np.int16)
            for at in range(0, len(wave), 800):
                block = av.AudioFrame.from_ndarray(wave[None, at : at + 800], format="s16", layout="mono")
                block.sample_rate, block.pts, block.time_base = rate, begin + at, Fraction(1, rate)
                packets += audio.encode(block)
            packets += audio.encode()
        output.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def two_tracks(path, seconds=2):
    """Two cameras in one file. The second one's frames are numbered from 500."""
    front = make_clip(path.with_name(".front.mp4"), seconds)
    rear = make_clip(path.with_name(".rear.mp4"), seconds, first=500, sound=None)
    ffmpeg("-i", front, "-i", rear, "-map", "0", "-map", "1", "-c", "copy", path)
    return path


def tags_of(path):
    with av.open(f"file:{path}") as container:
        return {name.lower(): value for name, value in container.metadata.items()}


def beeps(samples, rate=48000):
    """When each beep starts, in seconds, in mono samples."""
    loud = np.flatnonzero(np.abs(samples.astype(np.int32)) > 4000)
    return list(loud[np.diff(loud, prepend=-rate) > rate // 20] / rate)


def ffmpeg(*arguments):
    """Debian's ffmpeg: a second opinion, built apart from PyAV's."""
    command = [program("ffmpeg"), "-v", "error", "-nostdin", "-y", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def heard(path):
    """The beeps in a file, by its timestamps."""
    # By default it would overlook a step of under 0.1 s, as a camera's first sender report can make.
    timed = "aresample=48000:first_pts=0:min_hard_comp=0.02"
    raw = ffmpeg("-i", f"file:{path}", "-af", timed, "-ac", "1", "-f", "s16le", "-")
    return beeps(np.frombuffer(raw, np.int16))


def seen(path):
    """The time and number of each frame in a file."""
    with av.open(f"file:{path}") as container:
        return [(frame.time, number_of(frame)) for frame in container.decode(video=0)]
