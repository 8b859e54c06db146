"""The result of an MF-DFA."""

from typing import Self

import numpy as np

from stream_core.fractal.fitting import ALPHA, FLAG_NAMES, FLAGS, INTERCEPT, LOG_F, MUCH_MISSING, R2, SUMMED_H, H
from stream_core.fractal.plan import Plan
from stream_core.numeric.arrays import Floats, Integers

_FLAG_SETS = [tuple(name for bit, name in enumerate(FLAG_NAMES) if bits >> bit & 1) for bits in range(2 * MUCH_MISSING)]
_NARROW_FLAG_SETS = [flags if "too_short" in flags else (*flags, "narrow_scales") for flags in _FLAG_SETS]


class Spectrum:
    """Fluctuation function, generalised Hurst exponents and singularity spectrum of one series or window.

    A value that cannot be computed is NaN, and `flags` says why.

    Attributes
    ----------
    flags : tuple of str
        Any of "flat", "clipped", "gap", "too_short", "poor_fit", "inverted_spectrum" and "narrow_scales".
    integrated : bool
        True if the samples were taken as noise and summed, False if they were taken as a walk.
    end : int
        The number of samples seen at the end of the series or window.
    """

    __slots__ = ("_plan", "_table", "end", "flags", "integrated")

    def __init__(self, plan: Plan, table: Floats, integrated: bool, end: int) -> None:
        self._plan = plan
        self._table = table
        flag_sets = _NARROW_FLAG_SETS if plan.has_narrow_scales else _FLAG_SETS
        self.flags = flag_sets[int(table.item(FLAGS, 0))]
        self.integrated = integrated
        self.end = end

    def __repr__(self) -> str:
        return f"Spectrum(hurst={self.hurst:.4g}, width={self.width:.4g}, flags={self.flags}, end={self.end})"

    @property
    def scales(self) -> Integers:
        """Segment lengths in samples, shape (scales,)."""
        return self._plan.scales.copy()

    @property
    def q(self) -> Floats:
        """Orders of the moments, shape (q,)."""
        return self._plan.q[:-1].copy()

    @property
    def fluctuation(self) -> Floats:
        """F_q(s) in the unit of the samples, shape (scales, q)."""
        return np.exp(self._table[LOG_F:, :-1])

    @property
    def log_fluctuation_2(self) -> Floats:
        """ln F at q = 2, whether or not 2 is among `q`, shape (scales,). Its slope is `hurst`."""
        return self._table[LOG_F:, -1]

    @property
    def h(self) -> Floats:
        """h(q), the slope of ln F against ln s, shape (q,)."""
        return self._table[H, :-1]

    @property
    def intercept(self) -> Floats:
        """ln F of each fitted line at a scale of one sample, shape (q,)."""
        return self._table[INTERCEPT, :-1]

    @property
    def r2(self) -> Floats:
        """R² of each fitted line, shape (q,)."""
        return self._table[R2, :-1]

    @property
    def tau(self) -> Floats:
        """τ(q) = q·h(q) − 1, shape (q,)."""
        return self.q * self.h - 1

    @property
    def alpha(self) -> Floats:
        """α = dτ/dq by central differences, shape (q,). It needs two q at least."""
        return self._table[ALPHA, :-1]

    @property
    def f(self) -> Floats:
        """f(α) = q·α − τ, shape (q,)."""
        return self.q * self.alpha - self.tau

    @property
    def hurst(self) -> float:
        """h(2), whether or not 2 is among `q`."""
        return self._table.item(H, -1)

    @property
    def dfa_exponent(self) -> float:
        """h(2) of the summed samples. That is `hurst` for noise. For a walk it is NaN, unless it was asked for."""
        return self._table.item(H, -1) if self.integrated else self._table.item(FLAGS, SUMMED_H)

    @property
    def hurst_r2(self) -> float:
        """R² of the line whose slope is `hurst`."""
        return self._table.item(R2, -1)

    @property
    def width(self) -> float:
        """Δα = max α − min α."""
        return self._table.item(ALPHA, -1)


class Spectra:
    """The results of successive windows. Each list has an entry for each window, as `Spectrum` would give it.

    Reading all windows at once is many times as fast as making a `Spectrum` of each.
    """

    def __init__(self, plan: Plan, tables: Floats, integrated: bool, ends: range) -> None:
        self._plan = plan
        self._tables = tables
        self.integrated = integrated
        self.ends = ends
        flag_sets = _NARROW_FLAG_SETS if plan.has_narrow_scales else _FLAG_SETS
        self.flags = [flag_sets[int(bits)] for bits in tables[:, FLAGS, 0].tolist()]
        self.hursts: list[float] = tables[:, H, -1].tolist()
        self.hurst_r2s: list[float] = tables[:, R2, -1].tolist()
        self.widths: list[float] = tables[:, ALPHA, -1].tolist()
        self.dfa_exponents: list[float] = self.hursts if integrated else tables[:, FLAGS, SUMMED_H].tolist()
        self.hs: list[tuple[float, ...]] = list(map(tuple, tables[:, H, :-1].tolist()))

    @classmethod
    def of_one(cls, result: Spectrum) -> Self:
        """Make them of a single result."""
        return cls(result._plan, result._table[None], result.integrated, range(result.end, result.end + 1))

    def __getitem__(self, number: int) -> Spectrum:
        return Spectrum(self._plan, self._tables[number], self.integrated, self.ends[number])

    @property
    def log_fluctuations_2(self) -> Floats:
        """ln F at q = 2, shape (windows, scales)."""
        return self._tables[:, LOG_F:, -1]


def misses_much(result: Spectrum) -> bool:
    """Whether missing values have cost more than a few segments."""
    return bool(int(result._table.item(FLAGS, 0)) & MUCH_MISSING)
