#!/bin/sh
# `make test-container`: fetches the programs that are missing, and runs tests/shipping/container.
# Usage: docker/test.sh PYTHON [PYTEST ARGUMENTS]
set -eu
python=$1
shift

refuse() {
    echo "make test-container needs $1." >&2
    exit 1
}

[ "$(id -u)" = 0 ] || refuse "root, for debootstrap and for network namespaces"
for program in debootstrap catatonit ip ffmpeg openssl; do
    command -v "$program" >/dev/null || refuse "$program: apt-get install debootstrap catatonit iproute2 ffmpeg openssl"
done

export CONTAINER_TEST_CACHE="${CONTAINER_TEST_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/stream-enhance-container}"
tools=$CONTAINER_TEST_CACHE/tools
if [ ! -e "$tools/.complete" ]; then
    command -v micromamba >/dev/null || refuse "micromamba, to install Podman and Kubernetes with"
    micromamba create --yes --quiet --prefix "$tools" --override-channels --channel conda-forge \
        podman etcd kubernetes-server kubernetes-client mediamtx
    touch "$tools/.complete"
fi

# The files are named so that `make test` does not collect them.
PATH=$tools/bin:$PATH exec "$python" -m pytest -o 'python_files=try_*.py' tests/shipping/container "$@"
