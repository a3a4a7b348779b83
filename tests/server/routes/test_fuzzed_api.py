"""Schemathesis sends what the OpenAPI description allows and what it forbids. Nothing may give a 5xx."""

from urllib.parse import quote

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error

from stream_enhance.methods.registry import METHODS
from tests.support.clips import make_clip
from tests.support.sealed_service import BREACH, SEALED
from tests.support.service import Service

EXAMPLES = 25
# Random text is almost never a stream or a source, so real ones are mixed in to get past the first check.
KNOWN = {
    "name": ["clip", "camera"],
    "file": ["clip.mp4"],
    "source": ["media:clip.mp4", "rtsp://camera.test/a", "browser"],
    "stream": ["clip", "camera"],
    "push": ["rtmp://server.test/a"],
    "method": list(METHODS),
    "params": [{}, {"strength": 0.5}],
}
OFFER = [
    "v=0",
    "o=- 1 1 IN IP4 127.0.0.1",
    "s=-",
    "t=0 0",
    "a=group:BUNDLE 0",
    "m=video 9 UDP/TLS/RTP/SAVPF 96",
    "c=IN IP4 0.0.0.0",
    "a=mid:0",
    "a=sendrecv",
    "a=rtcp-mux",
    "a=ice-ufrag:abcd",
    "a=ice-pwd:abcdefghijklmnopqrstuvwx",
    "a=fingerprint:sha-256 " + ":".join(["AB"] * 32),
    "a=setup:actpass",
    "a=rtpmap:96 H264/90000",
    "a=fmtp:96 packetization-mode=1;profile-level-id=42e01f",
]
seeded = settings(suppress_health_check=list(HealthCheck))
schemathesis.serializer.alias("application/sdp", "text/plain")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    media = tmp_path_factory.mktemp("media")
    make_clip(media / "clip.mp4", 1)
    with Service("demo", "--media-dir", media, wrapper=SEALED) as running:
        yield running
        assert BREACH not in running.log()
        assert "Traceback" not in running.log(), running.log()


def reset(service):
    for stream in service.http.get("/streams").json():
        service.http.delete(f"/streams/{quote(stream['name'])}").raise_for_status()
    service.put("clip", "media:clip.mp4")
    service.put("camera", "rtsp://camera.test/a", height=90)


def mix_in(data, values):
    if isinstance(values, dict):
        for key in sorted(values.keys() & KNOWN.keys()):
            if data.draw(st.integers(0, 3)) < 3:
                values[key] = data.draw(st.sampled_from(KNOWN[key]))


def fuzz(service, operation):
    statuses = set()

    @settings(seeded, max_examples=EXAMPLES)
    @given(st.one_of(*(operation.as_strategy(generation_mode=mode) for mode in GenerationMode)), st.data())
    def attempt(case, data):
        mix_in(data, case.path_parameters)
        mix_in(data, case.body)
        response = case.call(timeout=60, proxies={"http": ""})
        statuses.add(response.status_code)
        case.validate_response(response, checks=[not_a_server_error])

    reset(service)
    attempt()
    return statuses


def test_no_request_gives_a_server_error(service):
    schema = schemathesis.openapi.from_url(f"{service.url}/openapi.json")
    operations = [result.ok() for result in schema.get_all_operations()]
    statuses = {operation.label: fuzz(service, operation) for operation in operations}
    for label in ("PUT /streams/{name}", "PATCH /streams/{name}", "PATCH /streams/{name}/playback"):
        assert {200, 422} <= statuses[label], label


@pytest.mark.parametrize("route", ["/streams/clip/whep", "/streams/sent/whip"])
def test_no_damaged_offer_gives_a_server_error(service, route):
    def post(lines):
        reply = service.http.post(
            route, content="\r\n".join([*lines, ""]), headers={"Content-Type": "application/sdp"}
        )
        if reply.status_code == 201:
            service.http.delete(reply.url.join(reply.headers["Location"]))
        return reply

    @settings(seeded, max_examples=120)
    @given(
        st.sampled_from(range(len(OFFER))), st.integers(0, 30), st.sampled_from(OFFER) | st.text(max_size=8)
    )
    def attempt(line, kept, ending):
        reply = post([*OFFER[:line], OFFER[line][:kept] + ending, *OFFER[line + 1 :]])
        assert reply.status_code < 500, reply.text

    reset(service)
    assert post(OFFER).status_code == 201
    attempt()
