import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.clips import make_clip
from tests.support.service import Service

CAMERA_OPTIONS = {"g": "25", "bf": "0", "sc_threshold": "0"}
# `make test` runs four processes. Most tests wait for video that plays in real time, and three of them share
# those. The tests that only compute run meanwhile in the fourth, which takes the CPU time that is left over.
# They go file by file, after the larger groups, so that the other three help with them once they are done.
COMPUTING = (
    "kernels/",
    "frames/",
    "scheduling/",
    "methods/",
    "reference/",
    "files/",
    "outputs/encoding/",
    "outputs/test_encoders",
    "sources/demo/",
    "sources/recordings/card/",
    "sources/recordings/recovery/",
    "sources/recordings/gps/",
    "closeup/",
    "sources/recordings/test_clip",
    "sources/recordings/test_loading",
    "cli/test_enhance",
    "cli/test_evaluate",
    "cluster/test_manifests",
    "config/test_config",
    "shipping/test_install",
    "shipping/test_entrypoint",
    "test_docs",
)
# The first that fits is taken.
GROUPS = {"page": ("page/",), "cameras": ("sources/", "streams/"), "others": ("",)}

# Property tests draw the same examples in every run, and are never judged by the clock.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def _path(item):
    return item.path.relative_to(Path(__file__).parent).as_posix()


def _group(item):
    if (path := _path(item)).startswith(COMPUTING):
        return path
    return next(name for name, starts in GROUPS.items() if path.startswith(starts))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        for item in items:
            item.add_marker(pytest.mark.xdist_group(_group(item)))


def pytest_runtest_setup(item):
    if hasattr(item.config, "workerinput") and hasattr(os, "nice") and _path(item).startswith(COMPUTING):
        os.nice(19)


@pytest.fixture(scope="session")
def camera_clip(tmp_path_factory):
    """Eight seconds of numbered frames, encoded as a camera would."""
    path = tmp_path_factory.mktemp("camera") / "camera.mp4"
    return make_clip(path, 8, size=(320, 192), sound=None, options=CAMERA_OPTIONS)


@pytest.fixture(scope="session")
def _shared_service(tmp_path_factory):
    media = tmp_path_factory.mktemp("media")
    with Service("demo", "--media-dir", media) as service:
        service.media = media
        yield service


@pytest.fixture
def live(_shared_service):
    """One service for many tests. Each finds it with `demo` alone, and must leave no traceback in its log."""
    logged = len(_shared_service.log())
    yield _shared_service
    for stream in _shared_service.http.get("/streams").json():
        if stream["name"] != "demo":
            _shared_service.remove(stream["name"])
    assert "Traceback" not in _shared_service.log()[logged:], _shared_service.log()[logged:]
