import html
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import msgspec
import pytest
from typer.testing import CliRunner

import fractalung
import stream_core as sc
from acquire.batch.joining import Part, join
from drivers.recording import Recording, Track
from drivers.visit import Visit
from monitor.cli import app
from monitor.results import analysing
from stream_core.events import Action
from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from tests.support.loads import STANDARD, ric, signals, write_csv
from tests.support.recordings import VERSION_1


def analyze(*arguments):
    arguments = ["analyze", *map(str, arguments), "--report", "out.html", "--set", "breaths.scaling=false"]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_a_file_for_each_trial_before_and_after(tmp_path, rng):
    a, b, c, d = (write_csv(tmp_path / f"{r}.csv", signals(rng, ric(STANDARD, r=r))) for r in (0.58, 0.6, 0.62, 0.3))
    assert analyze(a, b, c, "--after", d).exit_code == 0
    page = re.sub(r"(?s)<style>.*</style>|<[^>]*>", " ", Path("out.html").read_text("utf-8"))
    words = " ".join(html.unescape(page).split())
    before, after = re.search(r"R5 \(kPa·s/L\) \*\D+(0\.\d+)\D+(0\.\d+)", words).groups()
    assert (float(before), float(after)) == pytest.approx((0.6, 0.3), rel=0.01)
    assert re.findall(r"(\d) \d:\d\d (before|after) accepted", words) == [
        ("1", "before"), ("2", "before"), ("3", "before"), ("4", "after"),
    ]  # fmt: skip
    assert re.findall(r"File \d of 4: (\S+)", words) == [a.name, b.name, c.name, d.name]


def test_other_subjects_and_repeats_are_refused_before_any_analysis(monkeypatch):
    Path("other.mcap").write_bytes(VERSION_1.read_bytes())
    open_files = analysing.open_files
    monkeypatch.setattr(analysing, "analyze_recording", None)
    monkeypatch.setattr(
        analysing, "open_files", lambda paths, *rest: replace(open_files(paths, *rest), subject=paths[0].stem)
    )
    with pytest.raises(sc.InputError, match=r"of one subject.*other\.mcap is of 'other'"):
        analyze(VERSION_1, "other.mcap", "--subject", "same")
    with pytest.raises(sc.InputError, match="named twice"):
        analyze("other.mcap", Path("other.mcap").absolute())
    assert not Path("out.html").exists()


def test_stretches_of_one_file_join_unless_they_overlap_or_differ_in_subject(tmp_path, rng):
    path = write_csv(tmp_path / "a.csv", signals(rng, ric(STANDARD, r=0.5)))
    first, second, third = (
        fractalung.analyze(path, start=start, end=start + 2, subject=code)
        for start, code in ((0, "A"), (1, "A"), (3, "B"))
    )
    with pytest.raises(sc.InputError, match="named twice"):
        fractalung.report([first, second])
    with pytest.raises(sc.InputError, match="of one subject"):
        fractalung.report([first], after=[third])


def part(visit, span, *events):
    stream = sc.Stream("a", 1, (sc.Channel("a"),))
    procedure = visit.procedure(sc.Settings())
    for event in events:
        procedure.take(event)
    return Part(Recording("test", (Track(stream, 1, span[1], None, span[0]),), visit=visit), procedure)


def trial(t, breaths):
    return sc.Trial(t, 20, "before", breaths, None, {}, (), [], [], [])


@pytest.mark.parametrize("order", [1, -1])
def test_the_recordings_of_a_visit_count_each_trial_once(order):
    visit = Visit("id", sc.Subject("A"), datetime(2024, 1, 1))
    live = part(visit, (0, 50), trial(10, breaths=1), Action(31, "accept_trial", "10.000"))
    again = part(visit, (0, 50), trial(10.01, breaths=2), Action(31, "accept_trial", "10.000"))
    resumed = msgspec.structs.replace(visit.with_tests(live.procedure), offset_s=900, subject=sc.Subject("A", 40))
    later = part(resumed, (0, 50), trial(5, breaths=3), Action(40, "reject_trial", "10.000"))
    procedure, starts = join([again, later][::order], sc.Settings())
    assert [(each.trial.t, each.trial.breaths, each.verdict) for each in procedure.outcome(OSCILLOMETRY).trials] == [
        (10, 2, "rejected"), (905, 3, "open"),
    ]  # fmt: skip
    assert (starts[::order], procedure.person) == ([0, 900], sc.Subject("A", 40))
