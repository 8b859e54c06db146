"""Tracks of samples that are held in arrays."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from drivers.recording import BLOCK_VALUES, Block, Track
from stream_core.errors import InputError
from stream_core.numeric.arrays import Samples
from stream_core.signals import MAX_RATE_HZ, MIN_RATE_HZ, Channel, Stream

_STORABLE = tuple(map(np.dtype, ("int16", "int32", "float32", "float64")))


class Run(NamedTuple):
    """Samples without a gap: the index of the first, one array for each channel, and the skew of a `Frame`."""

    first: int
    columns: Sequence[Samples]
    skew: float = 0.0

    @property
    def end(self) -> int:
        """The index after its last sample."""
        return self.first + len(self.columns[0])


def checked_rate(rate: float) -> float:
    """The rate without the error that comes from inverting a period. Raises InputError if it is out of range."""
    if not MIN_RATE_HZ <= rate <= MAX_RATE_HZ:
        raise InputError(f"It gives a rate of {rate:g} Hz; the rate must be {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz.")
    return float(round(rate)) if abs(round(rate) / rate - 1) < 2e-7 else float(f"{rate:.10g}")


def track_of(name: str, rate: float, channels: Sequence[Channel], runs: Sequence[Run]) -> Track:
    """Make a track of `runs`, which are in order of time and not empty."""
    # NumPy's scalars cannot go on the bus.
    runs = [Run(int(first), columns, float(skew)) for first, columns, skew in runs]
    start_s = runs[0].first / rate + runs[0].skew
    end_s = runs[-1].end / rate + runs[-1].skew
    if not (runs[-1].end < 2**52 and all(abs(run.skew) < 1e9 for run in runs)):
        raise InputError(f"The times of {name!r} are impossible. Export or copy the file again.")
    samples = sum(run.end - run.first for run in runs)
    return Track(Stream(name, rate, tuple(channels)), samples, end_s, partial(_read, runs, rate), start_s)


def _read(runs: Sequence[Run], rate: float, from_s: float) -> Iterator[Block]:
    for first, columns, skew in runs:
        step = max(1, BLOCK_VALUES // len(columns))
        for start in range(max(0, int((from_s - skew) * rate) - 1 - first), len(columns[0]), step):
            with np.errstate(all="ignore"):
                samples = np.column_stack([np.asarray(column[start : start + step]) for column in columns])
                samples = samples if samples.dtype in _STORABLE else samples.astype(np.float64)
            yield Block(first + start, samples, skew)
