"""A number plate, filmed too small to read, together with the truth."""

from functools import cache

import av
import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from stream_enhance.closeup.geometry import Box
from stream_enhance.closeup.views import YuvFrame

WIDTH, HEIGHT, FINE, FPS = 192, 96, 4, 25
BOX = Box(72, 36, 48, 24)  # around the plate in frame 0, the paused one
CROP = (BOX.left / WIDTH, BOX.top / HEIGHT, BOX.width / WIDTH, BOX.height / HEIGHT)


@cache
def scene(text="BC4 9ES"):
    """Levels, four times as fine as the frames."""
    picture = Image.new("L", (WIDTH * FINE, HEIGHT * FINE), 70)
    draw = ImageDraw.Draw(picture)
    draw.rectangle((200, 226, 570, 270), 35)
    draw.ellipse((370, 140, 398, 164), 170)
    draw.rectangle((316, 174, 452, 210), 210)
    draw.text((384, 192), text, 30, ImageFont.load_default(30), "mm", stroke_width=1)
    return np.float32(picture)


def truth(text="BC4 9ES"):
    left, top, width, height = (FINE * each for each in BOX)
    return scene(text)[top : top + height, left : left + width]


def filmed(number, *, speed=0.37, shake=0.6, growth=0.0, tilt=0.0, shutter=0.0, lens=0.3, noise=1.5, **more):
    """One frame's levels. `number` counts from the paused frame."""
    drawn, centre, fine = scene(**more), np.array([WIDTH, HEIGHT]) * FINE / 2 - 0.5, 0
    moments = number + np.linspace(-0.5, 0.5, 17)[1::2] * shutter if shutter else [number]
    for time in moments:
        size, (x, y) = np.exp(growth * time), centre + FINE * np.array([speed * time, shake * np.sin(time)])
        about_centre = np.array([[size, 0, 0], [0, size, 0], [tilt * time / FINE, 0, 1]])
        where = [[1, 0, x], [0, 1, y], [0, 0, 1]] @ about_centre @ np.c_[np.eye(3, 2), [*-centre, 1]]
        fine += cv2.warpPerspective(drawn, where, drawn.shape[::-1], borderValue=70) / len(moments)
    levels = cv2.resize(
        cv2.GaussianBlur(fine, (0, 0), lens * FINE), (WIDTH, HEIGHT), None, 0, 0, cv2.INTER_AREA
    )
    return levels + np.random.default_rng(number + 1000).normal(0, noise, levels.shape)


def as_frame(number, levels, red=128):
    chroma = [np.full((HEIGHT // 2, WIDTH // 2), level, np.uint8) for level in (128, red)]
    return YuvFrame(number / FPS, np.clip(np.rint(levels), 0, 255).astype(np.uint8), *chroma)


def plate_clip(path, numbers=range(-12, 13), **more):
    with av.open(f"file:{path}", "w") as output:
        track = output.add_stream("libx264", FPS, {"crf": "14", "g": "10"}, width=WIDTH, height=HEIGHT)
        for number in numbers:
            planes = as_frame(number, filmed(number, **more))[1:]
            pixels = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, WIDTH)
            output.mux(track.encode(av.VideoFrame.from_ndarray(pixels, "yuv420p")))
        output.mux(track.encode())
    return path


def decibels(picture, true):
    """The PSNR of a picture of any size, once its levels are matched to the truth's."""
    grey = (
        np.float32(picture) @ np.float32([0.299, 0.587, 0.114]) if picture.ndim == 3 else np.float32(picture)
    )
    way = cv2.INTER_AREA if len(grey) > len(true) else cv2.INTER_CUBIC
    grey = cv2.resize(grey, true.shape[::-1], interpolation=way)
    error = np.polyval(np.polyfit(grey.ravel(), true.ravel(), 1), grey) - true
    return 10 * np.log10(255**2 / np.mean(error**2))
