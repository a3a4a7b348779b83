"""A simulated ONVIF camera, with faults that real ones are known for: a wrong clock and a lost address."""

import base64
import contextlib
import hashlib
import socket
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from tests.support.http_camera import Serving
from tests.support.rigs.digest import DigestCheck
from tests.support.rigs.namespace import CAMERA_HOST

LOST_HOST = "lost-address.invalid"
NAMESPACES = {
    "s": "http://www.w3.org/2003/05/soap-envelope",
    "tds": "http://www.onvif.org/ver10/device/wsdl",
    "trt": "http://www.onvif.org/ver10/media/wsdl",
    "tr2": "http://www.onvif.org/ver20/media/wsdl",
    "tt": "http://www.onvif.org/ver10/schema",
    "d": "http://schemas.xmlsoap.org/ws/2005/04/discovery",
    "wsse": "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd",
    "wsu": "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd",
}


def envelope(body):
    prefixes = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in NAMESPACES.items())
    return f"<s:Envelope {prefixes}><s:Body>{body}</s:Body></s:Envelope>".encode()


def probe_match(addresses, scopes):
    match = f"<d:Scopes>{scopes}</d:Scopes><d:XAddrs>{addresses}</d:XAddrs>"
    return envelope(f"<d:ProbeMatches><d:ProbeMatch>{match}</d:ProbeMatch></d:ProbeMatches>")


def fault(code):
    return envelope(
        f"<s:Fault><s:Code><s:Subcode><s:Value>ter:{code}</s:Value></s:Subcode></s:Code></s:Fault>"
    )


class OnvifCamera(Serving):
    """`profiles` holds (sensor, width, height, what follows the host in its RTSP URL).

    A `modern` one has only the second media service, and HTTP's digest in place of WS-Security.
    """

    def __init__(self, profiles, user, password, modern=False, host="127.0.0.1", port=0):
        self.profiles, self.probes = profiles, 0
        self.inner_port = None
        self.garble = lambda reply: reply
        self._login, self._modern, self._failures = (user, password), modern, 0
        self._digest = DigestCheck(user, password)
        camera = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                request = ElementTree.fromstring(self.rfile.read(int(self.headers["Content-Length"])))
                status, headers, body = camera._answer(self, request)
                body = camera.garble(body)
                self.send_response(status)
                for name, value in {"Content-Length": len(body), **headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *arguments):
                pass

        super().__init__(Handler, host, port)

    @property
    def failed_logins(self):
        return self._failures + self._digest.failures

    @contextlib.contextmanager
    def discoverable(self):
        """Works only inside `private_network`, since no other has this address to join the group from."""
        with socket.socket(type=socket.SOCK_DGRAM) as group, socket.socket(type=socket.SOCK_DGRAM) as own:
            own.bind((CAMERA_HOST, 0))
            group.bind(("239.255.255.250", 3702))
            membership = socket.inet_aton("239.255.255.250") + socket.inet_aton(CAMERA_HOST)
            group.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
            scopes = "onvif://www.onvif.org/name/Garden%20gate onvif://www.onvif.org/hardware/IPC-1"

            def answer():
                with contextlib.suppress(OSError):
                    while True:
                        message, sender = group.recvfrom(0xFFFF)
                        self.probes += 1
                        types = ElementTree.fromstring(message).findtext(".//d:Probe/d:Types", "", NAMESPACES)
                        if types.endswith(":NetworkVideoTransmitter"):
                            own.sendto(probe_match(self._url("device_service"), scopes), sender)

            threading.Thread(target=answer, daemon=True).start()
            yield self

    def _url(self, service):
        return f"http://{LOST_HOST}:{self.inner_port or self.port}/onvif/{service}"

    def _answer(self, handler, request):
        now = datetime.now(UTC) - timedelta(days=400, hours=3)
        call = request.find("s:Body", NAMESPACES)[0]
        namespace, _, action = call.tag[1:].partition("}")
        if action == "GetSystemDateAndTime":
            parts = ("Year", "Month", "Day", "Hour", "Minute", "Second")
            values = [f"<tt:{part}>{getattr(now, part.lower())}</tt:{part}>" for part in parts]
            date = f"<tt:Date>{''.join(values[:3])}</tt:Date><tt:Time>{''.join(values[3:])}</tt:Time>"
            return 200, {}, envelope(f"<tt:UTCDateTime>{date}</tt:UTCDateTime>")
        if self._modern:
            if challenge := self._digest.challenge("POST", handler.path, handler.headers["Authorization"]):
                return 401, {"WWW-Authenticate": challenge}, b""
        elif not self._signed(request, now):
            self._failures += 1
            return 400, {}, fault("NotAuthorized")
        prefix = next(prefix for prefix, uri in NAMESPACES.items() if uri == namespace)
        if (handler.path == "/onvif/media") != (prefix != "tds") or not (
            body := self._reply(prefix, action, call)
        ):
            return 400, {}, fault("ActionNotSupported")
        return 200, {}, envelope(f"<{prefix}:{action}Response>{body}</{prefix}:{action}Response>")

    def _signed(self, request, now):
        names = ("wsse:Username", "wsse:Password", "wsse:Nonce", "wsu:Created")
        user, digest, nonce, created = (request.findtext(f".//{name}", "", NAMESPACES) for name in names)
        expected = hashlib.sha1(base64.b64decode(nonce) + created.encode() + self._login[1].encode()).digest()
        right = (user, base64.b64decode(digest)) == (self._login[0], expected)
        return right and abs(datetime.fromisoformat(created) - now) < timedelta(seconds=30)

    def _reply(self, prefix, action, call):
        media, url = "tr2" if self._modern else "trt", self._url("media")
        if (prefix, action) == ("tds", "GetServices") and self._modern:
            service = f"<tds:Namespace>{NAMESPACES[media]}</tds:Namespace><tds:XAddr>{url}</tds:XAddr>"
            return f"<tds:Service>{service}</tds:Service>"
        if (prefix, action) == ("tds", "GetCapabilities") and not self._modern:
            return f"<tds:Capabilities><tt:Media><tt:XAddr>{url}</tt:XAddr></tt:Media></tds:Capabilities>"
        if (prefix, action) == (media, "GetProfiles"):
            return "".join(self._profile(media, n, *profile[:3]) for n, profile in enumerate(self.profiles))
        if (prefix, action) == (media, "GetStreamUri"):
            path = self.profiles[int(call.findtext(f"{media}:ProfileToken", "", NAMESPACES))][3]
            uri = escape(f"rtsp://{LOST_HOST}{path}")
            return (
                f"<tr2:Uri>{uri}</tr2:Uri>"
                if self._modern
                else f"<trt:MediaUri><tt:Uri>{uri}</tt:Uri></trt:MediaUri>"
            )
        return None

    def _profile(self, media, token, sensor, width, height):
        source, encoder = ("tr2:VideoSource", "tr2:VideoEncoder")
        if not self._modern:
            source, encoder = ("tt:VideoSourceConfiguration", "tt:VideoEncoderConfiguration")
        size = f"<tt:Resolution><tt:Width>{width}</tt:Width><tt:Height>{height}</tt:Height></tt:Resolution>"
        parts = (
            f"<{source}><tt:SourceToken>{sensor}</tt:SourceToken></{source}>"
            f"<{encoder}><tt:Encoding>H264</tt:Encoding>{size}</{encoder}>"
        )
        parts = f"<tr2:Configurations>{parts}</tr2:Configurations>" if self._modern else parts
        return f'<{media}:Profiles token="{token}">{parts}</{media}:Profiles>'
