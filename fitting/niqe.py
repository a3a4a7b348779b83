"""Fit NIQE's model of good photographs: python -m fitting.niqe FOLDER"""

import argparse
from pathlib import Path

import cv2
import numpy as np

from fitting.pictures import read
from fitting.split import listed
from stream_enhance.reference.niqe import MODEL, patch_features

# As in the paper, only patches this sharp beside their picture's sharpest count as pristine.
_SHARP = 0.75


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the folder clear")
    chosen = []
    for path in listed(parser.parse_args().folder / "clear"):
        features, sharpness = patch_features(cv2.cvtColor(read(path), cv2.COLOR_RGB2GRAY))
        chosen.append(features[sharpness > _SHARP * sharpness.max(initial=0)])
    patches = np.concatenate(chosen)
    np.savez_compressed(MODEL, mean=patches.mean(0), covariance=np.cov(patches, rowvar=False))
    print(f"fitted on {len(patches)} patches of {len(chosen)} pictures")


if __name__ == "__main__":
    main()
