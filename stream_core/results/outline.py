"""A few samples that look like the whole waveform."""

import numpy as np

from stream_core.numeric.arrays import Floats, Integers


def outline(values: Floats, most: int) -> Integers:
    """Pick up to `most` samples to draw, by position: of each stretch its lowest, its highest, and any NaN."""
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
