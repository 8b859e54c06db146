"""Partition functions, and the singularity spectrum that follows from one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.fractal.fitting import HIGHEST_F
from stream_core.fractal.plan import DEFAULT_Q, MAX_Q
from stream_core.fractal.power_law import checked_scales, length_flags, slopes
from stream_core.numeric.arrays import Floats, real_series
from stream_core.numeric.input_checks import merged, screen

# The scatter, at q = 2, of ln Z about its line.
_POOR_SCATTER = 0.3


@dataclass(frozen=True, slots=True)
class Singularities:
    """Z(q, s) ~ s**τ(q), with α = dτ/dq and f = q·α − τ. Arrays have the shape (q,), but `log_partition` (scales, q).

    `dimensions` is D(q) = τ/(q − 1), `hurst` is α at q = 0, and `width` is max α − min α.
    """

    q: Floats
    scales: Floats
    log_partition: Floats
    tau: Floats
    alpha: Floats
    f: Floats
    dimensions: Floats
    hurst: float
    width: float
    flags: tuple[str, ...]


def partition_function(x: ArrayLike, scales: ArrayLike | None = None, q: ArrayLike | None = None) -> Singularities:
    """The partition function of block sums, as Gospodinova, Gospodinov and Georgieva-Tsaneva apply it to RR intervals.

    Z(q, s) = Σ |sum of a block of s samples|**q. A series with no negative values is a measure, and is scaled to a sum
    of 1. In any other, blocks may sum to almost nothing, so q ≤ −1 is flagged "unstable". Empty blocks are left out.

    Parameters
    ----------
    x : array_like, shape (samples,)
    scales : array_like of int, optional
        By default the powers of 2 from 4 samples to an eighth of the series.
    q : array_like, optional
        By default −10, −9, ... 10.

    Returns
    -------
    Singularities
        `q`, `tau`, `alpha`, `f` and `dimensions` D(q), shape (q,); `scales` in samples; ln Z as `log_partition`, shape
        (scales, q); `hurst`, which is α at q = 0; Δα as `width`; `flags`.

    Examples
    --------
    >>> cascade = 0.3 ** np.bitwise_count(np.arange(4096)) * 0.7 ** np.bitwise_count(np.arange(4096)[::-1])
    >>> round(float(partition_function(cascade, q=[2]).tau[0]), 6) == round(-math.log2(0.3**2 + 0.7**2), 6)
    True
    """
    samples, flags, usable = screen(x, 64)
    octaves = 2 ** np.arange(2, max(4, samples.size.bit_length() - 3))
    sizes = checked_scales(octaves if scales is None else scales, 1, (0, 0))
    orders = checked_q(q, DEFAULT_Q)
    if not usable:
        return singularities([], sizes.astype(float), orders, flags)
    is_measure = bool(samples.min() >= 0)
    unit = np.abs(samples).max()
    sums = [np.abs((samples[: samples.size // size * size] / unit).reshape(-1, size).sum(axis=1)) for size in sizes]
    # Whole blocks cover a different share of the series at each scale. Correct for that, or it would bias the slope.
    covered = np.array([part.size * size / samples.size for part, size in zip(sums, sizes, strict=True)])
    if is_measure:
        sums = [part / (part.sum() or 1) * share for part, share in zip(sums, covered, strict=True)]
    flags = merged(flags, length_flags(samples.size, sizes))
    if not is_measure and orders.min() <= -1:
        flags += ("unstable",)
    return singularities(sums, sizes.astype(float), orders, flags, covered)


def checked_q(q: ArrayLike | None, usual: Floats) -> Floats:
    """Check the caller's q, or give the `usual` ones."""
    orders = usual.copy() if q is None else real_series(np.ravel(q) if np.isscalar(q) else q, "q").astype(np.float64)
    if not orders.size or not np.all(np.abs(orders) <= MAX_Q):
        raise InputError(f"q must be one or more numbers from {-MAX_Q} to {MAX_Q}, got {orders.tolist()}.")
    return orders


def singularities(
    sizes: Sequence[Floats], scales: Floats, q: Floats, flags: tuple[str, ...], covered: Floats | None = None
) -> Singularities:
    """Fit the spectrum to the `sizes` that are raised to q at each scale. They cover this share of the series."""
    orders = np.append(q, [0.0, 2.0])
    log_z = np.full((scales.size, orders.size), np.nan)
    mean_log = log_z.copy()
    for row, values in enumerate(sizes):
        logs = np.log(values[values > 0])
        for column, order in enumerate(orders if logs.size else ()):
            peak = float((order * logs).max())
            weights = np.exp(order * logs - peak)
            log_z[row, column] = peak + math.log(weights.sum() / (1 if covered is None else covered[row]))
            # Its slope is dτ/dq exactly, however far apart the q are.
            mean_log[row, column] = weights @ logs / weights.sum()
    kept = np.isfinite(log_z[:, 0])
    if np.unique(scales[kept]).size < max(2, np.unique(scales).size / 2):
        nothing = np.full(q.size, np.nan)
        flags = flags or ("too_short",)
        return Singularities(q, scales, log_z[:, :-2], nothing, nothing, nothing, nothing, math.nan, math.nan, flags)
    x = np.log(scales[kept])
    tau = slopes(x, log_z[kept])
    alpha = slopes(x, mean_log[kept])
    is_poor = np.std(log_z[kept, -1] - tau[-1] * x) > _POOR_SCATTER
    flags = merged(flags, ("poor_fit",) if is_poor else ())
    hurst = float(alpha[-2])
    tau = tau[:-2]
    alpha = alpha[:-2]
    dimensions = np.divide(tau, q - 1, out=alpha.copy(), where=q != 1)
    f = q * alpha - tau
    if f.max() > HIGHEST_F:
        flags = merged(flags, ("inverted_spectrum",))
    return Singularities(q, scales, log_z[:, :-2], tau, alpha, f, dimensions, hurst, float(np.ptp(alpha)), flags)
