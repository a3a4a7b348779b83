"""Renaming a camera, and the tuning that each of its methods keeps."""

import pytest

from tests.support.rtsp import RtspServer
from tests.support.service import Service
from tests.support.waiting import wait_for


def change(service, stream, **body):
    return service.http.patch(f"/streams/{stream}", json=body).raise_for_status().json()


def names(service):
    return [stream["name"] for stream in service.http.get("/streams").json()]


@pytest.mark.parametrize("configured", [False, True], ids=["added", "configured"])
def test_a_camera_keeps_its_password_settings_place_viewers_and_clips(camera_clip, tmp_path, configured):
    with RtspServer({"cam": camera_clip}, "admin", "secret") as camera:
        settings = {"source": camera.url("cam"), "user": "admin", "password": "secret", "rotate": 180}
        config = tmp_path / "cameras.yaml"
        config.write_text(f"streams: {{gate: {settings}, yard: browser}}" if configured else "streams:")
        with Service("--config", config) as service:
            if not configured:
                service.put("gate", **settings)
                service.put("yard", "browser")
            change(service, "gate", params={"strength": 0.4})
            with service.mjpeg("gate") as pictures:
                wait_for(lambda: service.stream("gate")["rewind_seconds"] > 1, "enough to be kept")
                clip = service.http.post("/streams/gate/clip").raise_for_status().json()
                assert change(service, "gate", name="Front door")["rewind_seconds"] > 1
                assert all(next(pictures) for _ in range(30)) and camera.connections == 1
            assert names(service) == ["Front door", "yard"]
            change(service, "yard", name="gate")

            service.kill()
            service.start()
            assert names(service) == ["Front door", "gate"]
            door = service.wait_live("Front door")
            assert (door["rotate"], door["params"]["strength"]) == (180, 0.4)
            (listed,) = service.http.get("/media").json()["items"]
            assert (listed["path"], listed["saved_from"]["camera"]) == (clip["path"], "Front door")
            service.put("played", clip["source"], temporary=True)
            assert service.http.get("/streams/played/playback").json()["saved_from"]["stream"] == "Front door"


def test_a_name_that_cannot_be_had_changes_nothing(live):
    live.put("cam", "browser")
    for name, status, cause in (
        ("demo", 409, "already a stream"),
        ("a/b", 422, "none of /"),
        ("", 422, "1 to 64"),
    ):
        reply = live.http.patch("/streams/cam", json={"name": name, "method": "off"})
        assert reply.status_code == status and cause in reply.json()["detail"]
    assert live.http.patch("/streams/cam", json={"name": "new", "method": "none"}).status_code == 422
    assert names(live) == ["demo", "cam"] and live.stream("cam")["method"] == "auto"


def test_each_method_keeps_its_own_tuning_through_an_edit_and_a_restart():
    with Service("cam=browser") as service:
        auto = change(service, "cam", params={"brighten": 0.3, "strength": 0.8})["params"]
        change(service, "cam", method="off")
        assert change(service, "cam", method="auto")["params"] == auto
        assert change(service, "cam", method="gcp")["params"]["strength"] == 0.8, "a first use takes it over"
        gcp = change(service, "cam", params={"strength": 0.2})["params"]
        service.put("cam", "browser", method="off", height=360)
        service.kill()
        service.start()
        assert change(service, "cam", method="auto")["params"] == auto
        assert change(service, "cam", method="gcp", params={"denoise": 0})["params"] == gcp | {"denoise": 0}
