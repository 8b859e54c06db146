import json

import numpy as np
import pytest

import stream_core as sc
from drivers import open_recording
from tests.support.command import fractalung, read_events
from tests.support.engine import column, only, run_recording
from tests.support.needs import ROOT, real_files
from tests.support.patients import Patient

CSV = ROOT / "replay_data" / "simulated_obstructive_fot.csv"
WAV = ROOT / "replay_data" / "simulated_stridor_trachea.wav"


def test_info_json():
    (path,) = real_files("cpap_resmed/20250110*BRP.edf")
    assert json.loads(fractalung("info", path, "--json").stdout)["channels"] == [
        {"name": "Flow.40ms", "kind": "flow", "unit": "L/s", "rate_hz": 25, "samples": 156000},
        {"name": "Press.40ms", "kind": "pressure", "unit": "cmH2O", "rate_hz": 25, "samples": 156000},
    ]


def test_analyze_summarises_the_engines_events():
    (result,) = json.loads(fractalung("analyze", CSV, "--json").stdout)["files"]
    events = run_recording(open_recording(CSV))
    hurst = result["channels"][1]["rolling"]["values"]["hurst"]["median"]
    assert hurst == np.median(column(only(sc.Metric, events, "fot_flow_breathing"), "hurst"))
    assert result["channels"][1]["parted"]
    assert any("breathing under the oscillation" in notice for notice in result["notices"])
    assert result["simulated"]
    assert result["breaths"]["count"] == len(only(sc.Breath, events))
    assert result["breaths"]["values"]["resistance_kpa_s_l"]["median"] == pytest.approx(0.7, rel=0.03)


def test_analyze_counts_pauses_and_explains_reversed_and_absent_breaths(tmp_path):
    patient = Patient(1)
    flow = patient.flow(patient.breaths(10), patient.still(12), patient.breaths(10))
    for name, values in (("right", flow), ("reversed", -flow), ("dead", 0 * flow)):
        rows = np.c_[np.arange(flow.size) / 100, values]
        np.savetxt(f"{name}.csv", rows, "%.4f", ",", header="Time (s),Flow (L/s)", comments="")
    right, backwards, dead = json.loads(
        fractalung("analyze", "right.csv", "reversed.csv", "dead.csv", "--json").stdout
    )["files"]
    assert [pause["duration"] for pause in right["breaths"]["pauses"]] == [pytest.approx(13.5, abs=1)]
    assert not right["notices"]
    assert "polarity" in backwards["notices"][0]
    assert (dead["breaths"]["count"], "flat" in dead["breaths"]["reason"]) == (0, True)
    turned = fractalung("analyze", "reversed.csv", "--channel", "Flow=flow:-L/s", "--json")
    assert json.loads(turned.stdout)["files"][0]["breaths"] == right["breaths"]


def test_one_bad_file_costs_only_its_own_result(tmp_path):
    result = fractalung("analyze", tmp_path / "absent.wav", CSV, WAV, status=2)
    assert "absent.wav: No such file" in result.stderr
    assert result.stdout.count(", simulated") == 2
    assert "Tidal volume (L)" in result.stdout


def test_names_stay_text(tmp_path):
    path = tmp_path / "names.csv"
    path.write_text("t (s),[/bold]a:smile:\x1b[2J\n0,1\n0.1,2\n")
    for command in ("info", "analyze"):
        assert "[/bold]a:smile: [2J" in fractalung(command, path).stdout


def test_loop_duration_and_settings(tmp_path):
    events = tmp_path / "events.jsonl"
    flags = ("--loop", "--duration", 200, "--set", "sound.window_s=2", "--set", "sound.hop_s=1")
    fractalung("replay", WAV, "--headless", "--speed", "max", "--events", events, *flags)
    metrics = read_events(events, "metric")
    assert [metric["t"] for metric in metrics] == list(range(2, 201))
    assert metrics[170]["values"]["hurst"] == pytest.approx(metrics[80]["values"]["hurst"], abs=0.02)


def test_events_never_replace_another_kind_of_file(tmp_path):
    precious = tmp_path / "precious.csv"
    precious.write_bytes(CSV.read_bytes())
    assert "not a file of events" in fractalung("replay", precious, "--headless", "--events", precious, status=2).stderr
    assert precious.read_bytes() == CSV.read_bytes()


def test_simulate_prints_the_truth(tmp_path):
    truth = json.loads(fractalung("simulate", tmp_path / "a.csv", "--duration", 20, "--truth").stdout)
    found = only(sc.Breath, run_recording(open_recording(tmp_path / "a.csv")))
    assert found[1].t == pytest.approx(truth["breaths"][1]["t"], abs=0.2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("replay", WAV, "--speed", "fast"), "--speed takes"),
        (("replay", WAV, "--speed", "0"), "--speed takes"),
        (("replay", WAV, "--duration", "nan"), "--duration must"),
        (("replay", WAV, "--set", "window_s=2"), "TARGET.KEY=VALUE"),
        (("replay", WAV, "--events", ROOT / "absent" / "e.jsonl"), "cannot be written"),
        (("info", CSV, "--channel", "fot_flw=flow"), "Did you mean 'fot_flow'"),
        (("info", CSV, "--rate", "-1"), "--rate must"),
        (("info", ROOT), "folder"),
        (("demo", "--scenario", "helthy"), "Did you mean 'healthy'"),
        (("simulate", ROOT / "absent" / "a.mp4"), ".wav, .csv, .edf"),
    ],
)
def test_bad_input_exits_with_2_and_a_remedy(arguments, words):
    assert words in fractalung(*arguments, status=2).stderr
