"""How long a close-up takes, against decoding the frames that it reads: `python -m bench.closeup [VIDEO]`.

Without a video it films the demo's street at 1080p, at a dashcam's 16 Mbit/s, and follows the yellow car.
"""

import argparse
import tempfile
import time
from pathlib import Path

import av
import cv2

from bench.demo_picture import PLATE_SECONDS, film_clip, plate_place
from stream_enhance.closeup.evidence import frames_wanted
from stream_enhance.files.closeups import CloseUps, Look, Subject
from stream_enhance.files.footage import Framing
from stream_enhance.frames.crop import Crop
from stream_enhance.sources.recordings.loading import load_timeline

WIDTH, HEIGHT, RUNS = 200, 120, 3


def cpu_seconds(work) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(RUNS))


def decode(path: Path) -> int:
    with av.open(path) as video:
        video.streams.video[0].thread_count = 1
        return sum(1 for _ in video.decode(video=0))


def measure(path: Path, seconds: float, x: float, y: float) -> None:
    timeline = load_timeline(path)
    size = timeline.clips[0].width, timeline.clips[0].height
    wide, tall = WIDTH / size[0], HEIGHT / size[1]
    subject = Subject(timeline, seconds, Framing(crop=Crop(x - wide / 2, y - tall / 2, wide, tall)))
    maker, frames = CloseUps(), 2 * frames_wanted(subject.box_in(*size)) + 1
    print(maker.make(subject, Look()).note)
    decoding = cpu_seconds(lambda: decode(path)) / decode(path) * frames
    whole = cpu_seconds(lambda: CloseUps().make(subject, Look()))
    again = cpu_seconds(lambda: maker.make(subject, Look(sharpness=0.5)))
    print(f"CPU seconds for a box of {WIDTH}x{HEIGHT} in {size[0]}x{size[1]}")
    print(f"decoding its {frames} frames  {decoding:.2f}")
    print(f"the close-up, with that  {whole:.2f}  ({whole / decoding:.1f} times as long)")
    print(f"another sharpness        {again:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", nargs="?", type=Path, help="its middle is taken, half way through")
    video = parser.parse_args().video
    cv2.setNumThreads(1)
    with tempfile.TemporaryDirectory() as folder:
        if video:
            measure(video, load_timeline(video).duration / 2, 0.5, 0.5)
        else:
            clip = film_clip(Path(folder, "street.mp4"), 1080, PLATE_SECONDS - 1, 2, {"b": "16M"})
            measure(clip, 1, *plate_place(PLATE_SECONDS))
