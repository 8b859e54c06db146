"""The forced oscillation: equal tones at 4–48 Hz in steps of 2 Hz."""

import numpy as np
from numpy.typing import NDArray

FREQUENCIES_HZ = np.arange(4.0, 50.0, 2.0)


def tones(t: NDArray[np.float64]) -> NDArray[np.complex128]:
    """Each tone as a rotating phasor, shape (tones, times). The real part of their sum is 1 from peak to peak."""
    rank = np.arange(FREQUENCIES_HZ.size)
    # Schroeder's phases spread the energy over the period, which keeps the peaks low.
    phases = -np.pi * rank * (rank + 1) / rank.size

    def at(times: NDArray[np.float64]) -> NDArray[np.complex128]:
        return np.asarray(np.exp(1j * (2 * np.pi * FREQUENCIES_HZ[:, None] * times + phases[:, None])))

    return at(t) / float(np.ptp(at(np.arange(4000) / 8000).real.sum(axis=0)))
