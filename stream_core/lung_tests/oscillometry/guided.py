"""Oscillometry as a guided test: the mean of its trials, their repeatability, and what counts as a response."""

import statistics
from collections.abc import Mapping, Sequence
from functools import partial

import msgspec
import numpy as np

from stream_core.events import Impedance, Stage, Trial, Values
from stream_core.lung_tests.oscillometry.model_fits import without_unsound_fit
from stream_core.lung_tests.oscillometry.segments import LOWEST_WITH_BREATHING_HZ
from stream_core.lung_tests.procedure import GuidedTest
from stream_core.processing.quantity import Quantity
from stream_core.settings.analysis import Settings
from stream_core.settings.impedance import ADULT_CV_PERCENT
from stream_core.subject import Subject

# From the start of a trial to its measurement, while the oscillation ramps up.
SETTLING_S = 3.0
_LEAST_TRIALS = 3
_ADULT_YEARS = 18
_CHILD_CV_PERCENT = 15.0
_YOUNG_YEARS = 12
_LEAST_TRIAL_S = 30.0
_LEAST_YOUNG_TRIAL_S = 16.0
# A file that was cut to the least length may lack its last few samples.
_LENGTH_TOLERANCE_S = 0.25
# A response, as a signed percentage of the size of the value before.
RESPONSES = {"r5": -40.0, "x5": 50.0, "ax": -80.0}
# The flag of an AX that ends at the top tone, because resonance lies above it.
AX_PARTIAL = "ax_to_top_tone"
# The flag of a mean with a trial that is too short for the subject's age.
SHORT_TRIAL = "short_trial"

_quantity = partial(Quantity, unit="kPa·s/L", digits=3, source="trial")
INDICES = (
    _quantity("r5", "R5"),
    _quantity("r20", "R20"),
    _quantity("r5_r20", "R5−R20"),
    _quantity("x5", "X5"),
    _quantity("ax", "AX", unit="kPa/L"),
    _quantity("fres_hz", "Fres", unit="Hz", digits=1),
    _quantity("r_inspiration", "R in inspiration, lowest tone"),
    _quantity("r_expiration", "R in expiration, lowest tone"),
    _quantity("x_inspiration", "X in inspiration, lowest tone"),
    _quantity("x_expiration", "X in expiration, lowest tone"),
    _quantity("delta_x", "ΔX, inspiration less expiration"),
    _quantity("pv_physical_dimension", "PV dimension", unit="", digits=2),
    _quantity("ppp_physical_dimension", "PPP dimension", unit="", digits=2),
    _quantity("work_j_l", "Work per litre", unit="J/L"),
    _quantity("ppp_delay_s", "PPP delay T", unit="s", digits=2),
)
# Of a mean only. The reference equations for children use these.
INDICES_AT_19_HZ = (_quantity("r19", "R19"), _quantity("r5_r19", "R5−R19"))
TISSUE = (
    _quantity("cp_g", "Tissue damping G", unit="kPa/L", digits=2),
    _quantity("cp_h", "Tissue elastance H", unit="kPa/L", digits=2),
    _quantity("cp_eta", "Hysteresivity η", unit="", digits=2),
)
MODEL_FITS = (
    _quantity("ric_r", "R-I-C: R"),
    _quantity("ric_i", "R-I-C: I", unit="kPa·s²/L", digits=5),
    _quantity("ric_c", "R-I-C: C", unit="L/kPa"),
    _quantity("ric_residual", "R-I-C: residual", digits=4),
    _quantity("cp_r", "Constant phase: R"),
    _quantity("cp_i", "Constant phase: I", unit="kPa·s²/L", digits=5),
    _quantity("cp_k", "Constant phase: K", unit="kPa·s^(1−α)/L", digits=2),
    _quantity("cp_alpha", "Constant phase: α", unit="", digits=2),
    _quantity("cp_residual", "Constant phase: residual", digits=4),
)


class MeanImpedance(msgspec.Struct, frozen=True):
    """The mean of the accepted trials, in kPa·s/L. `cv_percent` is that of the resistance at the lowest frequency.

    `flags` are those that any of the trials or their impedances have. `cv_limit_percent` and `least_trial_s` are
    the rules for the subject's age, and `short_trials` counts the trials that are too short to show repeatability.
    """

    count: int
    frequencies_hz: tuple[float, ...]
    resistance: list[float]
    reactance: list[float]
    coherence: list[float]
    values: Values
    interpolated: tuple[str, ...]
    cv_percent: float | None
    repeatable: bool
    flags: tuple[str, ...] = ()
    cv_limit_percent: float = ADULT_CV_PERCENT
    least_trial_s: float = _LEAST_YOUNG_TRIAL_S
    short_trials: int = 0


def _mean(trials: Sequence[Trial], settings: Settings) -> MeanImpedance | None:
    """Average the trials at the tones that they share. `_for_subject` then judges whether they are repeatable."""
    curves = [trial.impedance for trial in trials if trial.impedance]
    if not curves:
        return None
    shared = tuple(hz for hz in curves[0].frequencies_hz if all(hz in each.frequencies_hz for each in curves))

    def mean_curve(name: str) -> list[float]:
        return [statistics.fmean(getattr(c, name)[c.frequencies_hz.index(hz)] for c in curves) for hz in shared]

    resistance = mean_curve("resistance")
    values = _mean_values(trials)
    interpolated = curves[0].interpolated
    if shared and shared[0] <= 19 <= shared[-1] and (r5 := values.get("r5")) is not None:
        r19 = float(np.interp(19, shared, resistance))
        values |= {"r19": r19, "r5_r19": r5 - r19}
        if 19 not in shared:
            interpolated += ("r19",)
        if {"r5", "r19"} & set(interpolated):
            interpolated += ("r5_r19",)
    flags = {flag for trial in trials for flag in trial.flags} | {flag for curve in curves for flag in curve.flags}
    mean = MeanImpedance(
        count=len(curves),
        frequencies_hz=shared,
        resistance=resistance,
        reactance=mean_curve("reactance"),
        coherence=mean_curve("coherence"),
        values=values,
        interpolated=interpolated,
        cv_percent=_cv_percent(curves, shared[0]) if shared else None,
        repeatable=False,
        flags=tuple(sorted(flags)),
        cv_limit_percent=settings.impedance.max_cv_percent,
    )
    return _for_subject(mean, trials, Subject())


def _mean_values(trials: Sequence[Trial]) -> Values:
    """Average each value over the trials. One that any trial lacks is None."""
    tables = [trial.impedance.values | without_unsound_fit(trial.values) for trial in trials if trial.impedance]
    means: Values = {}
    for name in tables[0]:
        column = [value for table in tables if (value := table.get(name)) is not None]
        means[name] = statistics.fmean(column) if len(column) == len(tables) else None
    return means


def _cv_percent(curves: Sequence[Impedance], hz: float) -> float | None:
    """Return the coefficient of variation of the resistance at one tone."""
    resistances = [curve.resistance[curve.frequencies_hz.index(hz)] for curve in curves]
    mean = statistics.fmean(resistances)
    return 100 * statistics.stdev(resistances) / mean if len(resistances) > 1 and mean > 0 else None


def _for_subject(mean: MeanImpedance, trials: Sequence[Trial], subject: Subject) -> MeanImpedance:
    """Judge the repeatability and the trials' lengths by the rules for the subject's age.

    Where the age is not known, the CV is an adult's, and a trial is short only if it would be so at any age.
    """
    age = subject.age_years
    cv_limit = mean.cv_limit_percent
    # A limit that the user has changed holds at every age.
    if age is not None and age < _ADULT_YEARS and cv_limit == ADULT_CV_PERCENT:
        cv_limit = _CHILD_CV_PERCENT
    least_s = _LEAST_TRIAL_S if age is not None and age >= _YOUNG_YEARS else _LEAST_YOUNG_TRIAL_S
    short = sum(trial.duration < least_s - _LENGTH_TOLERANCE_S for trial in trials if _is_of_breathing(trial))
    agree = mean.cv_percent is not None and mean.cv_percent <= cv_limit
    return msgspec.structs.replace(
        mean,
        repeatable=agree and mean.count - short >= _LEAST_TRIALS,
        flags=(*mean.flags, SHORT_TRIAL) if short and SHORT_TRIAL not in mean.flags else mean.flags,
        cv_limit_percent=cv_limit,
        least_trial_s=least_s,
        short_trials=short,
    )


def _is_of_breathing(trial: Trial) -> bool:
    """The least length is there to average over breaths, which a test load or a lung at rest does not take."""
    if trial.impedance is None or "test_load_error" in trial.values:
        return False
    return trial.impedance.frequencies_hz[0] >= LOWEST_WITH_BREATHING_HZ


def _responded(stages: Mapping[Stage, MeanImpedance], change_percent: Values) -> bool | None:
    if AX_PARTIAL in stages["after"].flags:
        # Only a part of AX is known, so it may have fallen by less than it seems.
        change_percent = change_percent | {"ax": None}
    ratios = [change / limit for name, limit in RESPONSES.items() if (change := change_percent.get(name)) is not None]
    return max(ratios) >= 1 if ratios else None


OSCILLOMETRY = GuidedTest(
    name="oscillometry",
    trial_event=Trial,
    needs=lambda analysis: analysis.has_impedance,
    summarise=_mean,
    responded=_responded,
    excites=True,
    for_subject=_for_subject,
)
