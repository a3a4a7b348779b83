"""What a viewer receives by night: the service's H.264 against the enhanced frames that went into it.

python -m bench.service_picture [--method auto]

It runs the service's enhancer and encoder on a 1080p camera's frames, with a recorder's keyframes.
"""

import argparse
import time

import av
import numpy as np
from skimage.metrics import structural_similarity

from bench.rig import KEYFRAME_FRAMES, scene_clip
from bench.scenes import plane_of
from stream_enhance import Enhancer
from stream_enhance.frames.canvas import Canvas
from stream_enhance.frames.normalise import Normaliser
from stream_enhance.outputs.encoding.encoders import H264Encoder

COMPARED_EVERY = 13  # frames; it shares no factor with the keyframe interval


def received(scene: str, method: str) -> str:
    normaliser, enhancer, encoder = Normaliser(), Enhancer(method), H264Encoder()
    decoder = av.CodecContext.create("h264", "r")
    sizes, scores, seconds = [], [], []
    with av.open(scene_clip(scene)) as camera:
        for number, frame in enumerate(camera.decode(video=0)):
            enhanced = enhancer.process(normaliser.process(frame))
            canvas = Canvas(enhanced.width, enhanced.height, enhanced.colorspace)
            canvas.paste(enhanced, 0, 0, *canvas.size)
            started = time.thread_time()
            data, _ = encoder.encode(canvas, 30, number % KEYFRAME_FRAMES == 0)
            seconds.append(time.thread_time() - started)
            sizes.append(len(data))
            (shown,) = decoder.decode(av.Packet(data))
            if number % COMPARED_EVERY == COMPARED_EVERY - 1:
                scores.append(structural_similarity(plane_of(enhanced), plane_of(shown), data_range=255))
    return (
        f"SSIM of luma {np.mean(scores):.4f}, at worst {min(scores):.4f}; "
        f"{8 * 30 * np.mean(sizes) / 1e6:.2f} Mbit/s; {1000 * np.mean(seconds):.1f} ms to encode a frame"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    method = parser.parse_args().method
    for scene in ("fixed", "moving"):
        print(f"{scene} camera, {method}: {received(scene, method)}", flush=True)


if __name__ == "__main__":
    main()
