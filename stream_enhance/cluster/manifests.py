"""The Kubernetes objects for a config: a workload for each group, one for the page, and the ways in."""

import hashlib
import math
import re
from dataclasses import dataclass
from typing import Any

import yaml

from stream_enhance.cluster.costs import PodCost, camera_cost, pod_cost
from stream_enhance.cluster.groups import group_cameras
from stream_enhance.cluster.passwords import Passwords
from stream_enhance.config.config_file import Template, variables
from stream_enhance.sources.address import parse_source

PORT = 8000
_SERVICE_PORT = 80
TOKEN_KEY = "STREAM_ENHANCE_TOKEN"
_OPTIONAL_KEYS = ("STREAM_ENHANCE_VIEW_TOKEN", "STREAM_ENHANCE_ICE_SERVER")
_USER = 10001  # as in docker/Dockerfile
_COMPILING_MEGABYTES = 512  # held for a moment when the kernels are compiled for a new processor
# An HTTPRoute may have 16 rules and 128 matches. Before Gateway API 1.2, a rule could have only 8 matches.
# A group has at most 32 cameras, so one route for each group keeps within all three.
_MATCHES_PER_RULE = 8
_LABEL = r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?"
_RTSP_SERVICE_TYPES = ("ClusterIP", "NodePort", "LoadBalancer")

Manifest = dict[str, Any]


@dataclass(frozen=True)
class Site:
    name: str
    image: str
    namespace: str | None
    host: str | None
    tls_secret: str | None
    ingress_class: str | None
    group_cores: float
    camera_height: int
    camera_fps: float
    gateway: str | None = None
    """NAME or NAMESPACE/NAME. With it, HTTPRoutes take the place of the Ingress."""
    rtsp_port: int | None = None
    rtsp_service_type: str = "ClusterIP"


@dataclass(frozen=True)
class Rendering:
    manifests: list[Manifest]
    secret: dict[str, str | None]  # each key that the Secret must have, and its value if the config gave it
    costs: list[PodCost]


def render_manifests(template: Template, site: Site) -> Rendering:
    """Raises ValueError for a config or site that cannot run on a cluster."""
    _check_site(site)
    if not template.streams:
        raise ValueError("the config has no streams")
    passwords, cameras = Passwords(variables(template.streams)), {}
    for name, settings in sorted(template.streams.items()):
        _check_camera(name, settings)
        cameras[name] = passwords.hide(name, settings)
    costs = {name: camera_cost(cameras[name], site.camera_height, site.camera_fps) for name in cameras}

    page = f"{site.name}-page"
    totals, owners = [pod_cost([])], dict[str, str]()
    manifests = _workload(
        site, page, {"wall": list(dict.fromkeys([*template.streams, *template.wall]))}, totals[0]
    )
    for number, names in group_cameras(costs, site.group_cores).items():
        workload = f"{site.name}-{number}"
        totals.append(pod_cost([costs[name] for name in names]))
        manifests += _workload(
            site, workload, {"streams": {name: cameras[name] for name in names}}, totals[-1]
        )
        owners |= dict.fromkeys(names, workload)
    manifests += _http_routes(site, owners, page) if site.gateway else [_ingress(site, owners, page)]
    if site.rtsp_port:
        manifests += [_rtsp_service(site, camera, workload) for camera, workload in sorted(owners.items())]
    keys = [TOKEN_KEY, *variables(cameras, required=True)]
    return Rendering(manifests, {key: passwords.found.get(key) for key in keys}, totals)


def _check_site(site: Site) -> None:
    if not re.fullmatch(r"[a-z]([-a-z0-9]{0,38}[a-z0-9])?", site.name):
        raise ValueError(
            "--name must be up to 40 lower-case letters, digits and dashes, starting with a letter"
        )
    if site.namespace is not None and not re.fullmatch(_LABEL, site.namespace):
        raise ValueError("--namespace must be lower-case letters, digits and dashes")
    if site.host is not None and not re.fullmatch(rf"({_LABEL}\.)*(?!\d+$){_LABEL}", site.host):
        raise ValueError("--host must be a lower-case DNS name, with no scheme or port")
    if site.gateway is not None and not re.fullmatch(rf"({_LABEL}/)?({_LABEL}\.)*{_LABEL}", site.gateway):
        raise ValueError("--gateway must be a Gateway's NAME or NAMESPACE/NAME")
    if site.gateway and (site.tls_secret or site.ingress_class):
        raise ValueError("--tls-secret and --ingress-class are for an Ingress: a Gateway has its own")
    if site.rtsp_port == PORT:
        raise ValueError(f"--rtsp-port must differ from {PORT}, which the pods use for HTTP")
    if site.rtsp_service_type not in _RTSP_SERVICE_TYPES:
        raise ValueError(f"--rtsp-service-type is one of {', '.join(_RTSP_SERVICE_TYPES)}")


def _check_camera(name: str, settings: dict[str, Any]) -> None:
    if not re.fullmatch(r"[A-Za-z0-9_-][A-Za-z0-9._-]*", name):
        raise ValueError(f"a cluster cannot route the name {name!r}: use only letters, digits and . _ -")
    if not variables(settings["source"]) and parse_source(settings["source"]).kind in (
        "file",
        "media",
        "camera",
    ):
        raise ValueError(
            f"{name} is a file or USB camera, which a pod cannot reach: give it a network address"
        )


def _object(site: Site, api: str, kind: str, name: str, **body: Any) -> Manifest:
    metadata = {
        "name": name,
        "labels": {"app.kubernetes.io/name": "stream-enhance", "app.kubernetes.io/instance": site.name},
    }
    if site.namespace:
        metadata["namespace"] = site.namespace
    return {"apiVersion": api, "kind": kind, "metadata": metadata, **body}


def _selector(site: Site, workload: str) -> dict[str, str]:
    return {"app.kubernetes.io/instance": site.name, "app.kubernetes.io/component": workload}


def _workload(site: Site, name: str, config: dict[str, Any], cost: PodCost) -> list[Manifest]:
    text = yaml.safe_dump(config, sort_keys=False, width=1000)
    selector = _selector(site, name)
    pod = {
        "metadata": {
            "labels": {"app.kubernetes.io/name": "stream-enhance", **selector},
            # A changed config replaces the pod, since the service reads it only at start.
            "annotations": {"stream-enhance/config-sha256": hashlib.sha256(text.encode()).hexdigest()},
        },
        "spec": {
            "automountServiceAccountToken": False,
            "enableServiceLinks": False,  # they would set STREAM_ENHANCE_* variables of their own
            "terminationGracePeriodSeconds": 10,
            "securityContext": {
                "runAsNonRoot": True,
                "runAsUser": _USER,
                "runAsGroup": _USER,
                "fsGroup": _USER,
                "seccompProfile": {"type": "RuntimeDefault"},
            },
            "containers": [_container(site, config, cost)],
            "volumes": [
                {"name": "config", "configMap": {"name": name}},
                {"name": "data", "emptyDir": {}},
                {"name": "tmp", "emptyDir": {}},
            ],
        },
    }
    # Recreate: cameras allow few connections, and two pods would both push.
    deployment = {
        "replicas": 1,
        "strategy": {"type": "Recreate"},
        "selector": {"matchLabels": selector},
        "template": pod,
    }
    service = {"selector": selector, "ports": [{"name": "http", "port": _SERVICE_PORT, "targetPort": "http"}]}
    return [
        _object(site, "v1", "ConfigMap", name, data={"cameras.yaml": text}),
        _object(site, "apps/v1", "Deployment", name, spec=deployment),
        _object(site, "v1", "Service", name, spec=service),
    ]


def _container(site: Site, config: dict[str, Any], cost: PodCost) -> Manifest:
    def from_secret(key: str, required: bool) -> Manifest:
        return {
            "name": key,
            "valueFrom": {"secretKeyRef": {"name": site.name, "key": key, "optional": not required}},
        }

    def probe(path: str, period: int, failures: int) -> Manifest:
        timing = {"periodSeconds": period, "timeoutSeconds": 5, "failureThreshold": failures}
        return {"httpGet": {"path": path, "port": "http"}, **timing}

    env = [from_secret(TOKEN_KEY, True), *(from_secret(key, False) for key in _OPTIONAL_KEYS)]
    required = variables(config, required=True)
    env += [from_secret(key, key in required) for key in variables(config)]
    # The default is a worker for each core of the node, which the pod's memory does not allow for.
    env.append({"name": "STREAM_ENHANCE_WORKERS", "value": str(cost.workers)})
    if site.host:
        env.append({"name": "STREAM_ENHANCE_ALLOW_HOSTS", "value": site.host})
    ports = {"http": PORT} | ({"rtsp": site.rtsp_port} if site.rtsp_port and "streams" in config else {})
    memory = math.ceil(cost.megabytes)
    return {
        "name": "stream-enhance",
        "image": site.image,
        "args": [
            "serve",
            "--config=/config/cameras.yaml",
            "--state-dir=/data/state",
            "--host=0.0.0.0",
            f"--port={PORT}",
            *([f"--rtsp-port={site.rtsp_port}"] if "rtsp" in ports else []),
        ],
        "env": env,
        "ports": [{"name": name, "containerPort": port} for name, port in ports.items()],
        # No CPU limit: throttling stops every stream for tens of milliseconds at a time.
        "resources": {
            "requests": {"cpu": f"{math.ceil(cost.cores * 1000)}m", "memory": f"{memory}Mi"},
            "limits": {"memory": f"{2 * memory + _COMPILING_MEGABYTES}Mi"},
        },
        "startupProbe": probe("/readyz", period=2, failures=150),
        "readinessProbe": probe("/readyz", period=5, failures=3),
        "livenessProbe": probe("/healthz", period=10, failures=6),
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
        "volumeMounts": [
            {"name": "config", "mountPath": "/config", "readOnly": True},
            {"name": "data", "mountPath": "/data"},
            {"name": "tmp", "mountPath": "/tmp"},
        ],
    }


def _rtsp_service(site: Site, camera: str, workload: str) -> Manifest:
    """RTSP cannot be routed by path. A Service for each camera keeps its address when its group is split."""
    name = f"{site.name}-rtsp-{camera}"
    if not re.fullmatch(_LABEL, name):
        plain = re.sub(r"[^a-z0-9]", "-", name.lower())
        name = f"{plain[:54]}-{hashlib.sha256(camera.encode()).hexdigest()[:8]}"
    port = {"name": "rtsp", "port": site.rtsp_port, "targetPort": "rtsp"}
    spec = {"type": site.rtsp_service_type, "selector": _selector(site, workload), "ports": [port]}
    return _object(site, "v1", "Service", name, spec=spec)


def _http_routes(site: Site, owners: dict[str, str], page: str) -> list[Manifest]:
    """One for each workload. Among the routes of one Gateway, the longest prefix wins."""
    paths = {page: ["/"]}
    for camera, workload in sorted(owners.items()):
        paths.setdefault(workload, []).append(f"/streams/{camera}")
    namespace, _, name = (site.gateway or "").rpartition("/")
    common: Manifest = {"parentRefs": [{"name": name} | ({"namespace": namespace} if namespace else {})]}
    if site.host:
        common["hostnames"] = [site.host]

    def rule(workload: str, prefixes: list[str]) -> Manifest:
        return {
            "matches": [{"path": {"type": "PathPrefix", "value": prefix}} for prefix in prefixes],
            "backendRefs": [{"name": workload, "port": _SERVICE_PORT}],
            "timeouts": {"request": "0s"},  # none, since a live reply never ends
        }

    routes = []
    for workload, prefixes in sorted(paths.items()):
        starts = range(0, len(prefixes), _MATCHES_PER_RULE)
        spec = common | {"rules": [rule(workload, prefixes[at : at + _MATCHES_PER_RULE]) for at in starts]}
        routes.append(_object(site, "gateway.networking.k8s.io/v1", "HTTPRoute", workload, spec=spec))
    return routes


def _ingress(site: Site, owners: dict[str, str], page: str) -> Manifest:
    routes = [*((f"/streams/{name}", owners[name]) for name in sorted(owners)), ("/", page)]
    paths = [
        {
            "path": path,
            "pathType": "Prefix",
            "backend": {"service": {"name": service, "port": {"name": "http"}}},
        }
        for path, service in routes
    ]
    spec: Manifest = {"rules": [({"host": site.host} if site.host else {}) | {"http": {"paths": paths}}]}
    if site.ingress_class:
        spec["ingressClassName"] = site.ingress_class
    if site.tls_secret:
        spec["tls"] = [({"hosts": [site.host]} if site.host else {}) | {"secretName": site.tls_secret}]
    ingress = _object(site, "networking.k8s.io/v1", "Ingress", site.name, spec=spec)
    ingress["metadata"]["annotations"] = {
        "nginx.ingress.kubernetes.io/proxy-buffering": "off",
        # The default refuses uploads over 1 MB. The service has its own limits.
        "nginx.ingress.kubernetes.io/proxy-body-size": "0",
        "nginx.ingress.kubernetes.io/proxy-request-buffering": "off",
        "nginx.ingress.kubernetes.io/proxy-read-timeout": "3600",
        "nginx.ingress.kubernetes.io/proxy-send-timeout": "3600",
    }
    return ingress
