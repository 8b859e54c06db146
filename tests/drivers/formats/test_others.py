import sys
from datetime import datetime, timedelta

import bioread
import edfio
import numpy as np
import openpyxl
import pytest
import soundfile
import wfdb

from drivers.formats.opening import open_recording
from stream_core import InputError
from tests.support.engine import physical
from tests.support.needs import DATA, real_files

# Files that hold no evenly sampled signal, or do not say its rate, with the words that tell so.
REFUSED = {
    "with_comments.lvm": "not evenly spaced",
    ".atr": "labels of beats",
    **dict.fromkeys((".csv_test", "Meditron.txt", "LittC2SE.txt", "Litt3200.txt"), "--rate"),
    **dict.fromkeys(("test.mat", "SpirometryData.mat"), "sets of arrays"),
    ".npy": "--rate",
    "rr-intervals": "neither seconds nor milliseconds",
}


def test_every_signal_file_opens_whole_or_says_why():
    real_files("mitdb/*")
    paths = [p for p in sorted(DATA.glob("*/*")) if p.suffix not in (".json", ".tsv", ".out", ".csv", ".md")]
    for path in (path for path in paths if path.parent.name != "room_noise"):
        if reason := next((words for ending, words in REFUSED.items() if path.name.endswith(ending)), None):
            with pytest.raises(InputError, match=reason):
                open_recording(path)
            continue
        recording = open_recording(path)
        assert recording.tracks or "annotations only" in recording.notices[-1], path
        for track in recording.tracks:
            assert sum(len(block.samples) for block in track.read(0)) == track.samples > 0, path


@pytest.mark.parametrize(
    ("suffix", "subtype"), [("flac", "PCM_24"), ("ogg", "VORBIS"), ("mp3", "MPEG_LAYER_III"), ("wav", "IMA_ADPCM")]
)
def test_compressed_audio(tmp_path, suffix, subtype):
    tone, path = 0.5 * np.sin(2 * np.pi * 300 * np.arange(220500) / 22050), tmp_path / f"tone.{suffix}"
    soundfile.write(path, tone, 22050, subtype)
    recording = open_recording(path.rename(tmp_path / "no suffix"))
    assert (recording.streams[0].rate, bool(recording.notices)) == (22050, suffix != "flac")
    assert recording.duration == pytest.approx(10, abs=0.1)
    assert np.std(physical(recording)["sound"][: tone.size] - tone) < (1e-6 if suffix == "flac" else 0.03)


def test_a_cut_flac_gives_what_is_there(tmp_path, rng):
    noise, path = rng.integers(-999, 999, 400000).astype(np.int16), tmp_path / "cut.flac"
    soundfile.write(path, noise, 8000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    recording = open_recording(path)
    values = physical(recording)["sound"]
    assert (values.size > 100000, "end is missing" in recording.notices[0]) == (True, True)
    np.testing.assert_array_equal(values * 32768, noise[: values.size])


@pytest.mark.filterwarnings("ignore:Incomplete data record")
def test_every_edf_agrees_with_edfio():
    for path in [*real_files("formats_edf/*"), *real_files("cpap_resmed/*EVE.edf")]:
        peer = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path.read_bytes())
        recording = open_recording(path)
        values = physical(recording)
        for signal in (signal for signal in peer.signals if signal.label not in ("Status", "Crc16")):
            np.testing.assert_allclose(values[signal.label], signal.data, atol=1e-9, err_msg=path.name)
        is_stamped_at_end = path.name.endswith("EVE.edf")
        stamps = [(each.t + (each.duration or 0) * is_stamped_at_end, each.text) for each in recording.markers]
        ours = sorted((round(t, 4), text) for t, text in stamps)
        assert ours == sorted((round(note.onset, 4), note.text) for note in peer.annotations if note.text), path.name


def test_a_machines_events_land_on_its_signals():
    recording = open_recording(*real_files("cpap_resmed/20250110*BRP.edf"), *real_files("cpap_resmed/20250110*EVE.edf"))
    (apnoea,) = [marker for marker in recording.markers if "Obstructive" in marker.text]
    assert (apnoea.t - recording.start, apnoea.duration) == (6212 - 17, 17)


def test_labchart_comments_are_markers():
    markers = open_recording(*real_files("labchart/*.txt")).markers
    assert [(marker.t, marker.text) for marker in markers[:3]] == [(1.93, "INSPI"), (2.19, "Dia1"), (2.41, "EXPI")]


@pytest.mark.parametrize("pattern", ["formats_wfdb/*.hea", "mitdb/100.dat"])
def test_wfdb_in_blocks_equals_the_whole_record(pattern):
    for path in real_files(pattern):
        whole, recording = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False), open_recording(path)
        rates = {c.name: stream.rate for stream in recording.streams for c in stream.channels}
        values = physical(recording)
        for name, signal, per_frame in zip(whole.sig_name, whole.e_p_signal, whole.samps_per_frame, strict=True):
            np.testing.assert_array_equal(values[name], signal)
            assert rates[name] == whole.fs * per_frame


def test_biopac():
    for path in real_files("formats_biopac/*.acq"):
        recording = open_recording(path)
        values, rates = physical(recording), {c.name: s.rate for s in recording.streams for c in s.channels}
        for channel in bioread.read_file(str(path)).channels:
            np.testing.assert_allclose(values[channel.name], channel.data)
            assert rates[channel.name] == channel.samples_per_second
        assert 0 <= recording.markers[0].t < recording.markers[-1].t <= recording.end


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    (tmp_path / "a.acq").write_bytes(b"junk")
    with pytest.raises(InputError, match="BIOPAC file"):
        open_recording(tmp_path / "a.acq")
    monkeypatch.setitem(sys.modules, "bioread", None)
    with pytest.raises(InputError, match=r"\[formats\]"):
        open_recording(tmp_path / "a.acq")


@pytest.mark.parametrize(
    ("name", "rate", "samples", "units", "first"),
    [
        ("short", 25600, 10, ["Newtons", "m/s^2"], [0.914018, 1.204792]),
        ("multi_time_column", 51200, 3, ["Volts", "g"], [-0.035229, 0.532608]),
        ("long_single_header_multi_ch", 1024, 16384, ["g", "m/s^2", "m/s^2"], [0.05253, 0.234571, 0.24444]),
    ],
)
def test_labview(name, rate, samples, units, first):
    (track,) = open_recording(*real_files(f"formats_lvm/{name}.lvm")).tracks
    assert (track.stream.rate, track.samples, [c.unit for c in track.stream.channels]) == (rate, samples, units)
    assert next(track.read(0)).samples[0].tolist() == first


def test_labview_segments_join_or_leave_a_gap(tmp_path):
    segment = "Channels,1,\nY_Unit_Label,L/s,\nX0,{},\nDelta_X,0.100000,\n***End_of_Header***,\n"
    segment += "X_Value,Flow,Comment\n,1\n,2\n,3\n,\n"
    path = tmp_path / "a.lvm"
    path.write_text(
        "LabVIEW Measurement,\nX_Columns,No\n***End_of_Header***,\n"
        + "".join(map(segment.format, (0, 0.3, 0.6, 0.9, 5)))
    )
    (track,) = open_recording(path).tracks
    assert [(block.first, len(block.samples)) for block in track.read(0)] == [(0, 12), (50, 3)]


def test_opensignals_uses_its_counter_for_gaps(tmp_path):
    (path,) = real_files("formats_opensignals/*.txt")
    recording = open_recording(path)
    assert (recording.streams[0].rate, recording.duration, recording.streams[0].channels[0].kind) == (
        1000,
        22.35,
        "ecg",
    )
    np.testing.assert_array_equal(physical(recording)["A2"], np.loadtxt(path)[:, 5])
    lines = path.read_text().splitlines(keepends=True)
    (tmp_path / "lossy.txt").write_text("".join(lines[:103] + lines[108:]))
    assert [block.first for block in open_recording(tmp_path / "lossy.txt").tracks[0].read(0)] == [0, 105]


@pytest.mark.parametrize(
    ("pattern", "unit", "seconds"), [("nsr2db/nsr001*", "s", 1), ("rr_healthy_ms/000.txt", "ms", 1e-3)]
)
def test_rr_lists(pattern, unit, seconds):
    (path,) = real_files(pattern)
    recording, intervals = open_recording(path), np.loadtxt(path)
    assert [(c.kind, c.unit) for c in recording.streams[0].channels] == [("rr", unit)]
    assert recording.duration == pytest.approx(intervals.sum() * seconds)
    np.testing.assert_array_equal(physical(recording)["rr"], intervals)


def test_a_bare_column_is_not_guessed_to_be_heartbeats(tmp_path):
    (path := tmp_path / "counts.txt").write_text("512\n530\n498\n")
    with pytest.raises(InputError, match=r"--rate.*--channel 1=rr"):
        open_recording(path)
    assert open_recording(path, channels=["1=rr"]).streams[0].channels[0].unit == "ms"


@pytest.mark.parametrize(
    "time", [lambda n: n / 50, lambda n: datetime(2026, 1, 2, 3, 4, 5) + timedelta(seconds=n / 50)]
)
def test_xlsx_follows_the_rules_of_text(tmp_path, time):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet("data")
    for row in (["Visit 1"], [], ["Time", "Flow", "Paw"], ["s", "L/min", "mbar"]):
        sheet.append(row)
    for n in range(100):
        sheet.append([time(n), 0.5 * n, None if n == 7 else str(n)])
    book.save(tmp_path / "a.xlsx")
    recording = open_recording(tmp_path / "a.xlsx")
    assert (recording.streams[0].rate, recording.notices) == (
        50,
        ("Of 2 sheets, only 'data' is read.", "Skipped above the numbers: line 1."),
    )
    n = np.arange(100)
    np.testing.assert_allclose(list(physical(recording).values()), [n / 120, np.where(n == 7, np.nan, n / 10)])
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "a.xlsx").read_bytes()[:2000])
    with pytest.raises(InputError, match="no whole xlsx"):
        open_recording(tmp_path / "cut.xlsx")


def test_gaps_and_a_change_of_rate_late_in_a_long_table(tmp_path):
    path, rows = tmp_path / "long.csv", [n for n in range(70000) if not 19990 < n < 20010 and n != 65000]
    path.write_text("t (s),x\n" + "".join(f"{n / 250},{n}\n" for n in rows))
    assert all(block.first == block.samples[0, 0] for block in open_recording(path).tracks[0].read(0))
    path.write_text("t (s),x\n" + "".join(f"{min(n, 20000 + n / 2) / 250},{n}\n" for n in range(70000)))
    with pytest.raises(InputError, match="not evenly spaced"):
        open_recording(path)
