"""Impedance against simulated loads, and against a CPAP machine's real bursts."""

from collections.abc import Iterator

import numpy as np

from benchmarks.figure import Figure
from tests.support import loads
from tests.support.needs import DATA


def measure() -> Iterator[Figure]:
    errors, flagged = [], []
    for seed in range(20000, 20200):
        rng = np.random.default_rng(seed)
        z = loads.ric(loads.STANDARD, rng.uniform(0.2, 0.8), rng.uniform(0.0005, 0.0015), rng.uniform(0.1, 0.4))
        samples = loads.signals(rng, z, ppm=rng.choice([-200, 0, 200]), breath_hz=rng.uniform(0.2, 0.35))
        impedance = loads.measure(samples, frequencies_hz=loads.STANDARD.tolist())[1].impedance
        errors.append(100 * loads.worst_error(impedance, z))
        flagged.append("harmonic_on_tone" in impedance.flags)
    detail = f"{np.mean(np.array(errors) <= 2):.0%} within 2%; median {np.median(errors):.2f}%"
    yield Figure("worst error of R or X in 200 simulated trials", max(errors), "% of |Z|", at_most=2, detail=detail)
    unflagged = [error for error, flag in zip(errors, flagged, strict=True) if not flag]
    yield Figure(f"the same in the {len(unflagged)} without a warning", max(unflagged), "% of |Z|", at_most=2)
    if found := [each for path in sorted(DATA.glob("cpap_resmed/*BRP.edf")) for each in loads.bursts(path)[0]]:
        worst = max(abs(magnitude / expected - 1) for _, magnitude, expected in found)
        detail = ", ".join(f"{magnitude:.1f}" for _, magnitude, _ in found) + " cmH2O·s/L"
        yield Figure("worst of the six real bursts", 100 * worst, "%", at_most=20, detail=detail)
