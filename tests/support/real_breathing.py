"""The real recordings of spontaneous breathing, as arrays. Each loader takes the folder of all real recordings."""

import csv
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

import stream_core as sc

FLOW = sc.Channel("flow", "flow", "L/s")
RAW_FLOW = sc.Channel("flow", "flow")
IMPEDANCE = sc.Channel("RESP", "volume")


class Trace(NamedTuple):
    """Inspiration is upward. `marks` holds one array of times for each source of marks."""

    name: str
    channel: sc.Channel
    rate: float
    values: np.ndarray
    marks: tuple[np.ndarray, ...] = ()
    pressure: np.ndarray | None = None


def bidmc(data):
    """Chest impedance, with two annotators' marks near each breath's peak."""
    for path in sorted(data.glob("bidmc/*_Signals.csv")):
        header = [title.strip() for title in path.read_text().partition("\n")[0].split(",")]
        values = np.loadtxt(path, delimiter=",", skiprows=1, usecols=header.index("RESP"))
        marks = np.genfromtxt(str(path).replace("Signals", "Breaths"), delimiter=",", skip_header=1).T / 125
        yield Trace(path.name[:8], IMPEDANCE, 125, values, tuple(each[np.isfinite(each)] for each in marks))


def howe_shutter(data, folder="howe_shutter"):
    """Mouth flow, with the device's own onsets of inspiration."""
    for path in sorted(data.glob(f"{folder}/*.csv")):
        rows = [row for row in csv.DictReader(path.read_text().replace("\0", "").splitlines()) if row["Flow"]]
        flow, phase = (np.array([float(row[key]) for row in rows]) for key in ("Flow", "BreathPhase"))
        onsets = np.flatnonzero((phase[1:] == 1) & (phase[:-1] != 1)) + 1
        yield Trace(path.stem, FLOW, 200, flow, (onsets / 200,))


def howe_mouth(data):
    """Mouth flow and pressure of three people, in four conditions each."""
    for path in data.glob("howe_mouth/*.mat"):
        for number, person in enumerate(loadmat(path, simplify_cells=True)["data"], 1):
            for condition in ("Normal", "Banding", "Inflated", "Loops"):
                flow, pressure = (np.asarray(person[condition][key], float) for key in ("Flow", "Pressure"))
                yield Trace(f"howe {number} {condition}", FLOW, 125, flow, pressure=pressure)


def nasal(data):
    for path in data.glob("breathmetrics/*.mat"):
        content = loadmat(path, simplify_cells=True)
        yield Trace("breathmetrics", RAW_FLOW, float(content["srate"]), np.asarray(content["resp"], float))
    for path in data.glob("physio_nasal/*.npy"):
        yield Trace("physio_nasal", RAW_FLOW, 1000, -np.load(path).astype(float))


def gracia(data):
    """An adult's and a sedated infant's flow, and two sleeping children's flow as derived from chest impedance."""
    for path in data.glob("gracia_tidal/*.mat"):
        signals = loadmat(path, simplify_cells=True)["test_signals"]
        for name, signal in zip(("adult", "infant", "child NREM", "child REM"), signals, strict=True):
            channel = FLOW if signal["flow_units"] == "l/s" else RAW_FLOW
            yield Trace(f"gracia {name}", channel, signal["fs"], signal["flow"].astype(float))


def all_traces(data):
    return [trace for load in (bidmc, howe_shutter, howe_mouth, nasal, gracia) for trace in load(data)]
