"""Ask an ONVIF camera or recorder for the addresses of its streams.

It takes five kinds of request. They go through `Fetcher`, so that addresses are checked and a wrong
password is not repeated, which an ONVIF library with its own HTTP client would not do.
"""

import base64
import contextlib
import hashlib
import http.client
import secrets
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.address import Address, parse_source
from stream_enhance.sources.base import PasswordRefused, UrlCheck
from stream_enhance.sources.live.fetching import Fetcher, HttpRefusal
from stream_enhance.sources.live.login import refusal
from stream_enhance.sources.live.network import explain_failure
from stream_enhance.sources.live.onvif import soap

USUAL_PORTS = (80, 8000, 8080, 2020, 8899)
_PATH = "/onvif/device_service"
_TIMEOUT = 4.0  # seconds
_MOST_CHANNELS = 128
_TILE_HEIGHT = 360  # pixels
_MOST_SIZE_DIGITS = 6  # of a width or height that a camera states
_LONGEST_REASON = 200  # characters of a camera's fault that are quoted
_DEVICE = "http://www.onvif.org/ver10/device/wsdl"
_MEDIA = "http://www.onvif.org/ver10/media/wsdl"
_MEDIA_2 = "http://www.onvif.org/ver20/media/wsdl"
_WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss"
_RTP_OVER_RTSP = (
    '<StreamSetup xmlns:tt="http://www.onvif.org/ver10/schema"><tt:Stream>RTP-Unicast</tt:Stream>'
    "<tt:Transport><tt:Protocol>RTSP</tt:Protocol></tt:Transport></StreamSetup>"
)


@dataclass(frozen=True)
class Channel:
    """One lens of a camera, or one camera of a recorder."""

    source: str
    substream: str | None
    width: int
    height: int


@dataclass(frozen=True)
class _Profile:
    token: str
    width: int
    height: int
    is_jpeg: bool


def channels_of(
    place: str, user: str | None, password: str | None, url_check: UrlCheck | None
) -> list[Channel]:
    """`place` is a host, a host and port, or the service's URL. Raises `SourceError` or `ValueError`."""
    address = parse_source(place if "://" in place else f"http://{place.strip()}", user, password)
    if address.scheme not in ("http", "https"):
        raise ValueError("give the camera's IP address or name, or the http:// address of its ONVIF service")
    if url_check:
        url_check(address.target)
    candidates = _candidates(address, any_port="://" not in place)
    advice = "Switch ONVIF on in the camera's settings, or choose its maker to fill in the usual address"
    for candidate in candidates:
        device = _Device(candidate, url_check)
        if device.answers(named_by_user="onvif" in urlsplit(address.target).path.lower()):
            try:
                return device.channels()
            except OSError as error:
                raise explain_failure(error, candidate, connected=True) from error
        if device.wants_login:
            advice += f". Port {candidate.port} wants a login: if it is ONVIF's, type {candidate.target}"
    ports = ", ".join(str(candidate.port) for candidate in candidates)
    raise SourceError(f"{address.host} does not answer ONVIF on port {ports}. {advice}")


def _candidates(address: Address, any_port: bool) -> list[Address]:
    parts = urlsplit(address.target)
    if parts.path.strip("/"):
        return [address]
    ports = [f":{port}" for port in USUAL_PORTS] if any_port and parts.port is None else [""]
    return [replace(address, target=f"{parts.scheme}://{parts.netloc}{port}{_PATH}") for port in ports]


class _Fault(SourceError):
    pass


class _Device:
    def __init__(self, address: Address, url_check: UrlCheck | None) -> None:
        self._address = address
        self._fetcher = Fetcher(address, url_check, _TIMEOUT)
        self._url_check = url_check
        self._clock_offset = timedelta()
        self._spoke_soap = self.wants_login = False

    def answers(self, named_by_user: bool) -> bool:
        """Also reads its clock, since a camera refuses a login that is dated far from its own time.

        It is `named_by_user` if the user gave the ONVIF service's whole address.
        """
        # With no login: whatever else listens at this port must not be given the password.
        anonymous = _Device(replace(self._address, user=None, password=None), self._url_check)
        try:
            reply = anonymous._call(self._address.target, _DEVICE, "GetSystemDateAndTime")
        except _Fault:
            return True
        except PasswordRefused:
            # Some cameras want a login even for the time, and say so in SOAP. A router or a printer does not.
            self.wants_login = True
            return (
                named_by_user
                or anonymous._spoke_soap
                or soap.parse(anonymous._fetcher.refusal_body) is not None
            )
        except (SourceError, OSError):
            return False
        with contextlib.suppress(ValueError, OverflowError):
            parts = ("Year", "Month", "Day", "Hour", "Minute", "Second")
            year, month, day, hour, minute, second = (
                int(soap.text(reply, f"UTCDateTime/{p}")) for p in parts
            )
            camera_time = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
            self._clock_offset = camera_time - datetime.now(UTC)
        return True

    def channels(self) -> list[Channel]:
        failure: SourceError | None = None
        for namespace, url in self._media_services():
            try:
                if groups := self._profiles(url, namespace):
                    return [self._channel(url, namespace, group) for group in groups[:_MOST_CHANNELS]]
            except (_Fault, HttpRefusal) as error:
                failure = error
        raise failure or SourceError(f"{self._address.host} lists no video stream over ONVIF")

    def _media_services(self) -> list[tuple[str, str]]:
        """Each one's namespace and URL. Media2 comes first, since only it can describe H.265."""
        target, urls = self._address.target, {}
        with contextlib.suppress(_Fault, HttpRefusal):
            reply = self._call(target, _DEVICE, "GetServices", "<IncludeCapability>false</IncludeCapability>")
            urls = {soap.text(s, "Namespace"): soap.text(s, "XAddr") for s in soap.find_all(reply, "Service")}
        if not urls.keys() & {_MEDIA, _MEDIA_2}:
            reply = self._call(target, _DEVICE, "GetCapabilities", "<Category>All</Category>")
            urls = {_MEDIA: soap.text(reply, "Media/XAddr"), _DEVICE: soap.text(reply, "Device/XAddr")}
        # Behind a forwarded port, a camera names ports that cannot be reached from here. So its ports are
        # used only if the one that it gives for its device service is the one that the user typed.
        knows_port = (
            bool(urls.get(_DEVICE))
            and parse_source(self._on_typed_host(urls[_DEVICE])).port == self._address.port
        )
        named = [(name, self._on_typed_host(urls[name])) for name in (_MEDIA_2, _MEDIA) if urls.get(name)]
        typed = urlsplit(target)
        return [
            (
                name,
                url
                if knows_port
                else urlsplit(url)._replace(scheme=typed.scheme, netloc=typed.netloc).geturl(),
            )
            for name, url in named
        ]

    def _profiles(self, url: str, namespace: str) -> list[list[_Profile]]:
        """Grouped by the sensor that they show."""
        newer = namespace == _MEDIA_2
        reply = self._call(url, namespace, "GetProfiles", "<Type>All</Type>" if newer else "")
        groups: dict[str, list[_Profile]] = {}
        for element in soap.find_all(reply, "Profiles"):
            for encoder in soap.find_all(element, "VideoEncoder" if newer else "VideoEncoderConfiguration"):
                sides = (soap.text(encoder, f"Resolution/{side}") for side in ("Width", "Height"))
                width, height = (int(side[:_MOST_SIZE_DIGITS]) if side.isdecimal() else 0 for side in sides)
                profile = _Profile(
                    element.get("token", ""), width, height, soap.text(encoder, "Encoding") == "JPEG"
                )
                sensor = soap.text(element, f"VideoSource{'' if newer else 'Configuration'}/SourceToken")
                groups.setdefault(sensor, []).append(profile)
        return list(groups.values())

    def _channel(self, url: str, namespace: str, profiles: list[_Profile]) -> Channel:
        main = max(profiles, key=lambda p: (p.width * p.height, not p.is_jpeg))
        smaller = [p for p in profiles if p.width * p.height < main.width * main.height]
        # Of several, the nearest to a tile of the wall.
        sub = min(smaller, key=lambda p: (p.is_jpeg, abs(p.height - _TILE_HEIGHT)), default=None)
        substream = self._stream_url(url, namespace, sub) if sub else None
        return Channel(self._stream_url(url, namespace, main), substream, main.width, main.height)

    def _stream_url(self, url: str, namespace: str, profile: _Profile) -> str:
        setup = "<Protocol>RTSP</Protocol>" if namespace == _MEDIA_2 else _RTP_OVER_RTSP
        token = f"<ProfileToken>{escape(profile.token)}</ProfileToken>"
        return self._on_typed_host(
            soap.text(self._call(url, namespace, "GetStreamUri", setup + token), "Uri")
        )

    def _on_typed_host(self, url: str) -> str:
        """A camera may name an address that it no longer has, and the password must go to no other host."""
        with contextlib.suppress(ValueError):
            if (address := parse_source(url)).kind == "network":
                return address.at(self._address.host).target
        raise _Fault(f"{self._address.host} gives an address over ONVIF that cannot be read")

    def _call(self, url: str, namespace: str, action: str, arguments: str = "") -> Element:
        host = self._address.host
        request = soap.envelope(self._security(), f'<{action} xmlns="{namespace}">{arguments}</{action}>')
        headers = {"Content-Type": f'application/soap+xml; charset=utf-8; action="{namespace}/{action}"'}
        try:
            with self._fetcher.fetch(url, headers, request).response as response:
                reply = soap.parse(response.read(soap.LONGEST_MESSAGE))
        except HttpRefusal as error:
            if (reply := soap.parse(error.body)) is None:
                raise
        except http.client.HTTPException:
            reply = None
        if reply is None:
            raise SourceError(f"{host} does not speak ONVIF")
        self._spoke_soap = True
        for fault in soap.find_all(reply, "Fault"):
            words = "".join(fault.itertext()).lower().replace(" ", "")
            if "notauthorized" in words or "failedauthentication" in words:
                raise refusal(self._address)
            reason = soap.text(fault, "Reason/Text")[:_LONGEST_REASON] or "no reason given"
            raise _Fault(f"{host} refused {action}: {reason}")
        return reply

    def _security(self) -> str:
        """A WS-Security UsernameToken. A camera that wants HTTP's digest instead asks for it."""
        if self._address.user is None:
            return ""
        nonce = secrets.token_bytes(16)
        created = (datetime.now(UTC) + self._clock_offset).strftime("%Y-%m-%dT%H:%M:%SZ")
        digest = hashlib.sha1(nonce + (created + (self._address.password or "")).encode()).digest()
        return (
            f'<Security xmlns="{_WSS}-wssecurity-secext-1.0.xsd"><UsernameToken>'
            f"<Username>{escape(self._address.user)}</Username>"
            f'<Password Type="{_WSS}-username-token-profile-1.0#PasswordDigest">'
            f"{base64.b64encode(digest).decode()}</Password>"
            f'<Nonce EncodingType="{_WSS}-soap-message-security-1.0#Base64Binary">'
            f"{base64.b64encode(nonce).decode()}</Nonce>"
            f'<Created xmlns="{_WSS}-wssecurity-utility-1.0.xsd">{created}</Created>'
            "</UsernameToken></Security>"
        )
