"""What a camera costs. These figures size the requests; docs/performance.md says how they are measured."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from stream_enhance.sources.live.rewind import REWIND_BYTES


class Measured(NamedTuple):
    decode_cores: float  # receiving and decoding H.264, which a lower `height` or `fps` does not reduce
    output_cores: float  # enhancing with `auto` and encoding H.264 once
    megabytes: float


# One watched camera at 30 frames a second, by picture height.
PER_CAMERA = {
    720: Measured(decode_cores=0.13, output_cores=0.38, megabytes=66),
    1080: Measured(decode_cores=0.18, output_cores=0.44, megabytes=123),
}
# Memory is PSS, in which a page that the processes share counts once.
FRONT_MEGABYTES = 280  # the front and the fork server, with no camera
WORKER_MEGABYTES = 36  # what a first 1080p camera adds beyond its own figure above
FRONT_CORES = 0.05  # not measured: room for probes and the page

HEADROOM = 1.5  # for viewers, busy scenes and busy neighbours


@dataclass(frozen=True)
class Cost:
    cores: float
    megabytes: float


@dataclass(frozen=True)
class PodCost(Cost):
    workers: int


def camera_cost(settings: dict[str, Any], camera_height: int, camera_fps: float) -> Cost:
    """The cost of a camera that sends this height and rate, under its `height` and `fps` settings."""

    def capped(key: str, sent: float) -> float:
        value = settings.get(key)
        return min(value, sent) if isinstance(value, int | float) else sent

    received, enhanced = _at_height(camera_height), _at_height(capped("height", camera_height))
    cores = (received.decode_cores * camera_fps + enhanced.output_cores * capped("fps", camera_fps)) / 30
    return Cost(cores * HEADROOM, received.megabytes * HEADROOM + REWIND_BYTES / 2**20)


def pod_cost(cameras: list[Cost]) -> PodCost:
    """A worker for each core that it requests, but none without a camera. The page's pod has room for one."""
    cores = FRONT_CORES + sum(camera.cores for camera in cameras)
    workers = max(1, min(len(cameras), math.ceil(cores)))
    processes = (FRONT_MEGABYTES + workers * WORKER_MEGABYTES) * HEADROOM
    return PodCost(cores, processes + sum(camera.megabytes for camera in cameras), workers)


def _at_height(height: float) -> Measured:
    """The nearest measured size, scaled by the number of pixels."""
    nearest = min(PER_CAMERA, key=lambda measured: abs(measured - height))
    return Measured(*(figure * (height / nearest) ** 2 for figure in PER_CAMERA[nearest]))
