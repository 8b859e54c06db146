"""Loading the kernels before the first sample needs them. Any that the cache lacks is compiled."""

from collections.abc import Callable, Iterable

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
from stream_core.numeric.clipping import looks_clipped
from stream_core.numeric.flatness import flat_rule, looks_flat
from stream_core.processing.plan import Analysis
from stream_core.sounds.crackles import crackles
from stream_core.sounds.tones import continuous_tones
from stream_core.variability.chance import draws, simulated_exponents

_SAMPLES = np.sin(np.arange(256.0))


def _scaling() -> None:
    """These kernels share most of their parts, so one process compiles them sooner than two would."""
    RollingMFDFA(window=256, hop=64).push(_SAMPLES)
    mfdfa(_SAMPLES)
    looks_flat(_SAMPLES, flat_rule(_SAMPLES.size))


def _levels() -> None:
    looks_clipped(_SAMPLES)
    power = BlockPower(rate=2000, window=256, with_bands=True, columns=[0])
    power.push([_SAMPLES])
    power.before(0, [256])
    TwoLines(range(1, 9)).fit(_SAMPLES[:8])


def _breaths() -> None:
    resampled(_SAMPLES, start=0.0, stop=255.0)
    simulated_exponents(draws(seed=1, length=64).spectra, hurst=0.5, length=64, scales=np.array([8, 16]))


def _loops() -> None:
    period = resampled(_SAMPLES, start=0.0, stop=255.0)
    harmonics = np.fft.rfft(np.array([period, period]))
    loop_curves(harmonics[None], flows=[period], durations=[1.0], cutoff_hz=1.0)
    PressureCheck().is_unrelated(harmonics, 1.0)
    loop_dimension(_SAMPLES, _SAMPLES[::-1])
    mean_box_counts(_SAMPLES, _SAMPLES, sides=np.ones(1))


def _impedance() -> None:
    may_hold_tones(_SAMPLES[None], rate=64.0)
    phasors = np.fft.rfft(np.array([_SAMPLES, _SAMPLES]))
    ratios(phasors, phasors, phasors, breathing=_SAMPLES[:2], taper=_SAMPLES[:2], reach=1)


def _sounds() -> None:
    t = np.arange(8000) / 8000
    wheezy = np.sin(2 * np.pi * 400 * t) + np.random.default_rng(0).normal(size=t.size)
    continuous_tones(wheezy, 8000)
    crackles(wheezy, 11025)


# The first takes as long to compile as all the others together.
_GROUPS: dict[str, Callable[[], None]] = {
    "scaling": _scaling,
    "levels": _levels,
    "breaths": _breaths,
    "loops": _loops,
    "impedance": _impedance,
    "sounds": _sounds,
}


def groups_for(analysis: Analysis) -> list[str]:
    """Name the groups of kernels that an engine with this `Engine.describe()` calls, the slowest to compile first."""
    is_needed = {
        "breaths": analysis.breath_channel is not None,
        "loops": analysis.pressure_channel is not None,
        "impedance": analysis.has_impedance,
        "sounds": any(analysis.detectors.values()),
    }
    return [name for name in _GROUPS if is_needed.get(name, True)]


def warm_up(groups: Iterable[str] = _GROUPS) -> None:
    """Load these groups of kernels, or all that an engine can use."""
    for name in groups:
        _GROUPS[name]()
