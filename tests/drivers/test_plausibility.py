"""A channel's signal is checked against what its name made of it."""

import csv
import re
from collections import defaultdict

import numpy as np
import pytest
import soundfile

import fractalung
import stream_core as sc
from drivers.formats.opening import open_recording
from drivers.kinds import infer_kind
from tests.support.engine import column, only, run_recording
from tests.support.needs import real_files

RATE = 50
T = np.arange(60 * RATE) / RATE
# 1.5 s in, and then a passive expiration that comes to rest.
_OUT = np.maximum(T % 4 - 1.5, 0)
FLOW = np.where(T % 4 < 1.5, np.pi / 6 * np.sin(np.pi * (T % 4) / 1.5), -0.5 * _OUT / 0.3**2 * np.exp(-_OUT / 0.3))
BELT = (FLOW - FLOW.mean()).cumsum() / RATE
PULSE = np.exp(-(T % 0.8) / 0.3) * np.sin(np.pi * (T % 0.8) / 0.8)


def blow(litres):
    """With expiration positive."""
    t = np.arange(700) / 100
    flow = np.exp(-t / 0.6) - np.exp(-t / 0.03)
    return litres * 100 * flow / flow.sum()


@pytest.fixture
def table(tmp_path):
    def write(columns, times=T):
        rows = np.column_stack([times, *columns.values()])
        np.savetxt(tmp_path / "a.csv", rows, "%.5f", ",", header=",".join(["time_s", *columns]), comments="")
        return tmp_path / "a.csv"

    return write


def kinds(recording):
    return [channel.kind for stream in recording.streams for channel in stream.channels]


def events(kind, recording):
    return only(kind, run_recording(recording, breaths={"scaling": False}))


def advised(notice):
    return re.search(r'--channel "([^"]*)"', notice)[1]


def test_airflow_named_resp_is_flow_and_a_belt_stays_a_belt(table):
    assert kinds(open_recording(table({"Resp": BELT}))) == ["volume"]
    recording = open_recording(path := table({"Resp": FLOW}))
    assert (kinds(recording), len(events(sc.Breath, recording))) == (["flow"], 15)
    assert kinds(open_recording(path, channels=[advised(recording.notices[0])])) == ["volume"]


def test_airflow_named_as_a_belt_is_only_doubted(table):
    recording = open_recording(table({"Thorax": FLOW}))
    assert (kinds(recording), advised(recording.notices[0])) == (["volume"], "Thorax=flow")


def test_real_airflow_named_resp_and_real_chest_impedance():
    (path,) = real_files("breathmetrics/*.mat")
    assert len(events(sc.Breath, open_recording(path))) == pytest.approx(131, abs=2)
    for path in real_files("bidmc/*Signals.csv"):
        recording = open_recording(path)
        assert "volume" in kinds(recording)
        assert not any("airflow" in notice for notice in recording.notices)


@pytest.mark.parametrize(("rate", "kind"), [(200, "volume"), (4000, "sound")])
def test_a_belt_in_a_wav(tmp_path, rate, kind):
    soundfile.write(tmp_path / "a.wav", np.interp(np.arange(60 * rate) / rate, T, BELT), rate)
    recording = open_recording(tmp_path / "a.wav")
    assert kinds(recording) == [kind]
    assert "--channel 1=volume" in recording.notices[0]


def test_a_pulse_is_no_breathing(table):
    assert [infer_kind(name, unit, 100) for name, unit in [("Volume Pulse", "V"), ("Finger Pressure", "mmHg")]] == [
        "other",
        "other",
    ]
    recording = open_recording(table({"Pressure (mmHg)": 80 + 80 * PULSE, "Volume": PULSE, "Paw (cmH2O)": 9 + FLOW}))
    assert kinds(recording) == ["other", "volume", "pressure"]
    assert "repeats 75 times a minute" in recording.notices[1]


@pytest.mark.parametrize("has_belt", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_nasal_pressure_of_either_sign_has_the_right_phases(table, sign, has_belt):
    columns = {"Nasal Pressure (cmH2O)": sign * FLOW * np.abs(FLOW)} | ({"Thorax": BELT} if has_belt else {})
    breaths = events(sc.Breath, open_recording(table(columns)))
    assert np.nanmedian(column(breaths, "inspiratory_time_s")) == pytest.approx(1.5, abs=0.25)


def test_a_ventilators_pressure_without_a_unit_stays_a_pressure(table):
    recording = open_recording(table({"pressure": 10 * FLOW + 5, "volume": BELT, "net_flow": FLOW}))
    assert kinds(recording) == ["pressure", "volume", "flow"]


def test_a_capnogram_is_told_how_to_get_its_breaths(table):
    path = table({"CO2 (mmHg)": 38 * np.convolve(T % 4 > 1.5, np.ones(15) / 15, "same")})
    (note,) = sc.Engine(open_recording(path).streams).describe().notes
    assert len(events(sc.Breath, open_recording(path, channels=[advised(note)]))) == pytest.approx(15, abs=1)


def test_unknown_channels_get_a_reason(table):
    (note,) = sc.Engine(open_recording(table({"A0": FLOW})).streams).describe().notes
    assert advised(note) == "A0=flow"


@pytest.mark.parametrize("title", ["Flow (L/s)", "Volume (L)"])
def test_a_blow_with_expiration_positive_is_told_the_flag_that_measures_it(table, title):
    values = blow(4) if "Flow" in title else blow(4).cumsum() / 100
    (notice,) = open_recording(path := table({title: values}, np.arange(700) / 100)).notices
    turned = open_recording(path, channels=[advised(notice)])
    assert (turned.notices, column(events(sc.Blow, turned), "fvc_l")) == ((), pytest.approx([4], abs=0.02))
    path = table({title: -values}, np.arange(700) / 100)
    assert "remove the minus" in open_recording(path, channels=[advised(notice)]).notices[0]


def test_a_minus_that_was_wrongly_given_is_to_be_removed(table):
    notices = fractalung.analyze(table({"Flow (L/s)": FLOW}), channels="Flow=flow:-L/s").notices
    assert any("remove the minus" in notice for notice in notices)


def test_breathing_that_is_too_fast_is_named_as_such(table):
    t = np.arange(5000) / 250
    result = fractalung.analyze(table({"Flow": np.interp(t * 20 % 4, T, FLOW)}, t))
    assert "300 times a minute, faster than 180 a minute" in str(result.to_dict())


def test_stacked_blows_keep_their_values(table):
    path = table({"Flow (L/s)": -np.r_[blow(4), blow(4.1), blow(3.95)]}, np.tile(np.arange(700) / 100, 3))
    blows = events(sc.Blow, open_recording(path, rate=100))
    assert column(blows, "fvc_l") == pytest.approx([4, 4.1, 3.95], abs=0.01)


def test_real_stacked_blows_have_the_volumes_that_they_have_alone():
    (path,) = real_files("mbds_loops/fmbds.csv")
    flows = defaultdict(list)
    for row in csv.DictReader(path.read_text().splitlines()):
        flows[row["ID"]].append(-float(row["Flow"]))
    alone = [sc.spirometry(np.array(flow), 100).fvc_l for flow in flows.values()]
    stacked = events(sc.Blow, open_recording(path, rate=100, channels=["Flow=flow:-L/s"]))
    assert column(stacked, "fvc_l") == pytest.approx(alone, rel=0.02)
