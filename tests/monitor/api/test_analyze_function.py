import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fractalung
import stream_core as sc
from monitor.cli import app
from tests.support.needs import ROOT
from tests.support.patients import RATE, Patient

CSV = ROOT / "replay_data" / "simulated_obstructive_fot.csv"


@pytest.fixture(scope="module")
def result():
    settings = {"breaths.scaling": False, "fot_flow.window_s": 8}
    return fractalung.analyze(CSV, end=35, settings=settings, measures="fot_flow=dfa", sex="male", age_years=40)


def test_it_gives_what_the_command_prints(result):
    flags = "--end 35 --set breaths.scaling=false --set fot_flow.window_s=8 --measure fot_flow=dfa --sex male --age 40"
    said = CliRunner().invoke(app, ["analyze", str(CSV), "--json", "--report", "a.html", *flags.split()]).stdout
    (printed,) = json.loads(said)["files"]
    assert result.to_dict() == printed
    assert all(name in result for name in printed)
    assert result.breaths.count == result["breaths"]["count"] == printed["breaths"]["count"] > 5
    assert result.report("b.html") == Path("a.html").read_text("utf-8") == Path("b.html").read_text("utf-8")


def test_pandas_takes_the_tables_and_finds_the_same_medians(result):
    frames = {name: pd.DataFrame(table) for name, table in result.tables.items()}
    hurst = result.channel("fot_flow").rolling.values["hurst"].median
    assert frames["windows"].groupby("channel")["hurst"].median()["fot_flow"] == pytest.approx(hurst)
    assert frames["channels"].set_index("name").loc["fot_flow", "hurst"] == hurst
    assert frames["breaths"]["tidal_volume_l"].median() == pytest.approx(result.breaths.values["tidal_volume_l"].median)
    assert frames["trials"]["r5"].tolist() == pytest.approx([0.7], rel=0.02)
    assert (set(frames["measures"]["method"]), len(frames["gaps"])) == ({"dfa"}, 0)


def test_figures_hold_the_results(result):
    figures = result.figures
    assert list(figures["h"].data[1].y) == result.channel("fot_flow").h
    assert max(figures["spectrum"].data[1].y) >= 1
    assert list(figures["tidal_volume_l"].data[0].x) == result.tables["breaths"]["t"]
    assert figures["impedance"].data[0].y == result.test.trials[0].trial.impedance.resistance
    assert "simulated" in figures["hurst"].layout.title.text
    assert "flow_volume" not in figures


def test_a_trend_breaks_at_a_gap_and_names_stay_text():
    patient = Patient(1)
    flow = patient.flow(patient.breaths(16))
    times = np.arange(flow.size) / RATE
    times[30 * RATE :] += 20
    np.savetxt("a.csv", np.c_[times, flow], "%.4f", ",", header="Time (s),<b>Flow (L/s)", comments="")
    result = fractalung.analyze(path="a.csv")
    (trend,) = result.figures["hurst"].data
    assert (trend.name, trend.x[trend.y.index(None)]) == ("&lt;b&gt;Flow", 30)
    assert "&lt;b&gt;Flow" in result._repr_html_()


def test_a_long_waveform_keeps_its_peak_and_its_gap(rng):
    values = rng.normal(size=500_000)
    values[123_457], values[400_000:400_003] = 50, np.nan
    (trace,) = fractalung.plot(fractalung.Signal("a", "sound", "FS", 1000, values, (), ((0, 0.0),))).data
    y = np.array(trace.y)
    assert (y.size <= 20_000, trace.x[np.nanargmax(y)], trace.x[np.isnan(y).argmax()]) == (True, 123.457, 400)


def test_spectra_are_plotted(rng):
    x = np.sin(2 * np.pi * 400 * np.arange(16000) / 8000) + rng.normal(size=16000)
    (trace,) = fractalung.plot(sc.power_spectrum(x, 8000)).data
    assert trace.x[np.argmax(trace.y)] == pytest.approx(400, abs=8)
    assert list(fractalung.plot(spectrum := sc.mfdfa(x)).data[0].x) == spectrum.alpha.tolist()
    with pytest.raises(fractalung.InputError, match="got ndarray"):
        fractalung.plot(x)
