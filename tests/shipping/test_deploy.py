"""The files in docker/ and deploy/, each checked by the tool that reads it."""

import re
import shlex
import subprocess
import sysconfig
from pathlib import Path

import pytest
import typer
import yaml

from stream_enhance.cli.main import make_app
from tests.support.needs import PROJECT, program
from tests.support.service import Service

SCRIPTS = Path(sysconfig.get_path("scripts"))
RULES = PROJECT / "deploy/alerts.yaml"
SERVE = typer.main.get_command(make_app(with_methods=False)).commands["serve"]


def check(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_dockerfile_and_its_entry_point_lint_clean():
    check(program(SCRIPTS / "hadolint"), PROJECT / "docker/Dockerfile")
    check(program("shellcheck"), *(PROJECT / "docker").glob("*.sh"), *(PROJECT / ".ci").iterdir())


def test_the_compose_file_is_valid_and_publishes_the_ports_that_it_sets():
    path = PROJECT / "docker/compose.yaml"
    check(program("docker-compose"), "--file", path, "config", "--quiet")
    (service,) = yaml.safe_load(path.read_text())["services"].values()
    assert service["read_only"] is True
    assert "{0}:{0}/udp".format(service["environment"]["STREAM_ENHANCE_WEBRTC_PORTS"]) in service["ports"]


def test_every_variable_in_the_examples_is_one_that_serve_reads():
    files = [
        "docker/compose.yaml",
        "deploy/stream-enhance.service",
        "docs/deployment.md",
        "docs/kubernetes.md",
        "stream_enhance/cluster/manifests.py",
    ]
    used = {
        name for file in files for name in re.findall(r"STREAM_ENHANCE_\w+", (PROJECT / file).read_text())
    }
    assert used - {parameter.envvar for parameter in SERVE.params} == {"STREAM_ENHANCE_KERNELS"}


def test_the_systemd_unit_is_valid_and_hardened(tmp_path):
    text = (PROJECT / "deploy/stream-enhance.service").read_text()
    unit = tmp_path / "stream-enhance.service"
    unit.write_text(text.replace("/opt/stream-enhance/bin", str(SCRIPTS)))
    assert unit.name not in check(program("systemd-analyze"), "verify", unit)
    check("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)  # exposure 2.0 of 10
    _, command, *arguments = shlex.split(re.search(r"ExecStart=(.*)", text)[1])
    assert command == "serve" and SERVE.make_context("serve", arguments).params["config"]


def test_the_alerts_use_metrics_that_the_service_has():
    expressions = " ".join(rule["expr"] for rule in yaml.safe_load(RULES.read_text())["groups"][0]["rules"])
    with Service("demo") as service:
        served = set(re.findall(r"^\w+", service.http.get("/metrics").text, re.MULTILINE))
    assert set() < set(re.findall(r"(?:stream_enhance|process)_\w+", expressions)) <= served


FRAMES = "stream_enhance_frames_{}_total"
# For each alert, a value a minute of series that must raise it, and of series that must not.
CASES = {
    "StreamEnhanceDown": ({"up": "1x10 0x10"}, {"up": "1x19 0"}),
    "StreamEnhanceRestarting": (
        {"process_start_time_seconds": "1x5 2x5 3x5 4x5"},
        {"process_start_time_seconds": "1x9 2x11"},
    ),
    "CameraDown": ({"stream_enhance_failing": "0x10 1x10"}, {"stream_enhance_failing": "0x17 1x3"}),
    "CameraFlapping": (
        {"stream_enhance_failing": "0 1 " * 4 + "0x13"},
        {"stream_enhance_failing": "0 1x9 0x10"},
    ),
    "StreamOverloaded": (
        {FRAMES.format("in"): "0+1800x20", FRAMES.format("dropped"): "0+900x20"},
        {FRAMES.format("in"): "0+1800x20", FRAMES.format("dropped"): "0+90x20"},
    ),
    "PushFailing": ({"stream_enhance_push_failing": "1x20"}, {"stream_enhance_push_failing": "0x17 1x3"}),
}


@pytest.mark.parametrize(
    "rule", yaml.safe_load(RULES.read_text())["groups"][0]["rules"], ids=lambda rule: rule["alert"]
)
def test_an_alert_fires_for_its_fault_and_not_for_a_blip(tmp_path, rule):
    series = [
        {"series": f'{name}{{job="stream-enhance",instance="{instance}"}}', "values": values}
        for instance, case in zip(("faulty", "fine"), CASES[rule["alert"]], strict=True)
        for name, values in case.items()
    ]
    firing = f'count by (instance) (ALERTS{{alertname="{rule["alert"]}",alertstate="firing"}})'
    expectation = {
        "expr": firing,
        "eval_time": "20m",
        "exp_samples": [{"labels": '{instance="faulty"}', "value": 1}],
    }
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [expectation]}
    (tmp_path / "test.yaml").write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": [test]}))
    check(program("promtool"), "test", "rules", tmp_path / "test.yaml")
