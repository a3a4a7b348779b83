"""What an RTSP client may watch: the tokens, limits and query of `stream.ts`."""

from functools import partial

from pydantic import ValidationError

from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.rtsp.messages import Refusal, Request, Target
from stream_enhance.outputs.rtsp.pictures import Offer
from stream_enhance.outputs.viewer import Viewer
from stream_enhance.server.access.guessing import TooManyGuesses
from stream_enhance.server.access.logins import BASIC_CHALLENGE, Logins, digest_challenge, digest_in, token_in
from stream_enhance.server.access.middleware import LIVE_ONLY
from stream_enhance.server.access.tokens import Role
from stream_enhance.server.dependencies import read_video_query
from stream_enhance.server.errors import describe_invalid
from stream_enhance.streams.collection import StreamSet, UnknownStream
from stream_enhance.streams.limits import LimitReached

_STARTING = ("DESCRIBE", "SETUP", "PLAY")


class RtspGate:
    """For one connection, from the address `host`."""

    def __init__(self, streams: StreamSet, logins: Logins, host: str) -> None:
        self._streams, self._logins, self._host = streams, logins, host
        self._role: Role | None = None
        self._nonce: str | None = None

    def admit(self, request: Request, target: Target) -> None:
        if self._role and request.method not in _STARTING:
            return  # some clients send no login with the requests that keep a session alive
        try:
            self._role = self._role_of(request, target)
        except TooManyGuesses as error:
            raise Refusal(429, str(error), [("Retry-After", str(error.seconds))]) from None

    async def find(self, target: Target) -> Offer:
        if (stream := self._streams.get(target.name)) is None:
            raise Refusal(404, str(UnknownStream(target.name)))
        live_only = self._logins.access.is_live_only(self._role)
        if live_only and stream.plays_a_file:
            raise Refusal(403, LIVE_ONLY)
        try:
            rendition, audio = await read_video_query(target.query)
        except ValidationError as error:
            raise Refusal(400, describe_invalid(error.errors())) from None
        except ValueError as error:
            raise Refusal(400, str(error)) from None

        def watch(rendition: Rendition, admitted: bool) -> Viewer:
            try:
                return stream.watch(rendition, admitted, live_only)
            except LimitReached as error:
                raise Refusal(453, str(error)) from None

        listen = partial(stream.listen_aac, live_only) if audio else lambda: None
        return Offer(rendition, watch, listen)

    def _role_of(self, request: Request, target: Target) -> Role:
        logins, host = self._logins, self._host
        if logins.access.token is None:
            return "control"
        authorization = request.headers.get("authorization", "")
        digest = digest_in(authorization)
        nonce = digest.get("nonce", "")
        # An answer that was overheard on another connection is of no use on this one.
        stale = bool(digest) and not (nonce == self._nonce or logins.is_open(host, nonce))
        if digest and not stale:
            self._nonce, role = nonce, logins.by_digest(host, request.method, digest)
        else:
            role = logins.by_token(host, token_in(authorization))
        if role := role or logins.by_token(host, target.query.get("token", "")):
            return role
        self._nonce = logins.nonce_for(host)
        challenges = digest_challenge(self._nonce, stale), BASIC_CHALLENGE
        raise Refusal(
            401,
            "a valid token is needed: give it as the password, with any user name",
            [("WWW-Authenticate", challenge) for challenge in challenges],
        )
