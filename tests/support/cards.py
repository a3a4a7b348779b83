"""A small card as a dashcam leaves it after a crash, and the fetching and checking of exports."""

import hashlib
import html
import re
import zipfile
from datetime import datetime, timedelta

from tests.support.clips import make_clip
from tests.support.gps import rmc
from tests.support.waiting import wait_for


def crash_card(folder, start=datetime(2025, 3, 11, 8, 15), first=0):
    """Two cameras with three clips of two seconds. The last front one is locked, and has no index.

    The rear camera's frames are numbered from 500. The front clips have GPS logs.
    """
    (folder / "DCIM/Movie/RO").mkdir(parents=True)
    for number in range(3):
        stem = f"{start + timedelta(seconds=2 * number):%Y_%m%d_%H%M%S}_{number:03}"
        front = folder / "DCIM/Movie" / ("RO" if number == 2 else "") / f"{stem}F.MP4"
        data = make_clip(front, 2, first=first + 50 * number).read_bytes()
        front.write_bytes(data[: data.rindex(b"moov") - 4] if number == 2 else data)
        front.with_suffix(".NMEA").write_bytes(rmc(2 * number) + rmc(2 * number + 1))
        make_clip(folder / f"DCIM/Movie/{stem}R.MP4", 2, first=500 + 50 * number, sound=None)
    return folder


MIDNIGHT_KMH = [90, 80, 70, 60, 50, 40, 30, 20, 10, 0, 11, 22]  # in each second of `midnight_card`


def midnight_card(folder):
    """One drive of three clips of four seconds, from 23:59:54. After the first two comes a gap of 5 min.

    The car brakes all the while. The rear camera, with frames from 500, lacks the second clip.
    """
    (movies := folder / "DCIM/Movie").mkdir(parents=True)
    for number, later in enumerate((0, 4, 308)):
        start = datetime(2025, 3, 11, 23, 59, 54) + timedelta(seconds=later)
        front = make_clip(movies / f"{start:%Y_%m%d_%H%M%S}_{number:03}F.MP4", 4, first=100 * number)
        speeds = MIDNIGHT_KMH[4 * number : 4 * number + 4]
        log = (rmc(n, start=start, knots=round(kmh / 1.852, 2)) for n, kmh in enumerate(speeds))
        front.with_suffix(".NMEA").write_bytes(b"".join(log))
        if number != 1:
            make_clip(front.with_stem(f"{front.stem[:-1]}R"), 4, first=500 + 100 * number, sound=None)
    return folder


def report_text(files):
    """As a reader sees it."""
    body = files["report.html"].decode().partition("</style>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def exported(service, target, **order):
    url = f"/exports/{service.http.post('/exports', json=order).raise_for_status().json()['id']}"
    wait_for(lambda: service.http.get(url).json()["state"] in ("done", "failed"), "the export", timeout=150)
    export = service.http.get(url).json()
    assert export["error"] is None
    target.write_bytes(service.http.get(f"/{export['download']}").content)
    return export


def checked_zip(path):
    """Its files by name, once SHA256SUMS and the report have been found to list them all rightly."""
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    hashes = {name: hashlib.sha256(data).hexdigest() for name, data in files.items() if name != "SHA256SUMS"}
    assert files["SHA256SUMS"].decode().splitlines() == [f"{value}  {name}" for name, value in hashes.items()]
    del hashes["report.html"]
    assert re.findall("<code>([0-9a-f]{64})</code>", files["report.html"].decode()) == list(hashes.values())
    return files
