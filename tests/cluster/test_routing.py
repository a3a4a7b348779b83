"""The rendered workloads as three real processes, behind an nginx that routes as the Ingress does."""

import os
import sys
from contextlib import ExitStack

import httpx

from tests.support.browser import Browser
from tests.support.clips import make_clip
from tests.support.cluster import container_of, of_kind, render, routes
from tests.support.daemons import daemon, nginx
from tests.support.needs import PROJECT
from tests.support.rtsp import RtspServer
from tests.support.service import free_port
from tests.support.waiting import wait_for

SECRET = {"STREAM_ENHANCE_TOKEN": "a-token-for-this-test", "CAMERA_PASSWORD": "p@ss#word"}
CAMERAS = ["yard", "yard2", "gate", "door"]


def start_pod(folder, manifests, name, port):
    (folder / name).mkdir(exist_ok=True)
    (folder / name / "cameras.yaml").write_text(of_kind(manifests, "ConfigMap")[name]["data"]["cameras.yaml"])
    container = container_of(of_kind(manifests, "Deployment")[name])
    local = {
        "/config/": f"{folder / name}/",
        "/data/": f"{folder / name}/",
        "0.0.0.0": "127.0.0.1",
        "=8000": f"={port}",
    }
    arguments = container["args"]
    for old, new in local.items():
        arguments = [argument.replace(old, new) for argument in arguments]
    env = dict(os.environ)
    for entry in container["env"]:
        if value := entry.get("value") or SECRET.get(entry["valueFrom"]["secretKeyRef"]["key"]):
            env[entry["name"]] = value
    env["STREAM_ENHANCE_WEBRTC_BIND"] = "127.0.0.1"
    command = [sys.executable, "-m", "stream_enhance", *arguments]
    return daemon(command, port, folder / name / "log", env=env)


def ingress(manifests, ports, port):
    """deploy/nginx.conf's proxy settings, with the Ingress's paths. A prefix matches whole path segments."""
    lines = (PROJECT / "deploy/nginx.conf").read_text().splitlines()
    settings = [
        line for line in lines if line.split()[:1] != ["proxy_pass"] and line.strip().startswith("proxy_")
    ]
    settings = [line for line in settings if "X-Forwarded-Prefix" not in line]  # the Ingress adds no prefix
    for path, service in routes(manifests).items():
        for location in ["/"] if path == "/" else [f"= {path}", f"{path}/"]:
            settings.append(f"location {location} {{ proxy_pass http://127.0.0.1:{ports[service]}; }}")
    upgrade = "map $http_upgrade $stream_enhance_connection { default upgrade; '' ''; }"
    return "\n".join([upgrade, f"server {{ listen 127.0.0.1:{port};", *settings, "}"])


def test_one_process_dies_the_others_play_on_and_its_cameras_return(tmp_path):
    with ExitStack() as stack:
        clip = make_clip(tmp_path / "clip.mp4", sound=None, options={"g": "10", "bf": "0"})
        rtsp = stack.enter_context(
            RtspServer({"cam": clip}, user="admin", password=SECRET["CAMERA_PASSWORD"])
        )
        camera = {
            "source": f"rtsp://127.0.0.1:{rtsp.port}/cam",
            "user": "admin",
            "password": "${CAMERA_PASSWORD}",
        }
        tries = (
            render(tmp_path, dict.fromkeys(CAMERAS, camera), "--group-cores", n / 10)
            for n in range(80, 0, -1)
        )
        manifests = next(found for found in tries if len(of_kind(found, "Deployment")) > 2)
        ports, port = {name: free_port() for name in of_kind(manifests, "Deployment")}, free_port()
        assert len(ports) == 3
        pods = {
            name: stack.enter_context(start_pod(tmp_path, manifests, name, ports[name])) for name in ports
        }
        stack.enter_context(nginx(tmp_path, ingress(manifests, ports, port), port))
        url, token = f"http://127.0.0.1:{port}", SECRET["STREAM_ENHANCE_TOKEN"]
        http = stack.enter_context(httpx.Client(base_url=url, auth=("", token), timeout=60, trust_env=False))
        page = stack.enter_context(Browser()).page()

        def wait_until_the_wall_shows(names):
            def tiles():
                return page.eval_on_selector_all(
                    ".tile[data-live=true]", "all => all.map(tile => tile.dataset.name)"
                )

            wait_for(lambda: sorted(tiles()) == sorted(names), f"live tiles of {names}")
            for name in names:
                before = http.get(f"/streams/{name}").json()["stats"]["frames_in"]
                wait_for(lambda: http.get(f"/streams/{name}").json()["stats"]["frames_in"] > before + 2)  # noqa: B023

        page.goto(f"{url}/#token={token}")
        page.wait_for_selector(".tile")
        wait_until_the_wall_shows(CAMERAS)
        assert http.get("/streams").json() == []  # the page's own process has no camera, not even the demo

        victim = routes(manifests)["/streams/yard"]
        survivors = [name for name in CAMERAS if routes(manifests)[f"/streams/{name}"] != victim]
        pods[victim].kill()
        wait_until_the_wall_shows(survivors)
        assert http.get("/streams/yard").status_code == 502

        stack.enter_context(start_pod(tmp_path, manifests, victim, ports[victim]))
        wait_until_the_wall_shows(CAMERAS)
        assert [http.get(f"/streams/{name}").json()["stats"]["reconnects"] for name in survivors] == [
            0
        ] * len(survivors)
