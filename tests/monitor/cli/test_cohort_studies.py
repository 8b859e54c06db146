"""Studies of simulated subjects. The files are analysed in this process; test_cohort.py has the real workers."""

import base64
import json
import re
import runpy
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import fractalung
from acquire.batch.cohort import pools, task
from acquire.batch.cohort.journal import Journal
from acquire.batch.cohort.members import find_members
from drivers.export.files import export_signals
from drivers.export.selection import select
from monitor.cli import app
from tests.support.needs import ROOT


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    def run(tasks, processes):
        yield from enumerate(map(task.perform, tasks))

    monkeypatch.setattr(pools, "run_locally", run)


def cohort(*arguments):
    result = CliRunner().invoke(app, ["cohort", *arguments], catch_exceptions=False)
    assert result.exit_code == 0
    return {path.stem: pd.read_csv(path) for path in Path(arguments[1]).glob("*.csv")}


def save(name, scenario="healthy", **arguments):
    export_signals(select(fractalung.simulate(scenario, **arguments).recording), Path(name))


def test_stretches_and_steps_of_the_same_subjects_are_paired():
    rows = ["file,step,start_s,end_s"]
    for seed in range(3):
        save(f"{seed}.edf", seed=seed, seconds=36, only=["trachea", "volume"], deep_from_s=18)
        rows += [f"{seed}.edf,<quiet>,,18", f"{seed}.edf,deep,18,36"]
    Path("stretches.csv").write_text("\n".join(rows))
    tables = cohort("stretches.csv", "out", "--primary", "tidal_volume_l")
    faults = json.loads(Path("out/about.json").read_text())["columns"]["tidal_volume_l"]["spoilt_by"]
    breaths = tables["breaths"][~tables["breaths"]["flags"].str.contains("|".join(faults), na=False)]
    volumes = breaths.pivot_table("tidal_volume_l", "subject", "group", "median")
    primary = tables["tests"].query("primary == 1").set_index("test")
    assert primary.loc["paired t", "p"] == pytest.approx(stats.ttest_rel(volumes["deep"], volumes["<quiet>"]).pvalue)
    assert primary.loc["Wilcoxon", "difference"] == pytest.approx((volumes["deep"] - volumes["<quiet>"]).mean())
    assert set(tables["tests"]["test"]) == {"Wilcoxon", "paired t"}
    alone = fractalung.analyze("1.edf", start=18, end=36).spectrum("trachea").hurst
    row = tables["results"].query("file == '1.edf' and start_s == 18 and channel == 'trachea' and measure == 'hurst'")
    assert row["value"].item() == pytest.approx(alone)

    report = Path("out/report.html").read_text("utf-8")
    links = dict(re.findall(r'download="([^"]+)" href="data:image/svg\+xml;base64,([^"]+)"', report))
    assert {"hurst_sounds.svg", "fluctuation_trachea.svg", "h_volume.svg", "within_breath_trachea.svg"} <= set(links)
    for name, data in links.items():
        assert base64.b64decode(data) == Path("out/figures", name).read_bytes()
        assert "<quiet>" in "".join(ElementTree.fromstring(base64.b64decode(data)).itertext())
    assert ("<quiet>" in report, "Wilcoxon signed-rank" in report.rpartition("<h2>")[2]) == (False, True)
    assert json.loads(Path("out/about.json").read_text())["flags"] == "--primary tidal_volume_l"

    Path("files.csv").write_text("file\n0.edf\n1.edf\n2.edf")
    Path("steps.csv").write_text("step,start_s,end_s\nquiet,0,18\ndeep,18,36")
    tables = cohort("files.csv", "by_step", "--steps", "steps.csv", "--measure", "volume=dfa")
    assert "dfa_alpha" in set(tables["tests"]["measure"])
    volumes = tables["steps"].pivot_table("tidal_volume_l", "subject", "group")
    row = tables["tests"].query("measure == 'tidal_volume_l' and test == 'Wilcoxon'")
    assert (row["groups"].item(), row["sizes"].item()) == ("quiet vs deep", "3 vs 3")
    assert row["difference"].item() == pytest.approx((volumes["deep"] - volumes["quiet"]).mean())


def test_a_subjects_trials_in_several_files_are_one_test():
    for seed in range(4):
        save(f"{seed}.edf", "unaided-obstructive", seed=seed, seconds=30, only="fot")
    Path("trials.csv").write_text("file,subject,group\n0.edf,a,x\n1.edf,a,x\n2.edf,a,x\n3.edf,b,x")
    tables = cohort("trials.csv", "out")
    r5 = tables["results"].query("measure == 'r5'").fillna({"flags": ""})
    assert (r5["count"].tolist(), r5["flags"].tolist()) == ([3, 3, 3, 1], ["", "", "", "not_repeatable"])
    assert r5["value"].tolist()[:3] == pytest.approx([tables["trials"]["r5"][:3].mean()] * 3)
    assert "x (n = 2)" in Path("out/figures/resistance_oscillometry_before.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("rows", "words"),
    [("a,x,0,9\na,y,8,20", "lines 2 and 3"), ("a,x,9,9", "line 2: end_s"), ("a,x,soon,9", "line 2: start_s")],
)
def test_a_wrong_stretch_is_named(rows, words):
    Path("table.csv").write_text(f"file,group,start_s,end_s\n{rows}")
    with pytest.raises(fractalung.InputError, match=words):
        find_members(Path("table.csv"), Path("out"), [])


def test_a_journal_of_format_2_opens_with_its_tables():
    Path("out").mkdir()
    Path("out/progress.jsonl").write_bytes((ROOT / "tests/fixtures/cohort_progress_v2.jsonl").read_bytes())
    journal = Journal(Path("out"))
    (window,) = journal.tables("0f").tables["windows"].rows()
    assert journal.is_complete("0f")
    assert window["hurst"] == journal.results["0f"].readings[0].value


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("saatci_study", r"flow: h\(2\) 1\.5"),
        ("ionescu_study", r"obstructive: Fd 1\.7"),
        ("plug_in", r"healthy: 1\d{3} "),
    ],
)
def test_the_examples_reach_their_figures(name, said, capsys, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    figure = runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")["figure"]
    assert re.search(said, capsys.readouterr().out)
    assert all(pd.notna(list(trace.y)).all() and len(trace.y) > 1 for trace in figure.data)
    assert "simulated" in Path(f"{name}.html").read_text("utf-8")
