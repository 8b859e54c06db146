"""A bend in the log-log plot."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.fractal.batch import mfdfa
from stream_core.fractal.plan import Integrate, log_spaced_scales
from stream_core.numeric.arrays import Floats, Integers, real_series
from stream_core.numeric.input_checks import screen

_LEAST_POINTS = 4
_LEAST_BEND = 0.15
# A bend must be this many standard errors. They allow for the scatter of F at scales with few segments.
_LEAST_BEND_ERRORS = 6.0
# ln F may lie this far from a line, plus two standard errors, and still count as on it.
_STRAIGHT = 0.03
# Under this slope the plot has levelled off, as it does beyond the band of a stethoscope.
_LEVELLED_OFF = 0.2


@dataclass(frozen=True, slots=True)
class Crossover:
    """The slope of ln F(2) is `below` up to `scale` and `above` beyond it. Without a bend `scale` is NaN.

    `proposed` is the widest range of scales, in samples, over which the plot is straight and, if it can be, rising.
    """

    scale: float
    below: float
    above: float
    proposed: tuple[int, int] | None
    scales: Integers
    fluctuation: Floats
    fitted: Floats
    flags: tuple[str, ...]


def crossover(x: ArrayLike, scales: ArrayLike | None = None, order: int = 1, integrate: Integrate = True) -> Crossover:
    """Fit a broken line to the DFA plot, and flag "crossover" if its slopes differ by 0.15 and by more than chance.

    Each scale weighs by its number of segments. This procedure is Fractalung's own.

    Parameters
    ----------
    x, order, integrate
        As for `mfdfa`.
    scales : array_like of int, optional
        Eight or more, in samples. By default three to the octave, from 16 to a quarter of the series.

    Returns
    -------
    Crossover
        The `scale` of the bend in samples, or NaN; the slopes `below` and `above` it; the widest straight range,
        `proposed`, in samples; `scales`, `fluctuation` and `fitted`, shape (scales,); `flags`.

    Examples
    --------
    >>> smoothed = np.convolve(np.random.default_rng(1).normal(size=65536), np.ones(100))
    >>> result = crossover(smoothed)
    >>> result.flags, round(result.below, 1)
    (('crossover',), 1.5)
    """
    samples, flags, _ = screen(real_series(x, "x"), 256)
    if scales is None:
        smallest = min(16, max(6, samples.size // 64))
        largest = max(4 * smallest, samples.size // 4)
        scales = log_spaced_scales(smallest, largest, 1 + round(3 * math.log2(largest / smallest)))
    spectrum = mfdfa(samples, scales, [2], order, integrate)
    kept = np.isfinite(spectrum.fluctuation[:, 0])
    sizes, first = np.unique(spectrum.scales[kept], return_index=True)
    fluctuation = spectrum.fluctuation[kept, 0][first]
    if sizes.size < 2 * _LEAST_POINTS:
        return Crossover(math.nan, math.nan, math.nan, None, sizes, fluctuation, fluctuation, flags or ("too_short",))
    flags = tuple(flag for flag in spectrum.flags if flag != "poor_fit")

    log_s = np.log(sizes)
    log_f = np.log(fluctuation)
    errors = np.hypot(0.4 * np.sqrt(sizes / samples.size), 0.01)
    knees = log_s[_LEAST_POINTS - 1 : 1 - _LEAST_POINTS]
    fits = [_fit(np.column_stack((log_s, (log_s - knee).clip(0))), log_f, errors) for knee in knees]
    best = int(np.argmin([np.sum(((log_f - line) / errors) ** 2) for line, _, _ in fits]))
    line, (below, bend), (_, doubt) = fits[best]
    if abs(bend) < max(_LEAST_BEND, _LEAST_BEND_ERRORS * doubt):
        line, (slope,), _ = _fit(log_s[:, None], log_f, errors)
        whole = (int(sizes[0]), int(sizes[-1]))
        return Crossover(math.nan, slope, slope, whole, sizes, fluctuation, np.exp(line), flags)
    low, high = _widest_straight(log_s, log_f, errors)
    proposed = (int(sizes[low]), int(sizes[high]))
    flags = (*flags, "crossover")
    return Crossover(math.exp(knees[best]), below, below + bend, proposed, sizes, fluctuation, np.exp(line), flags)


def _fit(terms: Floats, y: Floats, errors: Floats) -> tuple[Floats, list[float], list[float]]:
    """The fitted values, and the coefficients of the terms with their standard errors."""
    design = np.column_stack((terms, np.ones(y.size)))
    covariance = np.linalg.inv(design.T @ (design / errors[:, None] ** 2))
    sizes = covariance @ design.T @ (y / errors**2)
    return design @ sizes, sizes[:-1].tolist(), np.sqrt(np.diag(covariance))[:-1].tolist()


def _widest_straight(log_s: Floats, log_f: Floats, errors: Floats) -> tuple[int, int]:
    """The widest straight range of scales. One with few segments counts for less, since any line fits it."""
    worth = np.concatenate(([0.0], (np.diff(log_s) * np.minimum(1, 0.05 / errors[1:])).cumsum()))
    spans = [(low, high) for low in range(log_s.size) for high in range(low + _LEAST_POINTS - 1, log_s.size)]
    straight = []
    for low, high in spans:
        part = slice(low, high + 1)
        line, (slope,), _ = _fit(log_s[part, None], log_f[part], errors[part])
        if np.all(np.abs(log_f[part] - line) <= _STRAIGHT + 2 * errors[part]):
            straight.append((slope > _LEVELLED_OFF, worth[high] - worth[low], (low, high)))
    return max(straight)[2] if straight else (0, _LEAST_POINTS - 1)
