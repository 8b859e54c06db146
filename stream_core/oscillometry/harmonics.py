"""Harmonics of very regular breathing that lie beside a tone, and so beat against it from segment to segment."""

import numpy as np

from stream_core.arrays import Floats, Samples
from stream_core.oscillometry.segments import Phasors

_LEAST_SEGMENTS = 40
_FASTEST_BEAT_HZ = 1.6
# In cycles over the whole stretch. A slower beat cannot be told from the tone itself.
_SLOWEST, _GRID = 0.2, 0.1
_MOST_HARMONICS = 10
_WORTH_A_TERM = 0.12
_REFINEMENTS = 3
_NEGLIGIBLE = 0.01
# The share of the scatter that the harmonics must explain. Irregular breathing and noise fall well short of it.
_EXPLAINS = 0.85


def breathing_harmonics(times: Floats, pressure: Phasors, flow: Phasors) -> Phasors:
    """The part of one tone's flow that is such harmonics, by matching pursuit; or zeros if they do not describe it."""
    none, scatter = np.zeros_like(flow), flow - pressure * (pressure.conj() @ flow) / (pressure.conj() @ pressure)
    if times.size < _LEAST_SEGMENTS or np.linalg.norm(scatter) < _NEGLIGIBLE * np.linalg.norm(flow):
        return none
    angles = 2j * np.pi * (times - times.mean()) / np.ptp(times)
    grid = np.arange(_SLOWEST, _FASTEST_BEAT_HZ * np.ptp(times), _GRID)
    rising = np.exp(grid[:, None] * angles)
    beats, grid = np.concatenate((rising, rising.conj())), np.concatenate((grid, -grid))
    apart = np.sqrt(times.size - np.abs(beats @ pressure.conj()) ** 2 / np.linalg.norm(pressure) ** 2)
    rest: Phasors = scatter.astype(complex)
    sizes: Samples = none[:1]
    cycles, waves = np.empty(0), beats[:0].T
    while cycles.size < _MOST_HARMONICS:
        gains = np.abs(beats @ rest.conj()) / apart
        if gains.max() ** 2 < _WORTH_A_TERM * np.linalg.norm(rest) ** 2:
            break
        cycles = np.append(cycles, grid[gains.argmax()])
        # Each rate was found with the other beats in its way, so Gauss-Newton steps refine them together.
        for _ in range(_REFINEMENTS):
            waves = np.exp(angles[:, None] * cycles)
            sizes = np.linalg.lstsq(np.column_stack((pressure, waves)), flow)[0]
            rest = np.asarray(flow - pressure * sizes[0] - waves @ sizes[1:])
            terms = np.column_stack((pressure, waves, 1j * pressure, 1j * waves, angles[:, None] * waves * sizes[1:]))
            steps = np.linalg.lstsq(np.vstack((terms.real, terms.imag)), np.concatenate((rest.real, rest.imag)))[0]
            cycles = cycles + steps[-cycles.size :].clip(-_GRID, _GRID)
    if np.linalg.norm(rest) ** 2 > (1 - _EXPLAINS) * np.linalg.norm(scatter) ** 2:
        return none
    # Neighbouring harmonics are of like size. A slow beat far larger than the clear ones is an accident of the fit.
    amplitudes, clear = np.abs(sizes[1:]), np.abs(cycles) >= 1
    resolved = clear | ((np.abs(cycles) >= _SLOWEST) & (amplitudes < 2 * amplitudes[clear].max(initial=0)))
    return np.asarray(waves[:, resolved] @ sizes[1:][resolved])
