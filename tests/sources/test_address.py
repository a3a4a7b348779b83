from urllib.parse import quote, unquote, urlsplit

import av.device
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_enhance.cli.serve import named_sources
from stream_enhance.sources.address import parse_source, split_name
from stream_enhance.sources.live.camera import ways_to_open
from stream_enhance.sources.redaction import add_secret, redact, shown, shown_push
from stream_enhance.streams.settings import StreamSettings, check_name, name_from

pytestmark = pytest.mark.quick

seeded = settings(max_examples=300)
printable = st.text(st.characters(exclude_categories=["C", "Z"]), min_size=1, max_size=20)
hosts = st.sampled_from(["camera.test", "camera.test:554", "[::1]:8554", "127.0.0.1"])
awkward = st.text("ab1@:/?#%. []=&\\\n", max_size=25)


@pytest.mark.parametrize(
    ("text", "kind", "target"),
    [
        ("demo", "demo", ""),
        ("demo:fog", "demo", "fog"),
        ("0", "camera", "0"),
        ("/dev/video2", "camera", "/dev/video2"),
        ("camera:HD Webcam", "camera", "HD Webcam"),
        ("media:a b.mp4", "media", "a b.mp4"),
        ("C:\\clips\\a.mp4", "file", "C:\\clips\\a.mp4"),
        ("12:30 café.mp4", "file", "12:30 café.mp4"),
        ("RTSP://camera.test/a?b=c", "network", "rtsp://camera.test/a?b=c"),
        ("http://camera.test:81/a@b.test/c", "network", "http://camera.test:81/a@b.test/c"),
        ("http://u:p@camera.test/a?mail=me@b.test", "network", "http://camera.test/a?mail=me@b.test"),
    ],
)
def test_kinds(text, kind, target):
    address = parse_source(text)
    assert (address.kind, address.target) == (kind, target)


@pytest.mark.parametrize(
    "password", ["p@ss", "50%off", "a#b", "a/b?c", "a:b", "@@", "a b", "x@y%20", "12#34", "100%"]
)
def test_a_password_is_taken_as_typed(password):
    address = parse_source(f"rtsp://admin:{password}@camera.test:554/live")
    assert (address.user, address.password, address.target) == (
        "admin",
        password,
        "rtsp://camera.test:554/live",
    )


@seeded
@given(printable, printable, hosts)
def test_escaped_or_separate_credentials_reach_the_camera_unchanged(user, password, host):
    escaped = parse_source(f"rtsp://{quote(user, safe='')}:{quote(password, safe='')}@{host}/live")
    assert escaped == parse_source(f"rtsp://{host}/live", user, password)
    sent = urlsplit(escaped.url())
    assert (unquote(sent.username), unquote(sent.password), sent.path) == (user, password, "/live")


@seeded
@given(st.text() | st.builds("rtsp://{}".format, awkward))
def test_any_text_is_refused_or_names_the_host_that_will_be_opened(text):
    try:
        address = parse_source(text)
    except ValueError:
        return
    check_name(name_from(address.default_name))
    if address.kind == "network":
        assert urlsplit(address.url()).hostname == address.host
        assert parse_source(address.url()).host == address.host


@seeded
@given(awkward, hosts)
def test_a_password_is_never_shown_nor_quoted_in_an_error(tail, host):
    try:
        text = shown(f"rtsp://admin:SECRET{tail}SECRET@{host}/live")
    except ValueError as error:
        text = str(error)
    assert "SECRET" not in text.upper()


@pytest.mark.parametrize(
    "text", ["", "file:///a", "udp://camera.test:1", "rtsp://", "rtsp://a:99999/", "demo:x"]
)
def test_refusals(text):
    with pytest.raises(ValueError, match=r"empty|not supported|no valid host|scenes"):
        parse_source(text)


def test_a_password_that_reads_as_a_port_and_path_is_refused_rather_than_shown():
    with pytest.raises(ValueError, match="%2F"):
        parse_source("rtsp://admin:1234/secret@camera.test/live")


def test_names_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in ("a/clip.mp4", "b/clip.mp4", "50% #1.mp4"):
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).touch()
    assert split_name("rtsp://camera.test/?a=b") == (None, "rtsp://camera.test/?a=b")
    given = ["yard=rtsp://camera.test/?a=b", "a/clip.mp4", "b/clip.mp4", "0", "demo", "50% #1.mp4"]
    assert list(named_sources(given, {})) == ["yard", "clip", "clip-2", "camera0", "demo", "50_ _1"]
    with pytest.raises(ValueError, match="two sources are named a"):
        named_sources(["a=demo", "a=0"], {})


def test_redaction():
    add_secret("correct horse")
    text = "'rtsp://u:p%40w@camera.test/a' correct horse correct%20horse /x?user=u&pwd=abc&token=def&n=1"
    assert redact(text) == "'rtsp://u:***@camera.test/a' *** *** /x?user=u&pwd=***&token=***&n=1"
    assert shown_push("rtmp://relay.test/live/key") == "rtmp://relay.test/live/***"


def test_a_masked_password_is_kept_for_the_same_host_only():
    old = StreamSettings(source="rtsp://u:secret@camera.test/a")
    assert StreamSettings(source=shown(old.source)).with_secrets_of(old).source == old.source
    moved = StreamSettings(source="rtsp://u:***@camera.test/b").with_secrets_of(old)
    assert moved.source == "rtsp://u:secret@camera.test/b"
    with pytest.raises(ValueError, match="type the password again"):
        StreamSettings(source="rtsp://u:***@other.test/a").with_secrets_of(old)
    apart = StreamSettings(source="rtsp://camera.test/a", user="u", password="secret")
    assert StreamSettings(source="rtsp://camera.test/b", user="u").with_secrets_of(apart).password == "secret"
    assert StreamSettings(source="rtsp://other.test/a", user="u").with_secrets_of(apart).password is None


def test_each_system_has_its_way_to_a_usb_camera(monkeypatch):
    devices = [
        av.device.DeviceInfo("mic", "Microphone", False, ["audio"]),
        av.device.DeviceInfo("cam", "Webcam", False, ["video"]),
    ]
    monkeypatch.setattr(av.device, "enumerate_input_devices", lambda interface: devices)
    assert ways_to_open("0", "linux")[:2] == ("v4l2", "/dev/video0")
    assert ways_to_open("0", "darwin")[:2] == ("avfoundation", "0:none")
    assert ways_to_open("0", "win32")[:2] == ("dshow", "video=cam")
