"""ONVIF clients that others wrote, in a network of the test's own."""

import asyncio
import base64
import hashlib
import os
import socket
import subprocess
import uuid
from datetime import UTC, datetime, timedelta
from pathlib import Path
from subprocess import PIPE

import av
import httpx
import onvif
import pytest
import simplejpeg
import zeep
from zeep.wsse.username import UsernameToken

from stream_enhance.server.onvif import device, media
from stream_enhance.sources.live.onvif import soap
from stream_enhance.sources.live.onvif.device import channels_of
from tests.support.clips import heard, seen
from tests.support.needs import program
from tests.support.rigs.namespace import CAMERA_HOST, private_network
from tests.support.rtsp import RtspServer
from tests.support.service import Service
from tests.support.waiting import wait_for

TOKEN, VIEW_TOKEN = "control-5d1c", "view-9e7a"
NAME = "Gate <&> é"
DEVICE, MEDIA = (f"http://www.onvif.org/ver10/{name}/wsdl" for name in ("device", "media"))
WSDL = Path(onvif.__file__).with_name("wsdl")


@pytest.fixture(scope="module")
def service(camera_clip):
    with private_network(), RtspServer({"cam": (camera_clip, "alaw")}) as camera:
        sources = f"{NAME}={camera.url('cam')}", "street=demo", f"file={camera_clip}"
        access = "--host", "0.0.0.0", "--token", TOKEN, "--view-token", VIEW_TOKEN, "--view-live-only"
        with Service(*sources, *access, "--method", "off", "--rtsp-port", 8554, "--onvif") as running:
            for name in (NAME, "street"):
                running.wait_live(name)
            yield running
            assert "Traceback" not in running.log()


@pytest.fixture(scope="module")
def recorder(service):
    """A second machine on the service's network. Gives the words that run a command on it."""
    with subprocess.Popen(
        [program("unshare"), "--net", "sh", "-c", "echo; read _"], stdin=PIPE, stdout=PIPE
    ) as it:
        it.stdout.readline()
        subprocess.run(["ip", "link", "set", "far", "netns", str(it.pid)], check=True)
        on_it = [program("nsenter"), "--net", "--target", str(it.pid)]
        commands = "address add 10.9.0.3/24 dev far\nlink set far up\nroute add default dev far"
        subprocess.run([*on_it, "ip", "-batch", "-"], input=commands, text=True, check=True)
        yield on_it


def post(service, namespace, action, arguments="", header="", **options):
    body = soap.envelope(header, f'<{action} xmlns="{namespace}">{arguments}</{action}>')
    return httpx.post(
        f"{service.url}/onvif/device_service", content=body, trust_env=False, timeout=30, **options
    )


def signed(token, age=timedelta()):
    nonce, created = os.urandom(16), (datetime.now(UTC) - age).isoformat()
    digest = base64.b64encode(hashlib.sha1(nonce + (created + token).encode()).digest()).decode()
    fields = f"<Nonce>{base64.b64encode(nonce).decode()}</Nonce><Created>{created}</Created>"
    login = f'<Username>x</Username><Password Type="#PasswordDigest">{digest}</Password>{fields}'
    return f"<Security><UsernameToken>{login}</UsernameToken></Security>"


def test_onvif_util_finds_the_device_and_its_stream_plays(recorder, tmp_path):
    def onvif_util(*arguments, typed=""):
        command = [*recorder, program("onvif-util"), *arguments]
        return subprocess.run(command, input=typed, capture_output=True, text=True, timeout=60).stdout

    # It waits only half a second for answers.
    found = wait_for(lambda: [line for line in onvif_util("-a").splitlines() if "10.9.0." in line])
    login = "-u", "any", "-p", VIEW_TOKEN, found[0].split("(")[0].strip()
    words = wait_for(
        lambda: [w for w in onvif_util(*login, typed="get rtsp pass\nquit\n").split() if "rtsp://" in w]
    )
    record = [program("ffmpeg"), "-nostdin", "-i", words[0], "-t", "2.5", "-c", "copy", tmp_path / "a.mkv"]
    subprocess.run([*recorder, *record], check=True, timeout=120)
    with av.open(tmp_path / "a.mkv") as recording:
        assert recording.streams.video[0].profile == "High"
    assert len({number for _, number in seen(tmp_path / "a.mkv")}) > 5 and heard(tmp_path / "a.mkv")


def test_home_assistants_library_gets_a_main_and_a_sub_profile_for_each_camera(service):
    async def ask():
        camera = onvif.ONVIFCamera(CAMERA_HOST, service.port, "any", VIEW_TOKEN, str(WSDL), no_cache=True)
        try:
            await camera.update_xaddrs()
            information = await (await camera.create_devicemgmt_service()).GetDeviceInformation()
            streams = await camera.create_media_service()
            profiles = await streams.GetProfiles()
            setup = {"Stream": "RTP-Unicast", "Transport": {"Protocol": "RTSP"}}
            address = await streams.GetStreamUri({"ProfileToken": profiles[3].token, "StreamSetup": setup})
            return information, profiles, address.Uri, await camera.get_snapshot(profiles[3].token)
        finally:
            await camera.close()

    information, profiles, address, snapshot = asyncio.run(ask())
    assert information.Manufacturer == "stream-enhance"
    assert [each.Name for each in profiles] == [f"{NAME} main", f"{NAME} sub", "street main", "street sub"]
    assert [bool(each.AudioEncoderConfiguration) for each in profiles] == [True, True, False, False]
    assert {each.VideoEncoderConfiguration.H264.H264Profile for each in profiles} == {"High"}
    sizes = [each.VideoEncoderConfiguration.Resolution for each in profiles]
    assert [(size.Width, size.Height) for size in sizes] == [(320, 192), (320, 192), (1280, 720), (640, 360)]
    assert address == f"rtsp://{CAMERA_HOST}:8554/street?height=360&compact=true&outage=close"
    assert simplejpeg.decode_jpeg(snapshot).shape == (360, 640, 3)


@pytest.mark.parametrize(
    ("wsdl", "binding", "actions"),
    [
        ("devicemgmt.wsdl", f"{{{DEVICE}}}DeviceBinding", device.ACTIONS),
        ("media.wsdl", f"{{{MEDIA}}}MediaBinding", media.ACTIONS),
    ],
    ids=["device", "media"],
)
def test_every_reply_can_be_read_strictly_by_onvifs_own_schema(service, wsdl, binding, actions):
    client = zeep.Client(str(WSDL / wsdl), wsse=UsernameToken("any", TOKEN, use_digest=True))
    client.transport.session.trust_env = False
    proxy = client.create_service(binding, f"{service.url}/onvif/{wsdl[:6].rstrip('.')}_service")
    camera = "_" + hashlib.sha256(NAME.encode()).hexdigest()[:16]
    known = {
        "ProfileToken": f"{camera}_sub",
        "ConfigurationToken": f"{camera}_main",
        "IncludeCapability": False,
        "StreamSetup": {"Stream": "RTP-Unicast", "Transport": {"Protocol": "UDP"}},
    }
    for action in actions:
        taken = dict(proxy._binding.get(action).input.body.type.elements)
        answer = proxy[action](**{name: value for name, value in known.items() if name in taken})
        assert answer or action in ("GetMetadataConfigurations", "GetNetworkDefaultGateway"), action


def test_our_own_client_sees_the_file_too_with_the_control_token(service):
    channels = channels_of(f"{CAMERA_HOST}:{service.port}", "any", TOKEN, None)
    paths = [f"{name}?compact=true&outage=close" for name in ("street", "file")]
    assert [each.source.rpartition("/")[2] for each in channels][1:] == paths


def test_only_what_a_login_needs_is_open(service):
    assert "UTCDateTime" in post(service, DEVICE, "GetSystemDateAndTime").text
    for namespace, action in (
        (DEVICE, "GetDeviceInformation"),
        (MEDIA, "GetProfiles"),
        (DEVICE, "SystemReboot"),
    ):
        assert post(service, namespace, action).status_code == 401
    for auth in (httpx.BasicAuth, httpx.DigestAuth):
        assert post(service, MEDIA, "GetProfiles", auth=auth("any", VIEW_TOKEN)).status_code == 200
        assert post(service, MEDIA, "GetProfiles", auth=auth("any", "wrong")).status_code == 401


def test_go2rtc_and_synology_get_the_answers_that_they_expect(service):
    body = soap.envelope(
        signed(VIEW_TOKEN),
        f'<GetSnapshotUri xmlns="{MEDIA}"><ProfileToken>street_main</ProfileToken></GetSnapshotUri>',
    )
    imaging = f"{service.url}/onvif/imaging_service"
    assert "/streams/street/snapshot.jpg" in httpx.post(imaging, content=body, trust_env=False).text
    unsigned = soap.envelope("", f'<GetProfiles xmlns="{MEDIA}"/>')
    assert httpx.post(imaging, content=unsigned, trust_env=False).status_code == 401
    refused = post(service, MEDIA, "CreateProfile", "<Name>SynoProfile</Name>")
    assert refused.status_code != 401 and "ter:MaxNVTProfiles" in refused.text


def test_a_wrong_old_or_overheard_signature_is_refused(service):
    good = signed(TOKEN)
    assert post(service, MEDIA, "GetProfiles", header=good).status_code == 200
    for header in (signed("wrong"), signed(TOKEN, timedelta(hours=1))):
        assert "ter:NotAuthorized" in post(service, MEDIA, "GetProfiles", header=header).text
    body = soap.envelope(good, f'<GetProfiles xmlns="{MEDIA}"/>')
    with httpx.Client(transport=httpx.HTTPTransport(local_address="127.0.0.9")) as elsewhere:
        assert "used before" in elsewhere.post(f"{service.url}/onvif/media_service", content=body).text
        guesses = (soap.envelope(signed(f"guess-{n}"), f'<GetProfiles xmlns="{MEDIA}"/>') for n in range(100))
        url = f"{service.url}/onvif/media_service"
        assert 429 in (elsewhere.post(url, content=guess).status_code for guess in guesses)


def test_bad_requests_get_faults(service):
    login = {"auth": ("any", VIEW_TOKEN)}
    hidden = post(service, MEDIA, "GetStreamUri", "<ProfileToken>file_main</ProfileToken>", **login)
    assert (hidden.status_code, "ter:NoProfile" in hidden.text) == (400, True)
    assert "ter:ActionNotSupported" in post(service, DEVICE, "SystemReboot", **login).text
    assert "ter:WellFormed" in post(service, DEVICE, "<", **login).text


def search(types, scopes):
    """The address in the answer. A second search, which always matches, saves waiting for none."""
    with socket.socket(type=socket.SOCK_DGRAM) as asker:
        asker.bind((CAMERA_HOST, 0))
        asker.settimeout(30)
        asked, last = uuid.uuid4().urn, uuid.uuid4().urn
        for name, probe in ((asked, f"<Types>{types}</Types><Scopes>{scopes}</Scopes>"), (last, "")):
            asker.sendto(
                soap.envelope(f"<MessageID>{name}</MessageID>", f"<Probe>{probe}</Probe>"),
                (CAMERA_HOST, 3702),
            )
        first = soap.parse(asker.recv(65535))
        return soap.text(first, "XAddrs") if soap.text(first, "RelatesTo") == asked else None


@pytest.mark.parametrize(
    ("types", "scopes", "matches"),
    [
        ("dn:NetworkVideoTransmitter", "", True),
        ("tds:Device", "onvif://www.onvif.org/Profile", True),
        ("wprt:PrintDeviceType", "", False),
        ("", "onvif://www.onvif.org/Prof", False),
    ],
)
def test_it_answers_only_searches_that_it_matches(service, types, scopes, matches):
    address = f"http://{CAMERA_HOST}:{service.port}/onvif/device_service"
    assert search(types, scopes) == (address if matches else None)


def test_without_the_flag_nothing_listens_for_searches():
    with (
        private_network(),
        Service("browser", "--host", "0.0.0.0", "--token", TOKEN, "--rtsp-port", 8554) as plain,
    ):
        assert f":{3702:04X}" not in Path("/proc/thread-self/net/udp").read_text()
        assert post(plain, DEVICE, "GetSystemDateAndTime", auth=("any", TOKEN)).status_code == 404
