"""The device service. Elements stand in the order that ONVIF's schema requires."""

import socket
from datetime import UTC, datetime
from importlib.metadata import version

from stream_enhance.server.onvif.call import Actions, Call
from stream_enhance.server.onvif.identity import DEVICE_PATH, MEDIA_PATH, NAME, SCOPES, hardware_address
from stream_enhance.server.onvif.writing import DEVICE, MEDIA, Xml, joined, tag, tags

_VERSION = tags(Major=2, Minor=60)


def _time(call: Call) -> Xml:
    now = datetime.now(UTC)
    moment = tags(
        Time=tags(Hour=now.hour, Minute=now.minute, Second=now.second),
        Date=tags(Year=now.year, Month=now.month, Day=now.day),
    )
    clock = tags(
        DateTimeType="Manual",
        DaylightSavings=False,
        TimeZone=tags(TZ="UTC0"),
        UTCDateTime=moment,
        LocalDateTime=moment,
    )
    return tag("tds:SystemDateAndTime", clock)


def _information(call: Call) -> Xml:
    return tags(
        "tds",
        Manufacturer=NAME,
        Model=NAME,
        FirmwareVersion=version(NAME),
        SerialNumber=call.identity.id.hex,
        HardwareId=NAME,
    )


def _capabilities(call: Call) -> Xml:
    system = tags(
        DiscoveryResolve=True,
        DiscoveryBye=True,
        RemoteDiscovery=False,
        SystemBackup=False,
        SystemLogging=False,
        FirmwareUpgrade=False,
        SupportedVersions=_VERSION,
    )
    streaming = tags(RTPMulticast=False, RTP_TCP=True, RTP_RTSP_TCP=True)
    services = tags(
        Device=tags(XAddr=call.http + DEVICE_PATH, System=system),
        Media=tags(XAddr=call.http + MEDIA_PATH, StreamingCapabilities=streaming),
    )
    return tag("tds:Capabilities", services)


def _services(call: Call) -> Xml:
    return joined(
        *(
            tag("tds:Service", tags("tds", Namespace=namespace, XAddr=call.http + path, Version=_VERSION))
            for namespace, path in ((DEVICE, DEVICE_PATH), (MEDIA, MEDIA_PATH))
        )
    )


def _service_capabilities(call: Call) -> Xml:
    return tag(
        "tds:Capabilities",
        tag("tds:Network"),
        tag("tds:Security", UsernameToken=True, HttpDigest=True),
        tag("tds:System", DiscoveryResolve=True, DiscoveryBye=True),
    )


def _scopes(call: Call) -> Xml:
    return joined(*(tag("tds:Scopes", tags(ScopeDef="Fixed", ScopeItem=scope)) for scope in SCOPES))


def _interfaces(call: Call) -> Xml:
    """Only the one that the caller reached. Recorders tell devices apart by its hardware address."""
    for network, name in call.identity.networks().items():
        if str(network.ip) == call.reached_at.removeprefix("::ffff:"):
            address = tags(Address=network.ip, PrefixLength=network.network.prefixlen)
            interface = tags(
                Enabled=True,
                Info=tags(Name=name, HwAddress=hardware_address(name)),
                IPv4=tags(Enabled=True, Config=tags(Manual=address, DHCP=False)),
            )
            return tag("tds:NetworkInterfaces", interface, token=name)
    return Xml()


def _protocols(call: Call) -> Xml:
    ports = {call.identity.scheme.upper(): call.identity.port, "RTSP": call.identity.rtsp_port}
    return joined(
        *(
            tag("tds:NetworkProtocols", tags(Name=name, Enabled=True, Port=port))
            for name, port in ports.items()
        )
    )


ACTIONS: Actions = {
    "GetSystemDateAndTime": _time,
    "GetDeviceInformation": _information,
    "GetCapabilities": _capabilities,
    "GetServices": _services,
    "GetServiceCapabilities": _service_capabilities,
    "GetScopes": _scopes,
    "GetNetworkInterfaces": _interfaces,
    "GetNetworkProtocols": _protocols,
    "GetNetworkDefaultGateway": lambda call: tag("tds:NetworkGateway"),
    "GetDNS": lambda call: tag("tds:DNSInformation", tags(FromDHCP=False)),
    "GetNTP": lambda call: tag("tds:NTPInformation", tags(FromDHCP=False)),
    "GetDiscoveryMode": lambda call: tags("tds", DiscoveryMode="Discoverable"),
    "GetEndpointReference": lambda call: tags("tds", GUID=call.identity.id.urn),
    "GetHostname": lambda call: tag(
        "tds:HostnameInformation", tags(FromDHCP=False, Name=socket.gethostname())
    ),
}
