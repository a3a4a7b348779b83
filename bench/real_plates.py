"""How much nearer to a real plate a close-up is than an enlargement: `python -m bench.real_plates [PNG]`.

Each clip is shrunk until the plate is about 30 pixels wide, and compressed. The full-size frame is the truth.
The picture shows the enlargement, the close-up and the truth side by side.
"""

import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from stream_enhance.files.closeups import CloseUps, Look, Subject
from stream_enhance.files.footage import Framing
from stream_enhance.frames.crop import Crop
from stream_enhance.sources.recordings.loading import load_timeline
from tests.support.clips import ffmpeg
from tests.support.needs import FOOTAGE
from tests.support.plates import decibels

# The clip, the frame, the shrinking, and the box in full-size pixels. No constant was chosen on these frames.
PLATES = [
    ("roundabout_720p", 12, 4, (512, 376, 144, 68)),
    ("roundabout_720p", 36, 4, (564, 404, 160, 68)),
    ("roundabout_720p", 60, 4, (576, 420, 168, 72)),
    ("roundabout_720p", 108, 5, (570, 465, 200, 80)),
    ("scooter_approaches", 70, 2, (194, 380, 72, 36)),
    ("scooter_approaches", 74, 2, (198, 392, 80, 38)),
    ("scooter_approaches", 80, 2, (208, 414, 88, 42)),
]


def compare(folder: Path, name: str, number: int, shrink: int, box: tuple[int, ...]) -> list[Image.Image]:
    source, small, still = (
        FOOTAGE / "plates" / f"{name}.mp4",
        folder / f"{name}{shrink}.mp4",
        folder / "a.png",
    )
    if not small.exists():
        ffmpeg(
            "-i", source, "-an", "-vf", f"scale=iw/{shrink}:-2:flags=area", "-crf", 23, "-threads", 1, small
        )
    ffmpeg("-i", source, "-vf", rf"select=eq(n\,{number})", "-frames:v", 1, still)
    frame, (x, y, width, height) = Image.open(still), box
    timeline, maker = load_timeline(small), CloseUps()
    crop = Crop(*np.divide(box, frame.size * 2).tolist())
    subject = Subject(timeline, (number + 0.5) / timeline.clips[0].frame_rate, Framing(crop=crop))
    made = [Image.open(io.BytesIO(maker.make(subject, Look(frames=f)).png)) for f in ("paused", "all")]
    truth = frame.crop((x, y, x + width, y + height))
    enlarged, rebuilt = (decibels(np.asarray(each), np.float32(truth.convert("L"))) for each in made)
    print(f"{name}, frame {number}: {enlarged:.1f} dB enlarged, {rebuilt - enlarged:+.1f} dB as a close-up")
    return [*made, truth]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = [compare(Path(folder), *plate) for plate in PLATES]
    for path in sys.argv[1:]:
        sheet = np.vstack([np.hstack([each.resize((320, 144)) for each in row]) for row in rows])
        Image.fromarray(sheet).save(path)
