"""RTSP has the same tokens and limits as the routes."""

import pytest

from stream_enhance.server.access.guessing import FREE_GUESSES
from tests.support.rtsp_client import RtspClient, rtsp_service
from tests.support.waiting import wait_for

TOKEN, VIEW_TOKEN = "control-5d1c", "view-9e7a"


@pytest.fixture(scope="module")
def service(camera_clip):
    flags = "--token", TOKEN, "--view-token", VIEW_TOKEN, "--view-live-only", "--max-viewers", 3
    with rtsp_service("front door=demo", f"file={camera_clip}", "--method", "off", *flags) as running:
        running.cam = f"{running.rtsp}/front%20door?height=90"
        yield running


def describe(url, log_in=lambda client: client, **options):
    with RtspClient(url, **options) as client:
        return log_in(client).ask("DESCRIBE")


@pytest.mark.parametrize("scheme", ["use_basic", "use_digest"])
def test_either_token_is_the_password(service, scheme):
    for token, status in ((TOKEN, 200), (VIEW_TOKEN, 200), ("wrong", 401)):
        assert describe(service.cam, lambda client: getattr(client, scheme)(token)).status == status  # noqa: B023


def test_without_a_token_nothing_is_opened_or_told(service):
    wait_for(lambda: service.stats("front door")["viewers"] == 0, "earlier clients to leave")
    with RtspClient(service.cam) as client:
        assert client.ask("OPTIONS").status == 200
        for method in ("DESCRIBE", "SETUP", "PLAY", "GET_PARAMETER"):
            reply = client.ask(method, Transport="RTP/AVP/TCP")
            assert reply.status == 401 and "Basic realm" in reply.head and "Digest realm" in reply.head
        assert client.ask("DESCRIBE", f"{service.rtsp}/missing").status == 401
        assert service.stats("front door")["viewers"] == 0


def test_an_overheard_digest_is_of_no_use_on_another_connection(service):
    with RtspClient(service.cam) as client:
        assert next(client.use_digest(TOKEN).play().pictures())
        replayed = describe(service.cam, lambda other: other.use_digest(TOKEN, client.nonce))
    assert replayed.status == 401 and "stale=true" in replayed.head


def test_guesses_are_slowed_down_but_one_outdated_token_is_no_guessing(service):
    def attempt(token):
        return describe(service.cam, lambda client: client.use_digest(token), source="127.0.0.7").status

    assert {attempt("outdated") for _ in range(3 * FREE_GUESSES)} == {401}
    assert attempt(TOKEN) == 200
    assert 429 in (attempt(f"guess-{number}") for number in range(10 * FREE_GUESSES))
    assert attempt(TOKEN) == 429 or (attempt("one more"), attempt(TOKEN))[1] == 429


@pytest.mark.parametrize(
    ("rest", "token", "status", "cause"),
    [
        ("file", VIEW_TOKEN, 403, "live cameras"),
        ("file", TOKEN, 200, "m=video"),
        ("missing", TOKEN, 404, "no stream named"),
        ("file?height=3", TOKEN, 400, "height"),
        ("file?view=odd", TOKEN, 400, "enhanced"),
        ("file?crop=1", TOKEN, 400, "four fractions"),
        ("file?audio=loud", TOKEN, 400, "audio"),
    ],
)
def test_a_refusal_names_its_cause(service, rest, token, status, cause):
    reply = describe(f"{service.rtsp}/{rest}", lambda client: client.use_basic(token))
    assert reply.status == status and cause in reply.body


def test_readers_count_against_the_limit_on_viewers(service):
    wait_for(lambda: not any(each["stats"]["viewers"] for each in service.http.get("/streams").json()))
    url = f"{service.cam}&token={VIEW_TOKEN}"
    with RtspClient(url) as first, RtspClient(url) as second, RtspClient(url) as third:
        assert [each.ask("DESCRIBE").status for each in (first, second, third)] == [200] * 3
        refused = describe(url)
        assert refused.status == 453 and "--max-viewers" in refused.body
        assert service.http.get("/streams/file/mjpeg").status_code == 429
    assert "Traceback" not in service.log()
