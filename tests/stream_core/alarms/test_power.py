from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import spectrogram

from stream_core.alarms.power import BlockPower

RATE, WINDOW, BLOCK = 8000, 32768, 1024
EDGES = [round(hz * BLOCK / RATE) for hz in (70, 140, 200, 280, 400, 560, 800, 1130, 1600)]


def sounds(channels):
    noise = np.random.default_rng(3).normal(size=(channels, WINDOW))
    return 50 + np.array([np.convolve(row, np.hanning(5 + 2 * n), "same") for n, row in enumerate(noise)])


def measured(values, frame):
    power = BlockPower(RATE, WINDOW, True, range(len(values)))
    for first in range(0, WINDOW, frame):
        power.push(list(values[:, first : first + frame]))
    return [power.before(channel, [WINDOW])[0] for channel in range(len(values))]


@pytest.mark.parametrize("unit", [1e-40, 1, 1e40])
def test_bands_are_those_of_scipys_spectrogram_in_any_unit(unit):
    values = sounds(3)
    for row, (peak, *shares) in zip(values, measured(values * unit, WINDOW), strict=True):
        density = spectrogram(row, RATE, np.hanning(BLOCK), noverlap=0)[2].sum(axis=1)
        bands = np.array([density[low:high].sum() for low, high in pairwise(EDGES)])
        assert shares == pytest.approx(10 * np.log10(bands / bands.sum() + 1e-3), abs=1e-4)
        assert peak / unit == pytest.approx(row.reshape(-1, BLOCK).std(axis=1).max())


def test_the_length_of_frames_changes_nothing_and_the_samples_are_left_alone():
    values = sounds(12)
    values[5, 2000] = np.nan
    assert measured(values, 333) == measured(values, 9000) == measured(values, WINDOW)
    assert np.isnan(values[5, 2000])
