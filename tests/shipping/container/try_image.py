"""The image under Podman, by itself and in the manifests' pods.

Each test has a network of its own, which Podman takes for the host's. So no port is open on the machine.
"""

import base64
import io
import os
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest
import yaml
from PIL import Image

from stream_enhance.streams.workers.forking import WORKER_NAME
from tests.support.clips import ffmpeg, seen
from tests.support.cluster import container_of, of_kind, render, routes
from tests.support.mediamtx import MediaMtx
from tests.support.podman import IMAGE, Podman
from tests.support.rigs.namespace import private_network
from tests.support.waiting import wait_for

pytestmark = pytest.mark.timeout(3600)  # the first test also builds the image

TOKEN, USER = "a-token-for-this-test", 10001
PATIENCE, DIMMING = 240, 5
AS_THE_MANIFESTS = [
    "--read-only",
    "--read-only-tmpfs=false",
    "--tmpfs=/tmp",
    "--cap-drop=ALL",
    "--security-opt=no-new-privileges",
]


@pytest.fixture(scope="module")
def built():
    podman = Podman(Path(os.environ["CONTAINER_TEST_CACHE"]))
    podman.clear()
    podman.build()
    return podman


@pytest.fixture
def podman(built):
    with private_network():
        try:
            yield built
        finally:
            for container in built("ps", "--all", "--quiet").split():
                print(built.log(container))  # pytest shows it if the test failed
            built.clear()


@pytest.fixture(scope="module")
def dark_clip(camera_clip):
    path, dimming = camera_clip.with_name("dark.mp4"), f"lutyuv=y=16+(val-16)/{DIMMING}"
    ffmpeg("-i", camera_clip, "-vf", dimming, "-c:v", "libx264", "-g", 25, "-bf", 0, path)
    return path


@pytest.fixture
def camera(podman, dark_clip, tmp_path):
    """The address of numbered frames, which ffmpeg sends to MediaMTX."""
    with ExitStack() as stack:
        server = stack.enter_context(MediaMtx(tmp_path, {"cam": {}}).running())
        command = ["ffmpeg", "-v", "error", "-nostdin", "-re", "-stream_loop", "-1", "-i", dark_clip]
        command += ["-c", "copy", "-f", "rtsp", "-rtsp_transport", "tcp", server.url("cam")]
        stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        yield server.url("cam")


@pytest.fixture
def http(podman):
    with httpx.Client(
        base_url="http://127.0.0.1:8000", auth=("", TOKEN), timeout=60, trust_env=False
    ) as http:
        yield http


def wait_until_ready(podman, container, http):
    def ready():
        assert podman.state(container)["Running"], podman.log(container)
        try:
            return http.get("/readyz", auth=None).status_code == 200
        except httpx.TransportError:
            return False

    wait_for(ready, "the service to be ready", PATIENCE, interval=1)


def check_video(http, folder):
    """The camera's frames come out over RTSP, and are brightened."""
    snapshot = "/streams/yard/snapshot.jpg"
    wait_for(lambda: http.get(snapshot).headers.get("X-Signal") == "live", "the camera", PATIENCE)
    compared = http.get(snapshot, params={"view": "compare"}).raise_for_status().content
    original, enhanced = np.hsplit(np.asarray(Image.open(io.BytesIO(compared)), float), 2)
    assert enhanced.mean() > original.mean() + 5
    address = f"rtsp://viewer:{TOKEN}@127.0.0.1:8554/yard?view=original"
    restored = "-vf", f"lutyuv=y=16+(val-16)*{DIMMING}", "-fps_mode", "passthrough", "-c:v", "ffv1"
    ffmpeg("-rtsp_transport", "tcp", "-i", address, "-frames:v", 20, *restored, folder / "read.mkv")
    assert len({number for _, number in seen(folder / "read.mkv")}) >= 10


def processes_of(podman, container):
    first = psutil.Process(podman.state(container)["Pid"])
    return [first, *first.children(recursive=True)]


def workers_of(podman, container):
    return [each for each in processes_of(podman, container) if each.name() == WORKER_NAME]


def check_confinement(podman, container):
    for process in processes_of(podman, container):
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        status = {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}
        assert set(process.uids()) == set(process.gids()) == {USER}
        assert (int(status["CapBnd"], 16), status["NoNewPrivs"], status["Seccomp"]) == (0, "1", "2")
    assert "Read-only file system" in podman.attempt("exec", container, "touch", "/file").stderr


def check_it_stops_in_good_order(podman, container):
    podman("stop", f"--time={PATIENCE}", container)
    assert podman.state(container)["ExitCode"] == 0
    log = podman.log(container)
    assert "is serving at" in log and "Traceback" not in log and "Compiling" not in log


def test_the_image_serves_a_camera_and_has_it_again_after_a_stop_and_a_kill(podman, camera, http, tmp_path):
    options = [*AS_THE_MANIFESTS, "--name=service", "--network=host", "--volume=data:/data", "--pull=never"]
    options += [f"--env=STREAM_ENHANCE_TOKEN={TOKEN}", "--env=STREAM_ENHANCE_RTSP_PORT=8554"]
    podman("run", "--detach", *options, IMAGE)
    wait_until_ready(podman, "service", http)
    podman("healthcheck", "run", "service")
    assert "<html" in http.get("/").text and http.get("/streams", auth=None).status_code == 401
    http.put("/streams/yard", json={"source": camera}).raise_for_status()
    check_video(http, tmp_path)
    check_confinement(podman, "service")
    check_it_stops_in_good_order(podman, "service")

    podman("run", "--detach", "--replace", *options, IMAGE)  # as in an upgrade, only the volume is kept
    wait_until_ready(podman, "service", http)
    check_video(http, tmp_path)

    podman("kill", "service")
    podman("wait", "service")
    podman("start", "service")
    wait_until_ready(podman, "service", http)
    check_video(http, tmp_path)


def test_the_image_keeps_nothing_of_the_builders_pip_settings(podman):
    listing = "cat /etc/pip.conf /etc/pip.crt 2>/dev/null; env"
    found = podman("run", "--rm", "--network=host", "--pull=never", "--entrypoint=sh", IMAGE, "-c", listing)
    assert "HOME=/data" in found and not any(word in found for word in ("[global]", "CERTIFICATE", "PIP_"))


def play(podman, folder, manifests, workload, **values):
    """Returns the name of the container."""
    values |= {"STREAM_ENHANCE_TOKEN": TOKEN}
    data = {key: base64.b64encode(value.encode()).decode() for key, value in values.items()}
    secret = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "stream-enhance"}, "data": data}
    objects = [secret, *(of_kind(manifests, kind)[workload] for kind in ("ConfigMap", "Deployment"))]
    (folder / "pod.yaml").write_text(yaml.safe_dump_all(objects))
    podman("kube", "play", "--network=host", folder / "pod.yaml")
    return f"{workload}-pod-stream-enhance"


def check_probes(manifests, workload, http):
    """As a kubelet sends them: with no token, and to the pod's address rather than the site's name."""
    container = container_of(of_kind(manifests, "Deployment")[workload])
    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        reply = http.get(container[probe]["httpGet"]["path"], auth=None, headers={"Host": "10.9.0.1:8000"})
        assert reply.status_code == 200


def test_a_cameras_pod_serves_it_and_outlives_a_worker_and_a_restart(podman, camera, http, tmp_path):
    options = "--image", IMAGE, "--rtsp-port", 8554, "--host", "cams.test"
    manifests = render(tmp_path, {"yard": "${YARD}"}, *options, "--camera-height", 192, "--camera-fps", 25)
    workload = routes(manifests)["/streams/yard"]
    container = play(podman, tmp_path, manifests, workload, YARD=camera)
    wait_until_ready(podman, container, http)
    check_probes(manifests, workload, http)
    check_video(http, tmp_path)
    check_confinement(podman, container)
    requests = container_of(of_kind(manifests, "Deployment")[workload])["resources"]["requests"]
    used = sum(process.memory_full_info().pss for process in processes_of(podman, container)) / 2**20
    print(f"The pod uses {used:.0f} MiB (PSS) and requests {requests['memory']}.")
    assert used < int(requests["memory"].removesuffix("Mi"))

    http.put("/streams/second", json={"source": camera}).raise_for_status()
    wait_for(lambda: http.get("/streams/second/snapshot.jpg").headers.get("X-Signal") == "live", "", PATIENCE)
    (worker,) = workers_of(podman, container)  # as many as the pod was sized for, whatever the node's cores
    worker.send_signal(signal.SIGKILL)
    wait_for(lambda: not worker.is_running(), "the worker to end", PATIENCE)
    wait_for(lambda: workers_of(podman, container), "a new worker", PATIENCE)
    check_video(http, tmp_path)

    check_it_stops_in_good_order(podman, container)
    podman("start", container)
    wait_until_ready(podman, container, http)
    check_video(http, tmp_path)


def test_the_pages_pod_serves_the_page_and_has_no_camera(podman, http, tmp_path):
    manifests = render(tmp_path, {"yard": "rtsp://camera.test/"}, "--image", IMAGE)
    container = play(podman, tmp_path, manifests, routes(manifests)["/"])
    wait_until_ready(podman, container, http)
    check_probes(manifests, routes(manifests)["/"], http)
    assert "<html" in http.get("/").text and http.get("/streams").json() == []
    check_confinement(podman, container)
    check_it_stops_in_good_order(podman, container)
