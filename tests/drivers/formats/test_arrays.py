"""MATLAB and NumPy files."""

import struct
import sys
import zlib
from datetime import datetime

import h5py
import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat

import fractalung
from acquire.batch.cohort.members import find_members
from drivers.formats.opening import open_recording
from drivers.gaps import find_gaps
from stream_core import InputError
from tests.support import real_breathing
from tests.support.engine import physical
from tests.support.needs import DATA, real_files

WRITERS = {
    "5": savemat,
    "7": lambda path, content: savemat(path, content, do_compression=True, oned_as="column"),
    "7.3": lambda path, content: hdf5storage.savemat(str(path), content, store_python_metadata=False),
    "npz": lambda path, content: np.savez_compressed(path, **content),
}


def saved(folder, version, **content):
    path = folder / ("a.npz" if version == "npz" else "a.mat")
    WRITERS[version](path, content)
    return path


def described(recording):
    return [(c.name, c.kind, c.unit, stream.rate) for stream in recording.streams for c in stream.channels]


def test_the_real_files_agree_with_loading_them_by_hand():
    (howe,), (gracia,) = real_files("howe_mouth/*.mat"), real_files("gracia_tidal/*.mat")
    for trace in real_breathing.howe_mouth(DATA):
        _, number, condition = trace.name.split()
        signals = fractalung.read(f"{howe}#data({number}).{condition}", rate=125)
        np.testing.assert_array_equal(signals["flow"].values, trace.values)
        np.testing.assert_array_equal(signals["pressure"].values, trace.pressure)
    for number, trace in enumerate(real_breathing.gracia(DATA), 1):
        flow = fractalung.read(f"{gracia}#test_signals.{number}")["flow"]
        assert (flow.rate, flow.unit == "L/s") == (trace.rate, trace.channel.calibrated)
        np.testing.assert_array_equal(flow.values, trace.values)
    metrics, nasal = real_breathing.nasal(DATA)
    resp = fractalung.read(*real_files("breathmetrics/*.mat"))["resp"]
    assert (resp.rate, resp.values.tolist()) == (1000, metrics.values.tolist())
    flow = fractalung.read(*real_files("physio_nasal/*.npy"), rate=1000, channels="1=flow:-")["flow"]
    np.testing.assert_array_equal(flow.values, nasal.values)


@pytest.mark.parametrize("seed", range(24))
def test_known_signals_come_back_however_a_script_saves_them(tmp_path, seed):
    rng, version = np.random.default_rng(seed), list(WRITERS)[seed % 4]
    rate, count = rng.choice([50, 128, 1000]), rng.integers(100, 900)
    values = rng.integers(0, 200, (2, count)).astype(rng.choice(["f8", "f4", "i2", "u1", "i8"]))
    times = 7 + np.arange(count) / rate
    clock = [{"Fs": float(rate)}, {"sample_rate": rate}, {"dt": 1 / rate}, {"t": times}, {"time_ms": 1000 * times}]
    content = clock[rng.integers(5)] | {"gain": 2.0, "note": "supine"}
    if rng.random() < 0.5:
        content |= {"flow": values[0], "flow_units": "L/s", "paw": values[1], "unit_paw": "kPa"}
    else:
        texts = "U" if version == "npz" else object
        content |= {"labels": np.array(["flow", "paw"], texts), "units": np.array(["L/s", "kPa"], texts)}
        content["data"] = values.T if rng.random() < 0.5 else values
    if version != "npz" and rng.random() < 0.5:
        content = {"study": {"visit": content}}
    recording = open_recording(saved(tmp_path, version, **content))
    assert described(recording) == [("flow", "flow", "L/s", rate), ("paw", "pressure", "kPa", rate)]
    np.testing.assert_array_equal(list(physical(recording).values()), values)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_choosing_among_arrays(tmp_path, version):
    people = np.array([[(np.full(200 + n, n + 0.5), 50.0 + n) for n in range(3)]], [("flow", object), ("fs", object)])
    path = saved(tmp_path, version, people=people)
    with pytest.raises(InputError, match=r'3 sets of arrays.*"a.mat#people\(1\)".*people\(3\) \(202 samples\)'):
        open_recording(path)
    with pytest.raises(InputError, match="no part 'peeple'"):
        open_recording(f"{path}#peeple")
    flow = fractalung.read(f"{path}#people(2)")["flow"]
    assert (flow.rate, flow.values[0]) == (51, 1.5)
    recording = open_recording(path, channels=["people(3).flow=flow:L/s"], rate=10)
    assert described(recording) == [("people(3).flow", "flow", "L/s", 10)]
    assert "left out: people(1).flow, people(2).flow" in recording.notices[0]
    (tmp_path / "cohort.csv").write_text("file,group\na.mat#people(1),x\na.mat#people(2),y\n")
    members = find_members(tmp_path / "cohort.csv", tmp_path / "out", [])
    assert [open_recording(member.path).tracks[0].samples for member in members] == [200, 201]


def test_rates_gaps_and_what_is_left_out(tmp_path):
    ones = np.ones(2000)
    path = saved(tmp_path, "5", flow=ones[:500], fs_flow=50, ecg=ones, fs_ecg=200, spectrum=ones * 1j, taps=ones[:20])
    recording = open_recording(path)
    assert [(name, rate) for name, _, _, rate in described(recording)] == [("flow", 50), ("ecg", 200)]
    assert ["spectrum" in recording.notices[0], "taps" in recording.notices[1]] == [True, True]
    times = np.delete(np.arange(2100), range(700, 800)) / 50
    np.save(tmp_path / "a.npy", np.c_[times, np.sin(times)])
    (gap,) = find_gaps(open_recording(tmp_path / "a.npy"))
    assert (gap.t, gap.duration) == (14, 2)
    with pytest.raises(InputError, match="--rate 50 if these are milliseconds"):
        open_recording(saved(tmp_path, "5", time=1000 * times, flow=ones))
    assert open_recording(saved(tmp_path, "5", rr=800 * ones)).duration == pytest.approx(1600)


def test_biopacs_export(tmp_path, rng):
    data = rng.normal(size=(500, 2))
    about = {"labels": ["Airflow", "Mouth"], "units": ["L/s", "kPa"], "isi": 0.5, "start_sample": 0}
    recording = open_recording(saved(tmp_path, "5", data=data, isi_units="ms", **about))
    assert described(recording) == [("Airflow", "flow", "L/s", 2000), ("Mouth", "pressure", "kPa", 2000)]
    np.testing.assert_array_equal(list(physical(recording).values()), data.T)
    with pytest.raises(InputError, match="no time"):
        open_recording(saved(tmp_path, "5", data=data, isi_units="kHz", **about))


@pytest.mark.parametrize("version", ["4", "5"])
def test_labcharts_export(tmp_path, version):
    data = np.arange(450, dtype=np.int16)
    content = {
        "data": data, "titles": ["Flow", "Unused", "Paw"], "unittext": ["L/s", "kPa"], "comtext": ["in", "out"],
        "datastart": [[1.0, 301], [-1, -1], [201, 401]], "dataend": [[200.0, 400], [-1, -1], [300, 450]],
        "samplerate": [[100.0, 100], [0, 0], [50, 50]], "unittextmap": [[1.0, 1], [-1, -1], [2, 2]],
        "scaleunits": [[0.5, 2], [0, 0], [1, 1]], "scaleoffset": [[10.0, 0], [0, 0], [0, 0]],
        "blocktimes": [730486.5, 730486.5 + 60 / 86400], "tickrate": [[100.0], [100]],
        "com": [[-1.0, 1, 150, 1, 1], [1, 2, 50, 1, 2]],
    }  # fmt: skip
    savemat(path := tmp_path / "a.mat", content, format=version)
    recording = open_recording(path)
    assert described(recording) == [("Flow", "flow", "L/s", 100), ("Paw", "pressure", "kPa", 50)]
    np.testing.assert_array_equal(physical(recording)["Flow"], np.r_[(data[:200] + 10) / 2, 2 * data[300:400]])
    assert [(gap.t, gap.duration) for gap in find_gaps(recording)] == [(2, 58), (2, 58)]
    assert [(marker.t, marker.text) for marker in recording.markers] == [(1.5, "in"), (60.5, "out")]
    assert (recording.started, "'Unused'" in recording.notices[1]) == (datetime(2000, 1, 1, 12), True)
    savemat(path, content | {"samplerate": [[100.0, 200], [0, 0], [50, 50]]}, format=version)
    with pytest.raises(InputError, match="put #block2 after"):
        open_recording(path)
    assert open_recording(f"{path}#block2").streams[0].rate == 200


def test_labcharts_simple_export(tmp_path):
    block = {"data": np.ones((2, 300)), "ticktimes": np.arange(300) / 100, "titles": ["Flow", "ECG"]}
    block |= {"units": ["L/s", "mV"], "comtick": 50, "comtext": "go"}
    recording = open_recording(saved(tmp_path, "5", **{f"{name}_block1": value for name, value in block.items()}))
    assert described(recording) == [("Flow", "flow", "L/s", 100), ("ECG", "ecg", "mV", 100)]
    assert [(marker.t, marker.text) for marker in recording.markers] == [(0.5, "go")]


def test_a_cut_file_gives_what_is_whole(tmp_path, rng):
    values = rng.normal(size=(1000, 2))
    np.save(tmp_path / "a.npy", values)
    for path, rows in ((saved(tmp_path, "7", flow=values[:, 0], paw=values[:, 1]), 1000), (tmp_path / "a.npy", 899)):
        path.write_bytes(path.read_bytes()[:-1601])
        recording = open_recording(path, rate=50)
        np.testing.assert_array_equal(next(iter(physical(recording).values())), values[:rows, 0])
        assert "short" in recording.notices[0]


@pytest.mark.parametrize("version", WRITERS)
def test_damage_anywhere_is_an_error_or_a_recording(tmp_path, version):
    rng, content = np.random.default_rng(1), {"flow": np.arange(20.0) % 7, "fs": 50, "name": "x"}
    path = saved(tmp_path, version, **(content if version == "npz" else {"s": content, "c": np.array(["a", 1], "O")}))
    whole, refused = np.frombuffer(path.read_bytes(), np.uint8), 0
    for _ in range(150):
        damaged = whole.copy()
        damaged[rng.integers(0, whole.size, 3)] = rng.choice([0, 1, 8, 14, 127, 255], 3)
        path.write_bytes(damaged.tobytes())
        try:
            physical(open_recording(path))
        except InputError:
            refused += 1
    assert 0 < refused < 150


def test_absurd_sizes_are_refused(tmp_path):
    header = saved(tmp_path, "5").read_bytes()
    packed = zlib.compress(struct.pack("<II", 14, 2**31) + bytes(10**6))
    (tmp_path / "packed.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with h5py.File(tmp_path / "sparse.mat", "w", userblock_size=512) as file:
        file.create_dataset("x", (10**6, 10**6), "f8", chunks=(10, 10)).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "sparse.mat").open("r+b") as file:
        file.write(header)
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    for name in ("packed.mat", "sparse.mat", "a.npy"):
        with pytest.raises(InputError, match="claims or unpacks"):
            open_recording(tmp_path / name, rate=50)
    cells = saved(tmp_path, "5", c=np.array([[1.0]], object))
    cells.write_bytes(cells.read_bytes().replace(struct.pack("<4I", 5, 8, 1, 1), struct.pack("<4I", 5, 8, 2**30, 2), 1))
    with pytest.raises(InputError, match="damaged"):
        open_recording(cells)


def test_pickles_are_never_loaded(tmp_path):
    objects = np.array([{"flow": 1}], object)
    np.save(tmp_path / "a.npy", objects)
    for path in (tmp_path / "a.npy", saved(tmp_path, "npz", a=objects)):
        with pytest.raises(InputError, match="never loaded"):
            open_recording(path)


def test_only_version_7_3_needs_the_extra(tmp_path, monkeypatch):
    path = saved(tmp_path, "7.3", flow=np.ones(50), fs=50)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"\[formats\]"):
        open_recording(path)
    assert open_recording(saved(tmp_path, "7", flow=np.ones(50), fs=50)).duration == 1
