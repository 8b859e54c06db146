"""Changing the rate of a live signal, through libsoxr's linear-phase filter."""

from dataclasses import replace

import numpy as np
import soxr

from drivers.live.device import Chunk


class Resampler:
    """Converts chunks from one rate to another.

    Samples keep their scale and become floats. The filter starts afresh at a gap, so nothing is smeared over it.
    """

    def __init__(self, from_rate: float, to_rate: float, channels: int) -> None:
        self._filter = soxr.ResampleStream(from_rate, to_rate, channels, dtype="float32", quality="HQ")
        self._ratio = to_rate / from_rate
        self._rate = to_rate
        # Output samples that are due for the input so far, but are still inside the filter.
        self._owed = 0.0
        self._lost = 0
        self._uncertain = False

    def convert(self, chunk: Chunk) -> Chunk:
        if chunk.lost:
            self._filter.clear()
            self._lost += max(1, round(self._owed + chunk.lost * self._ratio))
            self._uncertain |= chunk.uncertain
            self._owed = 0.0
        samples = self._filter.resample_chunk(np.ascontiguousarray(chunk.samples, np.float32))
        self._owed += len(chunk.samples) * self._ratio - len(samples)
        converted = Chunk(samples, chunk.arrived - self._owed / self._rate)
        if len(samples):
            converted = replace(converted, lost=self._lost, uncertain=self._uncertain)
            self._lost = 0
            self._uncertain = False
        return converted
