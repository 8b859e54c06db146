"""What the operator enters is stored, whatever the processes do. None is started here."""

import errno
import random
import shutil
from datetime import timedelta

import pytest
from msgspec.structs import replace

import stream_core as sc
from acquire.bus.messages import Answer, Command, EngineCommand
from acquire.visits import storing
from acquire.visits.stored import by_visit, entry_of
from drivers import open_recording
from drivers.formats.mcap.reading import read_outline
from monitor.visits.report import stored_report
from stream_core.events import Action
from stream_core.lung_tests.journal import DrugGiven, MarkerSet, SubjectCorrected, VerdictGiven
from stream_core.subject import Medication
from tests.support.bench import NINE, TURN_S, Bench, EngineProcess, RecorderProcess
from tests.support.recordings import VERSION_1, VERSION_2


@pytest.fixture
def start(monkeypatch, tmp_path):
    benches = []

    def start(**options):
        benches.append(Bench(monkeypatch, tmp_path / "recordings", **options))
        return benches[-1]

    yield start
    for bench in benches:
        bench.quit()


def state_of(path):
    return open_recording(path).visit.procedure(sc.Settings()).state


def label_of(entry):
    """What the property test put into the entry's command."""
    match entry:
        case SubjectCorrected():
            return entry.subject.operator
        case DrugGiven():
            return entry.medication.dose
        case VerdictGiven():
            return entry.trial
        case MarkerSet():
            return entry.text
    return "undo"


def stored_labels(bench):
    """For each readable recording: the subject's age, which tells people apart here, and the labels of its entries."""
    found = {}
    for path in bench.recordings():
        try:
            visit = read_outline(path).visit
        except sc.InputError:
            continue
        found[path.name] = visit.subject.age_years, [label_of(entry) for entry in visit.journal.entries]
    return found


@pytest.mark.parametrize("seed", range(12))
def test_any_commands_repeats_restarts_and_faults_leave_each_entry_stored_once_under_its_subject(start, seed):
    rng = random.Random(seed)
    bench = start(records=rng.random() < 0.8)
    person = None
    entered = {person: []}
    sent = []
    for step in range(50):
        label = f"entry {step}"
        deed = rng.choice(["enter"] * 6 + ["new", "resume", "repeat", "record", "stop", "fault", "fault", "restart"])
        if deed == "enter":
            verb, details = rng.choice(
                [
                    ("mark", {"text": label}),
                    ("accept_trial", {"text": label}),
                    ("bronchodilator", {"medication": Medication(dose=label)}),
                    ("undo_bronchodilator", {}),
                    ("correct_subject", {"subject": sc.Subject(f"S{step}", person, operator=label)}),
                ]
            )
            sent.append(bench.command(verb, **details))
            entered[person].append(label if details else "undo")
        elif deed == "new":
            person = step
            entered[person] = []
            sent.append(bench.command("new_subject", subject=sc.Subject(f"S{step}", person)))
        elif deed == "resume" and (stored := stored_labels(bench)):
            name = rng.choice(sorted(stored, key=lambda name: read_outline(bench.folder / name).start))
            # A file that has just been renamed is not found, and then nothing changes.
            if bench.do("resume_visit", text=name) is None:
                person = stored[name][0]
        elif deed == "repeat" and sent:
            bench.send(rng.choice(sent))
        elif deed in ("record", "stop"):
            sent.append(bench.command("record" if deed == "record" else "stop_recording"))
        elif deed == "fault" and (alive := bench.running(rng.choice([EngineProcess, RecorderProcess]))):
            victim = rng.choice(alive)
            victim.hangs = True
            if rng.random() < 0.6:
                victim.kill()
        elif deed == "restart" and rng.random() < 0.4:
            bench.wait(TURN_S)
            bench.quit()
            bench = start(started=bench.started + timedelta(hours=1))
            person = 100 + step / 10
            entered[person] = ["first"]
            sent = []
            bench.do("correct_subject", subject=sc.Subject("S", person, operator="first"))
        bench.wait(TURN_S * rng.choice([0, 0, 1, 1, 2, 6]))
    bench.wait(2)
    assert all({answer.problem for answer in bench.all(Answer, id=command.id)} == {None} for command in sent)
    assert bench.all(sc.Alarm, code="command") == []
    bench.quit()
    stored = stored_labels(bench)
    assert stored or not bench.all(Action, action="recording_started")
    assert stored == {name: (age, entered[age]) for name, (age, _) in stored.items()}


@pytest.mark.parametrize("victim", [EngineProcess, RecorderProcess])
def test_an_accepted_entry_is_on_disk_though_a_process_hangs(start, victim):
    bench = start()
    bench.running(victim)[0].hangs = True
    assert bench.do("correct_subject", subject=sc.Subject("B", 40)) is None
    assert bench.do("bronchodilator") is None
    (path,) = bench.recordings()
    assert open_recording(path).subject == "B"
    assert state_of(path).stage_at(bench.t) == "after"
    assert len(list(bench.folder.glob("*.journal"))) == (victim is RecorderProcess)


def test_a_correction_after_stop_is_stored_and_no_recording_is_rewritten(start):
    bench = start()
    bench.do("stop_recording")
    bench.wait(1)
    (path,) = bench.recordings()
    before = path.read_bytes()
    assert bench.do("correct_subject", subject=sc.Subject("B", height_cm=170)) is None
    assert bench.do("mark", text="felt dizzy") is None
    assert (entry_of(path).subject.height_cm, open_recording(path).stretch(0, 0.3).subject) == (170, "B")
    assert "felt dizzy" in stored_report([path])
    assert path.read_bytes() == before


@pytest.mark.parametrize("released", [VERSION_1, VERSION_2])
def test_a_stored_visit_is_corrected_without_resuming_it(start, released):
    bench = start()
    old = shutil.copy(released, bench.folder / "old.mcap")
    before = entry_of(old)
    for code in ("X", "Y"):
        assert bench.do("correct_visit", text="old.mcap", subject=sc.Subject(code)) is None
        assert entry_of(old) == replace(before, subject=sc.Subject(code))
        assert open_recording(old).subject == code
    assert "no recording" in bench.do("correct_visit", text="../old.mcap", subject=sc.Subject("Z"))
    assert bench.all(EngineCommand) == []


def test_the_time_that_is_typed_places_the_drug(start):
    def given_t(time_of_day):
        assert bench.do("bronchodilator", medication=Medication(time=time_of_day)) is None
        return state_of(path).doses["bronchodilator"].given_t

    bench = start(started=NINE + timedelta(seconds=58))
    (path,) = bench.recordings()
    bench.wait(4)
    first = given_t("09:01")
    assert 4 < first <= bench.t
    bench.do("undo_bronchodilator")
    assert state_of(path).stage_at(bench.t) == "before"
    assert given_t("09:01") == first
    assert given_t("09:00") == pytest.approx(2, abs=TURN_S)
    assert given_t("23:59") == -9 * 3600 - 58
    assert given_t("08:50") == -9 * 60 - 58
    bench.quit()

    bench = start(started=NINE + timedelta(days=2, hours=8))
    assert bench.do("resume_visit", text=path.name) is None
    assert given_t("08:55") == -4 * 60 - 58


def test_a_trial_gets_its_stage_from_the_journal(start):
    bench = start()
    bench.do("start_trial")
    bench.do("bronchodilator")
    for text in ("", "spirometry:", "before"):
        bench.do("start_trial", text=text)
    started = [action.target for action in bench.all(Action, action="start_trial")]
    assert started == ["", "after", "spirometry:after", "after"]


def test_a_visit_is_resumed_by_one_instance_at_a_time_and_twice_does_no_harm(start):
    one = start()
    (path,) = one.recordings()
    other = start(subject="B")
    assert "another Fractalung" in other.do("resume_visit", text=path.name)
    assert "another Fractalung" in other.do("correct_visit", text=path.name, subject=sc.Subject("X"))
    one.do("new_subject", subject=sc.Subject("C"))
    other.send(*[Command("resume_visit", text=path.name)] * 2)
    other.do("mark", text="elsewhere")
    assert (len(other.all(Action, action="subject")), other.all(sc.Alarm)) == (1, [])
    assert "another Fractalung" in one.do("resume_visit", text=path.name)
    other.quit()
    assert one.do("resume_visit", text=path.name) is None
    one.do("mark", text="back")
    one.quit()
    assert [marker.text for marker in state_of(path).markers] == ["elsewhere", "back"]
    assert list(one.folder.glob(".*")) == []


def test_a_command_for_the_last_subject_is_refused_without_an_alarm(start):
    bench = start()
    bench.command("new_subject", subject=sc.Subject("B"), visit=0)
    assert "subject has changed" in bench.do("bronchodilator", visit=0)
    assert "30 to 250 cm" in bench.do("correct_subject", subject=sc.Subject("B", height_cm=1.8))
    assert bench.all(sc.Alarm) == []


def test_an_entry_that_cannot_be_stored_is_not_accepted_and_is_stored_later(start, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    bench = start()
    bench.do("stop_recording")
    bench.wait(1)
    with monkeypatch.context() as patch:
        patch.setattr(storing, "extend_journal", full)
        assert "No space left" in bench.do("correct_subject", subject=sc.Subject("B"))
        bench.wait(0.5)
    bench.wait(1.5)
    assert [alarm.state for alarm in bench.all(sc.Alarm, code="journal")] == ["raised", "cleared"]
    assert open_recording(*bench.recordings()).subject == "B"


def test_part_of_a_copy_is_no_further_recording_of_the_visit(start):
    bench = start()
    bench.wait(2)
    (first,) = bench.recordings()
    (bench.folder / "0 twin.mcap").write_bytes(first.read_bytes())
    bench.wait(2)
    for verb in ("stop_recording", "record"):
        bench.do(verb)
        bench.wait(1)
    bench.quit()
    (parts,) = by_visit(map(entry_of, bench.recordings()))
    assert {part.name for part in parts} == {path.name for path in bench.recordings()} - {"0 twin.mcap"}
    assert len(parts) == 2
