from types import SimpleNamespace

import msgspec
import pytest

import stream_core as sc
from stream_core.events import Action
from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from stream_core.lung_tests.procedure import GuidedTest, Procedure, is_start_of, key_of
from stream_core.subject import Medication, checked_subject


class Puff(msgspec.Struct):
    t: float
    stage: str
    peak: float


def best(puffs, settings):
    return SimpleNamespace(count=len(puffs), values={"peak": max(puff.peak for puff in puffs)}, repeatable=True)


PEAK_FLOW = GuidedTest("peak", Puff, bool, best, lambda _, change: change["peak"] > 20, first_verdict="accepted")


def test_a_second_test_shares_subject_and_verdicts_but_not_trials():
    procedure = Procedure([OSCILLOMETRY, PEAK_FLOW], sc.Settings())
    start = Action(0, "start_trial", "before")
    puffs = [Puff(1, "before", 4), Puff(2, "before", 9), Puff(3, "after", 5)]
    for event in (start, Action(0, "subject", "S1"), *puffs, *puffs, Action(4, "reject_trial", key_of(2))):
        procedure.take(event)
    peak, oscillometry = procedure.outcome(PEAK_FLOW), procedure.outcome(OSCILLOMETRY)
    assert [each.verdict for each in peak.trials] == ["accepted", "rejected", "accepted"]
    assert (peak.subject, peak.change_percent, peak.responded) == ("S1", {"peak": 25}, True)
    assert (oscillometry.subject, oscillometry.trials, procedure.running) == ("S1", [], start)


def test_a_trial_is_started_for_one_test_only():
    for target, expected in (("after", [True, False]), ("", [True, False]), ("peak:after", [False, True])):
        assert [is_start_of(test, Action(0, "start_trial", target)) for test in (OSCILLOMETRY, PEAK_FLOW)] == expected


def follow(procedure, *events):
    for event in events:
        procedure.take(event)
    return [(each.key, each.trial.stage, each.verdict) for each in procedure.outcome(PEAK_FLOW).trials]


def test_a_bronchodilator_can_be_amended_and_undone():
    procedure, drug = Procedure([PEAK_FLOW], sc.Settings(), "S1"), Medication("salbutamol", "400 µg", "10:42")
    follow(procedure, Action(1, "bronchodilator"), Puff(2, "after", 5), Action(3, "bronchodilator", medication=drug))
    assert (procedure.stage, procedure.bronchodilator.in_words) == ("after", "salbutamol 400 µg at 10:42")
    assert follow(procedure, Action(4, "undo_bronchodilator")) == [("2.000", "before", "accepted")]
    assert (procedure.stage, procedure.bronchodilator) == ("before", None)


def test_a_visit_goes_on_in_a_run_whose_clock_starts_again():
    procedure, person = Procedure([PEAK_FLOW], sc.Settings()), sc.Subject("S1", 40, "male", 175)
    follow(procedure, Puff(9, "before", 4), Action(10, "reject_trial", key_of(9)), Action(11, "bronchodilator"))
    earlier = procedure.snapshot()
    procedure.begin(person, offset_s=900)
    assert (follow(procedure), procedure.stage) == ([], "before")
    procedure.recall(earlier)
    assert follow(procedure, Puff(9, "after", 5)) == [("9.000", "before", "rejected"), ("909.000", "after", "accepted")]
    assert (procedure.person, procedure.stage) == (person, "after")


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"code": " "}, "code first"), ({"height_cm": 1.75}, "30 to 250 cm"), ({"operator": "\x1b"}, "printable")],
)
def test_an_impossible_subject_is_refused(fields, words):
    with pytest.raises(sc.InputError, match=words):
        checked_subject(sc.Subject(**{"code": "S1"} | fields))


def stages(*events):
    return [stage for _, stage, _ in follow(Procedure([PEAK_FLOW], sc.Settings()), *events)]


def drug_at(t, time):
    return Action(t, "bronchodilator", medication=Medication("salbutamol", time=time))


def test_a_drug_that_is_undone_and_entered_again_counts_from_its_time_of_day():
    undone = Puff(1, "before", 2), drug_at(2, "10:42"), Puff(3, "after", 3), Action(4, "undo_bronchodilator")
    assert stages(*undone, drug_at(5, "10:55"), Puff(6, "after", 3)) == ["before", "before", "after"]
    assert stages(*undone, drug_at(5, "10:42"), Puff(6, "after", 3)) == ["before", "after", "after"]


def test_a_stated_stage_counts_only_where_no_drug_was_entered():
    assert stages(Puff(1, "before", 2), Puff(3, "after", 3)) == ["before", "after"]
    assert stages(Puff(1, "before", 2), drug_at(2, "10:42"), Puff(3, "before", 3)) == ["before", "after"]
