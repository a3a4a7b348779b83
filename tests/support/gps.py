"""GPS records as cameras write them, for a car that drives north-east from Greenwich."""

import struct
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

START = datetime(2025, 3, 11, 7, 15)
KNOTS = 20.0


def place(second):
    return 51.5 + second / 6000, 2.25 + second / 6000


def _minutes(degrees):
    return int(degrees) * 100 + degrees % 1 * 60


def rmc(second, status="A", start=START, knots=KNOTS):
    time, (north, east) = start + timedelta(seconds=second), map(_minutes, place(second))
    body = f"GPRMC,{time:%H%M%S}.00,{status},{north:09.4f},N,{east:010.4f},E,{knots},45.0,{time:%d%m%y},,,A"
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def novatek_record(second, status=b"ANE", start=START):
    time = start + timedelta(seconds=second)
    clock = time.hour, time.minute, time.second, time.year - 2000, time.month, time.day
    return struct.pack("<6I3sx4f", *clock, status, *map(_minutes, place(second)), KNOTS, 45.0)


def box(kind, contents):
    return struct.pack(">I4s", 8 + len(contents), kind) + contents


def free_gps(record):
    return box(b"free", (b"GPS " + struct.pack("<I", 1008) + record).ljust(1016, b"\0"))


def without_index(*samples):
    """An MP4 whose recording was cut off."""
    return box(b"ftyp", b"isom" + bytes(4)) + b"\0\0\0\0mdat" + b"".join(samples)


def with_blocks(video, blocks):
    """Append freeGPS blocks to an MP4 that ends in its index, and list them there as a Viofo does."""
    data = video.read_bytes()
    pictures, index = data[: (start := data.rindex(b"moov") - 4)], data[start + 8 : data.rindex(b"udta") - 4]
    table = b"".join(struct.pack(">II", start + 1024 * n, 1024) for n in range(len(blocks)))
    listing = box(b"gps ", struct.pack(">II", 0x101, len(blocks)) + table)
    video.write_bytes(pictures + b"".join(blocks) + box(b"moov", index + listing))
    return video
