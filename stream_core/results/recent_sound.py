"""The last seconds of each sound channel, for a display to play and to show as a scrolling spectrogram."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stream_core.numeric.arrays import Floats
from stream_core.processing.history import History, taps_of
from stream_core.signals import Frame, Stream

_WINDOW_S = 0.064
_HOP_S = 0.025
_TOP_HZ = 2000.0
_LEAST_WINDOW = 16


class SpectrogramColumns(NamedTuple):
    """Columns from number `first` on. Column k is of the window that starts at k · `column_s` + `skew` seconds.

    `decibels` has the shape (columns, bins), and its bins reach from 0 to `top_hz`.
    """

    first: int
    column_s: float
    skew: float
    top_hz: float
    decibels: Floats


class RecentSound:
    """Keeps `span_s` of the streams that have a sound. It gives only samples that follow the latest gap."""

    def __init__(self, streams: Sequence[Stream], span_s: float) -> None:
        taps = taps_of(History(stream) for stream in streams)
        self._taps = {tap.channel.name: tap for tap in taps if tap.channel.kind == "sound"}
        self._histories = {tap.stream.name: tap.history for tap in self._taps.values()}
        self._unbroken_since: dict[str, int] = {}
        self._span_s = span_s

    def push(self, frame: Frame) -> None:
        """Take a frame of any stream."""
        history = self._histories.get(frame.stream.name)
        if history is None or not len(frame.samples) or frame.index < (history.end or 0):
            return
        if frame.index != history.end:
            self._unbroken_since[frame.stream.name] = frame.index
        history.append(frame)
        history.trim(self._span_s)

    def rate_of(self, channel: str) -> float:
        """Give a sound channel's samples a second."""
        return self._taps[channel].stream.rate

    def samples(self, channel: str, since: int, most_s: float) -> tuple[int, Floats]:
        """Give the index of the first sample, and the samples from `since` on, but at most the last `most_s`."""
        tap = self._taps[channel]
        end = tap.history.end or 0
        oldest = end - int(min(most_s, self._span_s) * tap.stream.rate)
        first = max(since, oldest, self._unbroken_since.get(tap.stream.name, 0))
        values = tap.values(first, end) if first < end else None
        return (end, np.empty(0)) if values is None else (first, np.nan_to_num(values, posinf=0, neginf=0))

    def peak(self, channel: str) -> float:
        """Give the largest recent swing to either side, or 0 if there are no samples."""
        _, recent = self.samples(channel, 0, self._span_s)
        return float(np.ptp(recent)) / 2 if recent.size else 0.0

    def spectrogram(self, channel: str, since: int) -> SpectrogramColumns:
        """Give the whole columns from number `since` on."""
        rate = self.rate_of(channel)
        size = max(_LEAST_WINDOW, round(_WINDOW_S * rate))
        hop = max(1, round(_HOP_S * rate))
        bins = int(min(_TOP_HZ, rate / 2) * size / rate)
        start, samples = self.samples(channel, since * hop, self._span_s)
        first = -(-start // hop)
        samples = samples[first * hop - start :]
        decibels = np.empty((0, bins))
        if samples.size >= size:
            windows = sliding_window_view(samples, size)[::hop]
            centred = windows - windows.mean(axis=1, keepdims=True)
            amplitudes = np.abs(np.fft.rfft(centred * np.hanning(size)))[:, :bins]
            decibels = 20 * np.log10(amplitudes + 1e-30)
        return SpectrogramColumns(first, hop / rate, self._taps[channel].history.skew, bins * rate / size, decibels)
