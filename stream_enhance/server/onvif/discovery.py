"""Answer WS-Discovery searches, on the networks where the service listens."""

import asyncio
import contextlib
import itertools
import logging
import socket
import sys
import time
import uuid
from collections import deque
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Interface
from xml.etree.ElementTree import Element

from stream_enhance.server.onvif.identity import DEVICE_PATH, SCOPES, Identity
from stream_enhance.server.onvif.writing import ADDRESSING, DISCOVERY, Xml, envelope, joined, tag, tags
from stream_enhance.sources.live.onvif import soap

log = logging.getLogger(__name__)

_GROUP, _PORT = "239.255.255.250", 3702
_TYPES = ("dn:NetworkVideoTransmitter", "tds:Device")
_IP_MULTICAST_ALL = 49  # Linux's option, which Python does not name
_LOOK_SECONDS = 10.0  # between looks for networks that have come or gone
_MOST_ANSWERS = 20  # in a second; an answer is larger than a search, whose sender can be forged
_LONGEST_SEARCH = 8192


class Announcements:
    """The messages of one device. No I/O."""

    def __init__(self, identity: Identity) -> None:
        self._identity = identity
        self._instance, self._numbers = int(time.time()), itertools.count(1)

    def answer(self, search: bytes, address: IPv4Address) -> bytes | None:
        """None unless it is a search for this device."""
        if (root := soap.parse(search)) is None or (question := root.find("Body/*")) is None:
            return None
        kind = question.tag
        resolves = kind == "Resolve" and soap.text(question, "Address") == self._identity.id.urn
        if not (resolves or (kind == "Probe" and _matches(question))):
            return None
        matches = tag(f"d:{kind}Match", self._description(address))
        to = tags("wsa", RelatesTo=soap.text(root, "MessageID")[:200], To=f"{ADDRESSING}/role/anonymous")
        return self._message(f"{kind}Matches", matches, to)

    def notice(self, kind: str, address: IPv4Address) -> bytes:
        """`kind` is Hello or Bye."""
        everyone = tags("wsa", To="urn:schemas-xmlsoap-org:ws:2005:04:discovery")
        return self._message(kind, self._description(address), everyone)

    def _description(self, address: IPv4Address) -> Xml:
        identity = self._identity
        url = f"{identity.scheme}://{address}:{identity.port}{DEVICE_PATH}"
        details = tags("d", Types=" ".join(_TYPES), Scopes=" ".join(SCOPES), XAddrs=url, MetadataVersion=1)
        return joined(tag("wsa:EndpointReference", tags("wsa", Address=identity.id.urn)), details)

    def _message(self, kind: str, content: Xml, addressing: Xml) -> bytes:
        header = joined(
            tags("wsa", MessageID=uuid.uuid4().urn),
            addressing,
            tags("wsa", Action=f"{DISCOVERY}/{kind}"),
            tag("d:AppSequence", InstanceId=self._instance, MessageNumber=next(self._numbers)),
        )
        return envelope(tag(f"d:{kind}", content), header)


def _matches(probe: Element) -> bool:
    own_types = {name.partition(":")[2] for name in _TYPES}
    types = {name.rpartition(":")[2] for name in soap.text(probe, "Types").split()}
    scopes = [scope.rstrip("/") + "/" for scope in soap.text(probe, "Scopes").split()]
    return types <= own_types and all(any(f"{own}/".startswith(scope) for own in SCOPES) for scope in scopes)


async def answer_searches(identity: Identity) -> None:
    """Runs until it is cancelled."""
    announcements = Announcements(identity)
    tasks: dict[IPv4Interface, asyncio.Task[None]] = {}
    try:
        while True:
            networks = identity.networks()
            for network in tasks.keys() - networks:
                tasks.pop(network).cancel()
            for network in networks.keys() - tasks:
                tasks[network] = asyncio.create_task(_serve(network, announcements))
            await asyncio.sleep(_LOOK_SECONDS)
    finally:
        for task in tasks.values():
            task.cancel()
        await asyncio.gather(*tasks.values(), return_exceptions=True)


async def _serve(network: IPv4Interface, announcements: Announcements) -> None:
    loop = asyncio.get_running_loop()
    answered: deque[float] = deque([float("-inf")], maxlen=_MOST_ANSWERS)

    def send(message: bytes, to: tuple[str, int]) -> None:
        with contextlib.suppress(OSError):
            own.sendto(message, to)

    async def listen(sock: socket.socket) -> None:
        while True:
            await asyncio.sleep(0.002)  # a flood must leave the event loop to the video
            with contextlib.suppress(OSError):
                search, sender = await loop.sock_recvfrom(sock, _LONGEST_SEARCH)
                spent = len(answered) == _MOST_ANSWERS and time.monotonic() - answered[0] < 1
                if spent or IPv4Address(sender[0]) not in network.network:
                    continue
                if answer := announcements.answer(search, network.ip):
                    answered.append(time.monotonic())
                    send(answer, sender)

    def announce(kind: str) -> None:
        if not network.is_loopback:
            send(announcements.notice(kind, network.ip), (_GROUP, _PORT))

    try:
        with _sockets(network.ip) as (own, group):
            announce("Hello")
            try:
                await asyncio.gather(listen(own), listen(group))
            finally:
                announce("Bye")
    except OSError as error:
        log.warning("ONVIF searches at %s cannot be answered: %s", network.ip, error.strerror or error)


@contextlib.contextmanager
def _sockets(address: IPv4Address) -> Iterator[tuple[socket.socket, socket.socket]]:
    """One at the address itself, which also sends, and one in the multicast group on its network."""
    with socket.socket(type=socket.SOCK_DGRAM) as own, socket.socket(type=socket.SOCK_DGRAM) as group:
        # Windows cannot bind to a group.
        for sock, host in ((own, str(address)), (group, str(address) if sys.platform == "win32" else _GROUP)):
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            sock.bind((host, _PORT))
        own.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, address.packed)
        own.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 1)
        if sys.platform == "linux":
            group.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)  # or it would hear every network
        group.setsockopt(
            socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(_GROUP) + address.packed
        )
        yield own, group
