"""HTTP to a camera. It is done here, since FFmpeg follows redirects and playlist entries unchecked."""

import contextlib
import http.client
import http.cookiejar
import ssl
import string
import urllib.request
from dataclasses import dataclass
from urllib.parse import quote, unquote, urljoin, urlsplit

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.address import Address
from stream_enhance.sources.base import UrlCheck
from stream_enhance.sources.live.login import Login, refusal
from stream_enhance.sources.live.proxy import Proxy, proxy_for
from stream_enhance.sources.slow_camera import Unanswered

_MOST_REDIRECTS = 8
_LONGEST_ERROR_BODY = 1 << 16  # bytes; it is read for the SOAP fault that an ONVIF camera puts there
_LEGACY_RENEGOTIATION = 0x4  # OpenSSL's SSL_OP_LEGACY_SERVER_CONNECT, which Python names only from 3.12


class HttpRefusal(SourceError):
    def __init__(self, cause: str, status: int, body: bytes) -> None:
        super().__init__(cause)
        self.status, self.body = status, body


def camera_tls() -> ssl.SSLContext:
    """Cameras sign their own certificates, and many speak only the TLS of the year they were made."""
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE
    tls.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED
    tls.set_ciphers("DEFAULT:@SECLEVEL=0")
    tls.options |= _LEGACY_RENEGOTIATION
    return tls


@dataclass(frozen=True)
class Reply:
    url: str
    """After redirects."""
    response: http.client.HTTPResponse


def _response_of(connection: http.client.HTTPConnection) -> http.client.HTTPResponse:
    try:
        return connection.getresponse()
    except TimeoutError:
        raise Unanswered("the request") from None


class Fetcher:
    """Keeps the login and the cookies of one camera. A `url_check` sees every address before it is opened.

    Only without one is a proxy used, since the check cannot tell what an address means to the proxy.
    """

    def __init__(self, address: Address, url_check: UrlCheck | None, timeout: float) -> None:
        self._address, self._url_check, self._timeout = address, url_check, timeout
        self._logins: dict[tuple[str, str | None], Login] = {}
        self._cookies = http.cookiejar.CookieJar()
        self._tls: ssl.SSLContext | None = None
        self.refusal_body = b""
        """The body of the last 401 reply to a POST."""

    def fetch(self, url: str, headers: dict[str, str] | None = None, body: bytes | None = None) -> Reply:
        """A GET, or with a `body` a POST. Raises `SourceError` or `OSError`."""
        for _ in range(_MOST_REDIRECTS + 1):
            address = self._checked(url)
            response = self._logged_in(address, headers or {}, body)
            if response.status < 300:
                return Reply(address.target, response)
            with response:
                if response.status == 403:
                    raise refusal(address)
                if response.status == 407:
                    raise SourceError("the proxy in http_proxy wants a login, or refused the one given")
                if response.status >= 400 or "Location" not in response.headers:
                    cause = "has no stream at this path" if response.status == 404 else "answered"
                    message = f"{address.host} {cause} (HTTP {response.status})"
                    raise HttpRefusal(
                        message, response.status, response.read(_LONGEST_ERROR_BODY) if body else b""
                    )
            url = urljoin(address.target, response.headers["Location"])
        raise SourceError(f"{self._address.host} redirects without end")

    def _checked(self, url: str) -> Address:
        try:
            # By the standard: a server's URL needs none of the guessing that a typed one does.
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError("it leads to something other than HTTP")
            target = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
            login = (part and unquote(part) for part in (parts.username, parts.password))
            address = Address("network", target, parts.scheme, parts.hostname, *login)
            if self._url_check:
                self._url_check(target.replace("@", "%40"))  # or it could be read as the end of a password
        except ValueError as error:
            raise SourceError(f"a redirect or playlist entry was refused: {error}") from error
        return self._address.lending_login(address)

    def _logged_in(
        self, address: Address, headers: dict[str, str], body: bytes | None
    ) -> http.client.HTTPResponse:
        login = self._logins.setdefault((urlsplit(address.target).netloc, address.user), Login(address))
        while (response := self._request(address, login, headers, body)).status == 401:
            with response, contextlib.suppress(OSError, http.client.HTTPException):
                self.refusal_body = response.read(_LONGEST_ERROR_BODY) if body else b""
            login.challenged(response.headers.get_all("WWW-Authenticate", []))
        login.accepted()
        return response

    def _request(
        self, address: Address, login: Login, headers: dict[str, str], body: bytes | None
    ) -> http.client.HTTPResponse:
        parts, method = urlsplit(address.target), "GET" if body is None else "POST"
        path = quote((parts.path or "/") + (f"?{parts.query}" if parts.query else ""), string.punctuation)
        request = urllib.request.Request(address.target, headers=headers)  # the form that the jar reads
        self._cookies.add_cookie_header(request)
        headers = {"User-Agent": "stream-enhance", "Accept": "*/*", "Connection": "close"}
        headers |= dict(request.header_items())
        if authorization := login.authorization(method, path, body or b""):
            headers["Authorization"] = authorization
        proxy = None if self._url_check else proxy_for(address.host)
        if proxy and address.scheme == "http":
            path, headers = f"http://{parts.netloc}{path}", headers | proxy.headers
        connection = self._connection(address, proxy)
        try:
            connection.request(method, path, body, headers)
            response = _response_of(connection)
        except (http.client.HTTPException, ValueError) as error:
            connection.close()
            if isinstance(error, OSError):
                raise
            raise SourceError(f"{address.host} does not speak HTTP: {type(error).__name__}") from None
        except OSError as error:
            connection.close()
            if proxy and not isinstance(error, ssl.SSLError | TimeoutError):
                cause = error.strerror or error
                raise SourceError(f"cannot reach {address.host} through http_proxy: {cause}") from None
            raise
        if connection.sock:
            connection.sock.close()  # the response keeps it open for as long as it needs it
        self._cookies.extract_cookies(response, request)
        return response

    def _connection(self, address: Address, proxy: Proxy | None) -> http.client.HTTPConnection:
        host, port = (proxy.host, proxy.port) if proxy else (address.host, address.port)
        if address.scheme == "http":
            return http.client.HTTPConnection(host, port, timeout=self._timeout)
        self._tls = self._tls or camera_tls()
        connection = http.client.HTTPSConnection(host, port, timeout=self._timeout, context=self._tls)
        if proxy:
            connection.set_tunnel(address.host, address.port, proxy.headers)
        return connection
