"""How large a difference between groups is, with 95% intervals."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from stream_core.numeric.arrays import Floats

_TAIL = 0.025
# Beyond this t, the noncentral distribution is slow and inexact, and a large-sample formula serves.
_LARGEST_EXACT_T = 100.0


class Interval(NamedTuple):
    """A value, and the ends of its 95% interval. Each is None where it cannot be computed."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


class Effect(NamedTuple):
    """A standardised effect `size` with its `name`, and for two groups the `difference` of their means."""

    name: str
    size: Interval
    difference: Interval = Interval()


def independent_effect(first: Floats, second: Floats) -> Effect:
    """Compare the second group with the first: Cohen's d, and Welch's interval for the difference."""
    difference = float(second.mean() - first.mean())
    freedom = first.size + second.size - 2
    pooled = math.sqrt((first.size * first.var() + second.size * second.var()) / freedom)
    if not pooled:
        return Effect("Cohen's d", Interval(), Interval(difference))
    low, high = stats.ttest_ind(second, first, equal_var=False).confidence_interval()
    size = _standardised(difference / pooled, math.sqrt(1 / first.size + 1 / second.size), freedom)
    return Effect("Cohen's d", size, Interval(difference, float(low), float(high)))


def paired_effect(first: Floats, second: Floats) -> Effect:
    """Compare each subject's second value with the first: Cohen's dz, and the t interval of the mean change."""
    changes = second - first
    mean = float(changes.mean())
    scatter = float(changes.std(ddof=1))
    if not scatter:
        return Effect("Cohen's dz", Interval(), Interval(mean))
    scale = 1 / math.sqrt(changes.size)
    reach = float(special.stdtrit(changes.size - 1, 1 - _TAIL)) * scatter * scale
    size = _standardised(mean / scatter, scale, changes.size - 1)
    return Effect("Cohen's dz", size, Interval(mean, mean - reach, mean + reach))


def explained_share(f: float, between: int, within: int, name: str = "eta squared") -> Effect:
    """Give the share of the variance that the groups explain, from an F test and its degrees of freedom."""
    if not math.isfinite(f):
        return Effect(name, Interval(1.0))

    def bound(chance: float) -> float | None:
        if special.fdtr(between, within, f) <= chance:
            return 0.0
        shift = _solve(lambda at: float(special.ncfdtr(between, within, at, f)) - chance, 0.0, 20 * (between * f + 10))
        return None if shift is None else shift / (shift + between + within + 1)

    return Effect(name, Interval(between * f / (between * f + within), bound(1 - _TAIL), bound(_TAIL)))


def concordance(statistic: float, samples: Sequence[Floats]) -> Effect:
    """Give Kendall's W of a Friedman test, with a percentile interval from resampling the subjects."""
    count = len(samples)
    ranks = stats.rankdata(np.column_stack(samples), axis=1) - (count + 1) / 2
    drawn = ranks[np.random.default_rng(1).integers(len(ranks), size=(1000, len(ranks)))]
    resampled = (drawn.sum(axis=1) ** 2).sum(axis=1) / (len(ranks) * (drawn**2).sum(axis=(1, 2)))
    low, high = np.nanquantile(resampled, [_TAIL, 1 - _TAIL]).tolist()
    return Effect("Kendall's W", Interval(statistic / (len(ranks) * (count - 1)), low, high))


def _standardised(d: float, scale: float, freedom: int) -> Interval:
    """The interval has those noncentralities under which the t that was found, d / scale, is not unusual."""
    t = abs(d) / scale
    if t > _LARGEST_EXACT_T:
        ends = [t * math.sqrt(special.chdtri(freedom, chance) / freedom) for chance in (1 - _TAIL, _TAIL)]
    else:
        # The distribution function underflows to NaN far in its lower tail.
        def excess(chance: float) -> Callable[[float], float]:
            return lambda shift: float(np.nan_to_num(special.nctdtr(freedom, shift, t), nan=shift < t)) - chance

        found = [_solve(excess(chance), -5.0, 4 * t + 10) for chance in (1 - _TAIL, _TAIL)]
        ends = [end for end in found if end is not None]
    if len(ends) < 2:
        return Interval(d)
    low, high = sorted(math.copysign(1, d) * end * scale for end in ends)
    return Interval(d, low, high)


def _solve(function: Callable[[float], float], low: float, high: float) -> float | None:
    try:
        return float(optimize.brentq(function, low, high))
    except (ValueError, RuntimeError):
        return None
