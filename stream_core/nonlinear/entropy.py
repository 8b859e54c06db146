"""Sample entropy."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats, positive_number, real_series, whole_number
from stream_core.numeric.input_checks import merged, screen
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import WIDTH, absolute, at_most, larger, leading, load, splat, total

# Pairs grow with the square of the length. This many samples take some seconds.
MAX_SAMPLES = 1 << 21
# In standard deviations.
USUAL_TOLERANCES = (0.1, 0.15, 0.2, 0.25, 0.3)


@dataclass(frozen=True, slots=True)
class SampleEntropy:
    """`value` is ln(`matches` / `longer_matches`), the pairs of templates that agree over m and over m + 1 samples."""

    value: float
    flags: tuple[str, ...]
    matches: int
    longer_matches: int


def sample_entropy(x: ArrayLike, m: int = 2, r: float | None = None) -> SampleEntropy:
    """How seldom stretches that agree for m samples also agree on the next one.

    Two templates agree if no pair of their samples differs by more than r (≤, at every length). The same N − m
    templates count for both lengths, and none is compared with itself. Without any match the value is NaN, flagged
    "no_matches". Raj and others (2021) use this measure for lung sounds.

    Parameters
    ----------
    x : array_like, shape (samples,)
        Up to 2**21 samples.
    m : int
        1 to 16.
    r : float, optional
        In the unit of x. By default 0.2 standard deviations.

    Returns
    -------
    SampleEntropy
        `value` = ln(`matches` / `longer_matches`), the pairs that agree over m and over m + 1 samples; `flags`.

    Examples
    --------
    >>> x = np.random.default_rng(1).normal(size=4000)
    >>> round(sample_entropy(x, m=2, r=0.2 * x.std()).value, 1)
    2.2
    """
    m = whole_number(m, "m", 1, 16)
    samples, flags, usable = screen(x, m + 2, MAX_SAMPLES)
    if r is not None and r != 0 and (usable or r == r):
        positive_number(r, "r")
    if not usable:
        return SampleEntropy(math.nan, flags, 0, 0)
    count = samples.size - m
    # Sorted by their first sample, the templates that agree in it lie side by side.
    order = np.argsort(samples[:count])
    columns = np.zeros((m + 1, count + WIDTH))
    columns[:, :count] = samples[order + np.arange(m + 1)[:, None]]
    tolerance = 0.2 * float(samples.std()) if r is None else float(r)
    matches, longer = map(int, _count_matches(columns.ravel(), count, m, tolerance))
    if not longer:
        return SampleEntropy(math.nan, (*flags, "no_matches"), matches, longer)
    return SampleEntropy(math.log(matches / longer), flags, matches, longer)


@dataclass(frozen=True, slots=True)
class MeanSampleEntropy:
    """`value` is the mean of `entropies`, the sample entropy at each tolerance of `r`."""

    value: float
    flags: tuple[str, ...]
    r: Floats
    entropies: Floats


def mean_sample_entropy(x: ArrayLike, m: int = 2, r: ArrayLike | None = None) -> MeanSampleEntropy:
    """Sample entropy averaged over several tolerances, as Raj and others (2021) report it. They do not give theirs.

    Parameters
    ----------
    x, m
        As for `sample_entropy`.
    r : array_like, shape (tolerances,), optional
        In the unit of x. By default 0.1, 0.15, 0.2, 0.25 and 0.3 standard deviations.

    Returns
    -------
    MeanSampleEntropy
        If one tolerance has no match, `value` is NaN: a mean of the others would be too low.

    Examples
    --------
    >>> round(mean_sample_entropy(np.random.default_rng(1).normal(size=4000)).value, 1)
    2.3
    """
    samples, flags, usable = screen(x, whole_number(m, "m", 1, 16) + 2, MAX_SAMPLES)
    if r is None:
        tolerances = np.array(USUAL_TOLERANCES) * (samples.std() if usable else math.nan)
    else:
        tolerances = np.array([positive_number(each, "r") for each in real_series(r, "r").tolist()])
    if not tolerances.size:
        raise InputError("r must hold one tolerance or more.")
    found = [sample_entropy(samples, m, each) for each in tolerances.tolist()]
    entropies = np.array([each.value for each in found])
    return MeanSampleEntropy(float(entropies.mean()), merged(flags, *(e.flags for e in found)), tolerances, entropies)


@inlined
def _count(columns: Floats, count: int, m: int, r: float) -> tuple[float, float]:
    stride = count + WIDTH
    tolerance = splat(r)
    zero = splat(0.0)
    matches = zero
    longer = zero
    stop = 0
    for i in range(count):
        while stop < count and columns[stop] - columns[i] <= r:
            stop += 1
        last = splat(columns[m * stride + i])
        for j in range(i + 1, stop, WIDTH):
            distance = zero
            for k in range(1, m):
                distance = larger(absolute(load(columns, k * stride + j) - splat(columns[k * stride + i])), distance)
            agree = leading(at_most(distance, tolerance), stop - j)
            matches = matches + agree
            longer = longer + agree * at_most(absolute(load(columns, m * stride + j) - last), tolerance)
    return total(matches), total(longer)


@kernel
def _count_matches(columns: Floats, count: int, m: int, r: float) -> tuple[float, float]:
    return _count(columns, count, 2, r) if m == 2 else _count(columns, count, m, r)
