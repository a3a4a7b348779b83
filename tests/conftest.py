import pytest

from tests.support.clips import make_clip
from tests.support.service import Service

CAMERA_OPTIONS = {"g": "25", "bf": "0", "sc_threshold": "0"}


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
