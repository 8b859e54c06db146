"""`analyze --steps` on a file from elsewhere, whose resistance and breathing are known in each step."""

import dataclasses

import numpy as np
import pytest
from msgspec.structs import replace

import fractalung
import stream_core as sc
from acquire.batch.analyze import analyze_recording
from acquire.protocols.table import StepTable
from acquire.review.labels import Label, Labels
from drivers import open_recording
from drivers.visit import Visit
from stream_core.lung_tests.journal import Journal, StepBegun
from stream_core.lung_tests.steps.protocol import PlannedStep

RATE = 128
STEP_S = 40
RESISTANCES = (0.28, 0.30, 0.33, 0.39, 0.45, 0.30)
TABLE = (
    "step,start_s,end_s,dose\nbase,0,40,0\nsaline,40,80,0\nd1,80,120,1\nd2,120,160,4\nd3,160,200,16\nlate,200,240,\n"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("steps")
    rng = np.random.default_rng(1)
    t = np.arange(len(RESISTANCES) * STEP_S * RATE) / RATE
    tones = sum(0.03 * np.sin(2 * np.pi * hz * t + hz**2) for hz in (5, 7, 11, 13, 17, 19, 23))
    breathing = np.where(t < 200, 0.4, 0.8) * np.sin(2 * np.pi * t / 4)
    flow = breathing + tones / np.repeat(RESISTANCES, STEP_S * RATE)
    columns = np.column_stack((t, flow, tones - 0.08 * breathing)) + [0, 1, 0.3] * rng.normal(0, 1e-3, (t.size, 3))
    np.savetxt(folder / "a.csv", columns, "%.7f", ",", header="time,flow (L/s),pressure (kPa)", comments="")
    (folder / "steps.csv").write_text(TABLE)
    return folder


def test_each_step_is_a_trial_and_the_last_without_a_dose_is_the_reference(folder):
    result = fractalung.analyze(folder / "a.csv", steps=folder / "steps.csv")
    entry = result.to_dict()
    steps = entry["steps"]
    assert [step["name"] for step in steps if step["is_reference"]] == ["saline"]
    assert [step["oscillometry"]["values"]["r5"]["value"] for step in steps] == pytest.approx(RESISTANCES, rel=0.02)
    assert entry["challenge"]["r5"]["provocative_dose"] == pytest.approx(8, rel=0.1)
    assert entry["challenge"]["fev1_l"]["provocative_dose"] is None
    volume = steps[-1]["breaths"]["tidal_volume_l"]
    assert volume["change"] == pytest.approx(0.4 * 4 / np.pi, rel=0.05)
    assert 0 < volume["interval"][0] <= volume["change"] <= volume["interval"][1]
    flow = steps[2]["channels"]["flow"]
    assert flow["h"][flow["q"].index(2)]["value"] == pytest.approx(flow["values"]["hurst"]["value"])
    assert [alarm["t"] for alarm in entry["alarms"] if alarm["code"] == "challenge"] == [200]
    assert "PD40 of R5 is" in result.report()

    part = fractalung.analyze(folder / "a.csv", steps=folder / "steps.csv", start=40, end=120)
    assert [(step.name, step.start_s) for step in part.steps] == [("saline", 0), ("d1", 40)]
    assert part.challenge.r5.flags == ("over_last_dose",)


def test_a_short_recording_is_no_one_trial_across_its_own_steps(folder):
    entries = (StepBegun(name, PlannedStep(name), t, t=t, id=name) for name, t in (("low", 0.0), ("high", 40.0)))
    visit = replace(Visit.new(sc.Subject("A")), journal=Journal(tuple(entries)))
    recording = dataclasses.replace(open_recording(folder / "a.csv").stretch(120, 200), visit=visit)
    results = analyze_recording(recording, sc.Settings(), None).by_step.results()
    assert [step.oscillometry.values["r5"].value for step in results] == pytest.approx(RESISTANCES[3:5], rel=0.02)


def test_reviews_labels_serve_as_the_table(tmp_path):
    for name, start, label in (("a.wav", 5, "quiet"), ("a.wav", 0, "quiet"), ("b.wav", 0, "deep")):
        Labels(tmp_path / name).add(Label(start, start + 5, label, channel="chest"))
    steps = StepTable.read(tmp_path / "fractalung-labels.csv").steps_of(tmp_path / "a.wav")
    assert [(step.name, step.start) for step in steps] == [("quiet", 0), ("quiet (2)", 5)]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,0,10,\nb,5,20,", "line 3: .*cannot overlap"),
        ("a,10,10,", "line 2: end_s must be later"),
        ("a,0,ten,", "line 2: end_s must be a number"),
        ("a,0,10,-1", "line 2: dose must be from 0"),
        ("a,5000,6000,", "no step lies in the signal"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(folder, tmp_path, rows, words):
    (tmp_path / "bad.csv").write_text(f"step,start_s,end_s,dose\n{rows}\n")
    with pytest.raises(sc.InputError, match=words):
        fractalung.analyze(folder / "a.csv", steps=tmp_path / "bad.csv")
