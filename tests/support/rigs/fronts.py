"""Put TLS, or a fussy RTSP camera's manners, in front of a real server on loopback."""

import contextlib
import re
import select
import socket
import ssl
import subprocess
import threading

from tests.support.needs import program


def certificate(folder, name="IP:127.0.0.1", owner="camera"):
    """A self-signed RSA certificate and its key."""
    files = folder / "certificate.pem", folder / "key.pem"
    command = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={owner}"]
    options = ["-addext", f"subjectAltName={name}", "-out", files[0], "-keyout", files[1]]
    subprocess.run([*command, *options], check=True, capture_output=True)
    return files


def server_tls(files, rsa_only=False):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*files)
    if rsa_only:
        tls.maximum_version = ssl.TLSVersion.TLSv1_2
        tls.set_ciphers("AES128-SHA")
    return tls


def rtsp_refusal(request, status, *headers):
    sequence = re.search(r"CSeq: \d+", request)[0]
    return "\r\n".join([f"RTSP/1.0 {status} No", sequence, *headers, "", ""])


def asking_for(check):
    """For `front`: demands the login of a `DigestCheck` with every RTSP request."""

    def intercept(request):
        authorization = re.search(r"Authorization: (.*)\r", request)
        challenge = check.challenge(*request.split()[:2], authorization and authorization[1])
        return challenge and rtsp_refusal(request, 401, f"WWW-Authenticate: {challenge}")

    return intercept


@contextlib.contextmanager
def front(port, tls=None, intercept=None, rewrite=lambda data: data):
    """Gives a port that leads to `port`. `tls` is a context, or a function that gives the next one.

    `intercept` sees each request as text, and may answer it itself. `rewrite` edits what the server sends.
    """

    def carry(client):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            stack.enter_context(client)
            if tls:
                context = tls() if callable(tls) else tls
                client = stack.enter_context(context.wrap_socket(client, server_side=True))
            server = None
            while True:
                ready = select.select([client, server] if server else [client], [], [])[0][0]
                if not (data := ready.recv(1 << 16)):
                    return
                if ready is server:
                    data = rewrite(data)
                    with contextlib.suppress(ConnectionError):  # its last request may still be unread
                        client.sendall(data)
                elif intercept and (reply := "".join(intercept(each) or "" for each in _requests(data))):
                    client.sendall(reply.encode())
                else:
                    server = server or stack.enter_context(socket.create_connection(("127.0.0.1", port)))
                    server.sendall(data)

    def accept():
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=carry, args=(listener.accept()[0],), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        try:
            yield listener.getsockname()[1]
        finally:
            listener.shutdown(socket.SHUT_RDWR)


def _requests(data):
    """One read may hold several, and receiver reports between them."""
    while data:
        if data[:1] == b"$":
            data = data[4 + int.from_bytes(data[2:4]) :]
        else:
            request, end, data = data.partition(b"\r\n\r\n")
            yield (request + end).decode()
