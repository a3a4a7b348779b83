"""The real service, in a process of its own."""

import contextlib
import itertools
import os
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote

import httpx
import psutil
import simplejpeg

from stream_enhance.streams.workers.forking import SERVER_NAME

from .waiting import PATIENCE, wait_for

# Below those that the system hands out. It could give one of those to any other socket before the test's
# server has bound it, or while a camera is switched off.
_PORTS, _BLOCK = range(12_000, 32_000), 500


def _binds(unbound, port):
    with contextlib.suppress(OSError):
        unbound.bind(("127.0.0.1", port))
        return True
    return False


# Each process has a block of its own, which it claims by holding the first port.
_claim = socket.socket()
_first = next(port for port in _PORTS[::_BLOCK] if _binds(_claim, port))
_own_ports = itertools.cycle(range(_first + 1, _first + _BLOCK))


def free_port():
    for port in itertools.islice(_own_ports, _BLOCK):
        with socket.socket() as probe:
            if _binds(probe, port):
                return port
    raise OSError(f"the {_BLOCK} ports from {_first} are all taken")


class Service:
    """`with Service("demo", "--token", "t") as service:`. `wrapper` is a command to run it under."""

    def __init__(self, *arguments, env=None, port=None, cwd=None, wrapper=()):
        self.arguments = [str(argument) for argument in arguments]
        self.port = port or free_port()
        self.url = f"{'https' if '--tls-cert' in self.arguments else 'http'}://127.0.0.1:{self.port}"
        self.process = None
        self._env = {"STREAM_ENHANCE_WEBRTC_BIND": "127.0.0.1", **os.environ, **(env or {})}
        self._cwd, self._wrapper = cwd, list(wrapper)
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        if "--state-dir" not in self.arguments:
            self.arguments += ["--state-dir", str(Path(self._folder.name, "state"))]
        token = self._env.get("STREAM_ENHANCE_TOKEN")
        if "--token" in self.arguments:
            token = self.arguments[self.arguments.index("--token") + 1]
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        # By default httpx would reuse a connection for 5 s, and so at the instant when Uvicorn closes it.
        limits = httpx.Limits(keepalive_expiry=1)
        self.http = httpx.Client(
            base_url=self.url, headers=headers, timeout=60, verify=False, trust_env=False, limits=limits
        )

    def start(self):
        """Also starts it again, on the same port and with the same state."""
        command = [*self._wrapper, sys.executable, "-m", "stream_enhance", "serve", "--port", str(self.port)]
        starts = self.log().count("is serving at")
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                command + self.arguments,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self._env,
                cwd=self._cwd,
            )

        def serving():
            assert self.process.poll() is None, f"the service ended:\n{self.log()}"
            return self.log().count("is serving at") > starts

        try:
            wait_for(serving, "the service to start", timeout=170, interval=0.02)
        except BaseException:
            self.kill()
            raise
        return self

    def log(self):
        return self._log.read_text(errors="replace") if self._log.exists() else ""

    def workers(self):
        """They are the children of its fork server."""
        return [worker for child in self._children() if _is_fork_server(child) for worker in child.children()]

    def helpers(self):
        """The processes that make its exports and close-ups."""
        others = (child for child in self._children() if not _is_fork_server(child))
        return [child for child in others if "multiprocessing" not in _command_of(child)]

    def _children(self):
        return psutil.Process(self.process.pid).children()

    def stream(self, name):
        return self.http.get(f"/streams/{quote(name)}").raise_for_status().json()

    def stats(self, name):
        return self.stream(name)["stats"]

    def put(self, name, source, **settings):
        reply = self.http.put(f"/streams/{quote(name)}", json={"source": source, **settings})
        assert reply.is_success, reply.text
        return reply.json()

    def remove(self, name):
        self.http.delete(f"/streams/{quote(name)}").raise_for_status()

    def wait_live(self, name):
        """Asks for pictures, which also wakes a stream that connects on demand."""

        def live():
            reply = self.http.get(f"/streams/{quote(name)}/snapshot.jpg", params={"view": "original"})
            return reply.raise_for_status().headers["X-Signal"] == "live"

        wait_for(live, f"a picture from {name}", interval=0.2)
        return self.stream(name)

    def snapshot(self, name, **query):
        reply = self.http.get(f"/streams/{quote(name)}/snapshot.jpg", params=query).raise_for_status()
        return simplejpeg.decode_jpeg(reply.content)

    @contextlib.contextmanager
    def mjpeg(self, name, **query):
        """Gives an iterator of JPEG pictures."""
        with self.http.stream("GET", f"/streams/{quote(name)}/mjpeg", params=query) as reply:
            yield jpeg_parts(reply.raise_for_status().iter_bytes())

    def stop(self):
        """As Ctrl-C does. Returns the exit status."""
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGINT)
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, kind, error, trace):
        self.stop()
        if error:
            print(self.log())
        self.http.close()
        self._folder.cleanup()


def _command_of(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return " ".join(process.cmdline())
    return ""


def _is_fork_server(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.name() == SERVER_NAME
    return False


def jpeg_parts(chunks):
    buffer = b""
    for chunk in chunks:
        buffer += chunk
        while (body := buffer.find(b"\r\n\r\n") + 4) >= 4:
            end = body + int(buffer[:body].split(b"Content-Length:")[1].split()[0])
            if len(buffer) < end:
                break
            yield buffer[body:end]
            buffer = buffer[end + 2 :]
