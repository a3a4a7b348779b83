"""Run any server for the length of a test: an installed copy of the service, or nginx."""

import socket
import subprocess
from contextlib import contextmanager

from tests.support.needs import program
from tests.support.waiting import PATIENCE, wait_for


@contextmanager
def daemon(command, port, log, **options):
    """Yields the process once it listens on `port`."""

    def listening():
        assert process.poll() is None, log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with log.open("ab") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options)
    try:
        wait_for(listening, f"port {port}", timeout=240)
        yield process
    finally:
        process.terminate()
        try:
            process.wait(PATIENCE)
        finally:
            process.kill()


def nginx(folder, http_block, port):
    temporary = "".join(
        f"{kind}_temp_path {folder}/{kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    main = f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}"
    (folder / "nginx.conf").write_text(f"{main}\nhttp {{ access_log off; {temporary}\n{http_block}\n}}")
    command = [program("nginx"), "-e", "stderr", "-p", folder, "-c", folder / "nginx.conf"]
    return daemon(command, port, folder / "nginx.log")
