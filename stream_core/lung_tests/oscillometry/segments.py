"""Pressure and flow at each excited frequency, in short overlapping segments."""

import msgspec
import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Floats, Integers

Phasors = NDArray[np.complex128]

HOPS_PER_SEGMENT = 6
LONGEST_SEGMENT_S = 30.0
# Slower tones lie among the strong harmonics of breathing, so they are for a lung that is not breathing.
LOWEST_WITH_BREATHING_HZ = 2.0


class Segment(msgspec.Struct, frozen=True):
    """Centred on `t`. `breathing` is its mean flow, and `jolt` its largest that is neither breath nor tone.

    The sizes are the norms of the phasors. By the sensor's clock, the tones lie at `stretch` times their frequencies.
    """

    t: float
    span_s: float
    frequencies_hz: tuple[float, ...]
    pressure: Phasors
    flow: Phasors
    breathing: float
    jolt: float
    pressure_size: float
    flow_size: float
    stretch: float


class Demodulator:
    """A segment is three whole periods of the tones' spacing, under a squared Hann window.

    That window has zeros on the neighbouring tones, and skirts that fall so fast that breathing does not reach them.
    """

    def __init__(self, frequencies_hz: tuple[float, ...], rate: float, stretch: float = 1.0) -> None:
        self.frequencies_hz = frequencies_hz
        self.stretch = stretch
        spacing = min([frequencies_hz[0] / 2, *np.diff(frequencies_hz).tolist()])
        self.length = round(min(3 / (stretch * spacing), LONGEST_SEGMENT_S) * rate)
        self.hop = max(1, self.length // HOPS_PER_SEGMENT)
        self._rate = rate
        window = np.sin(np.pi * (np.arange(self.length) + 0.5) / self.length) ** 4
        self._weights = window / window.sum()
        self._omega = 2 * np.pi * stretch * np.array(frequencies_hz) / rate
        angles = self._omega[:, None] * np.arange(self.length)
        basis = np.concatenate((np.cos(angles), -np.sin(angles)))
        self._weighted_basis = (2 * self._weights * basis).T.copy()
        self._middle = slice(self.length // 3, 2 * self.length // 3)
        self._middle_basis = basis[:, self._middle].copy()
        # Breathing is close to a parabola over so short a time, even as it turns.
        self._bends = np.linalg.qr(np.vander(np.linspace(-1, 1, self._middle.stop - self._middle.start), 3))[0]

    def segments(self, indices: Integers, times: Floats, signals: Floats) -> list[Segment]:
        """`signals` have the shape (segments, 2, length), with pressure before flow.

        `indices` are those of their first samples, so that a steady tone has the same phase in every segment.
        """
        means = signals @ self._weights
        signals = signals - means[..., None]
        parts = (signals.reshape(-1, self.length) @ self._weighted_basis).reshape(len(signals), 2, -1)
        rest = signals[:, 1, self._middle] - parts[:, 1] @ self._middle_basis
        rest -= rest @ self._bends @ self._bends.T
        count = self._omega.size
        span_s = self.length / self._rate
        phasors = (parts[..., :count] + 1j * parts[..., count:]) * np.exp(-1j * self._omega * indices[:, None, None])
        figures = np.column_stack(
            (times + span_s / 2, means[:, 1], np.abs(rest).max(axis=1), np.sqrt((parts**2).sum(axis=2)))
        )
        return [
            Segment(t, span_s, self.frequencies_hz, pressure, flow, breathing, jolt, p_size, f_size, self.stretch)
            for (t, breathing, jolt, p_size, f_size), (pressure, flow) in zip(figures.tolist(), phasors, strict=True)
        ]
