"""Dates, long tables, slower columns, factors and comments."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import fractalung


@pytest.fixture
def read(tmp_path):
    def write_and_read(header, rows, **options):
        (tmp_path / "a.csv").write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
        return fractalung.read(tmp_path / "a.csv", **options)

    return write_and_read


def stamped(form, *starts):
    times = [datetime(*start) + timedelta(seconds=n / 2) for start in starts for n in range(100)]
    return [f"{t:{form}},{n}".replace("Mar", "März" if "%d. " in form else "Mar") for n, t in enumerate(times)]


@pytest.mark.parametrize(
    "date",
    ["%d/%m/%Y ", "%m/%d/%Y ", "%d.%m.%Y ", "%d-%m-%y ", "%d-%b-%Y ", "%d %B %Y ", "%b %d %Y ", "%Y-%b-%d ",
     "%d. %b %Y ", "%a %d %b %Y ", "%d/%m/%Y,", "%Y-%m-%d,"],
)  # fmt: skip
def test_the_date_gives_the_days_between(read, date):
    header = "date,time,a" if date.endswith(",") else "time,a"
    signal = read(header, stamped(f"{date}%H:%M:%S.%f", (2026, 3, 30, 10), (2026, 4, 1, 10)))["a"]
    assert (signal.rate, [gap.duration for gap in signal.gaps]) == (2, [2 * 86400 - 50])


@pytest.mark.parametrize(("last", "is_in_doubt"), [([], True), ([(2026, 3, 13, 10)], False)])
def test_dates_that_can_be_read_two_ways_get_a_note_unless_a_later_one_settles_it(read, last, is_in_doubt):
    signals = read("time,a", stamped("%d/%m/%Y %H:%M:%S.%f", (2026, 3, 1, 10), (2026, 3, 2, 10), *last))
    assert signals["a"].gaps[0].duration == 86400 - 50
    assert any("01/03/2026 to 02/03/2026 is taken as 1 day" in notice for notice in signals.notices) == is_in_doubt


@pytest.mark.parametrize("date", ["%d/%m/%Y", "%m/%d/%Y", "01/03/2026"])
def test_midnight_is_no_gap_and_no_doubt(read, date):
    signals = read("time,a", stamped(f"{date} %H:%M:%S.%f", (2026, 3, 1, 23, 59, 40)))
    assert (signals["a"].gaps, signals.notices) == ((), ())


def long_rows(form="{t},{name},{value}"):
    """Flow and pressure at 50 Hz, and a temperature at 1 Hz. Each value is its own time."""
    signals = [("flow", "L/s", 1, 1), ("pressure", "kPa", 2, 1), ("temp", "°C", 3, 50)]
    return [
        form.format(t=n / 50, name=name, unit=unit, number=number, value=n / 50)
        for n in range(2000)
        for name, unit, number, step in signals
        if n % step == step - 1
    ]


@pytest.mark.parametrize(
    ("header", "rows", "names"),
    [
        ("time_s,signal,value", long_rows(), ["flow", "pressure", "temp"]),
        ("time_s,what,value,unit", long_rows("{t},{name},{value},{unit}"), ["flow", "pressure", "temp"]),
        ("time_s,channel,value", long_rows("{t},{number},{value}"), ["channel 1", "channel 2", "channel 3"]),
        ("variable,time_s,value", sorted(long_rows("{name},{t:05.2f},{value}")), ["flow", "pressure", "temp"]),
    ],
)
def test_one_row_for_each_signal_and_time(read, header, rows, names):
    signals = read(header, rows)
    assert {name: signal.rate for name, signal in signals.items()} == dict(zip(names, (50, 50, 1), strict=True))
    assert len(signals.recording.streams) == 2
    assert signals[names[0]].unit == ("L/s" if "unit" in header else "")
    for signal in signals.values():
        np.testing.assert_allclose(signal.times, signal.values, atol=1e-9)


def test_a_column_of_phases_does_not_divide_the_signal(read):
    rows = [f"{n / 50},{'in' if n % 200 < 80 else 'out'},{n}" for n in range(1000)]
    assert {name: len(signal) for name, signal in read("time_s,phase,value", rows).items()} == {"value": 1000}


@pytest.mark.parametrize("has_times", [True, False])
def test_a_slower_column_has_its_own_rate(read, rng, has_times):
    rows = [
        f"{n / 100}," * has_times + f"{n},{n / 100 if n % 4 == 1 else ''},{n if rng.random() > 0.4 else ''}"
        for n in range(3000)
    ]
    signals = read("time_s," * has_times + "ecg,slow,lossy", rows, rate=None if has_times else 100)
    assert {name: signal.rate for name, signal in signals.items()} == {"ecg": 100, "slow": 25, "lossy": 100}
    np.testing.assert_allclose(signals["slow"].times, signals["slow"].values, atol=1e-9)


def test_a_slower_column_keeps_its_gaps_and_one_that_comes_in_bursts_is_left_as_it_is(read):
    rows = [
        f"{n / 100},{n},{'1' * (n % 5 == 0 and not 900 < n < 1000)},{'1' * (n % 500 in range(0, 80, 2))}"
        for n in range(3000)
    ]
    signals = read("time_s,a,slow,shutter", rows)
    assert (signals["slow"].rate, signals["shutter"].rate, signals.recording.duration) == (20, 100, 30)
    assert [(gap.t, gap.samples) for gap in signals["slow"].gaps] == [(pytest.approx(9.05), 19)]


def test_signals_that_each_bring_their_own_rows(read):
    rows = [(n / 50, f"{n / 50},") for n in range(1500)] + [(0.003 + n / 32, f",{0.003 + n / 32}") for n in range(960)]
    signals = read("time_s,a,b", [f"{t},{cells}" for t, cells in sorted(rows)])
    assert {name: signal.rate for name, signal in signals.items()} == {"a": 50, "b": 32}
    np.testing.assert_allclose(signals["b"].times, signals["b"].values, atol=1e-9)


@pytest.mark.parametrize(
    ("header", "channels"),
    [
        ("time (0.1 s);Q (0.1 l/min)", ()),
        ("time (100 ms);Q [1/10 L/min]", ()),
        ("time (0.1 s);Q (0,1 l/min)", ()),
        ("time;Q\n0.1 s;0.1 l/min", ()),
        ("time (0.1 s);Q (100 mL/min)", ()),
        ("time (0.1 s);Q (l/min x10)", "Q=flow:0.1 L/min"),
        ("time (0.1 s);Q (0.01 l/min)", "Q=flow:0.1 L/min"),
    ],
)
def test_a_unit_may_have_a_factor(read, header, channels):
    flow = read(header, [f"{n};600" for n in range(50)], channels=channels)["flow"]
    assert (flow.rate, flow.unit, flow.values[0]) == (10, "L/s", pytest.approx(1))


@pytest.mark.parametrize(
    ("comment", "names"),
    [
        ("#Rate\t50\t(Hz)\n#A home-made station", ["column_1", "column_2"]),
        ("#Gain\t2\tfixed", ["column_1", "column_2"]),
        ("# Taken on Monday\tin the small room", ["column_1", "column_2"]),
        ("#left\tright", ["left", "right"]),
        ("# flow at the mouth\tother", ["flow at the mouth", "other"]),
    ],
)
def test_a_comment_gives_titles_only_if_it_reads_as_titles(read, comment, names):
    assert list(read(comment, ["0.1\t0.2", "0.3\t0.1"] * 50, rate=50)) == names
