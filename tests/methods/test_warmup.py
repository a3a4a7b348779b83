"""After the warm-up no frame waits for the compiler. A second signature of a kernel would stall a stream."""

import subprocess
import sys

import numba

from stream_enhance.methods.papers.gcp import Gcp
from stream_enhance.methods.warmup import warm_up
from tests.support.needs import PROJECT, footage

CHECK = """
import gc, numba
from bench.footage import clips, frames
from stream_enhance import Enhancer
from stream_enhance.methods.registry import METHODS
from stream_enhance.methods.warmup import warm_up

def compiled():
    kernels = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
    return {(kernel.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures}

warm_up()
ready = compiled()
for clip in clips("yard", "highway_360p", "bali", "tunnel", "cattle", "reef"):
    shots = list(frames(clip, 4))
    for settings in [{"method": name} for name in METHODS] + [{"brighten": 2, "denoise": 1}, {"denoise": 0}]:
        enhancer = Enhancer(**settings)
        for frame in shots:
            enhancer.process(frame)
    Enhancer().process_merged(shots[1], shots[:1], shots[2:])
assert ready and compiled() == ready, compiled() - ready
"""


def test_no_kernel_is_compiled_after_the_warm_up():
    footage("video")
    done = subprocess.run([sys.executable, "-c", CHECK], cwd=PROJECT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


def test_progress_is_told_only_of_a_step_that_compiles(monkeypatch):
    warm_up()
    steps = []
    warm_up(steps.append)
    assert steps == []
    estimate, uncompiled = Gcp.estimate, numba.njit(lambda: 0)
    monkeypatch.setattr(Gcp, "estimate", lambda *arguments: uncompiled() or estimate(*arguments))
    warm_up(steps.append)
    assert [step.split()[0] for step in steps] == ["gcp"]
