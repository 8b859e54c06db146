"""The journal beside a visit's recordings."""

import shutil

import pytest

import stream_core as sc
from acquire.visits.stored import entry_of
from drivers import open_recording
from drivers.journal_file import extend_journal, journal_path, read_journal
from monitor.visits.codes import code_warning
from monitor.visits.index import VisitIndex
from stream_core.lung_tests.journal import MarkerSet
from stream_core.lung_tests.procedure import Procedure
from tests.support.recordings import VERSION_2

VERSION_1_JOURNAL = VERSION_2.with_name("simulated_v1.journal")


@pytest.fixture
def journal(tmp_path):
    shutil.copy(VERSION_2, tmp_path / "visit.mcap")
    return journal_path(tmp_path, open_recording(VERSION_2).visit.id)


def test_version_1_corrects_its_recording_in_the_list_and_in_a_stretch(tmp_path, journal):
    index = VisitIndex([tmp_path])
    assert index.read(None)[0][0].subject.code == "SIM-02"
    shutil.copy(VERSION_1_JOURNAL, journal)
    (entry,), _ = index.read(None)
    assert (entry.subject.code, entry.bronchodilator.drug) == ("SIM-03", "terbutaline")
    assert list(entry.results["oscillometry"]) == ["after"]
    visit = open_recording(tmp_path / "visit.mcap").visit
    (trial,) = visit.earlier.trials
    assert (trial.stage, visit.procedure(sc.Settings()).restaged(trial).stage) == ("before", "after")
    stretch = open_recording(tmp_path / "visit.mcap").stretch(1, 3).visit.procedure(sc.Settings())
    assert (stretch.subject, stretch.state.stage_at(0)) == ("SIM-03", "after")


def test_version_1_holds_each_kind_of_entry_about_steps():
    procedure = Procedure((), sc.Settings())
    procedure.follow(read_journal(VERSION_1_JOURNAL.with_name("simulated_steps_v1.journal"))[0])
    course = procedure.course
    assert [(step.name, step.plan.dose, step.end) for step in course.steps] == [("Baseline", None, 2), ("Dose", 25, 7)]
    assert (course.rules.r5_rise_percent, course.skipped, course.is_finished) == (50, {2}, True)
    assert procedure.state.overruled["untested:1"].reason == "no effort"


def test_a_line_that_was_cut_off_costs_only_itself(tmp_path, journal):
    journal.write_bytes(VERSION_1_JOURNAL.read_bytes()[:-20])
    extend_journal(journal, read_journal(journal)[0].appended(MarkerSet("later", t=1.0), "id"))
    recording = open_recording(tmp_path / "visit.mcap")
    assert [entry.number for entry in recording.visit.journal.entries] == [1, 2, 3, 4, 5]
    assert "is damaged" in recording.notices[0]


def test_a_newer_journal_is_not_passed_over(tmp_path, journal):
    journal.write_text('{"format":"fractalung-journal","version":99}\n')
    with pytest.raises(sc.InputError, match="needs a newer Fractalung"):
        open_recording(tmp_path / "visit.mcap")


@pytest.mark.parametrize(
    ("code", "is_correction", "words"),
    [
        ("SIM-02", False, "press Visits"),
        (" SIM-02", True, "share a trend"),
        ("sim 02", False, "If it is the same, type SIM-02"),
        ("SIM-021", True, None),
        ("", False, None),
    ],
)
def test_a_code_like_that_of_another_visit_gets_a_warning(code, is_correction, words):
    warning = code_warning(code, [entry_of(VERSION_2)], is_correction)
    assert words in warning if words else warning == ""
