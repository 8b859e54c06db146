import csv
import json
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
from drivers.gaps import find_gaps
from drivers.recording import Block, Recording, Track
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
        [float(r["value"]) for r in rows(tmp_path / name) if r["measure"] == "hurst" and r["value"]]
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


def recording_of(*streams, seconds=2, markers=()):
    tracks = []
    for stream in streams:
        count = round(seconds * stream.rate)
        samples = (np.arange(count)[:, None] % 999 + np.arange(len(stream.channels))).astype(np.int16)
        tracks.append(Track(stream, count, seconds, lambda _, samples=samples: iter([Block(0, samples)])))
    return Recording("test", tuple(tracks), markers=tuple(markers))


def test_edf_labels_stay_distinct_and_names_come_back(tmp_path):
    names = [
        "Airway pressure left", "Airway pressure right", "Давление вдох", "Давление выдох", "Davlenie vdokh",
        "気道内圧", "EDF Annotations", "Status", *(f"a b c d e {n} f g h i j k" for n in range(3)),
    ]  # fmt: skip
    channels = tuple(sc.Channel(name, "flow", "millilitres/second") for name in names)
    recording = recording_of(sc.Stream("Трахея", 50, channels[:4]), sc.Stream("Trakheya", 50, channels[4:]))
    _, notices = export_signals(select(recording), tmp_path / "out.edf")
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as peer:
        labels = peer.getSignalLabels()
        assert peer.getPhysicalDimension(0) == "mL/s"
    assert len(set(labels)) == len(names)
    assert labels[:5] == [
        "Airwa press left",
        "Airw press right",
        "Davlenie vdokh 2",
        "Davlenie vydokh",
        "Davlenie vdokh",
    ]
    assert "Davlenie vydokh = Давление выдох" in notices[0]
    back = open_recording(tmp_path / "out.edf")
    assert (list(physical(back)), len(back.streams), back.markers) == (names, 2, ())


@pytest.mark.parametrize("rates", [[44100], [48000, 1000], [22050, 50], [8000, 12.5], [192000]])
def test_edf_records_keep_to_the_recommended_size(tmp_path, rates):
    streams = [sc.Stream(str(r), r, tuple(sc.Channel(f"{r} {n}") for n in range(7))) for r in rates]
    recording = recording_of(*streams, markers=[sc.Marker(n / 100, f"note {n}") for n in range(200)])
    path = tmp_path / "out.edf"
    assert export_signals(select(recording), path)[1] == []
    peer = edfio.read_edf(path.read_bytes())
    assert (path.stat().st_size - peer.bytes_in_header_record) / peer.num_data_records <= 61440
    assert len(peer.annotations) == 200
    pyedflib.EdfReader(str(path)).close()
    back = open_recording(path)
    assert [stream.rate for stream in back.streams] == rates
    for ours, signal in zip(physical(recording).values(), peer.signals, strict=True):
        np.testing.assert_allclose(signal.data, ours, atol=1e-9)


@pytest.mark.parametrize("suffix", [".edf", ".wav"])
def test_a_jump_of_the_clock_is_not_filled(tmp_path, suffix):
    # Short enough that a regression cannot fill the disk.
    blocks = [Block(0, np.ones((100, 1))), Block(50 * 10**6, np.ones((100, 1)))]
    track = Track(sc.Stream("s", 50, (sc.Channel("x"),)), 200, 10**6 + 2, lambda _: iter(blocks))
    recording, path = Recording("test", (track,)), tmp_path / f"out{suffix}"
    with pytest.raises(sc.InputError, match=r"--end 2 and one with --start 1000000\."):
        export_signals(select(recording), path)
    for part in (select(recording, end=2), select(recording, start=10**6)):
        export_signals(part, path)
        assert open_recording(path).tracks[0].samples == 100
        path.unlink()


def test_info_lists_gaps(tmp_path):
    rows = [n for n in range(3000) if not 1000 <= n < 1500]
    (tmp_path / "a.csv").write_text("t (s),x\n" + "".join(f"{n / 50},{n}\n" for n in rows))
    (gap,) = json.loads(fractalung("info", "a.csv", "--json").stdout)["gaps"]
    assert (gap["t"], gap["duration"], gap["samples"]) == (20, 10, 500)
    assert find_gaps(simulate("healthy", 1, 1)) == []
