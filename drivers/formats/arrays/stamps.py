"""An even clock and its gaps, from an array with a time for each sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from drivers.formats.arrays.tracks import Run
from drivers.formats.text.clock_fit import fit_clock, roundest
from drivers.formats.text.spool import Spool
from stream_core.numeric.arrays import Floats, Samples


@dataclass(frozen=True, slots=True)
class EvenClock:
    """A steady clock, fitted to time stamps.

    In the unit of the stamps. `start` is the first sample's time, and `gaps` gives the time lost before a row.
    """

    start: float
    period: float
    error: float
    gaps: dict[int, float]

    def rate(self, unit_s: float = 1.0) -> float:
        """Its rate in Hz, with no more digits than the stamps support."""
        return roundest(1 / (self.period * unit_s), min(0.005, max(1e-9, self.error)))

    def runs(self, columns: Sequence[Samples]) -> list[Run]:
        """Cut the columns at the gaps."""
        runs = []
        lost = 0
        for start, stop in pairwise([0, *self.gaps, len(columns[0])]):
            lost += max(1, round(self.gaps[start] / self.period)) if start else 0
            runs.append(Run(start + lost, [column[start:stop] for column in columns]))
        return runs


def even_clock(times: Floats, unit_s: float | None, expected_hz: float | None = None) -> EvenClock | None:
    """Fit a steady clock to times that may jitter. None if they are not those of one rate."""
    if times.size < 2 or not np.all(np.abs(times) < 1e19):
        return None
    rising = np.maximum.accumulate(times)
    stamps = Spool(1)
    if np.max(rising - times) > 0.05 * (times[-1] - times[0]):
        return None
    stamps.append(rising)
    fit = fit_clock(stamps, unit_s, expected_hz)
    if fit is None or not fit.is_even or not fit.period > 0:
        return None
    gaps = dict(zip(fit.gap_rows.astype(int).tolist(), fit.gap_lengths.tolist(), strict=True))
    early = times[: min([1000, *gaps])]
    start = float(np.percentile(early - fit.period * np.arange(early.size), 5))
    return EvenClock(start, fit.period, fit.error, gaps)
