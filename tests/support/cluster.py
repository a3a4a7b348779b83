"""Render manifests and find things in them."""

import yaml

from stream_enhance.cli.kubernetes import kubernetes
from tests.support.commands import run


def render(folder, streams, *options):
    (folder / "cameras.yaml").write_text(yaml.safe_dump({"streams": streams}, sort_keys=False))
    done = run(kubernetes, folder / "cameras.yaml", *options)
    assert done.exit_code == 0, done.stderr
    return list(yaml.safe_load_all(done.stdout))


def of_kind(manifests, kind):
    return {manifest["metadata"]["name"]: manifest for manifest in manifests if manifest["kind"] == kind}


def container_of(deployment):
    return deployment["spec"]["template"]["spec"]["containers"][0]


def routes(manifests):
    """The Service behind each path prefix."""
    (ingress,) = of_kind(manifests, "Ingress").values()
    paths = ingress["spec"]["rules"][0]["http"]["paths"]
    assert {path["pathType"] for path in paths} == {"Prefix"}
    return {path["path"]: path["backend"]["service"]["name"] for path in paths}
