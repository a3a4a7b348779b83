"""A camera in a room whose light is switched on and off. Each frame shows its number."""

from fractions import Fraction

import av
import cv2

from tests.support.clips import number_of, numbered_picture
from tests.support.pictures import day_rgb, night_rgb

FPS = 25
SIZE = 640, 360
_STRIP = 8


def lights_clip(path, day, night, keyframe_every=10, codec="libx264", keyframes=(), **options):
    """`day` frames of light, and then `night` frames of darkness. `keyframes` are further ones, by number."""
    settings = {"g": str(keyframe_every), "bf": "0", "sc_threshold": "0", "crf": "20", **options}
    light, dark = (cv2.resize(each, SIZE) for each in (day_rgb(), night_rgb()))
    with av.open(f"file:{path}", "w") as output:
        video = output.add_stream(codec, FPS, settings, width=SIZE[0], height=SIZE[1])
        for number in range(day + night):
            picture = (light if number < day else dark).copy()
            picture[:_STRIP] = numbered_picture(number, SIZE[0], _STRIP) // (1 if number < day else 4)
            frame = av.VideoFrame.from_ndarray(picture, format="rgb24")
            frame.pts, frame.time_base = number, Fraction(1, FPS)
            if number in keyframes:
                frame.pict_type = av.video.frame.PictureType.I
            output.mux(video.encode(frame))
        output.mux(video.encode())
    return path


def luma(frame):
    return frame.to_ndarray(format="yuv420p")[: frame.height]


def frames_by_content(path):
    """The number of each frame of a clip, by its very pixels."""
    with av.open(f"file:{path}") as container:
        return {luma(frame).tobytes(): number for number, frame in enumerate(container.decode(video=0))}


def number_by_day(rgb):
    return number_of(rgb[:_STRIP])
