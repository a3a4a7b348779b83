"""Chromium behind a link that loses packets or is too thin, and a viewer beyond a NAT."""

import os
import re
import socket
import subprocess
import sys
import threading

import pytest
from aioice import stun

from tests.support.chromium_viewer import chromium_behind
from tests.support.needs import PROJECT, program
from tests.support.service import Service, free_port
from tests.support.waiting import wait_for
from tests.support.webrtc import SDP, BadLink, an_offer


def test_loss_is_repaired_and_a_thin_link_gets_a_smaller_picture(live):
    live.put("a", "demo:night", method="off", height=540)
    with BadLink() as link, chromium_behind(link, live, "a") as after:
        before, made = after(10), live.stats("a")["frames_out"]
        link.loss = 0.02
        stats, made = after(150), live.stats("a")["frames_out"] - made
        assert link.lost > 5 and stats["retransmittedPacketsReceived"] >= link.lost / 2
        # Counted in frames, which a busy machine does not change: under a second's worth is missing.
        assert made - (stats["framesDecoded"] - before["framesDecoded"]) < 30
        assert stats["frameHeight"] == 540

        link.loss, link.bitrate = 0, 350_000
        wait_for(lambda: after(1)["frameHeight"] <= 360, "a smaller picture")
        assert after(45)["frameHeight"] <= 360


def test_a_stun_server_is_asked_and_announced_and_ports_run_out_with_a_message():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))

        def answer_once():
            data, sender = server.recvfrom(2000)
            reply = stun.Message(
                stun.Method.BINDING, stun.Class.RESPONSE, stun.parse_message(data).transaction_id
            )
            reply.attributes["XOR-MAPPED-ADDRESS"] = ("127.0.0.9", 4444)
            server.sendto(bytes(reply), sender)

        threading.Thread(target=answer_once, daemon=True).start()
        url, port = f"stun:127.0.0.1:{server.getsockname()[1]}", free_port()
        with Service("demo", "--ice-server", url, "--webrtc-ports", f"{port}-{port}") as service:
            offer = an_offer()
            first, second = (
                service.http.post("/streams/demo/whep", content=offer, headers=SDP) for _ in range(2)
            )
            assert service.http.options("/streams/demo/whep").headers["Link"] == f'<{url}>; rel="ice-server"'
    assert f"127.0.0.1 {port} typ host" in first.text and "127.0.0.9 4444 typ srflx" in first.text
    assert second.status_code == 429 and "--webrtc-ports" in second.text


@pytest.fixture
def nat():
    """viewer 10.1.0.2 - 10.1.0.1 router 10.2.0.1 - 10.2.0.2 service, each in a namespace of its own.

    The router forwards HTTP and the WebRTC range to the service, as Docker does, and nothing else.
    """
    ip, nft = program("ip"), program("nft")
    names = {role: f"se-{role}-{os.getpid()}" for role in ("viewer", "router", "service")}
    inside = {role: [ip, "netns", "exec", name] for role, name in names.items()}

    def run(role, *command, **options):
        subprocess.run([*inside[role], *command], check=True, **options)

    try:
        for role, name in names.items():
            if subprocess.run([ip, "netns", "add", name]).returncode:
                pytest.skip("making network namespaces needs root")
            run(role, ip, "link", "set", "lo", "up")
        for role, net in (("viewer", "10.1.0"), ("service", "10.2.0")):
            run(
                "router",
                ip,
                "link",
                "add",
                role,
                "type",
                "veth",
                "peer",
                "name",
                "uplink",
                "netns",
                names[role],
            )
            for where, device, host in (("router", role, 1), (role, "uplink", 2)):
                run(where, ip, "address", "add", f"{net}.{host}/24", "dev", device)
                run(where, ip, "link", "set", device, "up")
        run("service", ip, "route", "add", "default", "via", "10.2.0.1")
        run("router", "sh", "-c", "echo 1 > /proc/sys/net/ipv4/ip_forward")
        rules = """table ip nat {
            chain prerouting {
                type nat hook prerouting priority -100
                iifname "viewer" tcp dport 8000 dnat to 10.2.0.2
                iifname "viewer" udp dport 50000-50009 dnat to 10.2.0.2
            }
        }
        """
        run("router", nft, "-f", "-", input=rules, text=True)
        yield inside
    finally:
        for name in names.values():
            subprocess.run([ip, "netns", "delete", name], capture_output=True)


def test_webrtc_crosses_a_nat_by_its_port_range_and_advertised_address(nat):
    options = [
        "--host",
        "0.0.0.0",
        "--token",
        "a-token-for-nat",
        "--webrtc-ports",
        "50000-50009",
        "--webrtc-address",
        "10.1.0.1",
    ]
    with Service("demo", *options, port=8000, wrapper=nat["service"], env={"STREAM_ENHANCE_WEBRTC_BIND": ""}):
        url = "http://viewer:a-token-for-nat@10.1.0.1:8000/streams/demo/whep?height=180"
        command = [*nat["viewer"], sys.executable, "-m", "tests.support.webrtc", url, "10.1.0.2", "10.1.0.1"]
        viewer = subprocess.run(command, cwd=PROJECT, capture_output=True, text=True, timeout=90)
    assert "saw 320x180" in viewer.stdout, viewer.stderr
    assert re.search(r"^10\.1\.0\.1 5000\d$", viewer.stdout, re.MULTILINE)
