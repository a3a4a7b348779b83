"""The ways in which a caller proves that it has a token. All count against one limit on guesses."""

import base64
import hashlib
import hmac
import secrets
import time
from collections import OrderedDict
from collections.abc import Callable
from typing import Any
from urllib.request import parse_http_list

from stream_enhance.server.access.guessing import GuessLimiter
from stream_enhance.server.access.tokens import Access, Role

REALM = "stream-enhance"
BASIC_CHALLENGE = f'Basic realm="{REALM}"'
_REUSE_SECONDS = 10.0
_MOST_REMEMBERED = 10_000


class Logins:
    """`host` is the caller's address. Each check gives None for a wrong proof, or raises `TooManyGuesses`."""

    def __init__(self, access: Access) -> None:
        self.access = access
        self._guesses = GuessLimiter()
        self._unanswered: OrderedDict[str, str] = OrderedDict()  # a nonce for each host
        self._first_uses: OrderedDict[str, tuple[str, float]] = OrderedDict()  # by whom, and when

    def by_token(self, host: str, token: str) -> Role | None:
        return self._checked(host, token, lambda: self.access.role_of_token(token))

    def by_cookie(self, host: str, cookie: str) -> Role | None:
        """A cookie is signed with the token, so it can carry a guess too."""
        if role := self._checked(host, cookie, lambda: self.access.role_of_cookie(cookie)):
            self._guesses.trust_cookie(cookie)
        return role

    def new_cookie(self, role: Role) -> str:
        self._guesses.trust_cookie(cookie := self.access.cookie_for(role))
        return cookie

    def by_proof(self, host: str, proof: str, proof_of: Callable[[str], str]) -> Role | None:
        """For a hash of the token. `proof_of` gives the hash that a token would have."""

        def matches(token: str) -> bool:
            return hmac.compare_digest(proof.encode(errors="replace"), proof_of(token).encode())

        return self._checked(host, proof, lambda: self.access.role_where(matches))

    def nonce_for(self, host: str) -> str:
        """It stays the same until it has been answered rightly.

        A recorder with an outdated token then repeats one wrong answer, and is not taken for a guesser.
        """
        if host not in self._unanswered:
            _remember(self._unanswered, host, secrets.token_hex(16))
        return self._unanswered[host]

    def is_open(self, host: str, nonce: str) -> bool:
        return self._unanswered.get(host) == nonce

    def by_digest(self, host: str, method: str, digest: dict[str, str]) -> Role | None:
        """RFC 2617. The caller must have checked that the nonce is one that it accepts."""
        nonce = digest.get("nonce", "")
        counted = [digest.get(name, "") for name in ("nc", "cnonce", "qop")] if "qop" in digest else []

        def response_of(token: str) -> str:
            secret = _md5(digest.get("username", ""), REALM, token)
            return _md5(secret, nonce, *counted, _md5(method, digest.get("uri", "")))

        role = self.by_proof(host, digest.get("response", "").lower(), response_of)
        if role and self.is_open(host, nonce):
            del self._unanswered[host]
            self.claim(host, nonce)
        return role

    def claim(self, host: str, once_only: str) -> bool:
        """Note that a nonce or a signature has let `host` in. False if it has been overheard and replayed."""
        if once_only not in self._first_uses:
            _remember(self._first_uses, once_only, (host, time.monotonic()))
        return self.may_reuse(host, once_only)

    def may_reuse(self, host: str, once_only: str) -> bool:
        """Over HTTP, clients use one for a few requests in a row."""
        user, since = self._first_uses.get(once_only, (None, 0.0))
        return user == host and time.monotonic() - since < _REUSE_SECONDS

    def _checked(self, host: str, secret: str, check: Callable[[], Role | None]) -> Role | None:
        if not secret:
            return None
        self._guesses.admit(host, secret)
        if (role := check()) is None:
            self._guesses.wrong(host, secret)
        return role


def token_in(authorization: str) -> str:
    """From a Bearer or Basic header. Empty if there is none."""
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return value.strip()
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(value).decode().partition(":")[2]
        except ValueError:
            return ""
    return ""


def digest_in(authorization: str) -> dict[str, str]:
    """The fields of a Digest header. Empty if there is none."""
    scheme, _, value = authorization.partition(" ")
    fields = (field.partition("=") for field in parse_http_list(value)) if scheme.lower() == "digest" else ()
    return {name.strip().lower(): said.strip().strip('"') for name, _, said in fields}


def digest_challenge(nonce: str, stale: bool) -> str:
    """MD5 alone, since recorders know no other, and some give up when offered a choice."""
    return f'Digest realm="{REALM}", nonce="{nonce}"' + ", stale=true" * stale


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode(errors="replace")).hexdigest()


def _remember(table: OrderedDict[Any, Any], key: object, value: object) -> None:
    table[key] = value
    if len(table) > _MOST_REMEMBERED:
        table.popitem(last=False)
