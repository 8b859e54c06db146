import numpy as np
import pytest

from drivers.formats.opening import open_recording
from stream_core import InputError
from tests.support.engine import physical
from tests.support.needs import real_files

T = np.arange(200) / 100
FLOW, PRESSURE = np.round(30 * np.sin(3 * T), 2), np.round(1500 + 700 * np.cos(3 * T), 1)
HEADER = "time (s),Flow (L/min),Pressure (Pa)\n"


def rows(time=lambda t: f"{t:.2f},", end=""):
    return "".join(f"{time(t)}{flow},{pressure}{end}\n" for t, flow, pressure in zip(T, FLOW, PRESSURE, strict=True))


CLEAN = HEADER + rows()
VARIANTS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("Données réelles\n" + CLEAN).encode("cp1252"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal comma": "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CLEAN.splitlines()
    ),
    "thousands": HEADER + "".join(f'{t:.2f},{f},"{p:,}"\n' for t, f, p in zip(T, FLOW, PRESSURE, strict=True)),
    "minus sign": CLEAN.replace("-", "−"),
    "title": "Study 12\nRate,100\n,,\n" + CLEAN,
    "wide brackets": CLEAN.replace("(", "\uff08").replace(")", "\uff09"),
    "unit row": "time,Flow,Pressure\ns,L/min,Pa\n" + rows(),
    "bracketed unit row": "time,Flow,Pressure\n[s],[L/min],[Pa]\n" + rows(),
    "units in names": "time_s,flow_l_min,pressure_pa\n" + rows(),
    "empty rows": CLEAN.replace("0.50,", "\n,,\n0.50,", 1) + ",,\n\n",
    "repeated header": CLEAN.replace("\n0.50,", f"\n{HEADER}0.50,"),
    "trailing separator": HEADER.replace("\n", ",\n") + rows(end=","),
    "text column": HEADER.replace("\n", ",note\n") + rows(end=",all is well"),
    "row numbers": "," + HEADER + rows(lambda t: f"{round(100 * t)},{t:.2f},"),
    "milliseconds": HEADER.replace("(s)", "[ms]") + rows(lambda t: f"{round(1000 * t) + 5000},"),
    "unix time": HEADER + rows(lambda t: f"{t + 1.7e9:.2f},"),
    "stamps": HEADER.replace(" (s)", "")
    + rows(lambda t: f"{np.datetime64('2024-12-31T23:59:59.000') + np.timedelta64(round(1000 * t), 'ms')}Z,"),
    "clock over midnight": HEADER + rows(lambda t: f"23:59:{59 + t:.2f}," if t < 1 else f"00:00:{t - 1:05.2f},"),
}


@pytest.fixture
def read(tmp_path):
    def write_and_open(content, **options):
        path = tmp_path / "table.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_recording(path, **options)

    return write_and_open


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_way_of_saving_gives_the_same_signals(read, variant):
    recording = read(VARIANTS[variant])
    assert (recording.streams[0].rate, recording.duration) == (100, 2)
    assert [channel.kind for channel in recording.streams[0].channels] == ["flow", "pressure"]
    np.testing.assert_allclose(list(physical(recording).values()), [FLOW / 60, PRESSURE / 1000])


def test_no_header_and_no_times(read):
    recording = read(rows(lambda t: ""), rate=100, channels=["1=flow:L/min", "column_2=pressure:Pa"])
    np.testing.assert_allclose(list(physical(recording).values()), [FLOW / 60, PRESSURE / 1000])


def test_lost_rows_are_a_gap_and_empty_cells_are_missing(read):
    lines = CLEAN.splitlines(keepends=True)
    lines[11], lines[12] = "0.10,,1\n", "0.11,NaN,#N/A\n"
    recording = read("".join(lines[:51] + lines[61:]))
    assert [(index, len(samples)) for index, samples, _ in recording.tracks[0].read(0)] == [(0, 50), (60, 140)]
    assert np.flatnonzero(np.isnan(physical(recording)["Flow"])).tolist() == [10, 11]


@pytest.mark.parametrize(
    ("rate", "digits", "jitter"), [(1024, 6, 0), (300, 3, 0), (700, 3, 0), (8000, 3, 0), (50, 4, 0.003)]
)
def test_rounded_or_jittering_times_give_the_true_rate_and_no_gap(read, rng, rate, digits, jitter):
    times = np.arange(20000) / rate + rng.uniform(0, jitter, 20000)
    (track,) = read("t (s),x\n" + "".join(f"{t:.{digits}f},1.5\n" for t in times)).tracks
    assert (track.stream.rate, track.samples, track.end_s) == (rate, 20000, 20000 / rate)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (bytes(range(256)), "format is not known"),
        ("only words\nhere\n", "No table of numbers"),
        ("Flow,Pressure\n" + rows(lambda t: ""), "--rate"),
        ("time,x\n0,1.5\n10,2.5\n20,3.5\n", "no unit.*--rate"),
        (HEADER + rows(lambda t: f"{t * t:.4f},"), "not evenly spaced"),
        (CLEAN + rows(), "Time goes back at line 202"),
        (CLEAN.replace("\n0.50,", "\n0.50,x"), "Line 52"),
        (CLEAN.replace("\n0.50,", "\n0.50,1,"), "Line 52 has 4 values"),
        (CLEAN.replace("\n0.00,0.0,", "\n0.00,#DIV/0!,"), "Line 2 has '#DIV/0!'"),
        (CLEAN.replace(",-", ",("), "where a number"),
        ("time,x\n45365.5,1\n45365.6,2\n45365.7,3\n", "no unit.*--rate"),
        ("12,5\n13,5\n14,1\n", "one number or two"),
        ("a\tb\n1,234\t7\n2,345\t8\n", "decimals or thousands"),
        ("x," * 40000, "longer than"),
    ],
    ids=lambda value: None if len(value) < 40 and isinstance(value, str) else "text",
)
def test_what_is_ambiguous_or_broken_is_refused(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_an_unknown_unit_names_the_flag_to_add(read):
    assert '--channel "Flow=flow:L/s"' in read(CLEAN.replace("L/min", "V")).notices[0]


def test_ventilator_marks_between_rows_are_skipped():
    recording = open_recording(*real_files("ventmap/*_1.csv_test"), rate=50)
    assert recording.tracks[0].samples == 47018
    assert physical(recording)["column_2"][:2].tolist() == [7.04, 7.05]


def test_the_real_labchart_export():
    (path,) = real_files("labchart/*.txt")
    expected = np.array([line.split("\t")[1:10] for line in path.read_text().splitlines() if line[0].isdigit()], float)
    (track,) = open_recording(path).tracks
    np.testing.assert_array_equal(np.concatenate([samples for _, samples, _ in track.read(0)]), expected)
    assert [(c.kind, c.unit) for c in track.stream.channels[1:5]] == [
        ("flow", ""),
        ("other", "mV"),
        ("pressure", "cmH2O"),
        ("flow", "L/min"),
    ]
    # The blocks' own dates: 15:34:45.691 and 15:57:43.126.
    assert [index for index, _, _ in track.read(0)][:2] == [0, 137743]


BLOCK = "Interval=\t10 ms\nChannelTitle=\tFlow\tPaw\nRange=\t2.000 L/s\t5.000 kPa\n0\t1.5\t2\t#* start\n0.01\tNaN\t3\n"


@pytest.mark.parametrize(
    "block", [BLOCK, BLOCK.replace(".", ","), BLOCK.replace("\n0\t", "\n").replace("\n0.01\t", "\n")]
)
def test_labchart_blocks_are_never_joined(read, block):
    recording = read(2 * block)
    assert (recording.streams[0].rate, [index for index, _, _ in recording.tracks[0].read(0)]) == (100, [0, 3])
    np.testing.assert_array_equal(list(physical(recording).values()), [[1.5, np.nan] * 2, [2, 3] * 2])


def test_labchart_blocks_that_change_unit_are_refused(read):
    with pytest.raises(InputError, match="change at line 6"):
        read(BLOCK + BLOCK.replace("kPa", "cmH2O"))


def test_a_rate_that_one_of_several_files_needs_leaves_the_other_its_own(tmp_path):
    (tmp_path / "timed.csv").write_text("t (s),a\n" + "".join(f"{n / 200},{n % 7}\n" for n in range(99)))
    (tmp_path / "bare.csv").write_text("b\n" + "".join(f"{n % 5}\n" for n in range(99)))
    both = open_recording(tmp_path / "timed.csv", tmp_path / "bare.csv", rate=50)
    assert [stream.rate for stream in both.streams] == [200, 50]
    assert open_recording(tmp_path / "timed.csv", rate=50).streams[0].rate == 50
