"""Protocols under the real supervisor and recorder. No process is started."""

from datetime import timedelta

import pytest
from msgspec.structs import replace

import stream_core as sc
from acquire.bus.messages import EngineCommand, StepDetails
from acquire.protocols.file import parse_protocol, shipped_protocol
from acquire.visits.stored import procedure_at_end
from drivers import open_recording
from drivers.formats.mcap.reading import read_outline
from monitor.visits.report import stored_report
from stream_core.alarms.challenge import ChallengeAlarm
from stream_core.alarms.registry import AlarmRegistry
from stream_core.events import Action
from stream_core.lung_tests.procedure import key_of
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from stream_core.lung_tests.steps.challenge import challenge_of
from stream_core.lung_tests.steps.checks import checks_of
from stream_core.lung_tests.steps.guidance import guidance
from stream_core.lung_tests.steps.protocol import PlannedStep
from stream_core.subject import Medication
from tests.support import blows
from tests.support.bench import NINE, Bench, EngineProcess

METHACHOLINE = shipped_protocol("methacholine")
TIMED = parse_protocol('[[step]]\nname = "Quiet"\nlength_s = 2\n[[step]]\nname = "Deep"\nlength_s = 2')
DILUENT, DOSE, REVERSAL = 1, 2, 3
GOOD_BLOW = sc.spirometry(blows.manoeuvre(blows.forced(4.8, 0.5, length=7), 4.8), 200)


class Lab(Bench):
    @property
    def procedure(self):
        return self.supervisor._visits.procedure

    @property
    def names(self):
        return [step.name for step in self.procedure.course.steps]

    def blow(self, fev1_l):
        values = GOOD_BLOW.values | {"fev1_l": fev1_l}
        self.send(blow := sc.Blow(self.t, 0.1, "flow", "before", values, (), *GOOD_BLOW.curve))
        self.wait(0.375)
        return blow

    def begin(self, place, **changes):
        plan = replace(self.procedure.course.planned[place], **changes)
        return self.do("begin_step", step=StepDetails(place=place, plan=plan))

    def overrule(self, name, reason="doctor's order"):
        (check,) = [each for each in checks_of(self.procedure) if (each.name, each.state) == (name, "failed")]
        return self.do("overrule_check", text=reason, step=StepDetails(key=check.id))

    def alarm_states(self):
        return [alarm.state for alarm in self.all(sc.Alarm, code="challenge")]

    def up_to_threshold(self):
        self.blow(4.1)
        assert self.begin(DILUENT) is None
        self.blow(4.0)
        for dose, fev1_l in ((25, 3.9), (50, 3.4), (100, 2.9)):
            assert self.begin(DOSE, dose=dose) is None
            last = self.blow(fev1_l)
        return last


@pytest.fixture
def start(monkeypatch, tmp_path):
    labs = []

    def start(protocol=METHACHOLINE, **options):
        labs.append(Lab(monkeypatch, tmp_path / "recordings", protocol=protocol, **options))
        return labs[-1]

    yield start
    for lab in labs:
        lab.quit()


def test_a_challenge_stops_at_its_threshold_and_ends_after_recovery(start):
    lab = start()
    lab.up_to_threshold()
    (alarm,) = lab.all(sc.Alarm, code="challenge")
    assert (alarm.category, alarm.priority) == ("physiological", "high")
    assert "Dose 3 (100 µg): FEV1 is 27.5% below that of Diluent" in alarm.message
    assert not lab.all(Action, action="bronchodilator"), "a dose must make no change expected"
    assert "Give no further dose" in lab.begin(DOSE, dose=200)
    assert guidance(lab.procedure, lab.t, ["spirometry"]).next_place == REVERSAL
    assert "No bronchodilator" in lab.do("finish_steps")
    assert lab.begin(REVERSAL, agent="salbutamol", dose=400, unit="µg") is None
    assert (lab.procedure.bronchodilator.dose, lab.alarm_states()) == ("400 µg", ["raised"])
    lab.blow(3.6)
    assert (lab.alarm_states(), len(lab.all(Action, action="bronchodilator"))) == (["raised", "cleared"], 1)
    assert "Not recovered" in lab.do("finish_steps")
    lab.blow(3.7)
    assert lab.do("finish_steps") is None
    lab.quit()

    (path,) = lab.recordings()
    stored = procedure_at_end(read_outline(path))
    assert stored.course == lab.procedure.course
    challenge = challenge_of(stored)
    assert (challenge.fev1_l.provocative_dose, challenge.responsiveness) == (pytest.approx(50 * 2**0.4), "mild")
    assert stored.outcome(SPIROMETRY).responded is None, "undoing the agent is no response to a bronchodilator"
    report = stored_report([path])
    assert report.index("PD20 of FEV1 is 66 µg") < report.index("Recovered: at Reversal") < report.index("Source:")

    # A replay knows the whole journal from its start.
    replayed = []
    watch = ChallengeAlarm(AlarmRegistry(replayed.append))
    for step in range(round(8 * lab.t)):
        watch.update(stored, step / 8)
    assert replayed == lab.all(sc.Alarm, code="challenge")


def test_a_rejected_blow_ends_the_alarm_and_an_overruled_stop_is_on_the_record(start):
    lab = start()
    lab.do("reject_trial", text=key_of(lab.up_to_threshold().t))
    assert lab.alarm_states() == ["raised", "cleared"]
    assert "Dose 3 has no FEV1" in lab.begin(DOSE, dose=200)
    lab.blow(3.1)
    assert "Type the reason" in lab.overrule("threshold", " ")
    assert lab.overrule("threshold", "poor <b>effort") is None
    assert "lower than that of Dose 3" in lab.begin(DOSE, dose=20)
    assert "Type the dose" in lab.begin(DOSE)
    assert lab.begin(DOSE, dose=200) is None
    lab.blow(2.5)
    assert lab.alarm_states() == ["raised", "cleared"] * 2 + ["raised"]
    lab.do("new_subject", subject=sc.Subject("B"))
    lab.wait(0.5)
    assert (lab.alarm_states()[-1], lab.names) == ("cleared", ["Baseline"])
    assert "Overruled at 09:00: poor &lt;b&gt;effort" in stored_report(lab.recordings()[:1])


def test_a_low_baseline_and_a_fall_after_the_diluent_hold_the_doses_back(start):
    lab = start()
    assert "Baseline has no FEV1 or R5" in lab.begin(DILUENT)
    lab.do("correct_subject", subject=sc.Subject("A", age_years=40, sex="male", height_cm=175))
    lab.blow(2.2)
    assert "57% of predicted" in lab.begin(DILUENT)
    lab.overrule("baseline")
    assert lab.begin(DILUENT) is None
    lab.blow(1.7)
    assert "After the diluent, FEV1 is 22.7% below" in lab.begin(DOSE, dose=5)
    assert lab.alarm_states() == ["raised"]


def test_a_protocol_goes_on_across_record_a_restart_and_a_later_resume(start):
    lab = start(records=False)
    lab.blow(4.1)
    lab.begin(DILUENT)
    lab.blow(4.0)
    lab.do("record")
    lab.running(EngineProcess)[0].kill()
    assert lab.begin(DOSE, dose=50) is None
    lab.wait(4)
    lab.blow(3.4)
    lab.quit()
    later = start(protocol=TIMED, subject="B", started=NINE + timedelta(minutes=5))
    assert later.do("resume_visit", text=lab.recordings()[0].name) is None
    later.wait(0.5)
    assert later.begin(DOSE, dose=100) is None
    later.blow(2.9)
    assert later.names == ["Baseline", "Diluent", "Dose 1", "Dose 2"]
    assert challenge_of(later.procedure).fev1_l.provocative_dose == pytest.approx(50 * 2**0.4)
    assert 0 < later.all(sc.Alarm, code="challenge")[0].t <= later.t
    later.do("reject_trial", text=later.procedure.outcome(SPIROMETRY).trials[-1].key)
    told = later.all(EngineCommand)[-1].command
    assert float(told.text) - told.number == pytest.approx(later.all(sc.Blow)[-1].t), "the engine must find the blow"


def test_timed_steps_follow_each_other_exactly_and_a_stretch_keeps_its_own(start):
    lab = start(TIMED)
    lab.wait(5)
    lab.quit()
    quiet, deep = lab.procedure.course.steps
    assert (quiet.end - quiet.start, deep.start, deep.end) == (2, quiet.end, quiet.end + 2)
    stretch = open_recording(lab.recordings()[0]).stretch(3, 4)
    (step,) = stretch.visit.procedure(sc.Settings()).course.steps
    assert (step.name, step.end) == ("Deep", pytest.approx(deep.end - 3))


def test_steps_can_be_named_repeated_corrected_and_taken_back_without_a_protocol(start):
    lab = start(None)
    for name in ("Rest", "Exercise", "Rest"):
        assert lab.do("begin_step", step=StepDetails(plan=PlannedStep(name))) is None
    rest, exercise, again = lab.procedure.course.steps
    assert (again.name, lab.procedure.course.reference) == ("Rest (2)", rest)
    assert "before the next" in lab.do("correct_step", step=StepDetails(exercise.key, start_t=again.start + 1))
    lab.do("correct_step", step=StepDetails(exercise.key, plan=PlannedStep("Run", reference=True)))
    lab.do("undo_step", step=StepDetails(again.key))
    assert (lab.names, lab.procedure.course.reference.name) == (["Rest", "Run"], "Run")
    assert "no protocol" in lab.do("choose_protocol", text="ours.toml")


@pytest.mark.parametrize("protocol", [None, shipped_protocol("bronchodilator")])
def test_before_and_after_are_two_steps(start, protocol):
    lab = start(protocol)
    lab.blow(3.0)
    lab.do("bronchodilator", medication=Medication("salbutamol", "400 µg"))
    lab.blow(3.6)
    procedure = lab.procedure
    assert (lab.names, procedure.course.latest.plan.dose) == (["Before", "After"], 400)
    by_step = [procedure.result_in(SPIROMETRY, step) for step in procedure.course.steps]
    assert by_step == list(procedure.outcome(SPIROMETRY).stages.values())
    lab.do("undo_step", step=StepDetails(procedure.course.latest.key))
    assert (procedure.bronchodilator, list(procedure.outcome(SPIROMETRY).stages)) == (None, ["before"])


def test_a_drug_from_before_the_visit_or_the_protocol_does_not_upset_the_order(start):
    lab = start(shipped_protocol("bronchodilator"))
    lab.do("bronchodilator", medication=Medication("salbutamol", time="08:30"))
    assert lab.procedure.course.step_at(lab.blow(3.6).t).name == "After"
    assert lab.do("choose_protocol", text="methacholine") is None
    assert (lab.names, lab.procedure.course.places_ahead) == (["Before", "After", "Baseline"], [1, 2, 3])
    assert lab.procedure.course.baseline.name == "Baseline"
