"""The power of a spectrum, inside a kernel."""

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Samples
from stream_core.numeric.jit import inlined


@inlined
def fill_power(parts: NDArray[np.float32], factor: float, power: Samples) -> None:
    """Write a spectrum's first squared magnitudes, times `factor`. `parts` has real and imaginary parts in turn."""
    for i in range(power.size):
        power[i] = (parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]) * np.float32(factor)
