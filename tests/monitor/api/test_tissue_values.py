"""Tissue damping and elastance, from a file to its tables and report."""

import numpy as np
import pytest

import fractalung
from tests.support.loads import write_csv


def test_g_h_and_eta_of_a_constant_phase_lung_reach_the_table_and_the_report(rng, tmp_path):
    hz = np.array([1, 2.5, 5.5, 8.5, 11.5, 15.5])
    alpha = 2 / np.pi * np.arctan(6 / 1.5)
    z = 0.2 + (1.5 - 6j) / (2 * np.pi * hz) ** alpha
    tones = 0.02 * np.exp(2j * np.pi * (hz[:, None] * np.arange(2000) / 100 + rng.random((hz.size, 1))))
    samples = np.c_[tones.real.sum(axis=0), (tones / z[:, None]).real.sum(axis=0)]
    path = write_csv(tmp_path / "lung.csv", samples, rate=100)
    result = fractalung.analyze(path, settings={"impedance.frequencies_hz": ",".join(map(str, hz))})
    found = [result.tables["trials"][name][0] for name in ("cp_g", "cp_h", "cp_eta")]
    assert found == pytest.approx([1.5, 6, 0.25], rel=0.01)
    assert f"Tissue elastance H (kPa/L)</td><td>{found[1]:.2f}" in result.report()
