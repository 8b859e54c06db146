"""Delay embedding: its lag, and the phase portrait."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats, real_series, whole_number

# A minimum must be the lowest for this share of its lag beyond it, or it is a ripple of the histogram.
_LOOK_AHEAD = 0.3
_MOST_PAIRS = 1 << 16


@dataclass(frozen=True, slots=True)
class Lag:
    """`value` is in samples, or NaN. `information` is the mutual information in nats at lags from 0 to just past it."""

    value: float
    flags: tuple[str, ...]
    information: Floats


def mutual_information_lag(x: ArrayLike, max_lag: int | None = None) -> Lag:
    """The first minimum of the mutual information between x(t) and x(t + lag), or where it sinks to chance.

    Ionescu, Machado and De Keyser check their delay in this way. The histogram has 4 to 16 equally filled bins a side.
    A tone without any noise has a nearly level curve, whose first minimum comes early.

    Parameters
    ----------
    x : array_like, shape (samples,)
    max_lag : int, optional
        In samples. By default a tenth of the series, and 2000 at most.

    Returns
    -------
    Lag
        `value` in samples, or NaN with "no_minimum" in `flags`; `information` in nats, at lags from 0 to just past it.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> mutual_information_lag(np.sin(np.arange(20000) * 2 * np.pi / 40.3) + rng.normal(0, 0.3, 20000)).value
    10.0
    """
    samples = real_series(x, "x")
    limit = min(samples.size // 10, 2000) if max_lag is None else whole_number(max_lag, "max_lag", 1, 1 << 16)
    if samples.size < max(64, 2 * limit):
        return Lag(math.nan, ("too_short",), np.empty(0))
    if not np.isfinite(samples).all():
        return Lag(math.nan, ("gap",), np.empty(0))
    if samples.min() == samples.max():
        return Lag(math.nan, ("flat",), np.empty(0))
    stride = -(-samples.size // _MOST_PAIRS)
    bins = int(np.clip(math.sqrt(samples.size / stride / 40), 4, 16))
    codes = np.searchsorted(np.quantile(samples.astype(np.float64), np.arange(1, bins) / bins), samples)
    # Twice the mean that independent samples give.
    chance = (bins - 1) ** 2 * stride / samples.size
    information: list[float] = []
    best = 1
    for lag in range(limit + 1):
        pairs = codes[: codes.size - lag : stride] * bins + codes[lag::stride]
        joint = np.bincount(pairs, minlength=bins * bins).reshape(bins, bins) / pairs.size
        information.append(_entropy(joint.sum(axis=0)) + _entropy(joint.sum(axis=1)) - _entropy(joint))
        if lag and information[lag] < information[best] and information[best] > chance:
            best = lag
        if lag > best * (1 + _LOOK_AHEAD):
            return Lag(float(best), (), np.array(information))
    return Lag(math.nan, ("no_minimum",), np.array(information))


def _entropy(shares: Floats) -> float:
    present = shares[shares > 0]
    return -float(present @ np.log(present))


def phase_portrait(x: ArrayLike, dimension: int = 2, lag: int | None = None) -> Floats:
    """The delay embedding of a signal, as Raj and others (2021) draw it for lung sounds.

    Parameters
    ----------
    x : array_like, shape (samples,)
    dimension : int
    lag : int, optional
        In samples. By default `mutual_information_lag`.

    Returns
    -------
    ndarray, shape (points, dimension)
        The points (x(t), x(t + lag), ...), in the unit of x.

    Examples
    --------
    >>> phase_portrait([0, 1, 2, 3, 4, 5], dimension=3, lag=2).tolist()
    [[0.0, 2.0, 4.0], [1.0, 3.0, 5.0]]
    """
    samples = real_series(x, "x").astype(np.float64)
    dimension = whole_number(dimension, "dimension", 1, 64)
    if lag is None:
        if (found := mutual_information_lag(samples)).flags:
            raise InputError(f"No lag can be found in x ({found.flags[0]}). Give lag, in samples.")
        lag = int(found.value)
    span = (dimension - 1) * whole_number(lag, "lag", 1, 1 << 30)
    if span >= samples.size:
        raise InputError(f"{samples.size} samples are too few for {dimension} dimensions at a lag of {lag}.")
    return np.lib.stride_tricks.sliding_window_view(samples, span + 1)[:, ::lag].copy()
