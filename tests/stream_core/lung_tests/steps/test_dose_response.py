"""The provocative dose, against the standard's formula, and from the simulated patient's own blows."""

import math

import numpy as np
import pytest

import stream_core as sc
from drivers.simulator.blows import Manoeuvre
from drivers.simulator.scenarios import CHALLENGE_SCENARIOS
from drivers.simulator.stimuli import Stimuli
from stream_core.lung_tests.steps.course import Course, Step
from stream_core.lung_tests.steps.protocol import PlannedStep


def test_it_is_the_standards_formula_for_a_fall_and_for_a_rise():
    wanted = 10 ** (math.log10(50) + (math.log10(100) - math.log10(50)) * (20 - 15) / (27.5 - 15))
    assert sc.provocative_dose([25, 50, 100], [3.9, 3.4, 2.9], baseline=4.0).value == pytest.approx(wanted)
    found = sc.provocative_dose(np.array([0, 1, 4]), np.array([0.3, 0.39, 0.45]), baseline=0.3, change_percent=40)
    assert (found.value, found.flags) == (pytest.approx(2), ())


@pytest.mark.parametrize(
    ("values", "dose", "flags"),
    [
        ([3.0, 2.9, 2.8], math.nan, ("under_first_dose",)),
        ([3.9, 3.8, 3.21], math.nan, ("over_last_dose",)),
        ([3.2, 3.0, 2.8], 25, ()),
        ([3.9, 3.5, 3.2], 100, ()),
        ([3.6, 2.8, 3.9], 25 * 2**0.5, ()),
        ([3.6, None, 2.8], 50, ("missing_value",)),
        ([math.nan] * 3, math.nan, ("no_values",)),
    ],
)
def test_the_first_crossing_counts_and_nothing_is_extrapolated(values, dose, flags):
    found = sc.provocative_dose([25, 50, 100], values, baseline=4.0, change_percent=-20)
    assert (found.value, found.flags) == (pytest.approx(dose, nan_ok=True), flags)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([50, 25], [3, 2], 4), "rising order"),
        (([25], [3, 2], 4), "one value for each dose"),
        (([25], ["a"], 4), "values must be"),
        (([25], [3], 0), "baseline"),
        (([25], [3], 4, 0), "change_percent"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(sc.InputError, match=words):
        sc.provocative_dose(*arguments)


@pytest.mark.parametrize("name", CHALLENGE_SCENARIOS)
def test_the_simulated_patients_blows_give_their_true_pd20(name):
    patient = CHALLENGE_SCENARIOS[name]

    def fev1_l(dose, number):
        stimuli = Stimuli()
        stimuli.follow(Course((Step("1", PlannedStep("dose", dose=dose), 0.0),)))
        blow = Manoeuvre(0.0, number, patient, stimuli.acting_on(patient, 0), seed=1)
        return sc.spirometry(blow.motion(np.arange(0, blow.end, 0.005))[1], 200).fev1_l

    doses = 6.25 * 2.0 ** np.arange(9)
    values = [fev1_l(dose, 10 * n) for n, dose in enumerate(doses, 1)]
    assert sc.provocative_dose(doses, values, fev1_l(0.0, 0)).value == pytest.approx(patient.pd20_ug, rel=0.1)
