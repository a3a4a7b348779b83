import os

import pytest

from tests.support.clips import make_clip


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return make_clip(tmp_path_factory.mktemp("video") / "a.mp4", 1, sound=None).read_bytes()


@pytest.fixture
def put(tmp_path, video):
    def putting(name, time=None):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(video)
        if time:
            os.utime(path, (time.timestamp() + 1,) * 2)
        return path

    return putting
