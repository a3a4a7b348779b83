"""Read a source as a user types it."""

import re
from dataclasses import dataclass, field, replace
from pathlib import PureWindowsPath
from typing import Literal
from urllib.parse import quote, unquote, urlsplit

Kind = Literal["demo", "network", "camera", "browser", "media", "file"]

_DEFAULT_PORTS = {"rtsp": 554, "rtsps": 322, "rtmp": 1935, "rtmps": 443, "http": 80, "https": 443}
NETWORK_SCHEMES = (*_DEFAULT_PORTS, "tcp")
DEMO_SCENES = ("night", "fog")
MASK = "***"

_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://(.*)", re.DOTALL)
_HOST = r"(?:\[[0-9A-Za-z:.%]+\]|[\w.~-]+)(?::\d{1,5})?"
_HOST_AND_REST = re.compile(_HOST + r"(?:[/?#].*)?", re.DOTALL)
_PLAIN_URL = re.compile(r"(?:\[[0-9A-Za-z:.%]+\](?::\d+)?|[\w.~-]+(?::\d{2,5})?)/.*", re.DOTALL)
_ESCAPED = re.compile(r"(?:[\w.~!$&'()*+,;=:-]|%[0-9A-Fa-f]{2})*", re.ASCII)
_DEVICE = re.compile(r"[0-9]{1,3}|/dev/video\d+|/dev/v4l/.+")


@dataclass(frozen=True)
class Address:
    kind: Kind
    target: str
    """The URL without credentials, the path, the name in the media folder, the device or the scene."""
    scheme: str = ""
    host: str = ""
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    def url(self, masked: bool = False) -> str:
        """The URL with its credentials, escaped as FFmpeg expects them."""
        if self.user is None:
            return self.target
        login = quote(self.user, safe="")
        if self.password is not None:
            login += ":" + (MASK if masked else quote(self.password, safe=""))
        return self.target.replace("://", f"://{login}@", 1)

    @property
    def port(self) -> int:
        return urlsplit(self.target).port or _DEFAULT_PORTS[self.scheme]

    def at(self, host: str) -> "Address":
        """The same scheme, port and path on another host, without the login."""
        parts = urlsplit(self.target)
        name = (f"[{host}]" if ":" in host else host) + (f":{parts.port}" if parts.port else "")
        return Address(self.kind, self.target.replace(parts.netloc, name, 1), self.scheme, host)

    def lending_login(self, other: "Address") -> "Address":
        """`other`, with this login if it has none of its own, is on the same host, and is no less private."""
        exposed = self.scheme.endswith("s") and not other.scheme.endswith("s")
        if other.user is not None or other.host != self.host or exposed:
            return other
        return replace(other, user=self.user, password=self.password)

    @property
    def default_name(self) -> str:
        if self.kind == "network":
            return self.host
        if self.kind in ("file", "media"):
            return PureWindowsPath(self.target).stem  # it splits at either kind of slash
        if self.kind == "camera":
            return "camera" + "".join(re.findall(r"\d+$", self.target))
        return f"demo-{self.target}" if self.kind == "demo" and self.target else self.kind


def parse_source(text: str, user: str | None = None, password: str | None = None) -> Address:
    """`user` and `password` are taken as they are, and win over any in the URL."""
    if not text.strip():
        raise ValueError("the source is empty: give a URL, a file, a camera's number or demo")
    if not all(
        part.isprintable() for part in (re.sub(r"[^\S\x00-\x1f]", "", text), user or "", password or "")
    ):
        raise ValueError("the source, user or password holds a control character, such as a line break")
    if url := _URL.fullmatch(text.strip()):
        return _parse_url(url[1].lower(), url[2], user, password)
    if text in ("demo", "browser"):
        return Address("demo" if text == "demo" else "browser", "")
    prefix, colon, rest = text.partition(":")
    if colon and prefix == "demo":
        if rest not in DEMO_SCENES:
            raise ValueError(f"the demo has the scenes {' and '.join(DEMO_SCENES)}")
        return Address("demo", rest)
    if colon and prefix in ("media", "camera"):
        if not rest:
            raise ValueError(f"a name must follow {prefix}:")
        return Address("media" if prefix == "media" else "camera", rest)
    return Address("camera" if _DEVICE.fullmatch(text) else "file", text)


def split_name(argument: str) -> tuple[str | None, str]:
    """Split NAME=SOURCE. An equals sign inside a URL or after a folder belongs to the source."""
    name, equals, source = argument.partition("=")
    if equals and name and not re.search(r"[/\\:]", name):
        return name, source
    return None, argument


def _parse_url(scheme: str, rest: str, user: str | None, password: str | None) -> Address:
    if scheme not in NETWORK_SCHEMES:
        raise ValueError(f"{scheme}:// is not supported: use {', '.join(NETWORK_SCHEMES)}")
    login, location = _split_login(rest)
    target = f"{scheme}://{location.replace(' ', '%20')}"
    # No message quotes the URL: where it cannot be read, any part of it may be a password.
    try:
        parts = urlsplit(target)
        valid = bool(_HOST_AND_REST.fullmatch(location) and parts.hostname) and parts.port != 0
    except ValueError:
        valid = False
    # FFmpeg would take a query as options, one of which makes it listen.
    if scheme == "tcp" and not (valid and parts.port and re.fullmatch(_HOST + "/?", rest)):
        raise ValueError("write tcp://host:port, with a port and with no login, path or query")
    if not valid:
        raise ValueError(f"the URL has no valid host and port: write {scheme}://user:password@host:port/path")
    if login is not None:
        typed_user, colon, typed_password = login.partition(":")
        user = user or _unescape(typed_user)
        password = password or (_unescape(typed_password) if colon else None)
    if password and user is None:
        user = ""
    return Address("network", target, scheme, parts.hostname or "", user, password or None)


def _split_login(rest: str) -> tuple[str | None, str]:
    """Split at the @ before the host, though the password may hold any of @ / ? # unescaped."""
    if re.match(r"[\w~-]+:\d{2,5}/.*@", rest):
        raise ValueError(
            "the URL can be read in two ways: write a / in the password as %2F, or an @ in the path as %40"
        )
    if _PLAIN_URL.fullmatch(rest):
        return None, rest
    cuts = [at.start() for at in re.finditer("@", rest) if _HOST_AND_REST.fullmatch(rest, at.end())]
    if not cuts:
        return None, rest
    # An @ may also be in the path or query: an address that has a dot or a port, and a path, wins.
    likely = [cut for cut in cuts if re.match(r"[^/?#@]*(?:\.[\w-]+|:\d+|\])/", rest[cut + 1 :])]
    cut = likely[0] if likely else cuts[-1]
    return rest[:cut], rest[cut + 1 :]


def _unescape(text: str) -> str:
    """Undo URL escapes, unless the text was plainly typed without them, as `50%off` or `a@b%20`."""
    if not _ESCAPED.fullmatch(text):
        return text
    try:
        plain = unquote(text, errors="strict")
    except UnicodeDecodeError:
        return text
    return plain if plain.isprintable() else text
