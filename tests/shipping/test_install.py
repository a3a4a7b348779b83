"""The Dockerfile's steps, the wheel and a git URL, each run outside the checkout by a user without rights.

They share one clean environment, since installing the dependencies takes most of the time.
"""

import io
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import pytest
from PIL import Image

from tests.support.daemons import daemon
from tests.support.needs import PROJECT, program
from tests.support.service import free_port
from tests.support.waiting import wait_for

NOBODY = {"user": 65534, "group": 65534, "extra_groups": []} if os.geteuid() == 0 else {}
TOKEN = "a-token-for-this-test"


class Build:
    """Follows the Dockerfile with its absolute paths moved under `root`, and a local Python as the base."""

    def __init__(self, root):
        self.root, self.port, self.settings = root, free_port(), {}
        self.prefix, self.source = root / "opt/stream-enhance", root / "src"
        for folder in ("bin", "tmp", "empty"):
            (root / folder).mkdir()
        (root / "tmp").chmod(0o1777)
        # root's own Python may lie where no other user can read it.
        (root / "bin/python").symlink_to(
            program("/usr/bin/python3") if NOBODY else os.path.realpath(sys.executable)
        )
        self.env = {
            "PATH": f"{root}/bin:/usr/bin:/bin",
            "TMPDIR": str(root / "tmp"),
            "STREAM_ENHANCE_TOKEN": TOKEN,
        }
        text = (PROJECT / "docker/Dockerfile").read_text().replace("\\\n", "")
        for path in ("/opt/stream-enhance", "/src", "/data"):
            text = text.replace(path, f"{root}{path}")
        text = text.replace("8000", str(self.port)).replace("0.0.0.0", "127.0.0.1")
        text = text.replace("-o 10001 -g 10001", "-o 65534 -g 65534" if NOBODY else "")
        for line in text.splitlines():
            if line and not line.startswith("#"):
                self.follow(*line.split(maxsplit=1))

    def follow(self, instruction, rest):
        self.settings[instruction] = rest
        if instruction == "WORKDIR":
            Path(rest).mkdir(exist_ok=True)
        elif instruction == "COPY" and not rest.startswith("--from"):
            *sources, target = (word for word in rest.split() if not word.startswith("--"))
            (self.source / target).parent.mkdir(parents=True, exist_ok=True)
            for source in sources:
                if (PROJECT / source).is_dir():
                    shutil.copytree(
                        PROJECT / source, self.source / target, ignore=shutil.ignore_patterns("__pycache__")
                    )
                else:
                    shutil.copy(PROJECT / source, self.source / target)
        elif instruction == "RUN":
            subprocess.run(
                rest, shell=True, check=True, cwd=self.source, env=os.environ | {"PATH": self.env["PATH"]}
            )

    def reinstall(self, what):
        self.allow_writing(True)
        pip = [self.prefix / "bin/pip", "--quiet"]
        subprocess.run([*pip, "uninstall", "--yes", "stream-enhance"], check=True, cwd=self.root)
        subprocess.run([*pip, "install", what], check=True, cwd=self.root)

    def allow_writing(self, allowed):
        subprocess.run(
            ["chmod", "-R", "u+w" if allowed else "a-w", self.prefix, self.root / "empty"], check=True
        )

    @contextmanager
    def serving(self, command, **env):
        self.allow_writing(False)
        options = {"env": self.env | env, "cwd": self.root / "empty", **NOBODY}
        with (
            daemon(command, self.port, self.root / "service.log", **options),
            httpx.Client(
                base_url=f"http://127.0.0.1:{self.port}", auth=("", TOKEN), timeout=60, trust_env=False
            ) as http,
        ):
            wait_for(lambda: http.get("/readyz").status_code == 200, "the service to be ready", timeout=300)
            yield http

    def serving_without_a_home(self):
        command = [self.prefix / "bin/stream-enhance", "serve", "--port", str(self.port)]
        return self.serving(command, HOME=str(self.root / "empty"))


@pytest.fixture(scope="module")
def build():
    with tempfile.TemporaryDirectory() as root:  # pytest's own folders are closed to other users
        os.chmod(root, 0o755)
        yield Build(Path(root))


def check_page_and_demo(http):
    assert "<html" in http.get("/").text
    wait_for(
        lambda: http.get("/streams/demo/snapshot.jpg").headers["X-Signal"] == "live", "the demo", timeout=120
    )
    compared = http.get("/streams/demo/snapshot.jpg?view=compare").raise_for_status().content
    original, enhanced = np.hsplit(np.asarray(Image.open(io.BytesIO(compared)), float), 2)
    assert np.abs(enhanced - original).mean() > 5


def test_the_image_starts_healthy_without_compiling(build):
    settings = build.settings
    assert settings["USER"].split(":")[0] not in ("0", "root")
    command = json.loads(settings["ENTRYPOINT"]) + json.loads(settings["CMD"])
    health_check = json.loads(settings["HEALTHCHECK"].partition("CMD")[2])
    env = dict(pair.split("=") for pair in shlex.split(settings["ENV"]))
    with build.serving(command, NUMBA_DEBUG_CACHE="1", **env) as http:
        check_page_and_demo(http)
        assert subprocess.run(health_check, env=build.env, **NOBODY).returncode == 0
    assert subprocess.run(health_check, env=build.env, capture_output=True, **NOBODY).returncode != 0
    log = (build.root / "service.log").read_text()
    assert "[cache] data loaded" in log and "[cache] data saved" not in log


def test_the_wheel_holds_the_whole_package_and_runs(build):
    subprocess.run([sys.executable, "-m", "build", "--outdir", build.root / "dist", build.source], check=True)
    (wheel,) = (build.root / "dist").glob("*.whl")
    packed = set(zipfile.ZipFile(wheel).namelist())
    files = (path for path in (build.source / "stream_enhance").rglob("*") if path.is_file())
    assert {name for name in packed if ".dist-info/" not in name} == {
        str(f.relative_to(build.source)) for f in files
    }
    assert {"LICENSE", "NOTICE.md"} <= {Path(name).name for name in packed}
    build.reinstall(wheel)
    with build.serving_without_a_home() as http:
        check_page_and_demo(http)
        assert http.get("/docs").status_code == 200


def test_an_install_from_a_git_url_runs(build):
    if not (PROJECT / ".git").exists():
        pytest.skip("this copy of the project is not a git repository")
    program("git")
    build.reinstall(f"git+{PROJECT.as_uri()}")
    with build.serving_without_a_home() as http:
        check_page_and_demo(http)
