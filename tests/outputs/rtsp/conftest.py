import pytest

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
