"""A running median of short span."""

import math

import numpy as np

from stream_core.numeric.arrays import Floats
from stream_core.numeric.jit import kernel


def running_median(values: Floats, span: int) -> Floats:
    """Return the median of the `span` values around each. An even span is made one longer."""
    medians = np.empty(values.size)
    _slide_median(np.ascontiguousarray(values), np.empty(span | 1), medians)
    return medians


@kernel
def _slide_median(values: Floats, ordered: Floats, medians: Floats) -> None:
    """Fill `medians`, each of as many values as `ordered` has room for. The series is mirrored at its ends."""
    ordered[:] = math.inf
    last = ordered.size - 1
    half = ordered.size // 2
    lap = 2 * values.size
    for centre in range(-last, values.size):
        new = (centre + half) % lap
        old = (centre - half - 1) % lap
        entering = values[min(new, lap - 1 - new)]
        leaving = values[min(old, lap - 1 - old)] if centre > 0 else math.inf
        # Without branches: close up behind the value that leaves, and open a place for the one that enters.
        before = -math.inf
        for i in range(last):
            kept = ordered[i] if ordered[i] < leaving else ordered[i + 1]
            ordered[i] = max(before, min(kept, entering))
            before = kept
        ordered[last] = max(before, entering)
        if centre >= 0:
            medians[centre] = ordered[half]
