"""Artefacts and ectopic beats among RR intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_core.numeric.arrays import Floats, real_series

_PLAUSIBLE_S = (0.25, 2.5)
_RECENT = 11
_FROM_MEDIAN = 0.2
_FROM_LAST = 0.1
# Keeping what is near the recent median makes neighbours alike. At this share, that adds about 0.1 to the H of
# independent intervals.
_MOST_REMOVED = 0.1
# A median interval over this must be in milliseconds, and one under it in seconds.
_SURELY_MS = 20


@dataclass(frozen=True, slots=True)
class CleanRR:
    """The `intervals` that are left, which of the original ones were `kept`, and how many were `removed`."""

    intervals: Floats
    kept: NDArray[np.bool_]
    removed: int

    @property
    def flags(self) -> tuple[str, ...]:
        """Holds "many_removed" if over a tenth were: what is left then shows the cleaning as much as the heart."""
        return removal_flags(self.removed, self.kept.size)

    @property
    def adjacent(self) -> NDArray[np.bool_]:
        """For each pair of successive `intervals`, whether nothing was removed between them. Shape (intervals − 1,)."""
        return np.asarray(np.diff(np.flatnonzero(self.kept)) == 1)


def removal_flags(removed: int, seen: int) -> tuple[str, ...]:
    return ("many_removed",) if removed > _MOST_REMOVED * seen else ()


def clean_rr(intervals_s: ArrayLike) -> CleanRR:
    """Remove missed, extra and ectopic beats. Nothing is put in their place. The rule is Fractalung's own.

    An interval stays if it is 0.25 to 2.5 s long, and within 20% of the median of the 11 before it, or within 10% of
    the one before it if that was. Only earlier beats count, so a live series is cleaned just as a stored one is.

    Parameters
    ----------
    intervals_s : array_like, shape (beats,)
        In seconds. They are taken as milliseconds if their median is over 20.

    Returns
    -------
    CleanRR
        The remaining `intervals` in the unit given; the mask `kept`, shape (beats,); the count `removed`; `flags`.

    Examples
    --------
    >>> clean_rr([453.0, 0.8, 0.82, 0.79, 0.5, 1.1, 0.81]).intervals.tolist()
    [0.8, 0.82, 0.79, 0.81]
    """
    intervals = real_series(intervals_s, "intervals_s").astype(np.float64)
    present = intervals[np.isfinite(intervals)]
    in_ms = present.size > 0 and np.median(present) > _SURELY_MS
    return sieve_rr(intervals, "ms" if in_ms else "s")


def sieve_rr(intervals: Floats, unit: str) -> CleanRR:
    """`clean_rr` for intervals whose unit is known."""
    kept = RRCleaner().push(in_seconds(intervals, unit))
    return CleanRR(intervals[kept], kept, int(kept.size - kept.sum()))


class RRCleaner:
    """`clean_rr` for intervals that come in chunks."""

    def __init__(self) -> None:
        self._recent: Floats = np.empty(0)
        self._last_was_usual = False

    def push(self, intervals_s: Floats) -> NDArray[np.bool_]:
        """Take the next intervals, and return which of them to keep."""
        kept = (intervals_s >= _PLAUSIBLE_S[0]) & (intervals_s <= _PLAUSIBLE_S[1])
        if not (beats := intervals_s[kept]).size:
            return kept
        known = self._recent.size
        series = np.concatenate((self._recent, beats))
        medians = [np.median(series[: max(1, end)]) for end in range(known, min(_RECENT, series.size))]
        if series.size > _RECENT:
            medians += np.median(np.lib.stride_tricks.sliding_window_view(series[:-1], _RECENT), axis=1).tolist()
        usual = np.abs(beats / medians - 1) <= _FROM_MEDIAN
        follows = np.abs(beats / series[(np.arange(known, series.size) - 1).clip(0)] - 1) <= _FROM_LAST
        kept[kept.copy()] = usual | (follows & np.concatenate(([self._last_was_usual], usual[:-1])))
        self._recent = series[-_RECENT:]
        self._last_was_usual = bool(usual[-1])
        return kept


class CleanBeats:
    """One run of a channel's intervals, cleaned, with the place of each kept one among all that were `seen`."""

    def __init__(self, unit: str, window: int) -> None:
        self.seen = 0
        self._unit = unit
        self._window = window
        self._cleaner = RRCleaner()
        self._places: list[int] = []
        self._forgotten = 0

    def push(self, intervals: Floats) -> Floats:
        surplus = max(0, len(self._places) - self._window)
        del self._places[:surplus]
        self._forgotten += surplus
        kept = self._cleaner.push(in_seconds(intervals, self._unit))
        self._places += (self.seen + np.flatnonzero(kept)).tolist()
        self.seen += intervals.size
        return intervals[kept]

    def span_of(self, end: int) -> tuple[int, int]:
        """For the window that ends with the `end`-th kept beat: the beats seen by then, and those removed from it."""
        last = self._places[end - 1 - self._forgotten] + 1
        first = self._places[end - self._window - self._forgotten] if end > self._window else 0
        return last, last - first - min(end, self._window)


def in_seconds(intervals: Floats, unit: str) -> Floats:
    """Without a known unit, an interval of over 100 is in milliseconds."""
    return intervals * {"s": 1.0, "ms": 1e-3}.get(unit.lower(), np.where(intervals > 100, 1e-3, 1.0))
