"""Our results against other programs' and against cardiologists' labels."""

import csv

import numpy as np
import soundfile

import stream_core as sc
from drivers import open_recording
from tests.support.engine import physical
from tests.support.needs import DATA, real_files


def dfa_error():
    log_scales, log_f = np.loadtxt(*real_files("physionet_dfa/dfa.out")).T
    found = sc.dfa(np.loadtxt(DATA / "physionet_dfa/rr-intervals"), np.rint(10**log_scales), both_ends=False)
    return np.abs(np.log10(found.fluctuation) - log_f).max()


def box_error():
    errors = []
    for row in csv.DictReader(real_files("boxcount_reference.tsv")[0].read_text().splitlines(), delimiter="\t"):
        x = soundfile.read(DATA / row["file"], int(row["samples"]), int(row["first_sample"]), dtype="int16")[0]
        errors.append(abs(sc.box_dimension(x).value - float(row["dimension"])))
    return max(errors)


def beat_shares(record):
    """Of the labelled beats, those that are found within 150 ms; and of those found, the labelled ones."""
    import wfdb

    (header,) = real_files(f"mitdb/{record}.hea")
    labels = wfdb.rdann(str(header.with_suffix("")), "atr")
    true = labels.sample[np.isin(labels.symbol, list("NLRAVE"))] / 360
    found = sc.r_peaks(physical(open_recording(header))["MLII"], 360).times_s
    near = np.abs(true[:, None] - found) <= 0.15
    return near.any(axis=1).mean(), near.any(axis=0).mean()
