"""A few samples that look like the whole waveform."""

import numpy as np

from stream_core.numeric.arrays import Floats, Integers


def outline(values: Floats, most: int) -> Integers:
    """At most `most` rising positions: of each stretch its lowest value, its highest, and a NaN if it has one."""
    if values.size <= most:
        return np.arange(values.size)
    step = -(-values.size // (most // 3))
    kept = []
    for first in range(0, values.size, step):
        part = values[first : first + step]
        absent = np.isnan(part)
        if absent.any():
            kept.append(first + absent.argmax())
        if not absent.all():
            kept += [first + np.nanargmin(part), first + np.nanargmax(part)]
    return np.unique(kept)
