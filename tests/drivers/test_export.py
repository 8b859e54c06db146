import csv
from dataclasses import replace

import edfio
import numpy as np
import pyedflib
import pytest
from scipy.io import wavfile

import stream_core as sc
from drivers import open_recording
from drivers.export.files import export_signals
from drivers.export.selection import select
from drivers.simulator.patient import simulate
from tests.support.command import fractalung
from tests.support.engine import only, physical
from tests.support.needs import real_files
from tests.support.recordings import VERSION_1, write_recording

FORMULA = '=HYPERLINK("x") Müller'


@pytest.fixture
def rig(tmp_path):
    markers = [sc.Marker(0.5, "too early"), sc.Marker(2.25, FORMULA)]
    return write_recording(tmp_path / "rig.mcap", simulate("healthy", 1, 5), markers, subject="P 17", notes="Müller")


def test_edf_is_read_alike_by_two_other_libraries(rig, tmp_path):
    fractalung("export", rig, tmp_path / "out.edf", "--start", 1, "--end", 4)
    expected = physical(open_recording(rig))
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as peer:
        assert (peer.filetype, peer.getPatientCode()) == (pyedflib.FILETYPE_EDFPLUS, "P 17")
        assert str(peer.getStartdatetime()) == "2026-03-04 05:06:08"
        assert peer.getSignalLabels() == list(expected)
        for number, values in enumerate(expected.values()):
            rate = int(peer.getSampleFrequency(number))
            np.testing.assert_allclose(peer.readSignal(number), values[rate : 4 * rate], atol=1e-9)
    assert [(a.onset, a.text) for a in edfio.read_edf((tmp_path / "out.edf").read_bytes()).annotations] == [
        (1.25, FORMULA)
    ]


@pytest.mark.parametrize("suffix", [".edf", ".csv"])
@pytest.mark.parametrize(
    "source", [VERSION_1, "labchart/*.txt", "formats_edf/test_uneven_samp.edf"], ids=["ours", "floats", "odd"]
)
def test_values_and_gaps_come_back(tmp_path, source, suffix):
    recording = open_recording(real_files(source)[0] if isinstance(source, str) else source)
    paths, _ = export_signals(select(recording), tmp_path / f"out{suffix}")
    back = open_recording(*paths)
    assert [(t.stream.rate, t.samples) for t in back.tracks] == [(t.stream.rate, t.samples) for t in recording.tracks]
    assert back.duration == pytest.approx(recording.duration, abs=0.05)
    for ours, theirs in zip(physical(recording).values(), physical(back).values(), strict=True):
        np.testing.assert_allclose(theirs, ours, atol=2e-5 * max(np.ptp(ours), np.abs(ours).max()))
    if suffix == ".edf":
        assert [m.text for m in back.markers] == [m.text for m in recording.markers]
        pyedflib.EdfReader(str(paths[0])).close()


def test_wav_takes_the_sounds_bit_for_bit_and_csv_a_file_a_rate(rig, tmp_path):
    fractalung("export", rig, tmp_path / "out.wav")
    rate, samples = wavfile.read(tmp_path / "out.wav")
    assert rate == 8000
    np.testing.assert_array_equal(
        samples, np.concatenate([b.samples for b in open_recording(rig).tracks[0].read(0)])[:, :7]
    )
    fractalung("export", rig, tmp_path / "out.csv", "--only", "flow", "--end", 1)
    assert [open_recording(tmp_path / f"out_{name}.csv").tracks[0].samples for name in ("rig", "fot")] == [8000, 1000]


@pytest.mark.parametrize("flags", [["out.edf"], ["out.csv", "--only", "fot"], ["out.csv", "--results"]])
def test_anonymous_leaves_no_trace_of_the_subject(rig, tmp_path, flags):
    for extra, expected in (([], True), (["--anonymous"], False)):
        fractalung("export", rig, *flags, *extra)
        content = (tmp_path / flags[0]).read_bytes()
        assert ("Müller".encode() in content) == (b"P 17" in content or b"P_17" in content) == expected
        (tmp_path / flags[0]).unlink()
    assert b"2026" not in content[:256]


def rows(path):
    return list(csv.DictReader(line for line in path.read_text("utf-8").splitlines() if not line.startswith('"#')))


def test_results_are_the_live_ones_or_made_with_other_settings(tmp_path):
    stored = [m for m in only(sc.Metric, list(open_recording(VERSION_1).stored_events()), "fot_flow") if m.t > 8]
    fractalung("export", VERSION_1, "live.csv", "--results", "--start", 8, "--only", "fot_flow")
    fractalung("export", VERSION_1, "other.csv", "--results", "--set", "all.order=2")
    live, other = (
        [float(r["value"]) for r in rows(tmp_path / name) if r["measure"] == "hurst"]
        for name in ("live.csv", "other.csv")
    )
    assert live == [metric.values["hurst"] for metric in stored]
    assert len(other) > len(live) > 2
    assert not set(live) & set(other)


def test_text_stays_text_in_a_spreadsheet(rig, tmp_path):
    fractalung("export", rig, "results.csv", "--results")
    assert rows(tmp_path / "results.csv")[1]["text"] == "'" + FORMULA
    recording = simulate("healthy", 1, 1, ["fot_flow"])
    track = replace(recording.tracks[0], stream=sc.Stream("fot", 1000, (sc.Channel("@cmd,x"),)))
    export_signals(select(replace(recording, tracks=(track,))), tmp_path / "signals.csv")
    assert list(rows(tmp_path / "signals.csv")[0]) == ["time (s)", "'@cmd,x"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["out.csv", "--start", 99], "leave nothing"),
        (["out.csv", "--only", "trahcea"], "Did you mean 'trachea'"),
        (["out.edf", "--results"], "written as CSV"),
        (["taken.edf"], "already exists"),
    ],
)
def test_mistakes_cost_no_file(rig, tmp_path, flags, words):
    (tmp_path / "taken.edf").write_text("mine")
    assert words in fractalung("export", rig, *flags, status=2).stderr
    assert {path.name: path.stat().st_size for path in tmp_path.iterdir() if path != rig} == {"taken.edf": 4}
