"""Who may do what: tokens, the sign-in cookie, and the names the service answers to. No I/O."""

import hashlib
import hmac
import ipaddress
import re
import secrets
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import urlsplit

Role = Literal["control", "view"]

SHORTEST_SAFE_TOKEN = 16
COOKIE_SECONDS = 30 * 24 * 3600
# Nobody can register a name under these, so no web page can rebind one to this machine.
PRIVATE_SUFFIXES = (".local", ".lan", ".internal", ".home.arpa", ".svc")
_HOST = re.compile(r"(?P<name>\[[0-9a-f:.]+\]|[a-z0-9_.-]+)(?::(?P<port>[0-9]{1,5}))?")
_DEFAULT_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class Access:
    """Without `token` everyone who can connect is in control, which suits loopback alone."""

    token: str | None = field(default=None, repr=False)
    view_token: str | None = field(default=None, repr=False)
    allowed_hosts: frozenset[str] = frozenset()
    generated: bool = False
    view_live_only: bool = False
    """Whether recordings and exports are closed to the view-only token."""
    framing_origins: tuple[str, ...] = ()
    """The other sites that may show the page in a frame."""

    @classmethod
    def for_address(
        cls,
        host: str,
        token: str | None = None,
        view_token: str | None = None,
        allowed_hosts: Iterable[str] = (),
        view_live_only: bool = False,
        framing_origins: Iterable[str] = (),
    ) -> "Access":
        """The rules for listening on `host`. Makes up a token where others can reach the service."""
        names = {_allowed_name(name) for names in allowed_hosts for name in names.replace(",", " ").split()}
        token, view_token = _usable(token, "token"), _usable(view_token, "view-only token")
        if token is not None and token == view_token:
            raise ValueError("the view-only token must differ from the token")
        # An allowed name on loopback means a proxy in front, which exposes the service just as well.
        generated = token is None and bool(view_token or names or not _is_loopback(host))
        if generated:
            token = secrets.token_urlsafe(24)
        if token is not None:
            names |= {host.lower(), socket.gethostname().lower()}
        origins = (_origin(text) for texts in framing_origins for text in texts.replace(",", " ").split())
        return cls(token, view_token, frozenset(names), generated, view_live_only, tuple(origins))

    def warnings(self) -> list[str]:
        return [
            f"the {'view-only ' if role == 'view' else ''}token is short enough to be guessed: "
            f"use at least {SHORTEST_SAFE_TOKEN} random characters"
            for role, token in self._tokens()
            if len(token) < SHORTEST_SAFE_TOKEN
        ]

    def role_where(self, matches: Callable[[str], bool]) -> Role | None:
        return next((role for role, token in self._tokens() if matches(token)), None)

    def role_of_token(self, offered: str) -> Role | None:
        return self.role_where(lambda token: _same(offered, token))

    def is_live_only(self, role: Role | None) -> bool:
        return role == "view" and self.view_live_only

    def cookie_for(self, role: Role, now: float | None = None) -> str:
        """Proof of a sign-in. It holds no token, and any process with the same token accepts it."""
        expires = str(int((time.time() if now is None else now) + COOKIE_SECONDS))
        return f"{expires}.{_sign(dict(self._tokens())[role], expires)}"

    def role_of_cookie(self, cookie: str) -> Role | None:
        expires, _, signature = cookie.partition(".")
        if not re.fullmatch(r"[0-9]{1,12}", expires) or int(expires) < time.time():
            return None
        return self.role_where(lambda token: _same(signature, _sign(token, expires)))

    def answers_to(self, host_header: str) -> bool:
        """False for a name that a stranger's DNS could have pointed at this machine."""
        name, _ = split_host(host_header)
        if not name:
            return False
        if _is_ip(name) or _is_loopback(name) or self._lists(name):
            return True
        return self.token is not None and ("." not in name or name.endswith(PRIVATE_SUFFIXES))

    def is_own_origin(self, origin: str, host_header: str) -> bool:
        """Whether a page at `origin` is this service's own. The scheme is free: a proxy may end TLS."""
        try:
            parts = urlsplit(origin)
            origin_name, origin_port = split_host(parts.netloc)
            default_port = _DEFAULT_PORTS[parts.scheme]
        except (ValueError, KeyError):
            return False
        name, port = split_host(host_header)
        return bool(name) and (name, port or default_port) == (origin_name, origin_port or default_port)

    def _lists(self, name: str) -> bool:
        return any(
            name == allowed or (allowed.startswith("*") and name.endswith(allowed[1:]))
            for allowed in self.allowed_hosts
        )

    def _tokens(self) -> Iterator[tuple[Role, str]]:
        if self.token is not None:
            yield "control", self.token
        if self.view_token is not None:
            yield "view", self.view_token


def split_host(header: str) -> tuple[str, int | None]:
    """A Host header's name and port. The name is empty if the header is malformed."""
    match = _HOST.fullmatch(header.lower())
    if match is None:
        return "", None
    return match["name"].strip("[]").rstrip("."), int(match["port"]) if match["port"] else None


def _allowed_name(text: str) -> str:
    if text == "*":
        return text
    name, _ = split_host(text.removeprefix("*."))
    if not name:
        raise ValueError(f"{text!r} is no host name: write it like cameras.example.org or *.example.org")
    return f"*.{name}" if text.startswith("*.") else name


def _origin(text: str) -> str:
    scheme, _, host = text.lower().removesuffix("/").partition("://")
    if scheme not in _DEFAULT_PORTS or not split_host(host)[0]:
        raise ValueError(f"{text!r} is no origin: write it like http://dashboard.local:8123, with no path")
    return f"{scheme}://{host}"


def _usable(token: str | None, what: str) -> str | None:
    # A token read from a file or a Kubernetes Secret often ends in a newline.
    token = (token or "").strip()
    if token and not re.fullmatch(r"[!-~]+", token):
        raise ValueError(
            f"the {what} travels in HTTP headers: use ASCII letters, digits and signs, no spaces"
        )
    return token or None


def _is_ip(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _is_loopback(name: str) -> bool:
    if _is_ip(name):
        return ipaddress.ip_address(name).is_loopback
    return name == "localhost" or name.endswith(".localhost")


def _sign(token: str, expires: str) -> str:
    return hmac.new(token.encode(), f"signed in until {expires}".encode(), hashlib.sha256).hexdigest()


def _same(offered: str, expected: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), expected.encode())
