import time

import pytest

from stream_enhance.server.access.tokens import COOKIE_SECONDS, Access

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "::1", "localhost"])
def test_loopback_needs_no_token(host):
    assert Access.for_address(host).token is None


@pytest.mark.parametrize(
    "options",
    [
        {"host": "0.0.0.0"},
        {"host": "::"},
        {"host": ""},
        {"host": "192.0.2.7", "token": " "},
        {"host": "127.0.0.1", "view_token": "look"},
        {"host": "127.0.0.1", "allowed_hosts": ["cameras.example.org"]},
    ],
)
def test_a_reachable_service_gets_a_fresh_token(options):
    first, second = Access.for_address(**options), Access.for_address(**options)
    assert first.generated and len(first.token) >= 32
    assert first.token != second.token
    assert first.token not in repr(first)


def test_a_given_token_loses_its_newline():
    access = Access.for_address("0.0.0.0", "secret\n")
    assert (access.role_of_token("secret"), access.generated) == ("control", False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"token": "same", "view_token": "same"}, "must differ"),
        ({"token": "two words"}, "no spaces"),
        ({"allowed_hosts": ["https://cameras.example.org/"]}, "no host name"),
    ],
)
def test_unusable_settings_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        Access.for_address("127.0.0.1", **options)


def test_a_cookie_holds_for_its_token_and_its_time_only():
    access = Access("secret", "look")
    cookie = access.cookie_for("view")
    expires, signature = cookie.split(".")
    assert "look" not in cookie
    assert Access("secret", "look").role_of_cookie(cookie) == "view"
    assert Access("secret", "changed").role_of_cookie(cookie) is None
    assert access.role_of_cookie(f"{int(expires) + 1}.{signature}") is None
    assert access.role_of_cookie(access.cookie_for("control", time.time() - COOKIE_SECONDS - 5)) is None
    assert all(access.role_of_cookie(junk) is None for junk in ["", ".", "é.é", f"{expires}.é", "9" * 5000])


@pytest.mark.parametrize(
    ("host", "when_open", "with_token"),
    [
        ("localhost:8000", True, True),
        ("[::1]:8000", True, True),
        ("192.0.2.7", True, True),
        ("nas:8000", False, True),
        ("nas.local", False, True),
        ("Cameras.Example.org.:8443", False, True),
        ("a.sites.example.org", False, True),
        ("othersites.example.org", False, False),
        ("localhost.example.net", False, False),
        ("127.0.0.1.example.net", False, False),
        ("localhost@example.net", False, False),
        ("", False, False),
    ],
)
def test_host_names(host, when_open, with_token):
    assert Access.for_address("127.0.0.1").answers_to(host) == when_open
    named = Access.for_address("0.0.0.0", "secret", allowed_hosts=["cameras.example.org,*.sites.example.org"])
    assert named.answers_to(host) == with_token


@pytest.mark.parametrize(
    ("origin", "host", "own"),
    [
        ("http://localhost:8000", "localhost:8000", True),
        ("https://cameras.example.org", "cameras.example.org", True),
        ("https://cameras.example.org", "cameras.example.org:443", True),
        ("http://[::1]:8000", "[::1]:8000", True),
        ("http://localhost:3000", "localhost:8000", False),
        ("http://localhost:3000", "localhost", False),
        ("http://example.net:8000", "localhost:8000", False),
        ("null", "localhost:8000", False),
        ("http://[", "localhost:8000", False),
    ],
)
def test_origins(origin, host, own):
    assert Access().is_own_origin(origin, host) == own
