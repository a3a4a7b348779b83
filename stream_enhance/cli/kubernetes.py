"""`stream-enhance kubernetes`: manifests for many cameras on many machines."""

import os
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stream_enhance.cli.options import fail

if TYPE_CHECKING:
    from stream_enhance.cluster.manifests import Rendering


def kubernetes(
    config: Annotated[
        Path | None, typer.Argument(metavar="CONFIG", help="The cameras, as for `serve`.")
    ] = None,
    image: Annotated[
        str | None, typer.Option(help="The image built from docker/.", show_default="stream-enhance:VERSION")
    ] = None,
    name: Annotated[
        str, typer.Option(help="Names the Secret and starts every object's name.")
    ] = "stream-enhance",
    namespace: Annotated[str | None, typer.Option(help="The namespace of every object.")] = None,
    host: Annotated[str | None, typer.Option(help="The DNS name that viewers use.")] = None,
    tls_secret: Annotated[str | None, typer.Option(help="The Secret with the Ingress's certificate.")] = None,
    ingress_class: Annotated[str | None, typer.Option(help="The Ingress class, if not the default.")] = None,
    gateway: Annotated[
        str | None,
        typer.Option(metavar="[NAMESPACE/]NAME", help="Write HTTPRoutes for this Gateway, and no Ingress."),
    ] = None,
    rtsp_port: Annotated[
        int | None, typer.Option(min=1024, max=65535, help="Serve RTSP, with a Service for each camera.")
    ] = None,
    rtsp_service_type: Annotated[
        str, typer.Option(help="For those Services: ClusterIP, NodePort or LoadBalancer.")
    ] = "ClusterIP",
    group_cores: Annotated[float, typer.Option(min=0.1, help="The most CPU that one pod requests.")] = 4.0,
    camera_height: Annotated[int, typer.Option(min=90, max=4320, help="What the cameras send.")] = 1080,
    camera_fps: Annotated[float, typer.Option(min=0.1, max=240, help="What the cameras send.")] = 30.0,
    secret_file: Annotated[
        Path | None,
        typer.Option(help="Write a new token and the config's passwords here, to make the Secret from."),
    ] = None,
    estimate: Annotated[
        int | None, typer.Option(min=1, max=20_000, metavar="CAMERAS", help="Only size this many cameras.")
    ] = None,
) -> None:
    """Print Kubernetes manifests that run a config's cameras in groups, behind one address."""
    from stream_enhance.cluster.manifests import Site, render_manifests
    from stream_enhance.config.config_file import Template, load_template

    if (config is None) == (estimate is None):
        fail("give either a CONFIG file or --estimate CAMERAS")
    image = image or f"stream-enhance:{version('stream-enhance')}"
    site = Site(
        name,
        image,
        namespace,
        host,
        tls_secret,
        ingress_class,
        group_cores,
        camera_height,
        camera_fps,
        gateway,
        rtsp_port,
        rtsp_service_type,
    )
    try:
        if config is None:
            template = Template({f"camera{n}": {"source": "demo"} for n in range(estimate or 0)}, [])
        else:
            template = load_template(config)
        rendering = render_manifests(template, site)
    except ValueError as error:
        fail(error)
    cores, megabytes = (
        sum(getattr(cost, part) for cost in rendering.costs) for part in ("cores", "megabytes")
    )
    typer.echo(
        f"{len(template.streams)} cameras at {camera_height}p{camera_fps:g}: {len(rendering.costs)} pods "
        f"that request {cores:.1f} cores and {megabytes / 1024:.1f} GiB",
        err=config is not None,
    )
    if config is None:
        return
    if secret_file is not None:
        _write_secret(secret_file, rendering)
    typer.echo(f"The Secret {name} needs these keys: {' '.join(rendering.secret)}", err=True)
    typer.echo(_as_yaml(rendering.manifests), nl=False)


def _write_secret(path: Path, rendering: "Rendering") -> None:
    import secrets

    from stream_enhance.cluster.manifests import TOKEN_KEY

    values = rendering.secret | {TOKEN_KEY: secrets.token_urlsafe(24)}
    # kubectl takes the value of a line without `=` from its own environment.
    lines = [key if value is None else f"{key}={value}" for key, value in values.items()]
    try:
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
            file.write("\n".join(lines) + "\n")
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}", status=1)


def _as_yaml(manifests: list[dict[str, Any]]) -> str:
    import yaml

    class Dumper(yaml.SafeDumper):
        def ignore_aliases(self, data: Any) -> bool:
            return True

    def text(dumper: Dumper, value: str) -> yaml.Node:
        return dumper.represent_scalar("tag:yaml.org,2002:str", value, "|" if "\n" in value else None)

    Dumper.add_representer(str, text)
    return yaml.dump_all(manifests, Dumper=Dumper, sort_keys=False, explicit_start=True)
