"""`stream-enhance serve`."""

import errno
import functools
import gc
import logging
import os
import socket
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stream_enhance.cli.options import MethodOption, SetOption, chosen_method, fail, parse_settings

if TYPE_CHECKING:
    from stream_enhance.streams.settings import StreamSettings

log = logging.getLogger(__name__)

DEFAULT_PORT = 8000
_HARDWARE = ("cuda", "qsv", "vaapi", "videotoolbox", "d3d11va", "amf", "drm")


def _option(panel: str, flag: str, text: str, variable: str | None = None, **more: Any) -> Any:
    variable = "STREAM_ENHANCE_" + (variable or flag.removeprefix("--").replace("-", "_").upper())
    return typer.Option(flag, help=text, envvar=variable, show_envvar=False, rich_help_panel=panel, **more)


def serve(
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="[[NAME=]SOURCE]...", help="A URL, a file or folder, a camera (0) or demo."),
    ] = None,
    method: MethodOption = None,
    settings: SetOption = None,
    config: Annotated[Path | None, _option("Files", "--config", "A YAML file of streams.")] = None,
    media_dir: Annotated[Path | None, _option("Files", "--media-dir", "Videos to play, and uploads.")] = None,
    card: Annotated[Path | None, _option("Files", "--card", "As --media-dir, but never written to.")] = None,
    state_dir: Annotated[Path | None, _option("Files", "--state-dir", "Where changes are kept.")] = None,
    host: Annotated[
        str, _option("Access", "--host", "Any but loopback needs a token.", "LISTEN_HOST")
    ] = "127.0.0.1",
    port: Annotated[
        int, _option("Access", "--port", "0 takes a free one.", "LISTEN_PORT", min=0, max=65535)
    ] = DEFAULT_PORT,
    token: Annotated[str | None, _option("Access", "--token", "Gives full control.")] = None,
    view_token: Annotated[str | None, _option("Access", "--view-token", "Allows watching only.")] = None,
    view_live_only: Annotated[
        bool, _option("Access", "--view-live-only", "Close recordings and exports to the view-only token.")
    ] = False,
    allow_host: Annotated[
        list[str] | None,
        _option("Access", "--allow-host", "A name to answer to. May be repeated.", "ALLOW_HOSTS"),
    ] = None,
    allow_frame: Annotated[
        list[str] | None,
        _option("Access", "--allow-frame", "A site that may show the page in a frame.", metavar="ORIGIN"),
    ] = None,
    tls_cert: Annotated[Path | None, _option("Access", "--tls-cert", "A PEM certificate, for HTTPS.")] = None,
    tls_key: Annotated[Path | None, _option("Access", "--tls-key", "Its PEM key.")] = None,
    rtsp_port: Annotated[
        int | None,
        _option("Recorders", "--rtsp-port", "Also serve rtsp://HOST:PORT/NAME.", min=0, max=65535),
    ] = None,
    onvif: Annotated[
        bool, _option("Recorders", "--onvif", "Answer as an ONVIF device. It needs --rtsp-port.")
    ] = False,
    webrtc_ports: Annotated[
        str | None, _option("WebRTC", "--webrtc-ports", "UDP ports, one a viewer.", metavar="FIRST-LAST")
    ] = None,
    webrtc_address: Annotated[
        list[str] | None,
        _option("WebRTC", "--webrtc-address", "An IP address that forwards those ports here."),
    ] = None,
    webrtc_bind: Annotated[
        list[str] | None, _option("WebRTC", "--webrtc-bind", "A local IP address to use, instead of all.")
    ] = None,
    ice_server: Annotated[
        list[str] | None, _option("WebRTC", "--ice-server", "stun:HOST:PORT or turn:USER:PASSWORD@HOST:PORT.")
    ] = None,
    workers: Annotated[
        int | None,
        _option(
            "Load", "--workers", "The most processes for video; one a core unless given.", min=1, max=256
        ),
    ] = None,
    threads: Annotated[
        int,
        _option(
            "Load",
            "--threads",
            "The threads that each step starts with. A slow step takes more.",
            min=1,
            max=64,
        ),
    ] = 1,
    hardware: Annotated[
        str | None,
        _option("Load", "--hardware", f"One of {', '.join(_HARDWARE)}, as far as PyAV's build has it."),
    ] = None,
    max_streams: Annotated[int | None, _option("Load", "--max-streams", "64 unless given.", min=1)] = None,
    max_viewers: Annotated[int | None, _option("Load", "--max-viewers", "200 unless given.", min=1)] = None,
    max_pixels: Annotated[
        int | None, _option("Load", "--max-pixels", "In a frame; 8K unless given.", min=1)
    ] = None,
    max_upload_mb: Annotated[
        int | None, _option("Load", "--max-upload-mb", "The largest upload; 8192 unless given.", min=1)
    ] = None,
    max_exports: Annotated[
        int | None, _option("Load", "--max-exports", "Running or waiting; 4 unless given.", min=1)
    ] = None,
    max_rewind_mb: Annotated[
        int | None, _option("Load", "--max-rewind-mb", "For a camera's last minute; 64 unless given.", min=0)
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log FFmpeg's warnings too.")] = False,
) -> None:
    """Serve enhanced streams and the page. With no source, serve the demo."""
    from stream_enhance.cli import process
    from stream_enhance.streams.workers import forking

    process.set_up_logging(verbose)
    process.tune()
    process.import_shared()
    try:
        forking.shared.launch(process.prepare_fork_server)
    except OSError as error:
        fail(f"cannot start worker processes: {error}", 1)
    process.keep_memory_trimmed()

    from stream_enhance.config.config_file import load_config
    from stream_enhance.config.state import StateError, open_state
    from stream_enhance.outputs.encoding.hardware import can_decode, can_encode, describe_support
    from stream_enhance.outputs.webrtc.settings import WebRtcSettings
    from stream_enhance.scheduling.cores import CORES
    from stream_enhance.server.access.tokens import Access
    from stream_enhance.server.app import create_app
    from stream_enhance.server.onvif.identity import Identity, lasting_id
    from stream_enhance.server.running import Server
    from stream_enhance.sources.redaction import add_secret
    from stream_enhance.streams.collection import StreamSet
    from stream_enhance.streams.limits import Limits
    from stream_enhance.streams.settings import StreamSettings

    defaults: dict[str, Any] = {
        "method": chosen_method(method, settings)[0],
        "params": parse_settings(settings),
    }
    if hardware not in (None, *_HARDWARE):
        fail(f"--hardware is one of {', '.join(_HARDWARE)}")
    if tls_key and not tls_cert:
        fail("--tls-key needs --tls-cert")
    if onvif and rtsp_port is None:
        fail("--onvif needs --rtsp-port, such as 8554, since recorders fetch the video over RTSP")
    if rtsp_port and rtsp_port == port:
        fail("--rtsp-port must differ from --port")
    # A deployment may name a media folder in its environment, and a card may take its place.
    if card and media_dir and str(media_dir) != os.environ.get("STREAM_ENHANCE_MEDIA_DIR"):
        fail("give --card or --media-dir, not both")
    media_dir = card or media_dir
    if media_dir and not media_dir.is_dir():
        fail(f"the media folder {media_dir} does not exist")
    limits = Limits(
        **_given(
            streams=max_streams,
            viewers=max_viewers,
            pixels=max_pixels,
            rewind_bytes=max_rewind_mb and max_rewind_mb << 20,
        )
    )
    try:
        access = Access.for_address(
            host, token, view_token, allow_host or (), view_live_only, allow_frame or ()
        )
        webrtc = WebRtcSettings.parse(webrtc_bind or [], webrtc_ports, webrtc_address or [], ice_server or [])
        configured = load_config(config, defaults=defaults) if config else None
        given = named_sources(sources or [], defaults)
        if demo_alone := not (given or config):
            given = {"demo": StreamSettings(source="demo", **defaults)}
        store = open_state(state_dir)
        initial = store.restore(configured.streams if configured else {}, given, stand_in=demo_alone)
    except (ValueError, StateError) as error:
        fail(error)
    if demo_alone and any(each.settings.address.kind == "network" for each in initial.values()):
        initial = {name: each for name, each in initial.items() if each.settings != given.get(name)}
    if len(initial) > limits.streams:
        fail(f"{len(initial)} streams are over the limit of {limits.streams}: raise it with --max-streams")
    add_secret(access.token)
    add_secret(access.view_token)
    for warning in access.warnings():
        log.warning(warning)
    if hardware:
        level = logging.INFO if can_decode(hardware) and can_encode(hardware) else logging.WARNING
        log.log(level, describe_support(hardware, _HARDWARE))

    streams = StreamSet(
        limits,
        media_dir or _own_media_dir(store.folder),
        threads,
        hardware,
        store.save,
        workers or CORES,
        functools.partial(process.prepare_worker, verbose),
    )
    file_limits = _given(max_upload_bytes=max_upload_mb and max_upload_mb << 20, max_exports=max_exports)
    listener, scheme = _listen(host, port, "--port"), "https" if tls_cert else "http"
    address, port = listener.getsockname()[:2]
    rtsp = device = None
    if rtsp_port is not None:
        rtsp = _listen(host, rtsp_port, "--rtsp-port")
        rtsp_port = rtsp.getsockname()[1]
        if onvif:
            device = Identity(lasting_id(store.folder, host, port), address, scheme, port, rtsp_port)
    wall = configured.wall if configured else ()
    app = create_app(
        streams,
        access,
        initial,
        wall,
        webrtc,
        store.folder,
        read_only=card is not None,
        stand_in="demo" if demo_alone else None,
        rtsp=rtsp,
        onvif=device,
        **file_limits,
    )
    url = f"{scheme}://{_reachable(host)}:{port}"

    def announce() -> None:
        print(f"stream-enhance is serving at {url}/", flush=True)
        if rtsp:
            print(f"Recorders can read rtsp://{_reachable(host)}:{rtsp_port}/NAME", flush=True)
        if access.generated:
            print(f"Generated token: {access.token}\nSign in with {url}/#token={access.token}", flush=True)

    try:
        server = Server(app, tls_cert, tls_key, announce)
    except OSError as error:
        fail(f"cannot use the certificate and key, which must be a PEM pair: {error.strerror or error}")
    try:
        forking.shared.await_loading()
    except (OSError, EOFError):
        fail("the process that compiles the kernels has ended, perhaps for lack of memory", 1)
    gc.freeze()  # a full collection over all that was imported would stall every viewer
    server.run([listener])
    process.leave()


def named_sources(arguments: list[str], defaults: dict[str, Any]) -> dict[str, "StreamSettings"]:
    """Raises `ValueError` for a source that cannot be read, or a name that is given twice."""
    from stream_enhance.sources.address import parse_source, split_name
    from stream_enhance.sources.redaction import redact
    from stream_enhance.streams.settings import StreamSettings, check_name, name_from

    pairs = [(None, text) if os.path.exists(text) else split_name(text) for text in arguments]
    reserved = [name for name, _ in pairs if name]
    streams: dict[str, StreamSettings] = {}
    for name, source in pairs:
        address = parse_source(source)
        if address.kind == "file" and source.lower().endswith((".yaml", ".yml")):
            raise ValueError(f"{source} is a config file, not a video: give it as --config {source}")
        if address.kind == "file" and not os.path.exists(source):
            raise ValueError(
                f"there is no file or folder {redact(source)}; a camera's URL starts with rtsp://"
            )
        if name is None:
            name = stem = name_from(address.default_name)
            number = 1
            while name in streams or name in reserved:
                name = f"{stem}-{(number := number + 1)}"
        elif name in streams:
            raise ValueError(f"two sources are named {name}")
        check_name(name)
        streams[name] = StreamSettings(source=source, **defaults)
    return streams


def _given(**values: int | None) -> dict[str, int]:
    return {name: value for name, value in values.items() if value is not None}


def _own_media_dir(state_dir: Path | None) -> Path | None:
    """So that a file can be dropped on the page of a service that was started with no options."""
    if state_dir is None:
        return None
    try:
        (state_dir / "media").mkdir(exist_ok=True)
    except OSError as error:
        log.warning("uploads are off: %s", error)
        return None
    return state_dir / "media"


def _listen(host: str, port: int, flag: str) -> socket.socket:
    from stream_enhance.server.running import listen

    try:
        return listen(host, port)
    except OSError as error:
        hint = f": choose another with {flag}" if error.errno == errno.EADDRINUSE else ""
        fail(f"cannot listen on {host} port {port}: {error.strerror}{hint}", 1)


def _reachable(host: str) -> str:
    if host in ("0.0.0.0", "::"):
        return "localhost"
    return f"[{host}]" if ":" in host else host
