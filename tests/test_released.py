"""Programs and scripts that were written against a release keep working.

The releases are 0.1.0 (commit 2a20281) and 0.2.0 (commit 50d434f). Each has lists of what it added. Add more
at a release, and never take from them.
"""

import json
from fractions import Fraction

import av
import numpy as np
import pytest
import typer
from websockets.sync.client import connect

from stream_enhance import Enhancer, enhance
from stream_enhance.cli.main import make_app
from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import box
from stream_enhance.methods.registry import METHODS
from stream_enhance.methods.scene import Scene

COMMON_PARAMETERS = "strength smoothing guard denoise"
PARAMETERS = {
    "auto": "brighten dehaze balance",
    "off": "",
    "imbeam": "softening regulariser epsilon",
    "gcp": "gamma_max t0 clip",
    "quadtree": "omega t0 leaf tournament mutation runs seed",
    "alsm": "superpixel effect t0",
    "dehaze": "omega t0 patch radius finish",
    "clarify": "sigma_s sigma_r clip finish",
    "veil": "share window sigma_s sigma_r uneven_light finish",
}
FLAGS = {
    "": "--version",
    "serve": """--method -m --set --config --media-dir --state-dir --host --port --token --view-token
        --allow-host --tls-cert --tls-key --webrtc-ports --webrtc-address --webrtc-bind --ice-server --threads
        --hardware --max-streams --max-viewers --max-pixels --max-upload-mb --max-exports --verbose""",
    "enhance": "--method -m --set --crf --threads",
    "evaluate": "--method -m --set --json --each --sheet --max-size",
    "kubernetes": """--image --name --namespace --host --tls-secret --ingress-class --group-cores
        --camera-height --camera-fps --secret-file --estimate""",
}
VARIABLES = """CONFIG MEDIA_DIR STATE_DIR LISTEN_HOST LISTEN_PORT TOKEN VIEW_TOKEN ALLOW_HOSTS TLS_CERT
    TLS_KEY WEBRTC_PORTS WEBRTC_ADDRESS WEBRTC_BIND ICE_SERVER THREADS HARDWARE MAX_STREAMS MAX_VIEWERS
    MAX_PIXELS MAX_UPLOAD_MB MAX_EXPORTS"""
# Each route with its query parameters.
ROUTES = {
    "GET /methods": "",
    "GET /streams": "",
    "GET /streams/{name}": "",
    "PATCH /streams/{name}": "",
    "PUT /streams/{name}": "",
    "DELETE /streams/{name}": "",
    "GET /streams/{name}/snapshot.jpg": "view height quality fps",
    "GET /streams/{name}/mjpeg": "view height quality fps",
    "GET /streams/{name}/stream.mp4": "view height fps",
    "GET /streams/{name}/stream.ts": "view height fps",
    "POST /streams/{name}/whep": "view height fps",
    "POST /streams/{name}/whip": "",
    "DELETE /streams/{name}/whep/{session}": "",
    "DELETE /streams/{name}/whip/{session}": "",
    "GET /healthz": "",
    "GET /readyz": "",
    "GET /metrics": "",
    "GET /streams/{name}/playback": "",
    "PATCH /streams/{name}/playback": "",
    "GET /streams/{name}/still.jpg": "view",
    "GET /media": "folder",
    "GET /media/{file}/thumbnail.jpg": "",
    "PUT /media/{file}": "rename",
    "GET /exports": "",
    "POST /exports": "",
    "GET /exports/{export_id}": "",
    "DELETE /exports/{export_id}": "",
    "GET /exports/{export_id}/video.mp4": "",
    "GET /session": "",
    "POST /session": "",
    "DELETE /session": "",
}
ROUTES_OUTSIDE_OPENAPI = [
    "GET /",
    "HEAD /",
    "GET /sign-in",
    "GET /docs",
    "OPTIONS /streams/demo/whep",
    "OPTIONS /streams/demo/whip",
]
WEBSOCKETS = ["/wall", "/streams/demo/wall"]

FLAGS_0_2 = {
    "serve": "--view-live-only --max-rewind-mb",
    "enhance": "--best --camera --rotate --aspect --overwrite --no-overwrite",
}
VARIABLES_0_2 = "VIEW_LIVE_ONLY MAX_REWIND_MB"
ROUTES_0_2 = {
    "POST /cameras/discover": "",
    "POST /cameras/channels": "",
    "POST /streams/{name}/probe": "",
    "POST /streams/{name}/clip": "seconds",
    "GET /streams/{name}/snapshot.jpg": "crop",
    "GET /streams/{name}/mjpeg": "crop",
    "GET /streams/{name}/stream.mp4": "audio passthrough crop",
    "GET /streams/{name}/stream.ts": "audio passthrough crop",
    "POST /streams/{name}/whep": "single_height passthrough crop",
    "GET /streams/{name}/drives": "",
    "GET /streams/{name}/still.jpg": "merge crop",
    "GET /media": "details",
    "GET /uploads": "",
    "DELETE /media/{file}": "",
    "PUT /media/{file}": "skip_identical modified",
    "GET /exports": "source",
}
# The fields of each request and reply.
FIELDS_0_2 = {
    "Change": "method params",
    "Channel": "source substream width height",
    "DriveItem": "id start end duration cameras videos locked size path source thumbnail uploaded",
    "DriveSummary": "id start end duration cameras videos locked size",
    "Export": "id name state progress start end method source camera best unchanged size error download",
    "ExportRequest": "stream source start end method params camera crop best unchanged",
    "FoundCamera": "host address name model",
    "Item": """name path kind source modified size duration width height videos problem thumbnail in_drive
        uploaded""",
    "Listing": "items drives photos photo_names sidecars folder writable max_upload_bytes",
    "OnvifLogin": "address user password",
    "Playback": """position duration paused rate loop ended frame_rate has_sound segments skipped file time
        cameras camera drive locked""",
    "PlaybackChange": "position paused rate loop step camera drive",
    "Segment": "name start duration recorded",
    "Session": "role protected wall",
    "SignIn": "token",
    "Skipped": "name cause",
    "Stats": """fps source_fps delay_ms delay_p95_ms frames_in frames_out dropped viewers encoders passthrough
        reconnects overloaded width height stage_ms""",
    "StoredFile": "path size modified",
    "StreamSettings": """source user password method params height fps on_demand push push_verify
        push_passthrough substream sound rotate aspect temporary""",
    "StreamStatus": """name source kind user has_password method params height fps on_demand push push_error
        push_verify push_passthrough push_warning substream substream_error sound rotate aspect temporary
        has_sound rewind_seconds state error report stats""",
    "Stretch": "start end",
    "Uploads": "max_upload_bytes video_suffixes photo_suffixes files",
}


class MineParams(CommonParams):
    lift: float = setting(2.0, 1, 8, "Lift", "The gain of a region as bright as the mean.")


class Mine(Method):
    """The release's example under "Adding a method"."""

    name = "mine"
    summary = "Evens out the light."
    Params = MineParams

    def estimate(self, scene: Scene, params: MineParams) -> Estimate:
        mean = self.smooth.number("mean", lambda: scene.metered(scene.yuv_samples[0]).mean())
        t = box(scene.luma(scene.shift), 4) / (params.lift * mean + 0.01)
        return Estimate(t[None], scene.shift)


@pytest.fixture
def dark():
    rows, columns = np.mgrid[:180, :320]
    grey = 10 + columns // 16 + 8 * ((rows // 12 + columns // 12) % 2)
    return np.dstack([grey + 2, grey, grey - 2]).astype(np.uint8)


def test_the_python_example_runs(dark):
    clear = enhance(255 - 3 * dark, "dehaze", omega=0.9)
    assert (clear.shape, clear.dtype) == (dark.shape, np.uint8)
    assert clear.std() > (3 * dark).std()

    enhancer = Enhancer("gcp", threads=2)
    frame = av.VideoFrame.from_ndarray(dark, format="rgb24").reformat(format="yuv444p")
    frame.pts, frame.time_base = 3, Fraction(1, 30)
    result = enhancer.process(frame)
    assert (result.format.name, result.pts) == ("yuv420p", 3)
    assert result.to_ndarray(format="rgb24").mean() > 1.5 * dark.mean()

    enhancer.configure("auto", {"strength": 0.8})
    with pytest.raises(ValueError, match="from 0 to 1"):
        enhancer.configure("gcp", {"strength": 2})
    assert (enhancer.method, enhancer.params["strength"]) == ("auto", 0.8)
    assert enhancer.process(dark, time=0.2).mean() > 1.5 * dark.mean()
    assert {"sees", "doing", "darkness", "haze", "cast"} <= set(enhancer.report)

    enhancer.reset()
    deep = enhancer.process_deep(dark.astype(np.uint16) * 257)
    assert deep.dtype == np.uint8 and deep.mean() > 1.5 * dark.mean()


def test_merging_from_python_removes_noise(dark):
    noise = np.random.default_rng(0).normal(0, 3, (9, *dark.shape))
    noisy = [
        av.VideoFrame.from_ndarray(each, format="rgb24") for each in (dark + noise).clip(0).astype(np.uint8)
    ]
    merged = Enhancer("off").process_merged(noisy[4], noisy[:4], noisy[5:])

    def error(frame):
        return (frame.reformat(format="yuv420p").to_ndarray(format="rgb24") - dark.astype(float)).std()

    assert error(merged) < 0.7 * error(noisy[4])


@pytest.mark.parametrize("guard", [True, False])
def test_the_example_of_a_new_method_runs(dark, guard, monkeypatch):
    monkeypatch.setitem(METHODS, Mine.name, Mine)
    gentle, strong = (enhance(dark, "mine", lift=lift, guard=guard).mean() for lift in (2, 4))
    assert 1.3 * dark.mean() < gentle < strong


@pytest.mark.parametrize("method", PARAMETERS)
def test_every_method_keeps_its_parameters(method):
    assert set(f"{COMMON_PARAMETERS} {PARAMETERS[method]}".split()) <= set(Enhancer(method).params)


def options_of(command):
    program = typer.main.get_command(make_app(with_methods=False))
    return (program.commands[command] if command else program).params


@pytest.mark.parametrize(("command", "flags"), [*FLAGS.items(), *FLAGS_0_2.items()])
def test_every_flag_exists(command, flags):
    present = {flag for option in options_of(command) for flag in option.opts + option.secondary_opts}
    assert set(flags.split()) <= present


def test_every_environment_variable_is_read():
    released = {f"STREAM_ENHANCE_{name}" for name in f"{VARIABLES} {VARIABLES_0_2}".split()}
    assert released <= {option.envvar for option in options_of("serve")}


def test_every_route_exists_with_its_query_parameters(live):
    paths = live.http.get("/openapi.json").json()["paths"]
    for route, queries in [*ROUTES.items(), *ROUTES_0_2.items()]:
        method, path = route.split()
        parameters = paths[path][method.lower()].get("parameters", [])
        assert set(queries.split()) <= {each["name"] for each in parameters if each["in"] == "query"}, route
    for route in ROUTES_OUTSIDE_OPENAPI:
        assert live.http.request(*route.split()).is_success, route


def test_every_request_and_reply_keeps_its_fields_and_asks_for_no_more(live):
    schemas = live.http.get("/openapi.json").json()["components"]["schemas"]
    for name, fields in FIELDS_0_2.items():
        assert set(fields.split()) <= set(schemas[name]["properties"]), name
    for name in ("Change", "ExportRequest", "OnvifLogin", "PlaybackChange", "SignIn", "StreamSettings"):
        assert set(schemas[name].get("required", [])) <= set(FIELDS_0_2[name].split()), name


@pytest.mark.parametrize("path", WEBSOCKETS)
def test_the_wall_answers_at_both_addresses(live, path):
    with connect(f"ws://127.0.0.1:{live.port}{path}", proxy=None) as socket:
        socket.send(json.dumps({"streams": ["demo"], "view": "enhanced", "height": 180, "fps": 10}))
        assert json.loads(socket.recv(30)) == {"serving": ["demo"]}
