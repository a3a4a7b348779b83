"""A network of the test's own, from which no packet can leave."""

import contextlib
import ctypes
import os
import subprocess

import pytest

from tests.support.needs import program

SERVICE_HOST, CAMERA_HOST = "10.9.0.1", "10.9.0.2"
_CLONE_NEWNET = 0x40000000
_FIRST_NETWORK = os.path.realpath("/proc/self/ns/net").rpartition("/")[2]


@contextlib.contextmanager
def private_network():
    """Moves this thread into a new namespace. Threads and processes that it starts meanwhile stay there."""
    ip, libc = program("ip"), ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net") as outside:
        if libc.unshare(_CLONE_NEWNET):
            pytest.skip(f"making a network namespace needs root: {os.strerror(ctypes.get_errno())}")
        try:
            commands = f"""link set lo up
                link add near type veth peer name far
                address add {SERVICE_HOST}/24 dev near
                address add {CAMERA_HOST}/24 dev near
                link set near up
                link set far up
                route add default dev near"""
            subprocess.run([ip, "-batch", "-"], input=commands, text=True, check=True)
            yield
        finally:
            assert libc.setns(outside.fileno(), _CLONE_NEWNET) == 0


@contextlib.contextmanager
def dropping(*matches):
    """Within `private_network`, loses without a word every packet that one of nftables' `matches` fits."""
    assert os.readlink("/proc/thread-self/ns/net") != _FIRST_NETWORK, "only in a network of the test's own"
    rules = "".join(f"{match} drop; " for match in matches)
    table = f"table inet cut {{ chain in {{ type filter hook input priority 0; {rules}}}; }}"
    subprocess.run([program("nft"), table], check=True)
    try:
        yield
    finally:
        subprocess.run([program("nft"), "delete table inet cut"], check=True)
