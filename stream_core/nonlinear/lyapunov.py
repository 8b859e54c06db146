"""The largest Lyapunov exponent, by Rosenstein's method."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.fractal.power_law import slopes
from stream_core.nonlinear.cao import MAX_SAMPLES, embedding_dimension
from stream_core.nonlinear.neighbours import Neighbours
from stream_core.numeric.arrays import Floats, Integers, positive_number, whole_number
from stream_core.numeric.input_checks import screen, standardised
from stream_core.numeric.jit import kernel
from stream_core.numeric.simd import WIDTH, at_most, load, multiply_add, splat, store

_POINTS = 10000
_LAGS_FOLLOWED = 60
# The fit ends this far, in e-folds, under the distance of unrelated points, where folding starts to slow the growth.
_HEADROOM = 2.5
# In a short series the distances span less, so the fit may use this share of their span instead.
_LEAST_SHARE = 0.6
# The fit starts at this share of the rise to its end, when the pairs have turned into the most unstable direction.
_SETTLED = 0.1
_LEAST_RISE = 0.7
_LEAST_R2 = 0.97
# A product of this many squared distances stays within the range of a double.
_FACTORS = 8


@dataclass(frozen=True, slots=True)
class Lyapunov:
    """`value` is the slope of `divergence`, the mean ln distance after 0, 1, ... samples, over the range `fit`."""

    value: float
    flags: tuple[str, ...]
    lag: int
    dimension: int
    divergence: Floats
    fit: tuple[int, int]


def lyapunov(
    x: ArrayLike,
    rate: float = 1.0,
    *,
    lag: int | None = None,
    dimension: int | None = None,
    separation: int | None = None,
    steps: int | None = None,
) -> Lyapunov:
    """The largest Lyapunov exponent, by Rosenstein's method: how fast neighbouring trajectories part.

    Raj and others (2021) use this exponent for lung sounds. The straight part of the divergence is found by its height,
    between the first transient and the onset of saturation. Noise has no such part: it parts as soon as the embedding
    has moved on. Its slope is then no Lyapunov exponent, and is flagged "no_linear_part". A signal whose neighbours
    never part gives about 0.

    Parameters
    ----------
    x : array_like, shape (samples,)
    rate : float, in Hz
    lag : int, optional
        In samples. By default where the autocorrelation falls to 1 − 1/e.
    dimension : int, optional
        By default `embedding_dimension`.
    separation : int, optional
        Neighbours are more than this many samples apart. By default the mean period.
    steps : int, optional
        How long pairs are followed. By default 60 lags, and a quarter of the series at most.

    Returns
    -------
    Lyapunov
        `value` per second, or per sample if no `rate` is given; `divergence`, the mean ln distance after 0, 1, ...
        samples; the range of those in the `fit`; the `lag` and `dimension` used; `flags`.

    Examples
    --------
    >>> logistic = [0.3]
    >>> for _ in range(4000):
    ...     logistic.append(4 * logistic[-1] * (1 - logistic[-1]))
    >>> round(lyapunov(logistic).value, 1)
    0.7
    """
    rate = positive_number(rate, "rate")
    samples, flags, usable = screen(x, 128, MAX_SAMPLES)
    if not usable:
        return Lyapunov(math.nan, flags, 0, 0, np.empty(0), (0, 0))
    z = standardised(samples)
    usual_lag, period = _time_scales(z) if None in (lag, separation) else (1, 1)
    lag = whole_number(usual_lag if lag is None else lag, "lag", 1, MAX_SAMPLES)
    separation = whole_number(period if separation is None else separation, "separation", 0, MAX_SAMPLES)
    steps = whole_number(min(_LAGS_FOLLOWED * lag, z.size // 4) if steps is None else steps, "steps", 3, MAX_SAMPLES)
    if dimension is None:
        found = embedding_dimension(z, lag, 7)
        dimension = max(2, int(found.value) if math.isfinite(found.value) else found.e1.size + 1)
    span = (whole_number(dimension, "dimension", 1, 32) - 1) * lag
    count = z.size - span - steps + 1
    own = np.empty(0, np.int64)
    if count > 2 * separation + 2:
        own, other, _ = Neighbours(z, count, lag, dimension, _POINTS).pairs(dimension, separation, True)
    if not own.size:
        return Lyapunov(math.nan, (*flags, "too_short"), lag, dimension, np.empty(0), (0, 0))

    sums = np.zeros((3, steps + WIDTH))
    _sum_divergence(np.append(z, np.zeros(WIDTH)), own, other, lag, dimension, steps, sums[0], sums[1], sums[2])
    divergence = sums[0, :steps] / (2 * sums[1, :steps].clip(1))
    first, stop, is_straight = _straight_part(divergence, _random_pair_distance(z, lag, dimension), span)
    value = float(slopes(np.arange(first, stop, dtype=float), divergence[first:stop])) * rate
    divergence += math.log(samples.std())
    if not is_straight:
        flags += ("no_linear_part",)
    return Lyapunov(value, flags, lag, dimension, divergence, (first, stop))


def _time_scales(z: Floats) -> tuple[int, int]:
    """Where the autocorrelation has fallen by 1/e, and the mean period."""
    length = 2 << z.size.bit_length()
    power = np.abs(np.fft.rfft(z, length)) ** 2
    correlation = np.fft.irfft(power)[: z.size]
    period = length * power.sum() / (power @ np.arange(power.size))
    return max(1, int(np.argmax(correlation < (1 - 1 / math.e) * correlation[0]))), min(round(period), z.size // 8)


def _random_pair_distance(z: Floats, lag: int, dimension: int) -> float:
    """The mean ln distance of points taken at random."""
    starts = np.random.default_rng(0).integers(0, z.size - (dimension - 1) * lag, (2, 2000, 1))
    first, second = z[starts + lag * np.arange(dimension)]
    squares = ((first - second) ** 2).sum(axis=1)
    return float(np.log(squares[squares > 0]).mean() / 2) if squares.any() else 0.0


def _straight_part(divergence: Floats, ceiling: float, span: int) -> tuple[int, int, bool]:
    """The steps to fit, and whether they are straight enough. `span` is the length of a delay vector."""
    top = max(ceiling - _HEADROOM, divergence[0] + _LEAST_SHARE * (ceiling - divergence[0]))
    beyond = np.flatnonzero(divergence > top)
    stop = int(beyond[0]) if beyond.size else divergence.size
    settled = divergence[0] + _SETTLED * (divergence[:stop].max(initial=divergence[0]) - divergence[0])
    first = max(int(np.argmax(divergence >= settled)), span)
    if stop - first < 3:
        return 0, max(2, stop), False
    part = divergence[first:stop]
    if np.ptp(part) < _LEAST_RISE:
        return first, stop, not beyond.size
    return first, stop, bool(np.corrcoef(np.arange(part.size), part)[0, 1] ** 2 >= _LEAST_R2)


@kernel
def _sum_divergence(
    z: Floats,
    own: Integers,
    other: Integers,
    lag: int,
    dimension: int,
    steps: int,
    logs: Floats,
    counts: Floats,
    products: Floats,
) -> None:
    """Sum the ln of squared distances at each step, and count them. Pairs that meet exactly are left out."""
    one = splat(1.0)
    tiny = splat(1e-30)
    for group in range(0, own.size, _FACTORS):
        products[:] = 1.0
        for pair in range(group, min(group + _FACTORS, own.size)):
            for step in range(0, steps, WIDTH):
                squares = splat(0.0)
                for k in range(dimension):
                    apart = load(z, own[pair] + k * lag + step) - load(z, other[pair] + k * lag + step)
                    squares = multiply_add(apart, apart, squares)
                met = at_most(squares, tiny)
                store(products, step, load(products, step) * (squares + met))
                store(counts, step, load(counts, step) + (one - met))
        for step in range(steps):
            logs[step] += math.log(products[step])
