"""The control routes, pictures over HTTP, the wall and the metrics."""

import itertools
import json
import re
import subprocess

import numpy as np
import pytest
import simplejpeg
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from stream_enhance.methods.registry import METHODS
from tests.support.clips import number_of
from tests.support.http_camera import HttpCamera, mjpeg
from tests.support.needs import program
from tests.support.raw_http import raw_get
from tests.support.service import free_port, jpeg_parts
from tests.support.waiting import wait_for


def test_methods_and_probes(live):
    methods = live.http.get("/methods").json()
    assert [method["name"] for method in methods] == list(METHODS)
    assert {method["purpose"] for method in methods} == {"general", "low_light", "haze"}
    assert all(method["schema"]["properties"]["strength"]["maximum"] == 1 for method in methods)
    assert [live.http.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_a_patch_changes_the_picture_without_a_reconnect(live):
    live.put("night", "demo:night", method="off", height=180)
    with live.mjpeg("night") as parts:
        dark = simplejpeg.decode_jpeg(next(parts)).mean()
        reply = live.http.patch("/streams/night", json={"method": "gcp", "params": {"strength": 0.9}}).json()
        assert (reply["method"], reply["params"]["strength"]) == ("gcp", 0.9)
        assert live.snapshot("night").mean() > 1.5 * dark, "a snapshot is never older than the settings"
        assert any(simplejpeg.decode_jpeg(part).mean() > 1.5 * dark for part in itertools.islice(parts, 200))
    assert live.stats("night")["reconnects"] == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"method": "nope"}, "gcp"),
        ({"method": "gcp", "params": {"strength": 2}}, "0 to 1"),
        ({"params": {"strength": 0.1, "nope": 1}}, "smoothing"),
        ({"params": {"threads": 2}}, "smoothing"),
        ({"source": "demo"}, "source"),
    ],
)
def test_an_invalid_patch_says_what_is_allowed_and_changes_nothing(live, change, cause):
    before = live.stream("demo")
    reply = live.http.patch("/streams/demo", json=change)
    assert reply.status_code == 422 and cause in reply.json()["detail"]
    after = live.stream("demo")
    assert (after["method"], after["params"]) == (before["method"], before["params"])


def test_put_replace_and_delete(live):
    assert live.http.put("/streams/a", json={"source": "demo:night", "method": "off"}).status_code == 201
    with live.mjpeg("a", height=90) as parts:
        assert simplejpeg.decode_jpeg(next(parts)).mean() < 60
        assert live.http.put("/streams/a", json={"source": "demo:fog", "method": "off"}).status_code == 200
        assert any(simplejpeg.decode_jpeg(part).mean() > 120 for part in itertools.islice(parts, 300))
        assert live.http.delete("/streams/a").status_code == 204
        assert len(list(parts)) < 1000, "the reply ends with the stream"
    reply = live.http.get("/streams/a/snapshot.jpg")
    assert (reply.status_code, reply.json()) == (404, {"detail": "there is no stream named 'a'"})
    for name, body in (("a%0Ab", {"source": "demo"}), ("a", {"source": "media:none.mp4"}), ("a", {})):
        assert live.http.put(f"/streams/{name}", json=body).status_code == 422


def test_the_halves_of_compare_are_one_frame(live):
    with HttpCamera({"/": mjpeg}) as camera:
        live.put("cam", camera.url("/"), method="gcp", params={"strength": 0.2, "guard": False})
        with live.mjpeg("cam", view="compare") as parts:
            halves = [np.hsplit(simplejpeg.decode_jpeg(part), 2) for part in itertools.islice(parts, 15)]
    assert all(number_of(left) == number_of(right) for left, right in halves)
    assert len({number_of(left) for left, _ in halves}) > 5
    assert any(abs(left.mean() - right.mean()) > 0.5 for left, right in halves)


def test_a_still_picture_is_followed_by_its_boundary_and_repeated(live):
    live.put("waiting", "browser", height=90)
    with raw_get(live, "/streams/waiting/mjpeg") as connection:
        received = b""
        while not received.endswith(b"\xff\xd9\r\n--frame\r\n") or received.count(b"\xff\xd9") < 2:
            received += connection.recv(1 << 16)
            assert received.count(b"\xff\xd9") < 10, "no pause ever came after a boundary"


def test_a_slow_viewer_skips_to_the_present_and_delays_nobody(live):
    live.put("a", "demo:night", method="off", height=360)
    with raw_get(live, "/streams/a/mjpeg?quality=100") as slow, live.mjpeg("a", quality=100) as fast:
        sent = list(itertools.islice(fast, 60))
        chunks = iter(lambda: slow.recv(1 << 16), b"")
        first = next(chunks).partition(b"\r\n\r\n")[2]
        backlog = itertools.takewhile(
            lambda part: part not in sent[50:], jpeg_parts(itertools.chain([first], chunks))
        )
        # Without a bound on the socket, the kernel would hold some thirty of these frames.
        assert sum(part in sent for part in itertools.islice(backlog, 12)) <= 4
    wait_for(lambda: live.stats("a")["viewers"] == live.stats("a")["encoders"] == 0, "the viewers to be gone")


def test_ffmpeg_joins_both_live_routes_mid_stream_without_a_warning(live):
    live.put("a", "demo:fog", height=180)
    with live.http.stream("GET", "/streams/a/stream.ts") as first:
        under_way = first.iter_bytes()
        for _ in range(10):
            next(under_way)
        command = [program("ffmpeg"), "-nostdin", "-v", "warning", "-analyzeduration", "2000000", "-i"]
        readers = [
            subprocess.Popen(
                [*command, f"{live.url}/streams/a/stream.{kind}", "-frames:v", "75", "-f", "framecrc", "-"],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
            for kind in ("mp4", "ts")
        ]
        wait_for(lambda: live.stats("a")["viewers"] == 3, "both to join")
        assert live.stats("a")["encoders"] == 1
        for reader in readers:
            frames, warnings = reader.communicate(timeout=60)
            assert (reader.returncode, warnings) == (0, "")
            assert len({line.split()[-1] for line in frames.splitlines() if line.startswith("0,")}) > 30


def test_the_wall_carries_sixteen_streams_on_one_socket(live):
    names = [f"cámara {number}" for number in range(16)]
    for name in names:
        live.put(name, "demo")
    with connect(live.url.replace("http", "ws") + "/wall", proxy=None) as wall:
        wall.send(json.dumps({"streams": [*names, "elsewhere"], "height": 90, "fps": 2}))
        seen, said = {}, []
        while len(seen) < 16 or len(said) < 2:
            if isinstance(message := wall.recv(30), str):
                said.append(json.loads(message))
            else:
                seen[message[1 : 1 + message[0]].decode()] = simplejpeg.decode_jpeg(
                    message[1 + message[0] :]
                ).shape
        assert seen == dict.fromkeys(names, (90, 160, 3))
        assert said[0] == {"serving": names} and said[1]["stream"] == "elsewhere"

        wall.send("{}")
        assert "streams" in json.loads(next(m for m in wall if isinstance(m, str)))["error"]
        wall.send(json.dumps({"streams": names[:1]}))
        wait_for(
            lambda: sum(s["stats"]["viewers"] for s in live.http.get("/streams").json()) == 1, "tiles to go"
        )
    wait_for(lambda: live.stats(names[0])["viewers"] == 0, "the wall to go")


def test_metrics_count_each_stream_and_keep_names_as_text(live):
    name = 'yard "north" <b>'
    live.put(name, "demo", height=90)
    with live.mjpeg(name) as parts:
        list(itertools.islice(parts, 5))
        text = live.http.get("/metrics").text
    samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
    ours = {
        (s.name.removeprefix("stream_enhance_"), s.labels.get("stage")): s.value
        for s in samples
        if s.labels.get("stream") == name
    }
    assert ours["frames_in_total", None] >= ours["frames_out_total", None] > 1
    assert (ours["viewers", None], ours["up", None], ours["reconnects_total", None]) == (1, 1, 0)
    assert ours["stage_seconds_sum", "enhance"] > 0 and ("frames_dropped_total", None) in ours
    check = subprocess.run(
        [program("promtool"), "check", "metrics"], input=text, text=True, capture_output=True
    )
    assert check.returncode == 0, check.stderr
    live.remove(name)
    assert "north" not in live.http.get("/metrics").text


def test_metrics_tell_what_each_live_camera_sees(live):
    def readings(name):
        found = re.findall(
            rf'^stream_enhance_(\w+){{stream="{name}"}} (.+)', live.http.get("/metrics").text, re.M
        )
        return {key: float(value) for key, value in found if key in ("darkness", "haze", "noise", "gain")}

    for scene in ("night", "fog"):
        live.put(scene, f"demo:{scene}", height=360, on_demand=False)
        assert readings(scene) == {}
        live.snapshot(scene)
    night, fog = readings("night"), readings("fog")
    assert all(night[key] > fog[key] for key in ("darkness", "noise", "gain")) and fog["haze"] > night["haze"]
    live.put("night", f"rtsp://127.0.0.1:{free_port()}/off", on_demand=False)
    assert readings("night") == {}
