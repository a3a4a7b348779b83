"""WS-Discovery: ask the local networks which ONVIF cameras are there."""

import contextlib
import select
import socket
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import ip_address
from urllib.parse import unquote

import ifaddr

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.address import parse_source
from stream_enhance.sources.live.onvif import soap

_GROUP = "239.255.255.250", 3702  # WS-Discovery's multicast address
_ROUNDS, _ROUND_SECONDS = 3, 0.8  # multicast gets lost, above all on Wi-Fi
_MOST_CAMERAS = 1000
_LONGEST_DATAGRAM = 0xFFFF  # bytes
_LONGEST_NAME = 100  # characters of a camera's name or model
# Older cameras answer only to the first type, and newer ones need answer only to the second.
_TYPES = {
    "NetworkVideoTransmitter": "http://www.onvif.org/ver10/network/wsdl",
    "Device": "http://www.onvif.org/ver10/device/wsdl",
}
_ADDRESSING = 'xmlns:a="http://schemas.xmlsoap.org/ws/2004/08/addressing"'
_DISCOVERY = "http://schemas.xmlsoap.org/ws/2005/04/discovery"


@dataclass(frozen=True)
class FoundCamera:
    host: str
    address: str
    """Of its ONVIF service."""
    name: str
    model: str


def discover() -> list[FoundCamera]:
    """Takes about two and a half seconds. Raises `SourceError` if no network can be asked."""
    found: dict[str, FoundCamera] = {}
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(sock) for sock in _sockets()]
        probes = [_probe(name, namespace) for name, namespace in _TYPES.items()]
        for _ in range(_ROUNDS):
            if not (asked := [sock for sock in sockets if _send(sock, probes)]):
                raise SourceError("this machine is on no network that can be searched: type the address")
            deadline = time.monotonic() + _ROUND_SECONDS
            while (left := deadline - time.monotonic()) > 0 and len(found) < _MOST_CAMERAS:
                for sock in select.select(asked, [], [], left)[0]:
                    with contextlib.suppress(OSError):
                        message, (sender, _port) = sock.recvfrom(_LONGEST_DATAGRAM)
                        found |= {camera.address: camera for camera in cameras_in(message, sender)}
    return sorted(found.values(), key=lambda camera: (ip_address(camera.host), camera.address))


def cameras_in(message: bytes, sender: str) -> Iterator[FoundCamera]:
    """A camera is taken to be where its answer came from. It may list addresses that it has long lost."""
    root = soap.parse(message)
    for match in soap.find_all(root, "ProbeMatch") if root is not None else ():
        scopes = soap.text(match, "Scopes").split()
        if "onvif" not in " ".join([*scopes, soap.text(match, "XAddrs")]).lower():
            continue  # printers and Windows machines answer too
        addresses = []
        for url in soap.text(match, "XAddrs").split():
            with contextlib.suppress(ValueError):
                addresses.append(parse_source(url))
        usable = [address for address in addresses if address.scheme in ("http", "https")]
        if best := min(usable, key=lambda address: address.host != sender, default=None):
            yield FoundCamera(
                sender, best.at(sender).target, _scope(scopes, "name"), _scope(scopes, "hardware")
            )


def _scope(scopes: list[str], kind: str) -> str:
    prefix = f"onvif://www.onvif.org/{kind}/"
    return next(
        (unquote(scope.removeprefix(prefix))[:_LONGEST_NAME] for scope in scopes if scope.startswith(prefix)),
        "",
    )


def _sockets() -> Iterator[socket.socket]:
    """One for each network: cameras are often on one of their own, off the default route."""
    hosts = {ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips if isinstance(ip.ip, str)}
    for host in sorted(host for host in hosts if not ip_address(host).is_loopback):
        sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            sock.bind((host, 0))
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(host))
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 1)
        except OSError:
            sock.close()
        else:
            yield sock


def _send(sock: socket.socket, probes: list[bytes]) -> bool:
    try:
        for probe in probes:
            sock.sendto(probe, _GROUP)
    except OSError:
        return False
    return True


def _probe(name: str, namespace: str) -> bytes:
    header = (
        f"<a:Action {_ADDRESSING}>{_DISCOVERY}/Probe</a:Action>"
        f"<a:MessageID {_ADDRESSING}>urn:uuid:{uuid.uuid4()}</a:MessageID>"
        f"<a:To {_ADDRESSING}>urn:schemas-xmlsoap-org:ws:2005:04:discovery</a:To>"
    )
    body = f'<d:Probe xmlns:d="{_DISCOVERY}"><d:Types xmlns:dn="{namespace}">dn:{name}</d:Types></d:Probe>'
    return soap.envelope(header, body)
