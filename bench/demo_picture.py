"""Draws the README's pictures: the demo's two scenes before and after `auto`, and a close-up of its plate."""

import io
import tempfile
from pathlib import Path

import av
import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from bench.footage import unrounded_rgb
from stream_enhance import Enhancer
from stream_enhance.files.closeups import CloseUps, Look, Subject
from stream_enhance.files.footage import Framing
from stream_enhance.frames.crop import Crop
from stream_enhance.sources.demo.figures import PLATE, figures_at
from stream_enhance.sources.demo.film import film
from stream_enhance.sources.demo.street import project
from stream_enhance.sources.recordings.loading import load_timeline

DOCS = Path(__file__).parents[1] / "docs"
WALKER_SECONDS = 6.3  # when the walker is nearest the floodlight
PLATE_SECONDS = 7.4  # when the yellow car is slowest


def before_and_after(scene: str) -> np.ndarray:
    enhancer, drawn = Enhancer(), film(scene, 720)
    for number in range(48):
        frame = drawn.frame(WALKER_SECONDS - (47 - number) / 30)
        result = enhancer.process(frame, number / 30)
    pair = np.hstack([unrounded_rgb(frame), unrounded_rgb(result)])
    return cv2.resize(np.rint(255 * pair).astype(np.uint8), (1280, 360), interpolation=cv2.INTER_AREA)


def film_clip(path: Path, height: int, start: float, seconds: float, options: dict[str, str]) -> Path:
    with av.open(path, "w") as output:
        options = {"preset": "veryfast", "g": "30", **options}
        track = output.add_stream("libx264", 30, options, width=height * 16 // 9, height=height)
        for number in range(round(seconds * 30)):
            frame = film("night", height).frame(start + number / 30)
            frame.pts = number
            output.mux(track.encode(frame))
        output.mux(track.encode())
    return path


def plate_place(seconds: float) -> tuple[float, float]:
    """The middle of the nearest plate in the right-hand lane, in fractions of the frame."""
    car = [figure for figure in figures_at(seconds) if figure.number and figure.x > 0][-1]
    x, y = project(car.x, PLATE[1] - PLATE[3] / 2, car.z, 1)
    return x * 9 / 16, y


def plate_sheet(folder: Path) -> Image.Image:
    """The clip is cut short, so that the car is at about the same distance in all of it."""
    clip = film_clip(folder / "street.mp4", 720, PLATE_SECONDS - 0.6, 1.2, {"crf": "18"})
    (x, y), wide, tall = plate_place(PLATE_SECONDS), 40 / 1280, 24 / 720
    crop = Crop(x - wide / 2, y - tall / 2, wide, tall)
    maker, subject = CloseUps(), Subject(load_timeline(clip), 0.6, Framing(crop=crop))
    paused, rebuilt = (maker.make(subject, Look(frames=frames)) for frames in ("paused", "all"))
    scene = Image.fromarray(
        np.uint8(255 * unrounded_rgb(Enhancer().process(film("night", 720).frame(PLATE_SECONDS))))
    )
    box = np.multiply([crop.x, crop.y, crop.x + wide, crop.y + tall], [1280, 720] * 2)
    ImageDraw.Draw(scene).rectangle(list(np.add(box, [-3, -3, 3, 3])), outline="#ffc247", width=3)
    panels = {
        "A box on a paused frame": scene.crop((360, 290, 1060, 710)),
        "That frame, enlarged": Image.open(io.BytesIO(paused.png)),
        f"Close-up from {rebuilt.findings.frames_used} frames": Image.open(io.BytesIO(rebuilt.png)),
    }
    sheet = Image.new("RGB", (1280, 288), "#0c0f14")
    for number, (caption, panel) in enumerate(panels.items()):
        sheet.paste(panel.resize((420, 252), Image.Resampling.BICUBIC), (430 * number, 0))
        ImageDraw.Draw(sheet).text(
            (430 * number + 210, 270), caption, "#e9edf4", ImageFont.load_default(18), "mm"
        )
    return sheet


if __name__ == "__main__":
    sheet = np.vstack([before_and_after(scene) for scene in ("night", "fog")])
    cv2.imwrite(str(DOCS / "demo.jpg"), sheet[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 90])
    with tempfile.TemporaryDirectory() as folder:
        plate_sheet(Path(folder)).save(DOCS / "closeup.jpg", quality=92)
