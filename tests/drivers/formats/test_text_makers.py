"""Simulated signals in the layouts that devices, apps and libraries write."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from drivers.export.files import export_signals
from drivers.export.selection import select
from drivers.formats.opening import open_recording
from stream_core import InputError

N = np.arange(700)
A, B = np.round(0.5 * np.sin(N / 30), 3), np.round(5 + np.cos(N / 30), 2)
RR = np.random.default_rng(1).integers(780, 980, 300)


def lines(template):
    """`ms` and `s` are the time, `iso` and `clock` its stamps, and `late` a stamp taken on arrival."""
    start = np.datetime64("2025-01-02T09:59:55.000")
    return "".join(
        template.format(
            n=n, ms=20 * n, s=n / 50, a=a, b=b, iso=start + 20 * n, clock=str(start + 20 * n)[11:],
            late=str(start + 100 * (n // 5 + 1) + 7 * (n // 5 % 3))[11:], byte=n % 256, unix=1.7e9 + n / 50,
        ) + "\n"
        for n, a, b in zip(N.tolist(), A.tolist(), B.tolist(), strict=True)
    )  # fmt: skip


FRAME = pd.DataFrame({"flow": A, "paw": B})
BIOPAC = "a.acq\n20 msec/sample\n2 channels\nAirflow (0.05 - 10 Hz)\nLiters/sec\nPressure\ncmH2O\n"
BIOPAC_TITLES = "Airflow (0.05 - 10 Hz):Liters/sec,Pressure:cmH2O"
# The text, its channels as "name:unit", and --rate if it needs one.
TABLES = {
    "monitor": ("09:59:54.000 -> ready\n" + lines("{late} -> {a},{b}"), "column_2:,column_3:"),
    "monitor with a header": ("09:59:54.000 -> Flow Paw\n" + lines("{late} -> {a} {b}"), "Flow:,Paw:"),
    "monitor with millis": (lines("{late} -> {ms}\t{a}\t{b}"), "column_3:,column_4:"),
    "monitor after a reset": (
        "09:59:54.000 -> 1,\ufffd4\n" + lines("{late} -> {a},{b}") + "10:00:09.1",
        "column_2:,column_3:",
    ),
    "terminal": (lines("[2025-01-02 {late}] {a};{b}"), "column_2:,column_3:"),
    "PlatformIO": (lines("{late} > flow={a} paw={b}"), "flow:,paw:"),
    "plotter": ("Init OK\n" + lines("Flow:{a}\tPaw:{b}"), "Flow:,Paw:", 50),
    "pairs with units": (
        lines("Time: {ms} ms, Flow: {a} L/s | Airway pressure = {b} cmH2O"),
        "Flow:L/s,Airway pressure:cmH2O",
    ),
    "pairs with spaces": (lines("{clock} -> Flow (L/s): {a} Paw: {b} hPa"), "Flow:L/s,Paw:hPa"),
    "a pair a line": (lines("{late} -> >flow:{a}\n{late} -> >paw:{b}"), "flow:,paw:"),
    "JSON lines": (lines('{{"time_ms": {ms}, "id": "x1", "flow": {a}, "paw": {b}}}'), "flow:,paw:"),
    "units in the cells": ("t,Flow,Paw\n" + lines("{ms} ms,{a} L/s,{b}kPa"), "Flow:L/s,Paw:kPa"),
    "units between spaces": (lines("{s} s {a} L/s {b} kPa"), "column_2:L/s,column_3:kPa"),
    "units after stamps": (lines("{late} -> {a} L/s, {b} kPa"), "column_2:L/s,column_3:kPa"),
    "stamped messages": ("Timestamp,Mode,a,b\n" + lines('{clock},RX,"Values:"\n{clock},RX,"{a}",{b}'), "a:,b:"),
    "month names": ("Time,a,b\n" + lines('"Jan 2, 2025 {clock}",{a},{b}'), "a:,b:"),
    "Servo": (
        "[REC]\nPEEP\t5,0\tcmH2O\nI:E\t1:2\t\n[DATA]\nTempo\tFase\tFLUSSO (l/min)\tPaw (cmH2O)\tTrigger\n"
        + lines("00:10:{s:06.3f}\tinsp. pausa\t{a}\t{b}\t"),
        "FLUSSO:l/min,Paw:cmH2O",
    ),
    "names between the numbers": (lines("Flow {a} Paw {b}"), "Flow:,Paw:", 50),
    "printed tuples": (lines("({s}, {a}, {b})"), "column_2:,column_3:"),
    "printed bytes": (lines("b'flow:{a}\\tpaw:{b}\\r\\n'"), "flow:,paw:", 50),
    "rows in one cell": ('"t (s),a,b"\n' + lines('"{s},{a},{b}"'), "a:,b:"),
    "cut at both ends": ("1,5\n" + lines("{s},{a},{b}") + "1", "column_2:,column_3:"),
    "tagged rows": (lines("DATA,{a},{b}"), "column_2:,column_3:", 50),
    "banners": ("Sensor found\nmillis flow paw\nwarming up now\n" + lines("{ms} {a} {b}"), "flow:,paw:"),
    "half a line over the header": ("2,5.1\nms,flow,paw\n" + lines("{ms},{a},{b}"), "flow:,paw:"),
    "Vernier": (
        "Vernier Format 2\nrun.cmbl 1/2/2025 9:59:55 .\nRun 1\nTime\tFlow Rate\tPressure\nt\tFlow\tP\ns\tL/s\tkPa\n\n"
        + lines("{s}\t{a}\t{b}"),
        "Flow Rate:L/s,Pressure:kPa",
    ),
    "two runs": (
        "Run 1:Time(s),Run 1:Force(N),Run 2:Time(s),Run 2:Force(N)\n" + lines("{s},{a},{s},{b}"),
        "Run 1:Force:N,Run 2:Force:N",
    ),
    "phyphox": ('"Time (s)","X (m/s^2)","Pressure (hPa)"\n' + lines("{s:.9E},{a:.9E},{b:.9E}"), "X:m/s^2,Pressure:hPa"),
    "Sensirion viewer": (
        '"Sensor","SFM3000"\n"Serial number","1234"\n"Sampling Rate [ms]","20"\n\n'
        '"Sample #","Relative Time[s]","Flow [slm]","P [Pa]"\n' + lines('"{n:,}","{s:.3f}","{a}","{b}"'),
        "Flow:slm,P:Pa",
    ),
    "Sensirion ControlCenter": (
        "# EdfVersion=4.0\n# Type=float64,Unit=s\tType=string\tType=float,Unit=slm\tType=float,Unit=degC\n"
        "Epoch_UTC\tLocal_Date_Time\tF_SFM3300\tT_SFM3300\n" + lines("{unix:.2f}\t{iso}+01:00\t{a}\t{b}"),
        "F_SFM3300:slm,T_SFM3300:degC",
    ),
    "Polar": (
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV];X [mg];\n"
        + lines("2025-01-02T{late};5996160{ms:05}000000;{ms}.0;{a};{b}"),
        "ecg:uV,X:mg",
    ),
    "OpenBCI": (
        "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 50 Hz\n"
        "Sample Index, Other, Other, Timestamp, Timestamp (Formatted)\n"
        + lines("{byte}.0, {a}, {b}, {unix:.12E}, 2025-01-02 {late}"),
        "Other:,Other_2:",
    ),
    "old OpenBCI": (
        "%OpenBCI Raw EEG Data\n%Sample Rate = 50.0 Hz\n%Other Columns = EEG, Accel, Aux\n" + lines("{byte}, {a}, {b}"),
        "column_2:,column_3:",
    ),
    "PhysioNet": (
        "'Elapsed time','RESP','II'\n'hh:mm:ss.mmm','pm','mV'\n" + lines("'0:{s:06.3f}',{a},{b}"),
        "RESP:pm,II:mV",
    ),
    "BIOPAC": (BIOPAC + "min\tCH1\tCH2\t\n\t700\t700\t\n" + lines("{s:.1f}\t{a}\t{b}\t"), BIOPAC_TITLES),
    "BIOPAC with commas": (BIOPAC + "sec,CH1,CH2,\n,700 samples,700 samples,\n" + lines("{s},{a},{b},"), BIOPAC_TITLES),
    "BIOPAC without times": (BIOPAC + "CH1\tCH2\t\n700\t700\t\n" + lines("{a}\t{b}\t"), BIOPAC_TITLES),
    "BIOPAC without its header": ("sec\tCH1\tCH2\t\n\t700\t700\t\n" + lines("{s}\t{a}\t{b}\t"), "CH1:,CH2:"),
    "LabChart": ("Interval=\t0.02 s\nDateFormat=\nChannelTitle=\tFlow\tPaw\n" + lines("{s}\t{a}\t{b}"), "Flow:,Paw:"),
    "LabChart without titles": ("Interval=\t0.02 s\n" + lines("{s}\t{a}\t{b}"), "column_2:,column_3:"),
    "LabChart without an interval": (
        "ChannelTitle=\tFlow\tPaw\nRange=\t2 L/s\t5 kPa\n" + lines("{s}\t{a}\t{b}"),
        "Flow:L/s,Paw:kPa",
    ),
    "pandas": (FRAME.to_csv(), "flow:,paw:", 50),
    "pandas twice": (FRAME.rename_axis("Unnamed: 0").reset_index().to_csv(), "flow:,paw:", 50),
    "pandas without names": (pd.DataFrame(np.c_[A, B]).to_csv(), "column_2:,column_3:", 50),
    "pandas without names or index": (pd.DataFrame(np.c_[A, B]).to_csv(index=False), "column_1:,column_2:", 50),
    "pandas time deltas": (FRAME.set_index(pd.to_timedelta(20 * N, "ms")).to_csv(), "flow:,paw:"),
    "pandas dates": (FRAME.set_index(pd.date_range("2025", periods=700, freq="20ms", tz="UTC")).to_csv(), "flow:,paw:"),
    "R": ('"flow" "paw"\n' + lines('"{n}" {a} {b}'), "flow:,paw:", 50),
    "numpy": ("# fs = 50\n# flow paw\n" + lines("{a:.18e} {b:.18e}"), "flow:,paw:"),
    "labels": (
        "# Sampling Rate (Hz):= 50.00\n# Labels:= Resp\tPaw\n# Units:= mV\tkPa\n" + lines("{a}\t{b}"),
        "Resp:mV,Paw:kPa",
    ),
    "date and time": ("Date;Time;Flow;Paw\n" + lines("02.01.2025;{clock};{a};{b}"), "Flow:,Paw:"),
    "footer": ("t,Flow,Paw\n" + lines("{s},{a},{b}") + "\nMean,0.01,5\nRows: 700\n", "Flow:,Paw:"),
    "long preamble": ("setting,on\n" * 900 + "t,Flow,Paw\n" + lines("{s},{a},{b}"), "Flow:,Paw:"),
    "timings that are signals": ("time (s),Insp time (s),T\n" + lines("{s},{a},{b}"), "Insp time:s,T:"),
    "channels along lines": (
        "".join(f"{name}," + ",".join(map(str, x)) + "\n" for name, x in (("a", A), ("b", B))),
        "a:,b:",
        50,
    ),
}


@pytest.fixture
def read(tmp_path):
    def write_and_open(content, name="table.txt", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_recording(tmp_path / name, **options)

    return write_and_open


def samples(recording):
    return np.concatenate([block.samples for block in recording.tracks[0].read(0)])


def titles(recording):
    return ",".join(f"{c.name}:{c.unit}" for c in recording.streams[0].channels)


@pytest.mark.parametrize("maker", TABLES)
def test_each_layout_gives_its_channels_and_all_samples(read, maker):
    text, expected, *rate = TABLES[maker]
    recording = read(text, rate=rate[0] if rate else None)
    assert (titles(recording), recording.streams[0].rate, recording.duration) == (expected, 50, 14)
    np.testing.assert_array_equal(samples(recording), np.c_[A, B])


@pytest.mark.parametrize("maker", ["BIOPAC", "LabChart", "plotter", "Vernier"])
def test_any_text_may_be_gzipped(read, maker):
    recording = read(gzip.compress(TABLES[maker][0].encode("utf-16")), "table.gz", rate=50)
    np.testing.assert_array_equal(samples(recording), np.c_[A, B])


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        ("Sample rate: 1,000 Hz", 1000), ("# sampling_frequency=0.5kHz", 500), ("Abtastrate;62,5 Hz", 62.5),
        ("% sampled at 250 Hz", 250), ("Sampling interval [ms]\t8", 125), ("dt = 0.01 s", 100), ("Freq=100", 100),
        ("# 200 Hz", 200), ("# Fan off. Sample period is 100ms.", 10),
        ("Rate: 15", None), ("Frequency: 5 Hz", None), ("Low-pass filter: 40 Hz", None),
        ("Sampling time: 60 s", None), ("Sampling rate: 30 bpm", None),
    ],
)  # fmt: skip
def test_only_a_sample_rate_is_taken_from_the_header(read, line, rate):
    text = f"{line}\nFlow\n" + lines("{a}")
    assert read(text, rate=7).streams[0].rate == 7
    if rate:
        assert (read(text).streams[0].rate, titles(read(text))) == (rate, "Flow:")
    else:
        with pytest.raises(InputError, match="--rate HZ"):
            read(text)


def test_a_lone_comma_is_a_separator_or_a_decimal_mark_by_the_evidence(read):
    counts = np.c_[np.rint(500 + 400 * A), np.rint(100 * B)].astype(int)
    np.testing.assert_array_equal(samples(read("".join(f"{a},{b}\n" for a, b in counts), rate=50)), counts)
    np.testing.assert_array_equal(samples(read(lines("{b:.2f}").replace(".", ","), rate=50))[:, 0], B)
    assert samples(read("12,5\n13,5\n11,1\n", rate=1, channels=["2=other"])).tolist() == [[12, 5], [13, 5], [11, 1]]


def test_all_that_is_not_used_is_named(read):
    rows = lines("{n},{s},{clock},in,{a},").replace("\n50,", "\nvalve opened\n50,")
    notices = "\n".join(read("Visit 1\nindex,time (s),wall,phase,x,remark\n" + rows + "sum,14,,,3,\n").notices)
    for words in ("'index'", "'wall'", "'phase'", "'remark'", "line 1.", "line 53.", "line 704."):
        assert words in notices


def test_a_column_that_the_user_names_is_a_signal(read):
    text = "time (s),ticks,x\n" + lines("{s},{n},{a}")
    assert (titles(read(text)), titles(read(text, channels=["ticks=volume"]))) == ("x:", "ticks:,x:")


def test_a_run_at_another_rate_is_not_given_the_first_runs_clock(read):
    recording = read("1:Time(s),1:a,2:Time(s),2:b\n" + lines("{s},{a},{n},{b}"))
    assert titles(recording) == "1:a:"
    assert "another rate: '2:b'" in recording.notices[-1]


def test_a_garbled_line_of_a_log_is_a_gap(read):
    rows = lines("{clock} -> {a},{b}").splitlines()
    rows[100] = rows[100][:18] + "\ufffd"
    rows[200] += "0.1,5.2"
    recording = read("\n".join(rows))
    assert [(b.first, len(b.samples)) for b in recording.tracks[0].read(0)] == [(0, 100), (101, 99), (201, 499)]
    assert "lines 101, 201" in recording.notices[0]


def test_a_value_in_another_unit_is_not_taken_at_face_value(read):
    rows = lines("{clock} -> flow: {a} L/s, paw: {b} kPa").splitlines()
    rows[300] = rows[300].replace("kPa", "Pa")
    recording = read("\n".join(rows))
    np.testing.assert_array_equal(samples(recording), np.delete(np.c_[A, B], 300, axis=0))
    assert "line 301" in recording.notices[0]


def beats(template, pause_ms=0):
    ends = RR.cumsum() + pause_ms * (np.arange(300) >= 200)
    start = np.datetime64("2025-01-02T10:00:00.000")
    return "".join(
        template.format(rr=rr, rr_s=rr / 1000, s=ms / 1000, ms=ms, unix=1700000000000 + ms, iso=start + ms,
                        batch=start + (ms // 5000 + 1) * 5000) + "\n"
        for rr, ms in zip(RR.tolist(), ends.tolist(), strict=True)
    )  # fmt: skip


STAMPED_BEATS = {
    "Polar RR": ("Phone timestamp;RR-interval [ms]\n", "{iso};{rr}"),
    "Polar PPI": ("Phone Data RX timestamp;PP-interval [ms];error estimate [ms];blocker;contact;contact;hr [bpm]\n",
                  "{batch};{rr};10;0;1;1;68"),
    "HRV Logger": ("timestamp, rr, since_start \n", "{unix}, {rr}, {ms}"),
    "Kubios": ("", "{s}\t{rr_s}"),
    "heart rate first": ("time,HR,IBI\n", "{ms},68,{rr_s}"),
}  # fmt: skip


@pytest.mark.parametrize("pause_s", [0, 90])
@pytest.mark.parametrize("maker", STAMPED_BEATS)
def test_intervals_keep_their_dropouts(read, maker, pause_s):
    header, row = STAMPED_BEATS[maker]
    recording = read(header + beats(row, 1000 * pause_s))
    (channel,) = recording.streams[0].channels
    assert channel.kind == "rr"
    np.testing.assert_allclose(samples(recording)[:, 0] * {"s": 1000, "ms": 1}[channel.unit], RR)
    assert [len(block.samples) for block in recording.tracks[0].read(0)] == ([200, 100] if pause_s else [300])
    assert recording.duration == pytest.approx(RR.sum() / 1000 + pause_s, abs=1 if pause_s else 1e-6)


@pytest.mark.parametrize(
    ("name", "above", "flags"),
    [
        ("a.hrm", "[Params]\nInterval=238\n\n[IntTimes]\n00:06:00.0\t70\t60\n\n[HRData]\n", []),
        ("a.txt", "RR (ms)\nNaN\n", []),
        ("a.txt", "RR\nstrap 12 ready\n", []),
        ("a_RR.txt", "nan\n", []),
        ("a.txt", "# Comment:\tresting\n", ["1=rr"]),
    ],
)
def test_lists_of_intervals(read, name, above, flags):
    recording = read(above + beats("{rr}"), name, channels=flags)
    assert (titles(recording).lower(), samples(recording)[:, 0].tolist()) == ("rr:ms", RR.tolist())


def test_a_flag_may_count_the_column_of_times(read):
    recording = read(beats("{s},{rr}"), channels=["2=rr:ms"])
    assert (recording.streams[0].channels[1].kind, samples(recording)[:, 1].tolist()) == ("rr", RR.tolist())


@pytest.mark.parametrize("value", [15, 850], ids=["respiratory rate", "resampled intervals"])
def test_a_sampled_column_named_rr_is_no_list_of_beats(read, value):
    recording = read("time (s),Flow,RR\n" + lines("{s},{a}," + str(value)))
    assert (recording.streams[0].rate, [c.kind for c in recording.streams[0].channels]) == (50, ["flow", "other"])


def test_bids_takes_its_description_from_beside_and_above(read, tmp_path):
    (tmp_path / "sub-01/func").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    general = {"SamplingFrequency": 10, "StartTime": -2.5, "Columns": ["flow", "paw"], "flow": {"Units": "L/min"}}
    (tmp_path / "task-rest_physio.json").write_text(json.dumps(general))
    (tmp_path / "task-other_physio.json").write_text("{")
    (own := tmp_path / "sub-01/func/sub-01_task-rest_physio.json").write_text('{"SamplingFrequency": 50}')
    packed, name = gzip.compress(lines("{a}\t{b}").encode()), "sub-01/func/sub-01_task-rest_physio.tsv.gz"
    recording = read(packed, name)
    assert (titles(recording), recording.duration) == ("flow:L/min,paw:", 14)
    np.testing.assert_array_equal(samples(recording), np.c_[A, B])
    for text, words in (
        ("{", "not valid JSON"),
        ('{"Columns": ["a"]}', "2 columns"),
        ('{"SamplingFrequency": 0}', "--rate"),
    ):
        own.write_text(text)
        with pytest.raises(InputError, match=words):
            read(packed, name)


def test_bombs_and_broken_archives_are_refused(read, tmp_path):
    member = gzip.compress(b"0.1\n" * (1 << 20))
    for content, words in (
        (member * 1000, "100 times"),
        (member[:500], "cut short"),
        (gzip.compress(bytes(range(256))), "Only text"),
    ):
        with pytest.raises(InputError, match=words):
            read(content, "a.gz", rate=50)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", bytes(20 << 20))
    with pytest.raises(InputError, match="100 times"):
        open_recording(tmp_path / "a.xlsx")


@pytest.mark.parametrize("pause_s", [0, 90])
def test_our_export_of_intervals_reads_back(read, tmp_path, pause_s):
    recording = read("t (s),RR (ms)\n" + beats("{s},{rr}", 1000 * pause_s))
    back = open_recording(*export_signals(select(recording), tmp_path / "out.csv")[0])
    assert back.streams[0].channels == recording.streams[0].channels
    assert back.streams[0].rate == pytest.approx(recording.streams[0].rate, rel=1e-8)
    assert [(b.first, b.samples.tolist()) for b in back.tracks[0].read(0)] == [
        (b.first, b.samples.tolist()) for b in recording.tracks[0].read(0)
    ]
