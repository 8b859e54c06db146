"""Eight doubles, or sixteen singles, as one value inside a kernel.

The auto-vectoriser leaves up to 15 samples of every loop to scalar code, which is most of a 16-sample segment, and it
reorders sums only under fast-math. These LLVM vectors have neither drawback, and LLVM maps them to whatever registers
the processor has. Loads and stores are unchecked: pad each array by `WIDTH`.

Singles have `load`, `store`, `splat`, the four operators, `multiply_add`, `larger`, `smaller` and `if_below`.

The operations are defined in `intrinsics`, which needs numba. Import them from here, which does not.
"""

from importlib import import_module
from typing import Any

from stream_core.numeric.jit import ForKernels

WIDTH = 8
SINGLES_WIDTH = 16
# What `lanes_above` gives if it holds in every lane.
ALL_LANES = (1 << WIDTH) - 1
Lanes = Any


def _operation(name: str) -> Any:
    return ForKernels(lambda: getattr(import_module("stream_core.numeric.intrinsics"), name))


absolute = _operation("absolute")
at_most = _operation("at_most")
count_ones = _operation("count_ones")
if_below = _operation("if_below")
lanes_above = _operation("lanes_above")
larger = _operation("larger")
largest = _operation("largest")
last_lane = _operation("last_lane")
leading = _operation("leading")
load = _operation("load")
logarithm = _operation("logarithm")
lowest_one = _operation("lowest_one")
multiply_add = _operation("multiply_add")
ramp = _operation("ramp")
running_total = _operation("running_total")
smaller = _operation("smaller")
smallest = _operation("smallest")
splat = _operation("splat")
square_root = _operation("square_root")
store = _operation("store")
total = _operation("total")
totals = _operation("totals")
