"""Pressure and flow at each excited frequency, in short overlapping segments."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stream_core.arrays import Floats

Phasors = NDArray[np.complex128]

HOPS_PER_SEGMENT = 6
LONGEST_SEGMENT_S = 30.0


@dataclass(frozen=True, slots=True)
class Segment:
    """Centred on `t`. `breathing` is its mean flow, and `jolt` its largest that is neither breath nor tone."""

    t: float
    span_s: float
    frequencies_hz: tuple[float, ...]
    pressure: Phasors
    flow: Phasors
    breathing: float
    jolt: float


class Demodulator:
    """A segment is three whole periods of the tones' spacing, under a squared Hann window.

    That window has zeros on the neighbouring tones, and skirts that fall so fast that breathing does not reach them.
    """

    def __init__(self, frequencies_hz: tuple[float, ...], rate: float) -> None:
        self.frequencies_hz = frequencies_hz
        spacing = min([frequencies_hz[0] / 2, *np.diff(frequencies_hz).tolist()])
        self.length = round(min(3 / spacing, LONGEST_SEGMENT_S) * rate)
        self.hop = max(1, self.length // HOPS_PER_SEGMENT)
        self._rate = rate
        window = np.sin(np.pi * (np.arange(self.length) + 0.5) / self.length) ** 4
        self._weights = window / window.sum()
        self._omega = 2 * np.pi * np.array(frequencies_hz) / rate
        angles = self._omega[:, None] * np.arange(self.length)
        self._basis = np.concatenate((np.cos(angles), -np.sin(angles)))
        self._middle = slice(self.length // 3, 2 * self.length // 3)
        # Breathing is close to a parabola over so short a time, even as it turns.
        self._bends = np.linalg.qr(np.vander(np.linspace(-1, 1, self._middle.stop - self._middle.start), 3))[0]

    def segment(self, index: int, t: float, pressure: Floats, flow: Floats) -> Segment:
        """`index` is that of its first sample, so that a steady tone has the same phase in every segment."""
        breathing = float((flow * self._weights).sum())
        signals = np.column_stack((pressure - (pressure * self._weights).sum(), flow - breathing))
        parts = self._basis @ (2 * self._weights[:, None] * signals)
        rest = signals[self._middle, 1] - parts[:, 1] @ self._basis[:, self._middle]
        rest -= self._bends @ (self._bends.T @ rest)
        count = self._omega.size
        phasors = (parts[:count] + 1j * parts[count:]) * np.exp(-1j * self._omega * index)[:, None]
        span_s, jolt = self.length / self._rate, float(np.abs(rest).max())
        return Segment(t + span_s / 2, span_s, self.frequencies_hz, phasors[:, 0], phasors[:, 1], breathing, jolt)
