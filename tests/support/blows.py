"""Forced expirations with known values, and real ones, as flow in L/s with inspiration positive."""

import csv
from itertools import groupby
from typing import NamedTuple

import numpy as np

CUT_OFF_FLAGS = frozenset(("abrupt_end", "glottic_closure", "early_closure"))


class Waveform(NamedTuple):
    """`true` has the file's own values. `volume` is there if the file holds volume, with inspiration upward."""

    name: str
    rate: float
    flow: np.ndarray
    true: dict[str, float]
    volume: np.ndarray | None = None


def standard_waveforms(data):
    """The ATS 24, ATS 26 and ISO 26782 waveforms."""
    for path in sorted(data.glob("spirometry_waveforms/*.wf")):
        head, _, body = path.read_text("latin-1").replace("\x1a", "").partition("[Data]")
        fields = dict(line.strip().split("=") for line in head.splitlines() if "=" in line)
        rate, values = float(fields["Freq"]), -np.array(body.split(), float)
        true = {name: float(fields[name]) for name in ("FVC", "FEV1", "PEF", "FEF2575") if name in fields}
        if fields["Type"] == "FT":
            yield Waveform(path.stem, rate, values, true)
        else:
            yield Waveform(path.stem, rate, np.diff(values, prepend=0) * rate, true, values)


def mbds_loops(data):
    """One expiration and inspiration of each adult. The true FVC is the largest of the file's own volumes."""
    for path in data.glob("mbds_loops/fmbds.csv"):
        for name, group in groupby(csv.DictReader(path.read_text().splitlines()), lambda row: row["ID"]):
            volume, flow = np.array([(row["Volume"], row["Flow"]) for row in group], float).T
            yield Waveform(name, 100, -flow, {"FVC": volume.max()})


def cut_off(waveform, share, stopping_s=0.2):
    """The flow of a blow that is brought to a stop when this share of its FVC is out."""
    t = np.arange(waveform.flow.size) / waveform.rate
    stop_s = t[np.argmax(-waveform.flow.cumsum() / waveform.rate > share * waveform.true["FVC"])]
    return waveform.flow * np.clip((stop_s - t) / stopping_s + 0.5, 0, 1)


def obstructed(stop_s, stopping_s=0.1):
    """A blow of 4 L from a fast and a slow compartment, at 200 Hz, that has come to a stop at `stop_s`."""
    flow = forced(1.6, 0.35, stop_s) + forced(2.4, 2.2, stop_s)
    return flow * np.minimum(1, (stop_s - seconds(stop_s)) / stopping_s)


def seconds(length, rate=200):
    return np.arange(round(length * rate)) / rate


def still(length, rate=200):
    return np.zeros(round(length * rate))


def half_sine(litres, length, rate=200):
    return litres * np.pi / (2 * length) * np.sin(np.pi * seconds(length, rate) / length)


def tidal(count, litres=0.5, period=4.0, rate=200):
    return np.tile(np.r_[half_sine(litres, 0.4 * period, rate), half_sine(-litres, 0.6 * period, rate)], count)


def forced(fvc=4.0, tau=0.5, length=6.0, rise=0.03, rate=200):
    """Flow that rises with the time constant `rise` and falls with `tau`. Given time, it moves `fvc` litres."""
    t = seconds(length, rate) + 0.5 / rate
    return -fvc / (tau - rise) * (np.exp(-t / tau) - np.exp(-t / rise))


def manoeuvre(blow=None, fvc=4.0, fivc=None, hold=0.2, rate=200):
    """From rest to full lungs, the blow, a full inspiration, and back to rest."""
    blow = forced(fvc, rate=rate) if blow is None else blow
    refill = half_sine(fivc or fvc, 1.5, rate)
    return np.r_[half_sine(0.65 * fvc, 1.5, rate), still(hold, rate), blow, refill, half_sine(-0.65 * fvc, 3, rate)]
