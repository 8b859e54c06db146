"""The embedding dimension, by Cao's method."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.nonlinear.embedding import mutual_information_lag
from stream_core.nonlinear.neighbours import Neighbours
from stream_core.numeric.arrays import Floats, whole_number
from stream_core.numeric.input_checks import merged, screen, standardised

MAX_SAMPLES = 1 << 20
_POINTS = 1500
_SATURATED = 0.8
_RANDOM_WITHIN = 0.12


@dataclass(frozen=True, slots=True)
class EmbeddingDimension:
    """`value` is the dimension, or NaN. `e1` and `e2` are Cao's ratios for the dimensions 1, 2, ..., at `lag`."""

    value: float
    flags: tuple[str, ...]
    lag: int
    e1: Floats
    e2: Floats


def embedding_dimension(x: ArrayLike, lag: int | None = None, max_dimension: int = 10) -> EmbeddingDimension:
    """The least dimension in which nearest neighbours stay near when one more is added: Cao's E1 reaches 0.8.

    Raj and others (2021) apply this to lung sounds. Distances are by the maximum norm, from up to 1500 points. If E1
    stays lower the value is NaN, flagged "no_saturation". E1 also creeps up in noise, so "random" is flagged where E2
    is about 1 throughout: the neighbours then tell nothing of the next sample.

    Parameters
    ----------
    x : array_like, shape (samples,)
    lag : int, optional
        In samples. By default `mutual_information_lag`; for a map, give 1.
    max_dimension : int
        The highest to try, up to 32.

    Returns
    -------
    EmbeddingDimension
        The dimension as `value`; the `lag` used; `e1` and `e2` for the dimensions 1, 2, ...; `flags`.

    Examples
    --------
    >>> henon = [0.0, 0.1]
    >>> for _ in range(3000):
    ...     henon.append(1 - 1.4 * henon[-1] ** 2 + 0.3 * henon[-2])
    >>> embedding_dimension(henon[100:], lag=1).value
    2.0
    """
    most = whole_number(max_dimension, "max_dimension", 1, 32)
    samples, flags, usable = screen(x, 64, MAX_SAMPLES)
    if lag is None:
        found = mutual_information_lag(samples)
        lag, flags, usable = (
            (1, merged(flags, found.flags), False) if found.flags else (int(found.value), flags, usable)
        )
    lag = whole_number(lag, "lag", 1, MAX_SAMPLES)
    # A short series allows fewer dimensions.
    most = min(most, samples.size // (2 * lag) - 1)
    if not usable or most < 1:
        return EmbeddingDimension(math.nan, flags if not usable else ("too_short",), lag, np.empty(0), np.empty(0))
    z = standardised(samples)
    neighbours = Neighbours(z, z.size - (most + 1) * lag, lag, most + 1, _POINTS)
    growth, next_step = np.full((2, most + 1), np.nan)
    for dimension in range(1, most + 2):
        own, other, distances = neighbours.pairs(dimension, lag, False)
        if own.size:
            steps = np.abs(z[own + dimension * lag] - z[other + dimension * lag])
            growth[dimension - 1] = np.maximum(steps / distances, 1).mean()
            next_step[dimension - 1] = steps.mean()
    with np.errstate(all="ignore"):
        e1 = growth[1:] / growth[:-1]
        e2 = next_step[1:] / next_step[:-1]
    reached = np.flatnonzero(e1 >= _SATURATED)
    if np.all(np.abs(e2 - 1) < _RANDOM_WITHIN):
        flags += ("random",)
    if not reached.size:
        return EmbeddingDimension(math.nan, (*flags, "no_saturation"), lag, e1, e2)
    return EmbeddingDimension(float(reached[0] + 1), flags, lag, e1, e2)
