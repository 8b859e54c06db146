"""Our breaths against the ventilator's own marks and ventMAP's volumes."""

import csv

import numpy as np

import stream_core as sc
from tests.support.engine import column, only, run_samples

RATE = 50
FLOW, PRESSURE = sc.Channel("flow", "flow", "L/min"), sc.Channel("pressure", "pressure", "cmH2O")


def load(signal_path, meta_path):
    rows, marks = [], []
    for line in signal_path.read_text().splitlines()[1:]:
        if line.startswith("BS"):
            marks.append(len(rows) / RATE)
        elif not line.startswith("BE"):
            rows.append([float(cell) for cell in line.split(",")])
    volumes = [float(row["tvi"]) / 1000 for row in csv.DictReader(meta_path.read_text().splitlines())]
    return np.array(rows), np.array(marks), np.array(volumes)


def score(channel, samples, marks, volumes):
    """The share of marks found within 0.3 s, the share of extra breaths, and the median error of tidal volume."""
    breaths = only(sc.Breath, run_samples([channel], samples, RATE))
    starts = np.array([breath.t for breath in breaths])
    nearest = np.abs(starts[:, None] - marks).argmin(axis=0)
    hit = np.abs(starts[nearest] - marks) <= 0.3
    matched = len(set(nearest[hit]))
    errors = np.abs(column(breaths, "tidal_volume_l")[nearest[hit]] / volumes[hit] - 1)
    return matched / marks.size, (starts.size - matched) / marks.size, np.median(errors)
