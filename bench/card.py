"""How long the service takes to list a full card, at first and again, and to open one of its drives.

    python -m bench.card [--clips N]

The card has two cameras, drives of half an hour in one-minute files, and some locked clips. The files are
short, since a listing reads names and sizes only. A slow card reader adds its own time. Opening lasts until
the drive's first picture is ready. Each later figure is the median of five, each with another drive.
"""

import argparse
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

from tests.support.clips import make_clip
from tests.support.service import Service

TARGET_SECONDS = 0.5  # after the first listing
ROUNDS = 5
MINUTES_A_DRIVE = 30
# The folders of the ordinary and of the locked clips.
LAYOUTS = {"card": ("DCIM/Movie", "DCIM/Movie/RO"), "one folder": (".", ".")}


def make_card(card, folders, clips, video):
    """Returns how many drives it has."""
    for number in range(clips):
        drive, minute = divmod(number // 2, MINUTES_A_DRIVE)
        start = datetime(2024, 2, 4, 8) + timedelta(hours=9 * drive, minutes=minute)
        folder = card / folders[number // 2 % 100 == 50]
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{start:%Y_%m%d_%H%M%S}_{number:04}{'FR'[number % 2]}.MP4").write_bytes(video)
    return drive + 1


def timed(action, *arguments):
    start = time.perf_counter()
    reply = action(*arguments)
    return time.perf_counter() - start, reply


def list_drives(service):
    return service.http.get("/media?details=false").raise_for_status().json()["drives"]


def open_drive(service, drive):
    service.put("drive", drive["source"])
    service.http.patch("/streams/drive/playback", json={"paused": True, "position": 0}).raise_for_status()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=int, default=20_000)
    clips, slowest = parser.parse_args().clips, 0
    print(f"A card of {clips:,} clips; target {TARGET_SECONDS:g} s after the first listing")
    print(f"{'layout':<12}{'drives':>8}{'first listing':>16}{'listing':>10}{'opening a drive':>18}")
    for layout, folders in LAYOUTS.items():
        with tempfile.TemporaryDirectory() as temporary:
            video = make_clip(Path(temporary, "clip.mp4"), 1, sound=None).read_bytes()
            expected = make_card(card := Path(temporary, "card"), folders, clips, video)
            with Service("demo", "--card", card) as service:
                service.wait_live("demo")  # so that starting up is not counted
                first, drives = timed(list_drives, service)
                if (len(drives), sum(drive["videos"] for drive in drives)) != (expected, clips):
                    sys.exit(f"the listing has {len(drives)} drives, not {expected}, or lacks clips")
                listing = median(timed(list_drives, service)[0] for _ in range(ROUNDS))
                opening = median(timed(open_drive, service, drive)[0] for drive in drives[:ROUNDS])
        print(f"{layout:<12}{len(drives):>8}{first:>14.2f} s{listing:>8.2f} s{opening:>16.2f} s")
        slowest = max(slowest, listing, opening)
    sys.exit(int(slowest > TARGET_SECONDS))


if __name__ == "__main__":
    main()
