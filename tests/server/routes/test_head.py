import pytest

from tests.support.clips import make_clip
from tests.support.waiting import wait_for


@pytest.mark.parametrize(
    ("route", "kind"),
    [
        ("snapshot.jpg", "image/jpeg"),
        ("still.jpg", "image/jpeg"),
        ("mjpeg", "multipart/x-mixed-replace; boundary=frame"),
        ("stream.mp4", "video/mp4"),
        ("stream.ts", "video/mp2t"),
    ],
)
def test_head_of_a_picture_opens_no_camera(live, route, kind):
    wait_for(lambda: live.stream("demo")["state"] == "idle", "the demo to rest")
    reply = live.http.head(f"/streams/demo/{route}")
    assert (reply.status_code, reply.headers["Content-Type"]) == (200, kind)
    assert "Content-Length" not in reply.headers and live.stream("demo")["state"] == "idle"
    assert live.http.head(f"/streams/missing/{route}").status_code == 404
    assert live.http.head(f"/streams/demo/{route}?view=odd").status_code == 422


def test_head_of_a_download_says_what_get_would(live):
    clip = make_clip(live.media / "head.mp4", 1, sound=None)
    export = live.http.post("/exports", json={"source": "media:head.mp4"}).raise_for_status().json()
    path = f"/exports/{export['id']}"
    wait_for(lambda: live.http.get(path).json()["state"] == "done", "the export")
    for route in (
        f"{path}/video.mp4",
        "/media/head.mp4/thumbnail.jpg",
        "/healthz",
        "/",
        "/static/js/main.js",
    ):
        head, whole = live.http.head(route), live.http.get(route)
        assert (head.status_code, head.content) == (200, b"")
        assert int(head.headers["Content-Length"]) == len(whole.content)
    live.http.delete(path)
    clip.unlink()
