"""A small card as a dashcam leaves it after a crash, and the fetching and checking of exports."""

import hashlib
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
