"""Waveforms reduced to what a screen can show: the lowest and highest value in each column."""

import numpy as np

from stream_core.pictures import Curve
from stream_core.signals import Frame, Stream


class Envelope:
    """The last `span_s` of a stream, in about `columns` columns. Column k starts at sample k · `step`."""

    def __init__(self, stream: Stream, span_s: float, columns: int) -> None:
        self.step = max(1, round(span_s * stream.rate / columns))
        self.end = 0
        self._offsets, ones = np.array([channel.values(np.arange(2)) for channel in stream.channels]).T
        self._gains = ones - self._offsets
        self._seen = 0
        self._size = int(span_s * stream.rate / self.step) + 2
        # Raw lows and highs from the column `_first` on. NaN is a column with no samples.
        self._columns = np.full((2, 2 * self._size, len(stream.channels)), np.nan)
        self._first = 0

    def push(self, frame: Frame) -> None:
        """Take the next frame. One with old samples is ignored."""
        if frame.index < self._seen or not len(frame.samples):
            return
        skipped = max(0, len(frame.samples) - (self._size - 1) * self.step)
        samples = frame.samples[skipped:]
        index = frame.index + skipped
        first = index // self.step
        end = -(-frame.end // self.step)
        if end - self._first > 2 * self._size:
            self._drop_before(end - self._size)
        starts = np.arange(first * self.step - index, len(samples), self.step)
        starts[0] = 0
        lows, highs = self._columns[:, first - self._first : end - self._first]
        np.fmin(lows, np.fmin.reduceat(samples, starts), out=lows)
        np.fmax(highs, np.fmax.reduceat(samples, starts), out=highs)
        self.end = end
        self._seen = frame.end

    def _drop_before(self, column: int) -> None:
        kept = self._columns[:, column - self._first :]
        self._columns = np.full_like(self._columns, np.nan)
        self._first = column
        self._columns[:, : kept.shape[1]] = kept

    def since(self, column: int) -> tuple[int, list[Curve], list[Curve]]:
        """Give the number of the first column held from `column` on, and each channel's lows and highs from there."""
        first = max(column, self.end - self._size, 0)
        raw = self._columns[:, first - self._first : self.end - self._first]
        values = raw * self._gains + self._offsets
        # Single precision is plenty for a picture; rounding to it in decimal halves the text.
        with np.errstate(all="ignore"):
            unit = 10.0 ** (5 - np.floor(np.log10(np.abs(values) + 1e-20)))
            low, high = np.rint(values * unit) / unit
        return first, np.minimum(low, high).T.tolist(), np.maximum(low, high).T.tolist()
