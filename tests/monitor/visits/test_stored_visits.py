"""The list of visits, their reports and trends, from files alone."""

import shutil
from datetime import timedelta

import pytest
from msgspec.structs import replace

import stream_core as sc
from acquire.visits.file_names import safe_text
from acquire.visits.stored import by_visit, entry_of, recordings_in
from drivers import open_recording
from drivers.simulator.patient import simulate
from monitor.visits.index import VisitIndex
from monitor.visits.report import stored_report
from monitor.visits.trend import render_trend
from stream_core.events import Action
from tests.support.recordings import VERSION_1, VERSION_2, write_recording

SIGNAL = simulate("healthy", 1, 3, ["fot"])


def test_version_2_opens_whole_even_when_its_end_is_cut_off(tmp_path):
    """It is simulated: the second recording of a visit, after one accepted trial and a bronchodilator."""
    (cut := tmp_path / "cut.mcap").write_bytes(VERSION_2.read_bytes()[: VERSION_2.stat().st_size * 6 // 10])
    for path in (VERSION_2, cut):
        entry = entry_of(path)
        assert entry.subject == sc.Subject("SIM-02", 52, "female", 164, 61, "RT")
        assert (entry.trials, entry.bronchodilator.in_words) == (1, "salbutamol 400 µg at 04:52")
        assert entry.results["oscillometry"]["before"]["r5"] == pytest.approx(0.7, rel=0.02)
    whole = open_recording(VERSION_2)
    assert (whole.notices, whole.tracks[0].samples, f"{whole.date:%H:%M}") == ((), 4000, "04:50")
    assert whole.stretch(1, 3).visit.subject == entry.subject


def test_the_index_follows_the_folder_and_a_bad_file_costs_only_itself(tmp_path):
    for name, source in (("one", VERSION_1), ("two", VERSION_2), ("copy", VERSION_2)):
        shutil.copy(source, tmp_path / f"{name}.mcap")
    (tmp_path / "foreign.mcap").write_bytes(b"junk")
    (tmp_path / "folder.mcap").mkdir()
    write_recording(tmp_path / "newer.mcap", SIGNAL, format_version=99)
    index = VisitIndex([tmp_path, tmp_path / "absent"])
    entries, unreadable = index.read(None)
    assert [[part.subject.code for part in parts] for parts in by_visit(entries)] == [["SIM-01"], ["SIM-02"]]
    assert [reason.partition(":")[0] for reason in unreadable] == ["foreign.mcap", "newer.mcap"]
    (tmp_path / "one.mcap").unlink()
    assert {entry.name for entry in index.read("copy.mcap")[0]} == {"two.mcap"}


@pytest.mark.parametrize("name", ["visit\u00a01.mcap", "10.15\u202fAM.mcap", "a\u200cb.mcap", "caf\udce9.mcap"])
def test_a_recording_is_listed_and_found_whatever_its_name(tmp_path, name):
    shutil.copy(VERSION_2, tmp_path / name)
    [(listed, path)] = recordings_in([tmp_path]).items()
    assert path.name == name
    assert entry_of(path).name.encode() == listed.encode()


def test_a_recording_of_version_1_is_a_visit_with_its_trials_and_its_last_code(tmp_path):
    (trial,) = open_recording(VERSION_2).visit.earlier.trials
    events = Action(0, "subject", "P2"), Action(1, "start_trial"), trial, Action(2, "accept_trial", "20.000")
    entry = entry_of(write_recording(tmp_path / "old.mcap", SIGNAL, events, subject="P1", format_version=1))
    assert (entry.subject.code, entry.trials, list(entry.results["oscillometry"])) == ("P2", 1, ["before"])


def test_one_report_covers_all_readable_recordings_of_a_visit(tmp_path):
    visit = replace(open_recording(VERSION_2).visit, offset_s=0.0)
    first = write_recording(tmp_path / "first.mcap", SIGNAL, [sc.Marker(1, "<first>")], visit=visit)
    report = stored_report([first, tmp_path / "gone.mcap", VERSION_2])
    for words in ("&lt;first&gt;", "16:09</td><td>marker</td><td>resumed", "Left out: ", "1 accepted trial"):
        assert words in report


def test_a_trend_has_a_row_for_each_visit_in_order_of_date():
    first = entry_of(VERSION_2)
    later = replace(first, began=first.began + timedelta(30), results={"oscillometry": {"after": {"r5": 0.412}}})
    trend = render_trend("<i>", [later, first])
    assert (
        0
        < trend.index("<td>2026-03-04")
        < trend.index("<td>2026-04-03 04:50</td><td>After bronchodilator</td><td>0.412")
    )
    assert ("<i>" in trend, "<svg" in trend, "simulated data" in trend) == (False, True, True)


@pytest.mark.parametrize(
    ("code", "safe"), [("../Müller 7", "Muller-7"), ("a\\b:*", "a-b"), ("患者", ""), ("x" * 99, "x" * 40)]
)
def test_a_code_is_safe_in_a_name(code, safe):
    assert safe_text(code) == safe
