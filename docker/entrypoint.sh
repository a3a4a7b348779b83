#!/bin/sh
# Starts stream-enhance with kernels that were compiled when the image was built, if they fit this processor.
set -eu
here=$(dirname "$0")

has() {
    for flag in "$@"; do
        grep -qw "$flag" /proc/cpuinfo || return 1
    done
}

# Numba files its cache under the processor's name. Naming a level of x86-64 instead lets one cache serve
# every processor that has AVX-512, and one all that have AVX2. Any other compiles its own at the first start.
levels=native
if [ "${STREAM_ENHANCE_KERNELS:-}" != native ] && has avx avx2 bmi1 bmi2 f16c fma abm movbe xsave; then
    levels=x86-64-v3
    if has avx512f avx512bw avx512cd avx512dq avx512vl; then
        levels="x86-64-v4 x86-64-v3"
    fi
fi

compile_for() {
    if [ "$1" != native ]; then
        # The name implies these, but the kernels choose their instructions by this list.
        export NUMBA_CPU_NAME="$1" NUMBA_CPU_FEATURES=+sse2,+ssse3,+sse4.1,+sse4.2,+avx,+avx2,+fma
        if [ "$1" = x86-64-v4 ]; then
            NUMBA_CPU_FEATURES=$NUMBA_CPU_FEATURES,+avx512f
        fi
    fi
}

# Compiling runs the kernels, so an image holds only the levels that its builder has.
if [ "${1:-}" = precompile ]; then
    compilers=
    for level in $levels; do
        compile_for "$level"
        NUMBA_CACHE_DIR="$here/kernels/$level" "$here/bin/python" -P \
            -c 'from stream_enhance.cli.process import compile_kernels; compile_kernels()' &
        compilers="$compilers $!"
    done
    for compiler in $compilers; do
        wait "$compiler"
    done
    exec chmod -R a+rX "$here/kernels"
fi

for level in $levels; do
    if [ -d "$here/kernels/$level" ]; then
        break
    fi
done
compile_for "$level"

# Numba reads a cache only where it can also write.
NUMBA_CACHE_DIR=$NUMBA_CACHE_DIR/$level
if ! { mkdir -p "$NUMBA_CACHE_DIR" && [ -w "$NUMBA_CACHE_DIR" ]; } 2>/dev/null; then
    NUMBA_CACHE_DIR=$(mktemp -d)
fi
for cache in "$here/kernels/$level"/*; do
    copy=$NUMBA_CACHE_DIR/${cache##*/}
    if [ -e "$cache" ] && [ ! -e "$copy" ]; then
        rm -rf "$copy.partial"
        cp -R --no-preserve=mode "$cache" "$copy.partial"
        mv "$copy.partial" "$copy"
    fi
done
exec "$here/bin/stream-enhance" "$@"
