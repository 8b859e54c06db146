import platform
import re
import subprocess
import sys

import numpy as np
import pytest
from numba import njit

from stream_core.engine.warm_up import warm_up
from stream_core.fractal import batch, boxcount, detrending, moments, rolling_update
from stream_core.numeric import simd

KERNELS = """
from stream_core.fractal import batch, boxcount, rolling_update
all_ = batch._fill_tables, rolling_update.advance, boxcount._count_boxes
"""


def python(code):
    return subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def test_nothing_is_compiled_or_loaded_at_import():
    assert python("import sys, stream_core, acquire.bus; print('numba' in sys.modules)") == "False"
    assert python(KERNELS + "print([len(kernel.signatures) for kernel in all_])") == "[0, 0, 0]"


def test_a_second_process_loads_from_the_cache():
    warm_up()
    code = KERNELS + "from stream_core.engine.warm_up import warm_up; warm_up()\n"
    assert python(code + "print([(len(k.stats.cache_hits), len(k.stats.cache_misses)) for k in all_])") == str(
        [(1, 0)] * 3
    )


@pytest.mark.parametrize(
    ("channels", "groups"),
    [
        (None, "scaling levels breaths loops impedance sounds"),
        ({"trachea"}, "scaling levels sounds"),
        ({"flow"}, "scaling levels breaths"),
    ],
)
def test_an_engine_calls_only_the_kernels_that_were_loaded_for_it(channels, groups):
    warm_up()
    code = f"""
import gc, msgspec, stream_core as sc
from drivers.simulator.patient import simulate
from stream_core.engine.warm_up import groups_for, warm_up

def loaded():
    return {{(each, len(each.signatures)) for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher"}}

frames = []
for frame in (frame for _, batch in simulate("obstructive", 1, 20).batches(20) for frame in batch):
    kept = [i for i, each in enumerate(frame.stream.channels) if each.name in ({channels} or [each.name])]
    if kept:
        stream = msgspec.structs.replace(frame.stream, channels=tuple(frame.stream.channels[i] for i in kept))
        frames.append(sc.Frame(stream, frame.index, frame.samples[:, kept]))
engine = sc.Engine(list({{frame.stream.name: frame.stream for frame in frames}}.values()))
groups = groups_for(engine.describe())
warm_up(groups)
before = loaded()
assert engine.push(frames) + engine.finish()
print(*groups, *loaded() - before)
"""
    assert python(code) == groups


@pytest.mark.parametrize("kernel", [batch._fill_tables, rolling_update.advance, boxcount._count_boxes])
def test_the_gil_is_released(kernel):
    assert kernel.targetoptions["nogil"]


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("kernel", "arguments", "instruction"),
    [
        (detrending.detrend_lines, (np.zeros(40), 0, 16, np.zeros(2), np.zeros(192)), r"v?(fmadd\d+|mul)pd"),
        (moments.tally_variances, (np.ones(16)[:8], np.ones(1), 1, 200, np.zeros(64), np.zeros(8)), r"v?sqrtpd"),
    ],
)
def test_inner_loops_use_packed_instructions(kernel, arguments, instruction):
    # A cached kernel cannot show its assembly, so the same function is compiled afresh.
    fresh = njit(kernel.py_func, error_model="numpy", _nrt=False)
    fresh(*arguments)
    assert re.search(instruction, fresh.inspect_asm(fresh.signatures[0]))


def test_the_vector_logarithm_is_right_to_the_last_digits(rng):
    @njit
    def logarithms(x):
        for i in range(0, x.size, simd.WIDTH):
            simd.store(x, i, simd.logarithm(simd.load(x, i)))
        return x

    x = np.concatenate((10 ** rng.uniform(-300, 300, 4000), rng.uniform(0.5, 2, 4000), 1 + rng.normal(0, 1e-9, 8)))
    np.testing.assert_allclose(logarithms(x.copy()), np.log(x), rtol=1e-15)
