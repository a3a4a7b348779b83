"""A real kube-apiserver judges the manifests. There is no node, so nothing is scheduled."""

import json
import subprocess
from contextlib import ExitStack

import pytest
import yaml

from tests.support.cluster import container_of, of_kind, render
from tests.support.daemons import daemon
from tests.support.podman import output_of
from tests.support.rigs.namespace import private_network
from tests.support.waiting import wait_for

TOKEN = "a-token-for-this-test"
APPLY = "apply", "--validate=strict", "--warnings-as-errors", "--filename=-"
PRUNE = "apply", "--filename=-", "--prune", "-l", "app.kubernetes.io/instance=stream-enhance"


@pytest.fixture(scope="module")
def kubectl(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "tokens.csv").write_text(f"{TOKEN},admin,admin,system:masters\n")
    output_of("openssl", "genrsa", "-out", folder / "accounts.key", 2048)
    store = "http://127.0.0.1:2379"
    etcd = [
        "etcd",
        f"--data-dir={folder}/etcd",
        f"--listen-client-urls={store}",
        f"--advertise-client-urls={store}",
        "--listen-peer-urls=http://127.0.0.1:2380",
    ]
    server = [
        "kube-apiserver",
        f"--etcd-servers={store}",
        "--bind-address=127.0.0.1",
        "--advertise-address=127.0.0.1",
        "--endpoint-reconciler-type=none",  # the others refuse a loopback address
        f"--cert-dir={folder}",
        f"--token-auth-file={folder}/tokens.csv",
        "--service-account-issuer=https://127.0.0.1",
        f"--service-account-key-file={folder}/accounts.key",
        f"--service-account-signing-key-file={folder}/accounts.key",
        "--service-cluster-ip-range=10.96.0.0/16",
    ]
    client = [
        "kubectl",
        "--kubeconfig=/dev/null",
        "--server=https://127.0.0.1:6443",
        f"--certificate-authority={folder}/apiserver.crt",
        f"--token={TOKEN}",
        f"--cache-dir={folder}/cache",
    ]

    def kubectl(*arguments, given=()):
        return output_of(*client, *arguments, input=yaml.safe_dump_all(given))

    def ready():
        return subprocess.run([*client, "get", "--raw=/readyz"], capture_output=True).returncode == 0

    with ExitStack() as stack:
        stack.enter_context(private_network())
        stack.enter_context(daemon(etcd, 2379, folder / "etcd.log"))
        process = stack.enter_context(daemon(server, 6443, folder / "server.log"))
        stack.callback(process.kill)  # it has nothing to keep, and may take a minute to end in good order
        wait_for(ready, "the API server", timeout=300, interval=1)
        yield kubectl


@pytest.fixture
def namespace(kubectl, request):
    """It holds pods to the strictest of the Pod Security Standards."""
    name = request.node.name.replace("_", "-")[:40].strip("-")
    kubectl("create", "namespace", name)
    levels = (f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn"))
    kubectl("label", "namespace", name, *levels)
    kubectl("create", "serviceaccount", "default", "--namespace", name)  # a controller's job in a cluster
    return name


def cameras(*names):
    return {name: {"source": "rtsp://camera.test/", "user": "admin", "password": "secret"} for name in names}


def pods_of(manifests):
    """What the Deployments' controller would ask for."""
    pods = []
    for deployment in of_kind(manifests, "Deployment").values():
        template = deployment["spec"]["template"]
        metadata = deployment["metadata"] | template["metadata"]
        pods.append({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": template["spec"]})
    return pods


def stored(kubectl, namespace):
    found = kubectl("get", "configmaps,deployments,services,ingresses", "-n", namespace, "--output=json")
    return names_of(json.loads(found)["items"])


def names_of(manifests):
    return {(manifest["kind"], manifest["metadata"]["name"]) for manifest in manifests}


def test_every_object_and_pod_is_accepted_without_a_warning(kubectl, namespace, tmp_path):
    streams = cameras("Yard", "a.b", "a_b", "x" * 64, *(f"cam{number}" for number in range(8)))
    options = ["--namespace", namespace, "--host", "cams.test", "--tls-secret", "tls"]
    options += ["--ingress-class", "nginx", "--rtsp-port", 8554, "--rtsp-service-type", "NodePort"]
    manifests = render(tmp_path, streams, *options, "--secret-file", tmp_path / "secret.env")
    secret = "secret", "generic", "stream-enhance", f"--from-env-file={tmp_path}/secret.env"
    kubectl("create", *secret, "--namespace", namespace)
    kubectl(*APPLY, given=manifests + pods_of(manifests))
    assert stored(kubectl, namespace) == names_of(manifests)


def test_pruning_removes_what_a_smaller_config_no_longer_needs(kubectl, namespace, tmp_path):
    options = "--namespace", namespace, "--rtsp-port", 8554
    before = render(tmp_path, cameras(*(f"cam{number}" for number in range(8))), *options)
    after = render(tmp_path, cameras("cam0"), *options)
    assert len(of_kind(after, "Deployment")) < len(of_kind(before, "Deployment"))
    for manifests in (before, after):
        kubectl(*PRUNE, given=manifests)
        assert stored(kubectl, namespace) == names_of(manifests)


def test_a_wrong_field_and_a_root_pod_are_refused(kubectl, namespace, tmp_path):
    for change, cause in [
        ({"livenesProbe": {}}, "unknown field"),
        ({"securityContext": {"runAsUser": 0}}, "violates PodSecurity"),
    ]:
        manifests = render(tmp_path, cameras("yard"), "--namespace", namespace)
        container_of(of_kind(manifests, "Deployment")["stream-enhance-0"]).update(change)
        with pytest.raises(AssertionError, match=cause):
            kubectl(*APPLY, given=pods_of(manifests))
