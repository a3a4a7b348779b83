"""Answer a camera's request for a password, over HTTP or RTSP: Basic, and Digest as in RFC 7616.

Cameras lock an account after about five wrong tries, so a refused password is never sent twice in one way.
Some offer SHA-256 beside MD5 and accept only MD5, so a second digest gets one try, the first time.
"""

import base64
import hashlib
import re
import secrets
import threading
from collections.abc import Iterable, Iterator

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.address import Address
from stream_enhance.sources.base import PasswordRefused

_HASHES = {
    "MD5": "md5",
    "SHA-256": "sha256",
    "SHA256": "sha256",
    "SHA-512-256": "sha512_256",
}  # weakest first
_WORD = re.compile(r'([\w-]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?')

_MOST_REMEMBERED = 4096  # accounts in `_next_digest`

Challenge = dict[str, str]
_Account = tuple[str, int, str | None, str | None]

# The digest to start with, for each login that has had one refused. Without this, every connect would count
# as a wrong try.
_next_digest: dict[_Account, str] = {}
_next_digest_lock = threading.Lock()


def refusal(address: Address) -> PasswordRefused:
    if address.user is None:
        return PasswordRefused(f"{address.host} asks for a user and password")
    return PasswordRefused(f"{address.host} refused the user or password")


class Login:
    def __init__(self, address: Address) -> None:
        self._address = address
        self._challenge: Challenge | None = None
        self._nonce_count = 0
        self._was_accepted = self._nonce_renewed = self._digest_switched = False
        self._account = address.host, address.port, address.user, address.password

    def challenged(self, headers: Iterable[str]) -> None:
        """Take a 401's WWW-Authenticate headers. Raises `SourceError` unless another try is called for."""
        offered = [challenge for header in headers for challenge in _challenges(header)]
        if self._address.user is None or not offered:
            raise refusal(self._address)
        in_use = _digest_of(self._challenge) if self._challenge else _next_digest.get(self._account)
        best = max(
            offered, key=lambda each: (in_use is not None and _digest_of(each) == in_use, _strength(each))
        )
        if _strength(best) < 0:
            kind = f"{best['']} {best.get('algorithm', '')}".strip()
            raise SourceError(f"{self._address.host} asks for a kind of login that is not supported: {kind}")
        if self._challenge is not None:
            # Not every camera says `stale` when it is only the nonce that has run out.
            expired = best.get("stale", "").lower() == "true" or (
                self._was_accepted and best.get("nonce") != self._challenge.get("nonce")
            )
            if expired and not self._nonce_renewed:
                self._nonce_renewed = True
            else:
                best = self._other_digest(offered, in_use)
        self._challenge, self._nonce_count = best, 0

    def _other_digest(self, offered: list[Challenge], refused: str | None) -> Challenge:
        """The challenge of another digest than the `refused` one, which the next connection starts with too.

        Raises `PasswordRefused` if there is none, or if this account has changed its digest before.
        """
        others = [each for each in offered if _digest_of(each) not in (None, refused)]
        error = refusal(self._address)
        error.tries += self._digest_switched
        if not others:
            raise error
        other = max(others, key=_strength)
        with _next_digest_lock:
            had_its_try = self._account in _next_digest
            _next_digest[self._account] = _digest_of(other) or ""
            if len(_next_digest) > _MOST_REMEMBERED:
                del _next_digest[next(iter(_next_digest))]
        if had_its_try:
            raise error
        self._digest_switched = True
        return other

    def accepted(self) -> None:
        """The last request was answered with something other than a 401."""
        self._was_accepted, self._nonce_renewed = self._challenge is not None, False

    def authorization(self, method: str, uri: str, body: bytes = b"") -> str | None:
        """The header's value, once the camera has asked for one."""
        challenge, user, password = self._challenge, self._address.user, self._address.password or ""
        if challenge is None or user is None:
            return None
        if challenge[""] == "basic":
            return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()
        # Headers are read and written as Latin-1, which keeps every byte. Ours are UTF-8 inside that.
        user, password = (text.encode().decode("latin-1") for text in (user, password))
        algorithm = challenge.get("algorithm", "MD5").upper()

        def digest(*parts: str) -> str:
            name = _HASHES[algorithm.removesuffix("-SESS")]
            return hashlib.new(name, ":".join(parts).encode("latin-1"), usedforsecurity=False).hexdigest()

        realm, nonce, cnonce = challenge.get("realm", ""), challenge.get("nonce", ""), secrets.token_hex(8)
        ha1 = digest(user, realm, password)
        if algorithm.endswith("-SESS"):
            ha1 = digest(ha1, nonce, cnonce)
        quoted = {"username": user, "realm": realm, "nonce": nonce, "uri": uri}
        quoted |= {key: challenge[key] for key in ("opaque",) if key in challenge}
        bare = {key: challenge[key] for key in ("algorithm",) if key in challenge}
        qops = re.findall(r"[\w-]+", challenge.get("qop", "").lower())
        if qops:
            self._nonce_count += 1
            bare |= {"qop": "auth" if "auth" in qops else "auth-int", "nc": f"{self._nonce_count:08x}"}
            signed = [method, uri] if "auth" in qops else [method, uri, digest(body.decode("latin-1"))]
            quoted["cnonce"] = cnonce
            quoted["response"] = digest(ha1, nonce, bare["nc"], cnonce, bare["qop"], digest(*signed))
        else:
            quoted["response"] = digest(ha1, nonce, digest(method, uri))
        fields = {key: '"' + re.sub(r'(["\\])', r"\\\1", value) + '"' for key, value in quoted.items()} | bare
        return "Digest " + ", ".join(f"{key}={value}" for key, value in fields.items())


def _challenges(header: str) -> Iterator[Challenge]:
    """One header may hold several. Each has its scheme under the empty key."""
    found: list[Challenge] = []
    for word in _WORD.finditer(header):
        if word[2] is None and word[3] is None:
            found.append({"": word[1].lower()})
        elif found:
            found[-1][word[1].lower()] = word[3] if word[2] is None else re.sub(r"\\(.)", r"\1", word[2])
    return iter(found)


def _digest_of(challenge: Challenge) -> str | None:
    """None for Basic, and for one that cannot be answered."""
    return challenge.get("algorithm", "MD5").upper() if _strength(challenge) > 0 else None


def _strength(challenge: Challenge) -> int:
    """Negative for one that cannot be answered."""
    algorithm = challenge.get("algorithm", "MD5").upper().removesuffix("-SESS")
    if challenge[""] == "digest" and _HASHES.get(algorithm) in hashlib.algorithms_available:
        return 1 + list(_HASHES).index(algorithm)
    return 0 if challenge[""] == "basic" else -1
