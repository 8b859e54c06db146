import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fractalung
from monitor.cli import app
from tests.support.needs import ROOT

FOT = ROOT / "replay_data" / "simulated_obstructive_fot.csv"
RIG = ROOT / "replay_data" / "simulated_healthy_rig.edf"
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]


def analyze(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments)], catch_exceptions=False).stdout


def test_pandas_reads_every_table_and_finds_the_results_of_each_step():
    Path("steps.csv").write_text('step,start_s,end_s\n"=a, b",0,20\nsecond,20,40\n')
    (entry,) = json.loads(analyze(FOT, "--steps", "steps.csv", "--tables", "out", "--json", "--subject", "p1"))["files"]
    tables = {path.stem: pd.read_csv(path) for path in Path("out").glob("*.csv")}
    about = json.loads(Path("out/about.json").read_text())
    for table in tables.values():
        assert set(table["subject"]) == {"p1"}
        assert all(re.fullmatch(r"[a-z][a-z0-9_]*", name) and name in about["columns"] for name in table)
    assert (about["version"], about["columns"]["x_4_hz"]["unit"]) == (VERSION, "kPa·s/L")
    assert about["analyses"][0]["flags"] == entry["provenance"]["flags"] == "--steps steps.csv"

    steps = tables["steps"].query("channel == 'fot_flow'")
    assert steps["step"].tolist() == tables["trials"]["step"].tolist() == ["'=a, b", "second"]
    windows = tables["windows"].query("channel == 'fot_flow' and spoilt == 0 and straddles == 0")
    expected = [step["channels"]["fot_flow"]["values"]["hurst"]["value"] for step in entry["steps"]]
    for found in (windows.groupby("step")["h_2"].median(), steps["hurst"], steps["h_2"]):
        assert found.tolist() == pytest.approx(expected)
    breaths = tables["breaths"]
    assert breaths["breath"].tolist() == list(range(1, entry["breaths"]["count"] + 1))
    assert (breaths["step"] == "second").tolist() == (breaths["t"] >= 20).tolist()
    assert breaths["hurst_inspiration"].notna().any()
    # The simulated lung is 0.7 kPa·s/L, 0.0008 kPa·s²/L and 0.35 L/kPa.
    omega = 2 * np.pi * tables["impedance"]["frequency_hz"]
    assert tables["impedance"]["x"].tolist() == pytest.approx(list(0.0008 * omega - 1 / (0.35 * omega)), abs=0.01)
    assert [*tables["trials"]["r_20_hz"], *steps["r_20_hz"]] == pytest.approx([0.7] * 4, rel=0.02)

    result = fractalung.analyze(FOT, steps="steps.csv", subject="p1")
    for name, table in tables.items():
        numbers = table.select_dtypes("number").dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(pd.DataFrame(result.tables[name])[numbers.columns], numbers, check_dtype=False)
    with pytest.raises(fractalung.InputError, match="already"):
        result.write_tables("out")


def test_the_terminal_gets_one_screen_and_the_report_its_methods(monkeypatch):
    monkeypatch.chdir(RIG.parent)
    short = analyze(RIG.name).splitlines()
    assert (len(short) <= 40, max(map(len, short)) <= 100, VERSION in short[-1]) == (True, True, True)
    everything = analyze(FOT.name, "--all")
    assert ("4.31e+06" in everything, "PPP outline dimension" in everything) == (True, True)
    ending = fractalung.analyze(FOT, end=20, settings={"all.order": 2}).report().rpartition("<h2>")[2]
    assert all(words in ending for words in ("Methods", VERSION, "order 2", "Electrica", "Ionescu", "4 to 48 Hz"))
    assert not any(unused in ending for unused in ("Raj", "Graham", "Oostveen"))
    assert f"\nversion: {VERSION}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
