"""Take SOAP requests, check who sends them, and hand each to its action."""

import base64
import contextlib
import hashlib
from datetime import UTC, datetime, timedelta
from xml.etree.ElementTree import Element

from fastapi import APIRouter, Depends, Request, Response
from starlette.convertors import StringConvertor, register_url_convertor

from stream_enhance.server.access.guessing import TooManyGuesses
from stream_enhance.server.access.logins import Logins
from stream_enhance.server.access.middleware import add_challenges, client_host
from stream_enhance.server.access.rules import Allow
from stream_enhance.server.access.tokens import Role, split_host
from stream_enhance.server.dependencies import Streams
from stream_enhance.server.onvif import device, media
from stream_enhance.server.onvif.call import Call
from stream_enhance.server.onvif.identity import DEVICE_PATH, MEDIA_PATH, Identity
from stream_enhance.server.onvif.writing import Fault, Xml, envelope, tag
from stream_enhance.sources.live.onvif import soap
from stream_enhance.streams.collection import StreamSet

_SERVICES = {DEVICE_PATH: ("tds", device.ACTIONS), MEDIA_PATH: ("trt", media.ACTIONS)}
_LONGEST_REQUEST = 16 << 10  # it is read before the caller is known
# ONVIF leaves these open, since a client needs them in order to log in. They say nothing of the cameras.
_BEFORE_LOGIN = ("GetSystemDateAndTime", "GetCapabilities", "GetServices", "GetServiceCapabilities")
_CLOCK_SLACK = timedelta(minutes=5)
_NOT_AUTHORISED = "NotAuthorized"


class _ServiceName(StringConvertor):
    """A name like `device_service`. Only at such a name is a body read before its sender is known."""

    regex = "[a-z_]+"


register_url_convertor("onvif_service", _ServiceName())


def onvif_routes(identity: Identity, logins: Logins) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    # Not only the two that are announced: go2rtc asks for snapshots at /onvif/imaging_service.
    # The lower decorator is applied first, so its route is tried first.
    @router.post("/onvif/{service}", dependencies=[Depends(Allow("control"))])
    @router.post(
        "/onvif/{service:onvif_service}", dependencies=[Depends(Allow("own login", onvif_clients=True))]
    )
    async def answer(service: str, request: Request, streams: Streams) -> Response:
        body = await request.body()
        message = soap.parse(body) if len(body) <= _LONGEST_REQUEST else None
        try:
            action = None if message is None else message.find("Body/*")
            if action is not None and action.tag == "CreateProfile":
                # Synology asks with no login, and would show a refusal as a wrong password.
                raise Fault("the profiles are fixed", "Action", "MaxNVTProfiles", by_sender=False)
            is_open = action is not None and action.tag in _BEFORE_LOGIN
            role = request.state.role or (None if is_open else _role_in(message, request, logins))
            if not (role or is_open):
                cause = "a valid token is needed: give it as the password, with any user name"
                return add_challenges(_reply(Fault(cause, _NOT_AUTHORISED).body, 401), request, logins)
            if action is None:
                raise Fault("the body is not a SOAP request", "WellFormed")
            live_only = logins.access.is_live_only(role)
            await streams.refresh()
            return _reply(_act(_call(action, request, identity, streams, live_only), f"/onvif/{service}"))
        except TooManyGuesses as error:
            return _reply(Fault(str(error), _NOT_AUTHORISED).body, 429, {"Retry-After": str(error.seconds)})
        except Fault as fault:
            return _reply(fault.body, fault.status)

    return router


def _reply(body: Xml, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(envelope(body), status, headers, "application/soap+xml; charset=utf-8")


def _call(action: Element, request: Request, identity: Identity, streams: StreamSet, live_only: bool) -> Call:
    reached_at = (request.scope.get("server") or [identity.host])[0]
    name, port = split_host(request.headers.get("host", ""))
    name = name or reached_at
    host = f"[{name}]" if ":" in name else name
    # Some clients leave the port out of Host. A proxy that leaves it out says that it is one.
    port = port or (None if "x-forwarded-proto" in request.headers else identity.port)
    http = f"{request.url.scheme}://{host}" + (f":{port}" if port else "")
    shown = [each for each in streams if not (each.settings.temporary or (live_only and each.plays_a_file))]
    return Call(action, identity, shown, http, f"rtsp://{host}:{identity.rtsp_port}", reached_at)


def _act(call: Call, path: str) -> Xml:
    name = call.arguments.tag
    # The service that was addressed comes first, but some clients send everything to one address.
    for own_path in sorted(_SERVICES, key=lambda each: each != path):
        prefix, actions = _SERVICES[own_path]
        if name in actions:
            return tag(f"{prefix}:{name}Response", actions[name](call))
    cause = f"{name[:64]} is not supported: this device only describes its streams"
    raise Fault(cause, "ActionNotSupported", by_sender=False)


def _role_in(message: Element | None, request: Request, logins: Logins) -> Role | None:
    """By WS-Security's UsernameToken. None if there is none; a wrong one raises `Fault`."""
    login = None if message is None else message.find("Header/Security/UsernameToken")
    if login is None or (password := login.find("Password")) is None:
        return None
    host, said = client_host(request), (password.text or "").strip()
    if password.get("Type", "").endswith("PasswordDigest"):
        role = _role_of_digest(said, soap.text(login, "Nonce"), soap.text(login, "Created"), host, logins)
    else:
        role = logins.by_token(host, said)
    if role is None:
        raise Fault("the password is not one of this service's tokens", _NOT_AUTHORISED)
    return role


def _role_of_digest(digest: str, nonce: str, created: str, host: str, logins: Logins) -> Role | None:
    if not _is_near_now(created):
        raise Fault("the login is dated over 5 minutes from this device's clock", _NOT_AUTHORISED)
    try:
        salt = base64.b64decode(nonce) + created.encode()
    except ValueError:
        return None

    def digest_of(token: str) -> str:
        return base64.b64encode(hashlib.sha1(salt + token.encode()).digest()).decode()

    role = logins.by_proof(host, digest, digest_of)
    if role and not logins.claim(host, digest):
        raise Fault("that login has been used before", _NOT_AUTHORISED)
    return role


def _is_near_now(created: str) -> bool:
    with contextlib.suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(created)
        return abs(moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)) <= _CLOCK_SLACK
    return False
