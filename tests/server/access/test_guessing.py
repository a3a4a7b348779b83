"""Wrong tokens are slowed down, and the view-only token can be kept to live cameras."""

import json

import httpx
import pytest
from websockets.sync.client import connect

from stream_enhance.server.access.guessing import (
    FREE_GUESSES,
    SECONDS_PER_GUESS,
    GuessLimiter,
    TooManyGuesses,
)
from tests.support.clips import make_clip
from tests.support.patched import NEVER, patched
from tests.support.service import Service

TOKEN = "long-enough-to-be-safe"


def test_an_address_gets_a_few_tries_and_then_one_every_few_seconds():
    limiter, tries = GuessLimiter(), 0
    for tick in range(6000):
        try:
            limiter.admit(f"2001:db8::{tick:x}", f"guess {tick}", tick / 100)
        except TooManyGuesses:
            continue
        limiter.wrong(f"2001:db8::{tick:x}", f"guess {tick}", tick / 100)
        tries += 1
    assert tries == FREE_GUESSES + 60 / SECONDS_PER_GUESS - 1
    limiter.admit("2001:db8:1::1", "another network", 59.99)


def test_a_player_that_repeats_an_outdated_token_holds_nobody_up():
    limiter = GuessLimiter()
    for _ in range(100):
        limiter.wrong("192.0.2.1", "outdated", 0)
    limiter.admit("192.0.2.1", "right", 0)
    for number in range(FREE_GUESSES):
        limiter.wrong("192.0.2.1", str(number), 0)
    with pytest.raises(TooManyGuesses):
        limiter.admit("192.0.2.1", "right", 0)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    media = tmp_path_factory.mktemp("media")
    make_clip(media / "a.mp4", 1)
    access = "--token", TOKEN, "--view-token", "short", "--view-live-only"
    slow = patched({"server.access.guessing.SECONDS_PER_GUESS": NEVER})
    with Service(
        "demo", "file=media:a.mp4", "--media-dir", media, "--hardware", "d3d11va", *access, wrapper=slow
    ) as running:
        yield running


def test_the_log_warns_of_a_short_token_and_of_hardware_that_this_build_lacks(service):
    assert (
        service.log().count("short enough to be guessed") == 1 and "view-only token is short" in service.log()
    )
    assert "decodes in software and encodes in software. It can decode with: cuda" in service.log()


def test_recordings_can_be_closed_to_the_view_only_token(service):
    viewer = {"Authorization": "Bearer short"}
    closed = [
        "/media",
        "/media/a.mp4/thumbnail.jpg",
        "/uploads",
        "/exports",
        "/streams/file",
        "/streams/file/snapshot.jpg",
    ]
    for path in closed:
        assert [service.http.get(path, headers=h).status_code for h in (viewer, {})] == [403, 200], path
    for suffix in ("mp4", "mkv", "mov"):
        download = httpx.get(f"{service.url}/exports/any/video.{suffix}?token=short", trust_env=False)
        assert download.status_code == 403
    assert [stream["name"] for stream in service.http.get("/streams", headers=viewer).json()] == ["demo"]
    with connect(f"ws://127.0.0.1:{service.port}/wall?token=short", proxy=None) as wall:
        wall.send(json.dumps({"streams": ["file", "demo"]}))
        messages = [wall.recv() for _ in range(5)]
    assert any(isinstance(message, str) and "no stream named" in message for message in messages)
    assert {message[1:5] for message in messages if isinstance(message, bytes)} == {b"demo"}


def test_every_way_to_offer_a_token_counts_and_a_signed_in_browser_stays_in(service):
    def client():
        transport = httpx.HTTPTransport(local_address="127.0.0.2")
        return httpx.Client(base_url=service.url, transport=transport, trust_env=False)

    with client() as browser, client() as other:
        cookie = next(iter(browser.post("/session", json={"token": TOKEN}).cookies))
        ways = [
            lambda n: other.get("/streams", headers={"Authorization": f"Bearer wrong{n}"}),
            lambda n: other.get("/streams/demo/snapshot.jpg", params={"token": f"wrong{n}"}),
            lambda n: other.get("/streams", headers={"Cookie": f"{cookie}=9999999999.wrong{n}"}),
            lambda n: other.post("/session", json={"token": f"wrong{n}"}),
        ]
        replies = [ways[number % 4](number) for number in range(2 * FREE_GUESSES)]
        assert {reply.status_code for reply in replies[:FREE_GUESSES]} == {401}
        slowed = [number for number, reply in enumerate(replies) if "Retry-After" in reply.headers]
        assert {number % 4 for number in slowed} == {0, 1, 2, 3} and replies[slowed[0]].status_code == 429
        assert browser.get("/streams").status_code == 200
    assert service.http.get("/streams").status_code == 200, "another address is not held up"
