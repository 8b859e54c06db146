"""The checks that every estimator makes of its samples first."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats, Marks, kernel_input, real_series
from stream_core.numeric.clipping import EXTREME_COLUMNS, HIGH, LOW, series_is_clipped
from stream_core.numeric.flatness import flat_rule, series_is_flat

# In samples, as the wavelets' scales are. A shorter dropout hardly widens their spectrum.
_HARMLESS_DROPOUT = 80
# A dropout is a flat stretch whose steps are `_ROUGHER` times smaller than those of the `_BESIDE` samples around it.
_BESIDE = 16
_ROUGHER = 3.7


class Screened(NamedTuple):
    """Checked input. `usable` is False for samples that are too few, all equal, or have missing values."""

    samples: Floats
    flags: tuple[str, ...]
    usable: bool


def screen(x: ArrayLike, least: int, most: int = 1 << 27) -> Screened:
    """Check an estimator's input, which needs from `least` to `most` samples, and flag its faults."""
    series = real_series(x, "x")
    if series.size > most:
        raise InputError(f"x has {series.size} samples, over the {most} that this method takes. Analyse it in parts.")
    samples = kernel_input(series)
    if samples.size < least:
        return Screened(samples, ("too_short",), False)
    if not np.isfinite(samples).all():
        return Screened(samples, ("gap",), False)
    extremes = np.empty(EXTREME_COLUMNS)
    is_clipped = series_is_clipped(samples, extremes, -math.inf, math.inf, math.inf)
    if extremes[LOW] == extremes[HIGH]:
        return Screened(samples, ("flat",), False)
    marks = np.empty(samples.size, np.uint8)
    is_flat = series_is_flat(samples, flat_rule(samples.size), marks)
    faults = {"flat": is_flat, "dropout": _has_dropout(samples, marks), "clipped": is_clipped}
    return Screened(samples, tuple(flag for flag, applies in faults.items() if applies), True)


def _has_dropout(samples: Floats, marks: Marks) -> bool:
    """Whether a long flat stretch lies between far rougher samples. Only MF-DFA can leave such a stretch out."""
    if not marks.any():
        return False
    edges = np.flatnonzero(np.diff(marks, prepend=0, append=0)).reshape(-1, 2)
    steps = np.abs(np.diff(samples))
    resolution = steps[steps > 0].min()
    for start, stop in edges[edges[:, 1] - edges[:, 0] > _HARMLESS_DROPOUT].tolist():
        # A stretch on three values takes in two live samples, and a hold in a quantised signal moves by single steps.
        inside = max(np.ptp(steps[start + 2 : stop - 3]), resolution)
        beside = np.concatenate((steps[max(0, start - _BESIDE) : start], steps[stop : stop + _BESIDE]))
        if beside.size and np.median(beside) > _ROUGHER * inside:
            return True
    return False


def standardised(samples: Floats) -> Floats:
    """Scale samples to mean 0 and variance 1, from any unit without overflow."""
    centred: Floats = (samples - samples.mean()) / np.ptp(samples)
    return centred / float(centred.std())


def merged(*flags: tuple[str, ...]) -> tuple[str, ...]:
    """Join sets of flags in order, each flag once."""
    return tuple(dict.fromkeys(flag for some in flags for flag in some))
