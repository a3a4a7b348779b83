import re

import kubernetes_validate
import pytest
import yaml

from stream_enhance.cli.kubernetes import kubernetes
from stream_enhance.cluster.costs import HEADROOM, WORKER_MEGABYTES
from stream_enhance.config.config_file import load_config
from tests.support.cluster import container_of, of_kind, render, routes
from tests.support.commands import run


def cameras(count):
    return {
        f"cam{n}": {"source": f"rtsp://cam{n}.test/", "user": "u", "password": "${PW}"} for n in range(count)
    }


def test_two_hundred_cameras_give_valid_manifests_that_route_every_camera(tmp_path):
    options = [
        "--host",
        "cams.test",
        "--tls-secret",
        "tls",
        "--namespace",
        "video",
        "--ingress-class",
        "nginx",
    ]
    manifests = render(tmp_path, cameras(200), *options)
    for manifest in manifests:
        kubernetes_validate.validate(manifest, kubernetes_validate.latest_version(), strict=True)
    configs = {
        name: yaml.safe_load(m["data"]["cameras.yaml"]) for name, m in of_kind(manifests, "ConfigMap").items()
    }
    (ingress,) = of_kind(manifests, "Ingress").values()
    assert ingress["metadata"]["annotations"]["nginx.ingress.kubernetes.io/proxy-body-size"] == "0"
    served = []
    for path, name in routes(manifests).items():
        selector = of_kind(manifests, "Service")[name]["spec"]["selector"].items()
        pods = [d["spec"]["template"] for d in of_kind(manifests, "Deployment").values()]
        (pod,) = [pod for pod in pods if selector <= pod["metadata"]["labels"].items()]
        config = configs[pod["spec"]["volumes"][0]["configMap"]["name"]]
        if path == "/":
            assert config == {"wall": list(cameras(200))}
        else:
            served.append(path.removeprefix("/streams/"))
            assert config["streams"][served[-1]] == cameras(200)[served[-1]]
    assert sorted(served) == sorted(cameras(200))
    assert sum(len(config.get("streams", ())) for config in configs.values()) == 200
    for deployment in of_kind(manifests, "Deployment").values():
        container = container_of(deployment)
        assert 0 < int(container["resources"]["requests"]["cpu"].removesuffix("m")) <= 4000
        assert {"startupProbe", "readinessProbe", "livenessProbe"} <= container.keys()


def test_http_routes_reach_the_same_pods_within_the_limits_of_gateway_api(tmp_path):
    options = "--host", "cams.test", "--group-cores", 999
    manifests = render(tmp_path, cameras(200), *options, "--gateway", "edge/public")
    found = []
    for route in of_kind(manifests, "HTTPRoute").values():
        spec = route["spec"]
        assert spec["parentRefs"] == [{"name": "public", "namespace": "edge"}]
        assert spec["hostnames"] == ["cams.test"] and len(spec["rules"]) <= 16
        for rule in spec["rules"]:
            (backend,) = rule["backendRefs"]
            assert (
                backend["port"] == of_kind(manifests, "Service")[backend["name"]]["spec"]["ports"][0]["port"]
            )
            assert len(rule["matches"]) <= 8 and rule["timeouts"] == {"request": "0s"}
            found += [(match["path"]["value"], backend["name"]) for match in rule["matches"]]
    assert sorted(found) == sorted(routes(render(tmp_path, cameras(200), *options)).items())
    assert not of_kind(manifests, "Ingress")


def test_each_camera_gets_an_rtsp_service_that_leads_to_its_pod(tmp_path):
    streams = dict.fromkeys(["yard", "Yard", "a.b", "a_b", "x" * 64, *cameras(8)], "rtsp://a.test/")
    manifests = render(tmp_path, streams, "--rtsp-port", 8554, "--rtsp-service-type", "NodePort")
    services = {name: each for name, each in of_kind(manifests, "Service").items() if "-rtsp-" in name}
    assert len(services) == len(streams)
    for name, service in services.items():
        kubernetes_validate.validate(service, kubernetes_validate.latest_version(), strict=True)
        assert re.fullmatch(r"[a-z][-a-z0-9]{0,61}[a-z0-9]", name) and service["spec"]["type"] == "NodePort"
    workload = services["stream-enhance-rtsp-yard"]["spec"]["selector"]["app.kubernetes.io/component"]
    container = container_of(of_kind(manifests, "Deployment")[workload])
    assert workload == routes(manifests)["/streams/yard"] and "--rtsp-port=8554" in container["args"]
    assert {"name": "rtsp", "containerPort": 8554} in container["ports"]
    assert "rtsp-port" not in str(render(tmp_path, streams))


def test_the_validator_notices_a_wrong_field(tmp_path):
    deployment = next(iter(of_kind(render(tmp_path, cameras(1)), "Deployment").values()))
    container_of(deployment)["livenesProbe"] = {}
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(deployment, kubernetes_validate.latest_version(), strict=True)


def test_adding_a_camera_restarts_one_group_at_most(tmp_path):
    before = render(tmp_path, cameras(60))
    for count in range(61, 73):
        after = render(tmp_path, cameras(count))
        now = of_kind(after, "Deployment")
        changed = {name for name, old in of_kind(before, "Deployment").items() if now.get(name) != old}
        changed.remove("stream-enhance-page")
        assert len(changed) <= 1
        assert {owner for path, owner in routes(before).items() if routes(after)[path] != owner} <= changed
        before = after


def test_requests_follow_the_cameras_settings(tmp_path):
    def millicores(settings, *options):
        manifests = render(tmp_path, {"yard": {"source": "rtsp://yard.test/", **settings}}, *options)
        deployment = of_kind(manifests, "Deployment")[routes(manifests)["/streams/yard"]]
        return int(container_of(deployment)["resources"]["requests"]["cpu"].removesuffix("m"))

    assert millicores({}) > millicores({"height": 720}) > millicores({}, "--camera-height", "720")
    assert millicores({}) > millicores({"fps": 10}) > millicores({}, "--camera-fps", "10")


def test_a_pod_has_a_worker_for_each_core_that_it_requests_and_memory_for_each_worker(tmp_path):
    def sized(count, *options, workload="stream-enhance-0"):
        manifests = render(tmp_path, cameras(count), "--group-cores", 99, *options)
        container = container_of(of_kind(manifests, "Deployment")[workload])
        (workers,) = (e["value"] for e in container["env"] if e["name"] == "STREAM_ENHANCE_WORKERS")
        requests = container["resources"]["requests"]
        return int(workers), int(requests["cpu"][:-1]) / 1000, int(requests["memory"][:-2])

    workers, cores, memory = sized(12, "--camera-fps", 10)
    assert 1 < workers < 12 and workers - 1 < cores <= workers
    fewer, _, less = sized(12, "--camera-fps", 1)
    assert fewer == 1 and memory - less == pytest.approx((workers - 1) * WORKER_MEGABYTES * HEADROOM, abs=1)
    workers, cores, _ = sized(2, "--camera-height", 2160)
    assert workers == 2 < cores
    assert sized(12, workload="stream-enhance-page")[0] == 1


def test_a_substreams_password_becomes_a_reference_too(tmp_path):
    streams = {"a": {"source": "rtsp://a.test/1", "substream": "rtsp://admin:hunter@a.test/2", "rotate": 90}}
    config = of_kind(render(tmp_path, streams), "ConfigMap")["stream-enhance-0"]["data"]["cameras.yaml"]
    assert "rtsp://admin:${CAMERA_A_SUBSTREAM_PASSWORD}@a.test/2" in config and "rotate: 90" in config


def test_passwords_appear_only_as_secret_references(tmp_path):
    streams = {
        "field": {"source": "rtsp://a.test/", "user": "admin", "password": "hunter-1"},
        "url": {"source": "rtsp://admin:hunter@#:/2@b.test:554/main"},
        "query": {"source": "http://c.test/flv?user=admin&password=hunter-3&channel=0"},
        "default": {"source": "rtsp://${USER_NAME:-admin}:${PW:-hunter-4}@d.test/"},
        "pushed": {"source": "demo", "push": "rtmp://me:hunter-5@e.test/live/hunter-6"},
    }
    (tmp_path / "cameras.yaml").write_text(yaml.safe_dump({"streams": streams}))
    done = run(
        kubernetes, tmp_path / "cameras.yaml", "--secret-file", tmp_path / "secret.env", "--group-cores", 99
    )
    assert done.exit_code == 0 and "hunter" not in done.stdout + done.stderr
    assert (tmp_path / "secret.env").stat().st_mode & 0o777 == 0o600
    secret = dict(line.split("=", 1) for line in (tmp_path / "secret.env").read_text().splitlines())
    manifests = list(yaml.safe_load_all(done.stdout))
    references = [
        e["valueFrom"]["secretKeyRef"]
        for e in container_of(of_kind(manifests, "Deployment")["stream-enhance-0"])["env"]
        if "valueFrom" in e
    ]
    assert {reference["key"] for reference in references if not reference["optional"]} == secret.keys()
    (tmp_path / "pod.yaml").write_text(
        of_kind(manifests, "ConfigMap")["stream-enhance-0"]["data"]["cameras.yaml"]
    )
    assert load_config(tmp_path / "pod.yaml", environ=secret) == load_config(
        tmp_path / "cameras.yaml", environ={}
    )


@pytest.mark.parametrize(
    ("streams", "options", "cause"),
    [
        ({"front door": "demo"}, [], "cannot route the name"),
        ({"usb": "/dev/video0"}, [], "a pod cannot reach"),
        ({"yard": "rtsp://u:a${B}@yard.test/"}, [], "mixes text and variables"),
        ({"yard": {"source": "demo", "method": "magic"}}, [], "line 3"),
        ({}, [], "no streams"),
        ({"yard": "demo"}, ["--name", "My Site"], "--name must be"),
        ({"yard": "demo"}, ["--host", "https://cams.test"], "--host must be"),
        ({"yard": "demo"}, ["--gateway", "a/b/c"], "--gateway must be"),
        ({"yard": "demo"}, ["--gateway", "edge", "--tls-secret", "tls"], "a Gateway has its own"),
        ({"yard": "demo"}, ["--rtsp-port", "8000"], "must differ"),
    ],
)
def test_what_cannot_run_on_a_cluster_is_refused(tmp_path, streams, options, cause):
    (tmp_path / "cameras.yaml").write_text(yaml.safe_dump({"streams": streams}))
    done = run(kubernetes, tmp_path / "cameras.yaml", *options)
    assert (done.exit_code, done.stdout, cause in done.stderr) == (2, "", True)


def test_an_estimate_agrees_with_the_manifests(tmp_path):
    deployments = of_kind(render(tmp_path, {f"camera{n}": "demo" for n in range(20)}), "Deployment").values()
    cores = sum(int(container_of(d)["resources"]["requests"]["cpu"][:-1]) for d in deployments) / 1000
    words = run(kubernetes, "--estimate", 20).stdout.split()
    assert int(words[words.index("pods") - 1]) == len(deployments)
    assert float(words[words.index("cores") - 1]) == pytest.approx(cores, abs=0.1)
