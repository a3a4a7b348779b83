import pytest

from stream_enhance.config.config_file import ConfigError, load_config, load_template, variables

pytestmark = pytest.mark.quick

SAMPLE = """\
# The cameras at the café
x-night: &night
  method: gcp
  params: {strength: 0.8}
streams:
  yard: rtsp://camera.test/yard
  Entrée:
    <<: *night
    source: rtsp://${HOST}/gate
    user: admin
    password: ${PASSWORD}
    height: ${HEIGHT:-720}
    fps: 12.5
    on_demand: no
wall: [far]
"""
ENVIRON = {"HOST": "camera.test", "PASSWORD": "p@ss: #${1}'"}


@pytest.fixture
def load(tmp_path):
    def loading(content, **options):
        path = tmp_path / "cameras.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path, environ=ENVIRON, **options)

    return loading


def test_short_and_long_form(load):
    config = load(SAMPLE)
    gate = config.streams["Entrée"]
    assert config.streams["yard"].source == "rtsp://camera.test/yard"
    assert (gate.source, gate.user, gate.password) == (
        "rtsp://camera.test/gate",
        "admin",
        ENVIRON["PASSWORD"],
    )
    assert (gate.method, gate.params["strength"]) == ("gcp", 0.8)
    assert (gate.height, gate.fps, gate.on_demand) == (720, 12.5, False)
    assert config.wall == ["far"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_reads_the_same_however_it_was_saved(load, encoding, mark, newline):
    def saved(text):
        return (mark + text.replace("\n", newline)).encode(encoding)

    assert load(saved(SAMPLE)) == load(SAMPLE)
    with pytest.raises(ConfigError, match="line 13: "):
        load(saved(SAMPLE.replace("12.5", "fast")))


def test_yaml_does_not_guess_types(load):
    streams = load(
        "streams:\n  no: {source: 0, method: off}\n  07: {source: 'rtsp://a/b', user: 1e3, password: 0123}"
    ).streams
    assert (streams["no"].source, streams["no"].method) == ("0", "off")
    assert (streams["07"].user, streams["07"].password) == ("1e3", "0123")


def test_a_doubled_dollar_is_literal(load):
    assert load("streams:\n  a: rtsp://a/$${HOST}$$").streams["a"].source == "rtsp://a/${HOST}$$"


def test_a_file_is_found_beside_the_config(load, tmp_path):
    (tmp_path / "clip.mp4").touch()
    assert load("streams:\n  a: clip.mp4").streams["a"].source == str(tmp_path / "clip.mp4")


def test_the_command_lines_method_serves_streams_that_name_none(load):
    streams = load(SAMPLE, defaults={"method": "dehaze", "params": {"strength": 0.3}}).streams
    assert [(each.method, each.params["strength"]) for each in streams.values()] == [
        ("dehaze", 0.3),
        ("gcp", 0.8),
    ]


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("    pasword: hunter2", "did you mean 'password'"),
        ("    method: gpc", "choose from .*gcp"),
        ("    params: {strength: 7}", "from 0 to 1"),
        ("    params: {strenght: 1}", "choose from strength"),
        ("    params: 7", "name: value"),
        ("    height: tall", "height"),
        ("    push: ftp://user:hunter2@server/a", "push"),
        ("    password: ${UNSET}", "UNSET is not set"),
        ("    password: ${hunter2", r"\$\{NAME\}"),
        ("    password: @hunter2", "single quotes"),
        ("    password: *hunter2", "single quotes"),
        ("    password: !hunter2", "single quotes"),
        ("    password: #hunter2", "single quotes"),
        ('    password: "hunter2\\q"', "single quotes"),
        ("    password: 'hunter2", "close the quote"),
        ("    password:hunter2", "space after the colon"),
        ("    password: hunter2\x07", "control character"),
        ("\tpassword: hunter2", "tab"),
        ("    password:\u00a0hunter2", "no-break space"),
        ("   password: hunter2", "indent"),
        ("    source: demo", "already on line 3"),
        ("  b:", "b has no source"),
        ("  b: ftp://user:hunter2@camera/a", "rtsp"),
        ("  b/c: demo", "name"),
        ("  b: &loop [*loop]", "refers to itself"),
        ("stream:", "did you mean 'streams'"),
        ("wall: far", "list of names"),
    ],
)
def test_a_mistake_names_the_line_and_the_fix_but_no_password(load, line, fix):
    with pytest.raises(ConfigError, match=f"cameras.yaml, line 4: .*{fix}") as mistake:
        load(f"streams:\n  a:\n    source: rtsp://camera.test/a\n{line}\n# the end\n")
    assert "hunter2" not in str(mistake.value)


@pytest.mark.parametrize("mark", [b"", "\ufeff".encode()])
def test_a_legacy_code_page_is_not_guessed(load, mark):
    with pytest.raises(ConfigError, match="line 2: this is not UTF-8 text: save the file as UTF-8"):
        load(mark + "streams:\n  école: demo\n".encode("cp1252"))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"absent\.yaml: No such file"):
        load_config(tmp_path / "absent.yaml")


def test_a_template_keeps_variables_and_checks_the_rest(tmp_path):
    path = tmp_path / "cameras.yaml"
    path.write_text(SAMPLE, encoding="utf-8")
    streams = load_template(path).streams
    gate = streams["Entrée"]
    assert streams["yard"] == {"source": "rtsp://camera.test/yard"}
    assert (gate["password"], gate["fps"], gate["params"]) == ("${PASSWORD}", 12.5, {"strength": 0.8})
    assert variables(streams) == ["HOST", "PASSWORD", "HEIGHT"]
    assert variables(["${A:-} $${A} ${B:-1}", {"key": "${B}"}], required=True) == ["B"]
    path.write_text(SAMPLE.replace("0.8", "8"), encoding="utf-8")
    with pytest.raises(ConfigError, match="line 4: strength"):
        load_template(path)
