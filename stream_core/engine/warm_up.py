"""Loading the kernels before the first sample needs them."""

import numpy as np

from stream_core.alarms.power import BlockPower
from stream_core.breathing.breath_measure import resampled
from stream_core.breathing.loop_curves import loop_curves
from stream_core.breathing.pressure_check import PressureCheck
from stream_core.fractal.batch import mfdfa
from stream_core.fractal.boxcount import loop_dimension
from stream_core.fractal.fixed_boxes import mean_box_counts
from stream_core.fractal.regimes import TwoLines
from stream_core.fractal.rolling import RollingMFDFA
from stream_core.lung_tests.oscillometry.cross_spectra import ratios
from stream_core.lung_tests.oscillometry.tones import may_hold_tones
from stream_core.numeric.clipping import looks_clipped, stretch_is_clipped
from stream_core.sounds.crackles import crackles
from stream_core.sounds.tones import continuous_tones
from stream_core.variability.estimate import breath_variability


def warm_up(sounds: bool = True) -> None:
    """Load every kernel that the engine uses. They are compiled if the cache does not have them."""
    if sounds:
        t = np.arange(8000) / 8000
        wheezy = np.sin(2 * np.pi * 400 * t) + np.random.default_rng(0).normal(size=t.size)
        continuous_tones(wheezy, 8000)
        crackles(wheezy, 11025)
    samples = np.sin(np.arange(256.0))
    mfdfa(samples)
    RollingMFDFA(256, 64).push(samples)
    TwoLines(range(1, 9)).fit(samples[:8])
    loop_dimension(samples, samples[::-1])
    mean_box_counts(samples, samples, np.ones(1))
    looks_clipped(samples)
    stretch_is_clipped(samples, 100, (-1, 1))
    power = BlockPower(2000, 256, True, [0])
    power.push([samples])
    power.before(0, [256])
    period = resampled(samples, 0.0, 255.0)
    harmonics = np.fft.rfft(np.array([period, period]))
    loop_curves(harmonics, period, 1.0, 1.0)
    PressureCheck().is_unrelated(harmonics, 1.0)
    may_hold_tones(samples[None], 64.0)
    ratios(harmonics, harmonics, harmonics, samples[:2], samples[:2], 1)
    breath_variability(2 + samples)
