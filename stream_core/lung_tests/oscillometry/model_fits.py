"""Lung models fitted to an impedance curve. A fit that says nothing about the lung is withheld."""

import math
from typing import NamedTuple

import numpy as np

from stream_core.events import Values
from stream_core.lung_tests.oscillometry.segments import Phasors
from stream_core.numeric.arrays import Floats

# The flag of an impedance whose constant-phase fit is not given.
FIT_WITHHELD = "constant_phase_withheld"
_RIC_NAMES = ("ric_r", "ric_i", "ric_c", "ric_residual")
_CONSTANT_PHASE_NAMES = ("cp_r", "cp_i", "cp_k", "cp_alpha", "cp_g", "cp_h", "cp_eta", "cp_residual")
LEAST_TONES = 4
_LOWEST_ALPHA = 0.2
_HIGHEST_ALPHA = 1.0
# An exponent this close to a bound cannot be told from one that has stuck there.
_AT_BOUND = 0.005
# The largest residual of a constant-phase fit that holds, as a share of the RMS impedance.
_MOST_RESIDUAL = 0.15


class _Fit(NamedTuple):
    """R + jωI + K/(jω)^α, and its RMS error. `inertance` is None where the model has been fitted without it."""

    resistance: float
    inertance: float | None
    k: float
    alpha: float
    residual: float


def fit_models(hz: Floats, z: Phasors) -> Values:
    """Fit R + jωI + 1/(jωC) and the constant-phase model to the impedance `z`, in kPa·s/L.

    All values of a model are None if its fit is withheld, or if there are under four tones.
    """
    values: Values = dict.fromkeys((*_RIC_NAMES, *_CONSTANT_PHASE_NAMES))
    if hz.size < LEAST_TONES:
        return values
    return values | _ric_values(hz, z) | _constant_phase_values(hz, z)


def without_unsound_fit(values: Values) -> Values:
    """Withhold a constant-phase fit that is at a bound or not physical. Trials that a visit stored may hold one."""
    resistance = values.get("cp_r")
    k = values.get("cp_k")
    alpha = values.get("cp_alpha")
    if resistance is None or k is None or alpha is None or _is_sound(resistance, k, alpha):
        return values
    return values | dict.fromkeys(_CONSTANT_PHASE_NAMES)


def _is_sound(resistance: float, k: float, alpha: float) -> bool:
    return resistance > 0 and k > 0 and _LOWEST_ALPHA + _AT_BOUND < alpha < _HIGHEST_ALPHA - _AT_BOUND


def _ric_values(hz: Floats, z: Phasors) -> Values:
    fit = _fit_at(hz, z, alpha=1.0)
    if fit.resistance <= 0:
        return {}
    return {
        "ric_r": fit.resistance,
        "ric_i": fit.inertance,
        "ric_c": 1 / fit.k if fit.k > 0 else None,
        "ric_residual": fit.residual,
    }


def _constant_phase_values(hz: Floats, z: Phasors) -> Values:
    fit = _best_fit(hz, z)
    size = float(np.sqrt(np.mean(np.abs(z) ** 2)))
    if not _is_sound(fit.resistance, fit.k, fit.alpha) or fit.residual > _MOST_RESIDUAL * size:
        return {}
    damping = fit.k * math.cos(fit.alpha * math.pi / 2)
    elastance = fit.k * math.sin(fit.alpha * math.pi / 2)
    return {
        "cp_r": fit.resistance,
        "cp_i": fit.inertance,
        "cp_k": fit.k,
        "cp_alpha": fit.alpha,
        "cp_g": damping,
        "cp_h": elastance,
        "cp_eta": damping / elastance,
        "cp_residual": fit.residual,
    }


def _best_fit(hz: Floats, z: Phasors) -> _Fit:
    """Search for α on ever finer grids. For a given α, the model is linear."""
    low = _LOWEST_ALPHA
    high = _HIGHEST_ALPHA
    for points in (41, 21, 21):
        fits = [_fit_at(hz, z, alpha) for alpha in np.linspace(low, high, points).tolist()]
        best = min(fits, key=lambda fit: fit.residual)
        step = (high - low) / (points - 1)
        low = max(_LOWEST_ALPHA, best.alpha - step)
        high = min(_HIGHEST_ALPHA, best.alpha + step)
    return best


def _fit_at(hz: Floats, z: Phasors, alpha: float) -> _Fit:
    """Fit by least squares. Inertance cannot be negative; where it would be, the tones are too slow to show it."""
    s = 2j * np.pi * hz
    terms = np.column_stack((np.ones(hz.size), s**-alpha, s))
    (resistance, k, inertance), residual = _least_squares(terms, z)
    if inertance >= 0:
        return _Fit(resistance, inertance, k, alpha, residual)
    (resistance, k), residual = _least_squares(terms[:, :2], z)
    return _Fit(resistance, None, k, alpha, residual)


def _least_squares(terms: Phasors, z: Phasors) -> tuple[list[float], float]:
    """Return the real coefficients of the complex `terms`, and the RMS error."""
    coefficients = np.linalg.lstsq(np.vstack((terms.real, terms.imag)), np.concatenate((z.real, z.imag)))[0]
    return coefficients.tolist(), float(np.sqrt(np.mean(np.abs(terms @ coefficients - z) ** 2)))
