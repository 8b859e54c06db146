"""The look that every estimator takes at its samples first."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stream_core.arrays import Floats, kernel_input, real_series
from stream_core.errors import InputError
from stream_core.fractal.clipping import add_extremes, is_clipped
from stream_core.fractal.flatness import mark_flat


class Screened(NamedTuple):
    """`usable` is False for samples that are too few, all equal, or have missing values."""

    samples: Floats
    flags: tuple[str, ...]
    usable: bool


def screen(x: ArrayLike, least: int, most: int = 1 << 27) -> Screened:
    series = real_series(x, "x")
    if series.size > most:
        raise InputError(f"x has {series.size} samples, over the {most} that this method takes. Analyse it in parts.")
    samples = kernel_input(series)
    if samples.size < least:
        return Screened(samples, ("too_short",), False)
    extremes = np.array([math.inf, 0, -math.inf, 0])
    add_extremes(samples, extremes)
    low, _, high, _ = extremes.tolist()
    if not np.isfinite(samples).all():
        return Screened(samples, ("gap",), False)
    if low == high:
        return Screened(samples, ("flat",), False)
    marks = np.empty(samples.size, np.uint8)
    mark_flat(samples, 3, marks)
    return Screened(
        samples, ("flat",) * bool(marks.any()) + ("clipped",) * is_clipped(samples, extremes, -math.inf, math.inf), True
    )


def standardised(samples: Floats) -> Floats:
    """With mean 0 and variance 1, from any unit without overflow."""
    centred: Floats = (samples - samples.mean()) / np.ptp(samples)
    return centred / float(centred.std())


def merged(*flags: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(flag for some in flags for flag in some))
