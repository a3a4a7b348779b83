"""What the device says of itself, and the networks that it is on."""

import contextlib
import socket
import sys
import uuid
from dataclasses import dataclass
from ipaddress import IPv4Interface
from pathlib import Path

import ifaddr

NAME = "stream-enhance"
DEVICE_PATH, MEDIA_PATH = "/onvif/device_service", "/onvif/media_service"
SCOPES = tuple(
    f"onvif://www.onvif.org/{scope}"
    for scope in ("Profile/Streaming", "type/video_encoder", f"name/{NAME}", f"hardware/{NAME}")
)
_SIOCGIFHWADDR = 0x8927


@dataclass(frozen=True)
class Identity:
    id: uuid.UUID
    host: str
    """The address that the service listens on."""
    scheme: str
    port: int
    rtsp_port: int

    def networks(self) -> dict[IPv4Interface, str]:
        """The IPv4 addresses at which the service can be reached, each with its interface's name."""
        return {
            IPv4Interface((ip.ip, ip.network_prefix)): adapter.name
            for adapter in ifaddr.get_adapters()
            for ip in adapter.ips
            if isinstance(ip.ip, str) and self.host in ("0.0.0.0", "::", ip.ip)
        }


def lasting_id(state_dir: Path | None, host: str, port: int) -> uuid.UUID:
    """A recorder knows a device by this. It is kept in a file, since a new container has a new host name."""
    made = uuid.uuid5(uuid.NAMESPACE_URL, f"{NAME}://{socket.gethostname()}/{host}/{port}")
    if state_dir is None:
        return made
    file = state_dir / "onvif-id"
    with contextlib.suppress(OSError, ValueError):
        return uuid.UUID(file.read_text().strip())
    with contextlib.suppress(OSError):
        file.write_text(f"{made}\n")
    return made


def hardware_address(interface: str) -> str:
    address = uuid.getnode().to_bytes(6) if sys.platform != "linux" else bytes(6)
    if sys.platform == "linux":
        import fcntl

        with socket.socket(type=socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
            address = fcntl.ioctl(probe, _SIOCGIFHWADDR, interface.encode().ljust(40, b"\0"))[18:24]
    return address.hex(":")
