"""The validator alone: names come from a table here, and nothing is opened."""

import socket

import pytest

from stream_enhance.server.access.policy import SourcePolicy

NAMES = {
    "camera.test": ["192.0.2.7"],
    "both.test": ["192.0.2.7", "169.254.7.7"],
    "six.test": ["fe80::7%eth0"],
}


@pytest.fixture
def policy(tmp_path, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("the policy must not connect"))
    media = tmp_path / "media"
    (media / "drive").mkdir(parents=True)
    (tmp_path / "media-private").mkdir()
    for file in ("media/drive/a.mp4", "outside.mp4", "media-private/b.mp4"):
        (tmp_path / file).touch()
    (media / "out.mp4").symlink_to(tmp_path / "outside.mp4")
    (media / "up").symlink_to(tmp_path)
    (media / "in.mp4").symlink_to(media / "drive/a.mp4")
    return SourcePolicy(media, resolve=lambda host: NAMES.get(host, []))


@pytest.mark.parametrize(
    "source",
    [
        "demo",
        "browser",
        "rtsp://admin:p@ss#1@camera.test:554/main",
        "rtmps://192.0.2.7/live",
        "https://[2001:db8::7]/index.m3u8",
        "http://127.0.0.1:1984/api/stream.mjpeg",
        "rtsp://down-for-now.test/main",
        "media:drive",
        "media:in.mp4",
        "{root}/media/drive/a.mp4",
    ],
)
def test_cameras_and_the_media_folder_are_allowed(policy, tmp_path, source):
    assert policy.check(source.format(root=tmp_path)) is None


@pytest.mark.parametrize(
    "source",
    [
        "0",
        "/dev/video0",
        "{root}/outside.mp4",
        "{root}/media-private/b.mp4",
        "{root}/media/../outside.mp4",
        "{root}/media/out.mp4",
        "file://{root}/outside.mp4",
        "concat:{root}/outside.mp4|{root}/outside.mp4",
        "subfile,,start,0,end,0,,:{root}/outside.mp4",
        "pipe:0",
        "tcp://camera.test:9?listen=1",
        "media:../outside.mp4",
        "media:{root}/outside.mp4",
        "media:out.mp4",
        "media:up/outside.mp4",
    ],
)
def test_everything_else_is_refused(policy, tmp_path, source):
    with pytest.raises(ValueError):
        policy.check(source.format(root=tmp_path))


def test_a_refusal_does_not_tell_whether_a_file_exists(policy, tmp_path):
    causes = set()
    for name in ("outside.mp4", "absent.mp4"):
        with pytest.raises(ValueError) as refusal:
            policy.check(str(tmp_path / name))
        causes.add(str(refusal.value))
    assert len(causes) == 1


@pytest.mark.parametrize(
    "host",
    [
        "169.254.7.7",
        "user:camera.test@169.254.7.7:80",
        "169.254.7.7.",
        "2851997447",
        "0xa9fe0707",
        "0251.0376.7.7",
        "169.254.1799",
        "[fe80::7]",
        "[::ffff:169.254.7.7]",
        "[64:ff9b::a9fe:707]",
        "[fd00:ec2::254]",
        "both.test",
        "six.test",
    ],
)
def test_link_local_is_refused_however_it_is_spelled(policy, host):
    for check in (policy.check, policy.check_url):
        with pytest.raises(ValueError, match="link-local"):
            check(f"http://{host}/video")


@pytest.mark.parametrize(
    "url", ["demo", "media:in.mp4", "file:///clip.mp4", "data:,x", "udp://camera.test:9"]
)
def test_a_redirect_or_playlist_entry_must_be_a_network_address(policy, url):
    with pytest.raises(ValueError, match="rtsp"):
        policy.check_url(url)


def test_without_a_media_folder_no_file_is_allowed():
    with pytest.raises(ValueError, match="--media-dir"):
        SourcePolicy(None).check("media:a.mp4")


def test_a_redirect_cannot_pass_its_host_off_as_a_user_name(policy):
    with pytest.raises(ValueError, match="link-local"):
        policy.check_url("http://169.254.7.7?@camera.test/video")
