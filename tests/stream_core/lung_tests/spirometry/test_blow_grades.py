import pytest

import stream_core as sc
from stream_core.events import Action
from stream_core.lung_tests.procedure import Procedure, ProcedureState, key_of
from stream_core.lung_tests.spirometry.guided import SPIROMETRY, best_of
from stream_core.subject import Medication, Subject


def blow(fvc, fev1=3.0, *flags, t=0.0, stage="before", pef=8.0):
    values = {"fvc_l": fvc, "fev1_l": fev1, "pef_l_s": pef, "fef25_75_l_s": fvc + fev1, "fivc_l": None}
    return sc.Blow(t, 6, "flow", stage, values, flags, [], [], [])


@pytest.mark.parametrize(
    ("volumes", "adult", "child"),
    [
        ([4, 3.9, 3], "A", "A"),
        ([1, 0.85, 0.5], "A", "C"),
        ([4, 3.95], "B", "B"),
        ([1, 0.8, 0.8], "C", "D"),
        ([1, 0.75], "D", "E"),
        ([1.8, 1.62, 1.5], "C", "A"),
        ([1.8, 1.61, 1.5], "C", "D"),
        ([1, 0.7, 0.7], "E", "E"),
        ([4], "E", "E"),
    ],
)
def test_grades(volumes, adult, child):
    series = [blow(volume) for volume in volumes]
    assert [best_of(series, age).fvc.grade for age in (None, 7, 6.9)] == [adult, adult, child]


@pytest.mark.parametrize(
    ("flag", "grades"),
    [("cough", "FE"), ("slow_start", "FF"), ("glottic_closure", "EU"), ("not_full", "UU"), ("no_plateau", "EU"),
     ("early_closure", "FF"), ("hesitation", "EE")],
)  # fmt: skip
def test_a_fault_spoils_only_what_it_touches(flag, grades):
    result = best_of([blow(4, 3, flag)])
    assert result.fev1.grade + result.fvc.grade == grades
    assert (result.values["fev1_l"] is None) == (grades[0] == "F")


def test_an_early_end_counts_if_it_matches_an_earlier_blow():
    series = [blow(4), blow(3.9, 3, "no_plateau"), blow(3.7, 3, "no_plateau")]
    assert [each.fvc for each in best_of(series).qualities] == ["acceptable", "acceptable", "usable"]


OPEN = ("no_plateau",)
CUT = ("no_plateau", "abrupt_end")


@pytest.mark.parametrize(
    ("series", "acceptable"),
    [
        ([(4, OPEN), (4.15, OPEN), (4.1, OPEN)], [True, True, True]),
        ([(4, OPEN), (4.2, ())], [False, True]),
        ([(4, OPEN), (3.5, OPEN)], [True, False]),
        ([(3, CUT), (3.05, CUT), (3, CUT)], [False, False, False]),
        ([(3, CUT), (3, OPEN)], [False, False]),
        ([(3.9, CUT), (4, ()), (3.7, CUT)], [True, True, False]),
    ],
)
def test_which_blows_vouch_for_one_without_a_plateau(series, acceptable):
    result = best_of([blow(fvc, 2, *flags, t=t) for t, (fvc, flags) in enumerate(series)])
    assert [each.fvc == "acceptable" for each in result.qualities] == acceptable


def test_fev075_is_reported_up_to_the_age_of_six():
    series = [blow(1.2, 1.1), blow(1.2, 1.1, "cough"), blow(1.3, 1.2, "slow_start"), blow(1.2, 1.1)]
    # The last one is as an earlier release stored it.
    for each, litres in zip(series, (1.0, 1.02, 1.1), strict=False):
        each.values["fev075_l"] = litres
    assert best_of(series, 6.9).values["fev075_l"] == 1.02
    assert "fev075_l" not in best_of(series, 7).values


def test_best_values_may_come_from_different_blows():
    values = best_of([blow(4.2, 3.0), blow(4.0, 3.1, pef=9), blow(4.15, 3.08), blow(5, 4, "slow_start")]).values
    assert (values["fvc_l"], values["fev1_l"], values["pef_l_s"]) == (4.2, 3.1, 9)
    assert (values["fev1_fvc"], values["fef25_75_l_s"]) == pytest.approx((3.1 / 4.2, 7.23))


@pytest.mark.parametrize(("before", "after", "responded"), [(2, 2.25, True), (2, 2.22, False), (1, 1.15, False)])
def test_response_of_an_unknown_subject_leaves_out_rejected_blows(before, after, responded):
    procedure = Procedure([SPIROMETRY], sc.Settings())
    for event in (blow(4, before, t=1), blow(4, after, t=2, stage="after"), blow(6, 5, t=3, stage="after")):
        procedure.take(event)
    procedure.take(Action(4, "reject_trial", key_of(3)))
    assert procedure.outcome(SPIROMETRY).responded is responded


@pytest.mark.parametrize(("age", "after", "responded"), [(40, 2.39, True), (40, 2.38, False), (99, 2.3, True)])
def test_response_of_a_known_subject_is_a_tenth_of_the_predicted_value(age, after, responded):
    """GLI Global predicts an FEV1 of 3.835 L at 40 years, and none at 99."""
    procedure = Procedure([SPIROMETRY], sc.Settings(), Subject("S1", age, "male", 175))
    procedure.take(blow(4, 2, t=1))
    procedure.take(blow(4, after, t=2, stage="after"))
    assert procedure.outcome(SPIROMETRY).responded is responded


def test_an_unasked_blow_in_a_resumed_visit_is_after_its_bronchodilator():
    procedure = Procedure([SPIROMETRY], sc.Settings())
    procedure.recall(ProcedureState((blow(4, t=1),), {}, Medication()))
    procedure.take(blow(4, t=1))
    procedure.take(blow(4, t=900))
    assert [each.trial.stage for each in procedure.outcome(SPIROMETRY).trials] == ["before", "after"]
