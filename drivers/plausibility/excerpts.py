"""A piece of a channel that is small enough to be looked at while a file opens."""

from typing import NamedTuple

import numpy as np

from drivers.recording import Track
from stream_core.numeric.arrays import Floats

_MOST_VALUES = 1 << 22


class Excerpt(NamedTuple):
    """Calibrated values at `rate` Hz. Gaps are closed, and missing values left out."""

    values: Floats
    rate: float

    @property
    def seconds(self) -> float:
        return self.values.size / self.rate

    def averaged_to(self, rate: float) -> "Excerpt":
        """The means of as many values as keep the rate at `rate` Hz or above."""
        step = max(1, int(self.rate / rate))
        whole = self.values.size // step * step
        return Excerpt(self.values[:whole].reshape(-1, step).mean(axis=1), self.rate / step)


def excerpt_of(track: Track, column: int, start_s: float, seconds: float) -> Excerpt:
    """Read about `seconds` of one channel from `start_s` on, or less of a very large stream."""
    stream = track.stream
    wanted = min(round(seconds * stream.rate), _MOST_VALUES // len(stream.channels))
    pieces = [np.empty(0)]
    count = 0
    for first, samples, skew in track.read(start_s):
        skipped = max(0, stream.samples_before(start_s, skew) - first)
        pieces.append(stream.channels[column].values(samples[skipped : skipped + wanted - count, column]))
        count += pieces[-1].size
        if count >= wanted:
            break
    values = np.concatenate(pieces)
    return Excerpt(values[np.abs(values) < 1e30], stream.rate)
