import pytest

from tests.support.clips import make_clip
from tests.support.rtsp_client import rtsp_service


@pytest.fixture(scope="module")
def _running():
    with rtsp_service("browser", "--token", "control-5d1c", "--view-token", "view-9e7a") as running:
        yield running


@pytest.fixture
def service(_running):
    """Its `cam` is the address of the stream of that name, with the view-only token as the password."""
    _running.cam = _running.rtsp.replace("//", "//any:view-9e7a@") + "/cam"
    yield _running
    _running.http.delete("/streams/cam")
    assert "Traceback" not in _running.log(), _running.log()


@pytest.fixture(scope="module")
def recorded_clip(tmp_path_factory):
    """No frame is numbered 0, which is what a notice reads as."""
    path = tmp_path_factory.mktemp("recorders") / "a.mp4"
    return make_clip(path, 4, fps=10, first=100, size=(320, 192), sound=None, options={"g": "5", "bf": "0"})
