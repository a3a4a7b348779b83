"""Podman with a store of its own, and an image built without a registry."""

import json
import os
import resource
import shutil
import subprocess
from pathlib import Path

from tests.support.needs import PROJECT

BASE, IMAGE = "localhost/stream-enhance-base:bookworm", "localhost/stream-enhance:test"
_BASE_PACKAGES = "python3,python3-venv,python-is-python3,ca-certificates"


def output_of(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout.strip()


class Podman:
    """`podman("ps")` returns what the command prints. Images stay in `folder` for the next run."""

    def __init__(self, folder):
        self._folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        self._policy = folder / "policy.json"
        local = {"": [{"type": "insecureAcceptAnything"}]}
        transports = {"containers-storage": local, "tarball": local}
        self._policy.write_text(json.dumps({"default": [{"type": "reject"}], "transports": transports}))
        # Podman's own defaults may be higher than this process is allowed to set.
        limits = {"nofile": resource.RLIMIT_NOFILE, "nproc": resource.RLIMIT_NPROC}
        self._ulimits = [f"{name}={resource.getrlimit(limit)[1]}" for name, limit in limits.items()]
        helpers = [
            Path(shutil.which("podman")).parents[1] / "lib/podman",
            Path(shutil.which("catatonit")).parent,
        ]
        (folder / "containers.conf").write_text(
            f"""
            [containers]
            default_ulimits = {json.dumps(self._ulimits)}
            log_driver = "k8s-file"
            [engine]
            cgroup_manager = "cgroupfs"
            events_logger = "file"
            runtime = "runc"
            tmp_dir = "{folder}/tmp"
            helper_binaries_dir = {json.dumps([str(path) for path in helpers])}
            [network]
            network_config_dir = "{folder}/networks"
            """
        )
        self._env = os.environ | {"CONTAINERS_CONF_OVERRIDE": str(folder / "containers.conf")}
        self._command = [
            "podman",
            f"--root={folder}/store",
            f"--runroot={folder}/run",
            "--storage-driver=overlay",
        ]

    def __call__(self, *arguments):
        return output_of(*self._command, *arguments, env=self._env)

    def attempt(self, *arguments):
        command = [*self._command, *map(str, arguments)]
        return subprocess.run(command, env=self._env, capture_output=True, text=True)

    def log(self, container):
        done = self.attempt("logs", container)
        return done.stdout + done.stderr

    def state(self, container):
        return json.loads(self("container", "inspect", container))[0]["State"]

    def clear(self):
        """Removes all but the images."""
        self("pod", "rm", "--all", "--force", "--time=0")
        self("rm", "--all", "--force", "--time=0", "--volumes")
        self("volume", "rm", "--all", "--force")
        self("secret", "rm", "--all")

    def build(self):
        if self.attempt("image", "exists", BASE).returncode:
            self._make_base()
        self(
            "build",
            f"--file={PROJECT}/docker/Dockerfile",
            f"--build-arg=BASE={BASE}",
            f"--tag={IMAGE}",
            f"--signature-policy={self._policy}",
            "--format=docker",  # the OCI format has no health check
            "--pull=never",
            "--network=host",
            *(f"--ulimit={limit}" for limit in self._ulimits),
            *self._pip_settings(),
            PROJECT,
        )

    def _make_base(self):
        root, archive = self._folder / "base", self._folder / "base.tar"
        mirror = os.environ.get("DEBIAN_MIRROR", "http://deb.debian.org/debian")
        shutil.rmtree(root, ignore_errors=True)
        # debootstrap can leave /proc mounted in its target. In a namespace, the mount ends with it.
        debootstrap = "unshare", "--mount", "debootstrap", "--variant=minbase", f"--include={_BASE_PACKAGES}"
        output_of(*debootstrap, "bookworm", root, mirror)
        output_of(
            "tar",
            "--create",
            "--one-file-system",
            f"--file={archive}",
            f"--directory={root}",
            "--exclude=*.deb",
            ".",
        )
        path = "ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin"
        self("import", f"--signature-policy={self._policy}", "--change", path, archive, BASE)
        shutil.rmtree(root)
        archive.unlink()

    def _pip_settings(self):
        """The caller's index and certificates are mounted for the build, so that no layer holds them."""
        settings, mounts = ["[global]"], [f"{self._folder}/pip.conf:/etc/pip.conf"]
        if index := os.environ.get("PIP_INDEX_URL"):
            settings.append(f"index-url = {index}")
        if certificates := os.environ.get("PIP_CERT"):
            settings.append("cert = /etc/pip.crt")
            mounts.append(f"{certificates}:/etc/pip.crt")
        (self._folder / "pip.conf").touch(0o600)
        (self._folder / "pip.conf").write_text("\n".join(settings) + "\n")
        return [f"--volume={mount}:ro" for mount in mounts]
