"""HTTP cameras: logins, old TLS, snapshots and home-made MJPEG."""

import io
import itertools

import pytest
from PIL import Image

from stream_enhance.sources.base import PasswordRefused
from stream_enhance.sources.live.picture_stream import PictureSplitter
from tests.support.clips import ffmpeg, numbered_picture
from tests.support.http_camera import HttpCamera, consecutive, mjpeg, numbered_jpeg, redirect
from tests.support.rigs.digest import DigestCheck
from tests.support.rigs.fronts import certificate, front, server_tls


@pytest.mark.parametrize("algorithm", ["MD5", "SHA-256"])
def test_a_wrong_digest_password_is_sent_once(numbers, algorithm):
    check = DigestCheck("admin", "right", algorithm)
    with HttpCamera({"/a": mjpeg}, digest=check) as camera:
        assert consecutive(numbers(camera.url("/a?x=1").replace("//", "//admin:right@"), 2))
        with pytest.raises(PasswordRefused):
            numbers(camera.url("/a").replace("//", "//admin:wrong@"))
    assert check.failures == 1


def test_rsa_only_tls(numbers, tmp_path):
    tls = server_tls(certificate(tmp_path), rsa_only=True)
    with HttpCamera({"/a": mjpeg}) as camera, front(camera.port, tls) as port:
        assert consecutive(numbers(f"https://127.0.0.1:{port}/a", 3))


def test_a_password_does_not_follow_a_redirect_to_another_host(numbers):
    with HttpCamera({"/b": mjpeg}, "admin:pw") as other:
        elsewhere = other.url("/b").replace("127.0.0.1", "localhost")
        with HttpCamera({"/same": redirect(other.url("/b")), "/other": redirect(elsewhere)}) as camera:
            assert consecutive(numbers(camera.url("/same").replace("//", "//admin:pw@"), 2))
            with pytest.raises(PasswordRefused, match="localhost asks for a user"):
                numbers(camera.url("/other").replace("//", "//admin:pw@"))


def test_a_redirect_may_hold_an_at_sign(numbers):
    with HttpCamera({"/a": redirect("/live@1/b"), "/live@1/b": mjpeg}) as camera:
        assert consecutive(numbers(camera.url("/a"), 2))


def test_a_cookie_is_sent_back(numbers):
    routes = {
        "/a": lambda handler: handler.begin(302, {"Location": "b", "Set-Cookie": "session=1"}),
        "/b": lambda handler: (
            mjpeg(handler) if handler.headers["Cookie"] == "session=1" else handler.begin(403)
        ),
    }
    with HttpCamera(routes) as camera:
        assert consecutive(numbers(camera.url("/a"), 2))


def test_a_snapshot_is_fetched_no_faster_than_fps_with_one_login(opened, clock):
    times = []

    def snapshot(handler):
        times.append(clock.now)
        handler.begin(200, {"Content-Type": "application/octet-stream"})
        handler.wfile.write(numbered_jpeg(len(times)))

    check = DigestCheck("admin", "pw", uses=3)
    with HttpCamera({"/a.cgi": snapshot}, digest=check) as camera:
        with opened(camera.url("/a.cgi").replace("//", "//admin:pw@"), fps=10) as frames:
            assert len(list(itertools.islice(frames, 8))) == 8
        assert times[:8] == pytest.approx([number / 10 for number in range(8)])
    assert check.failures == 0


def png(number):
    file = io.BytesIO()
    Image.fromarray(numbered_picture(number)).save(file, "PNG")
    return file.getvalue()


def with_thumbnail(number):
    thumbnail, jpeg = b"Exif\0\0" + numbered_jpeg(999), numbered_jpeg(number)
    return jpeg[:2] + b"\xff\xe1" + (len(thumbnail) + 2).to_bytes(2) + thumbnail + jpeg[2:]


MULTIPART = b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=b\r\n"
LOOSE = {
    "no length": (MULTIPART + b"\r\n", b"--b\r\nContent-Type: image/jpeg\r\n\r\n", numbered_jpeg),
    "wrong length": (MULTIPART + b"\r\n", b"--b\r\nContent-Length: 50\r\n\r\n", numbered_jpeg),
    "other boundary, bare line feeds": (MULTIPART + b"\n", b"\n\nother\nContent-type: x\n\n", numbered_jpeg),
    "no gap after the headers": (MULTIPART, b"--b\r\nContent-Length: 900\r\n\r\n", numbered_jpeg),
    "a length for the whole": (MULTIPART + b"Content-Length: 9\r\n\r\n", b"--b\r\n\r\n", numbered_jpeg),
    "no content type": (b"HTTP/1.1 200 OK\r\n\r\n", b"--b\r\n\r\n", numbered_jpeg),
    "no end marker": (MULTIPART + b"\r\n", b"\r\n--b\r\n\r\n", lambda number: numbered_jpeg(number)[:-2]),
    "thumbnails": (MULTIPART + b"\r\n", b"--b\r\n\r\n", with_thumbnail),
    "PNG": (MULTIPART + b"\r\n", b"--b\r\nContent-Type: image/png\r\n\r\n", png),
}


@pytest.mark.parametrize("fault", LOOSE)
def test_loosely_framed_mjpeg_plays(numbers, fault):
    head, between, picture = LOOSE[fault]

    def route(handler):
        handler.wfile.write(head + b"".join(between + picture(number) for number in range(5)))
        handler.server.closed.wait()

    with HttpCamera({"/": route}) as camera:
        assert numbers(camera.url("/"), 4) == [0, 1, 2, 3]


@pytest.mark.parametrize("step", [1, 2, 3, 50, 100_000])
def test_pictures_are_found_however_the_bytes_arrive(step):
    pictures = [numbered_jpeg(1), with_thumbnail(2), png(3), numbered_jpeg(4)]
    data, splitter = b"\r\n--b\r\n\r\n".join([numbered_jpeg(0)[:40], *pictures]), PictureSplitter()
    assert [
        found for at in range(0, len(data), step) for found in splitter.add(data[at : at + step])
    ] == pictures


def test_encrypted_hls(numbers, camera_clip, tmp_path):
    (tmp_path / "key").write_bytes(bytes(range(16)))
    (tmp_path / "info").write_text(f"key\n{tmp_path / 'key'}\n")
    options = "-hls_time", 1, "-hls_list_size", 0, "-hls_key_info_file", tmp_path / "info"
    ffmpeg("-i", camera_clip, "-c", "copy", *options, tmp_path / "a.m3u8")
    with HttpCamera({f"/{path.name}": path.read_bytes() for path in tmp_path.iterdir()}) as camera:
        assert numbers(camera.url("/a.m3u8"), 3) == [0, 1, 2]


def test_an_mp4_file_with_its_index_at_the_end(numbers, camera_clip, tmp_path):
    ffmpeg("-stream_loop", 20, "-i", camera_clip, "-c", "copy", tmp_path / "a.mp4")
    data = (tmp_path / "a.mp4").read_bytes()

    def ranges(handler):
        start = int((handler.headers["Range"] or "bytes=0-")[6:-1])
        headers = {"Accept-Ranges": "bytes", "Content-Length": str(len(data) - start)}
        handler.begin(206 if handler.headers["Range"] else 200, headers)
        handler.wfile.write(data[start:])

    with HttpCamera({"/a.mp4": ranges}) as camera:
        assert numbers(camera.url("/a.mp4"), 3) == [0, 1, 2]
        assert len(camera.requests) > 1
