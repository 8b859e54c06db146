"""Impedance against a flexiVent, and breath mechanics against a test lung. Run by itself, it prints its sections."""

from collections import defaultdict
from textwrap import fill

import numpy as np
from sklearn.metrics import roc_auc_score

import stream_core as sc
from benchmarks.validation.page import table_section
from stream_core.lung_tests.oscillometry.model_fits import fit_models
from tests.support import flexivent
from tests.support import ventilated_test_lung as lung
from tests.support.engine import column, only
from tests.support.flexivent import KPA_PER_CMH2O, TO_KPA_L

_TISSUE = {"cp_r": "rn", "cp_g": "g", "cp_h": "h"}
# The limit that each of the test lung's faults is tried with.
_LIMITS = {
    "2020-06-18-obstruction": ("blocked airway", {"measure": "rate_per_min", "below": 10}),
    "2020-06-18-disconnected": ("hose removed", {"measure": "tidal_volume_l", "above": 1}),
}


def _mouse(event: int, device: dict) -> dict[str, float]:
    """Return one measurement's error of impedance, and our and the device's fit in cmH2O and mL."""
    found = flexivent.trial(flexivent.signals(event), frequencies_hz=flexivent.TONES.tolist()).impedance
    z = flexivent.without_tubing(np.array(found.resistance) + 1j * np.array(found.reactance))
    fit = fit_models(flexivent.TONES, z)
    figures = {"error": np.median(np.abs(z / flexivent.device_impedance(event) - 1))}
    for ours, theirs in _TISSUE.items():
        figures[ours] = (fit[ours] or np.nan) / TO_KPA_L
        figures[theirs] = device[theirs] / TO_KPA_L
    return figures


def flexivent_section() -> str:
    by_step = defaultdict(list)
    for event, device in flexivent.device_fits().items():
        by_step[" ".join(device["step"].strip(".").split())].append(_mouse(event, device))
    rows = []
    for step, measured in by_step.items():
        fitted = [each for each in measured if np.isfinite(each["cp_g"])]
        pairs = [
            " / ".join(f"{np.median([each[name] for each in fitted]):.3g}" for name in names) if fitted else "–"
            for names in _TISSUE.items()
        ]
        error = np.median([each["error"] for each in measured])
        rows.append((step, f"{error:.1%}", f"{len(fitted)} of {len(measured)}", *pairs))
    fitted = [each for measured in by_step.values() for each in measured if np.isfinite(each["cp_g"])]
    correlations = [
        f"{np.corrcoef([[each[name] for each in fitted] for name in names])[0, 1]:.3f}" for names in _TISSUE.items()
    ]
    rows.append(("correlation", "", "", *correlations))
    method = (
        "One ventilated mouse, after saline and rising doses of methacholine. Each stored period of 13 tones from 1 to "
        "20.5 Hz is repeated to 16 s and measured as a trial. The tubing is taken out with the device's own "
        "calibration, and our constant-phase fit is made to the result. Cells are medians, ours / the device's, in "
        "cmH2O, mL and s, of the measurements whose fit holds. There is no breathing, so this checks demodulation, "
        "signs, units and the fit. Our G is about a sixth higher than the device's, and H about 7% lower. That comes "
        "from the difference in impedance: on the device's own curve, our fit gives its G and H."
    )
    headings = ("step", "error of impedance", "fit holds", "airway R", "G", "H")
    return table_section("Impedance against a flexiVent", fill(method, 120, break_on_hyphens=False), headings, rows)


def _breaths(number: int) -> list[sc.Breath]:
    return [each for each in only(sc.Breath, lung.events(f"covent_pc_{number}")) if each.values["mechanics_r2"]]


def _auc(lower: list[sc.Breath], higher: list[sc.Breath]) -> float:
    dimensions = column(lower + higher, "pv_physical_dimension")
    return roc_auc_score([0] * len(lower) + [1] * len(higher), dimensions)


def lung_section() -> str:
    breaths = {number: _breaths(number) for number in lung.settings()}
    rows = []
    for number, setting in lung.settings().items():
        median = {name: np.nanmedian(column(breaths[number], name)) for name in breaths[number][0].values}
        rows.append(
            (
                str(number),
                f"{setting['forced_pip']} / {setting['forced_peep']}",
                f"{median['resistance_kpa_s_l'] / KPA_PER_CMH2O:.1f} / {setting['lung_resistance']}",
                f"{median['compliance_l_kpa'] * 1000 * KPA_PER_CMH2O:.1f} / {setting['lung_compliance']}",
                f"{median['pv_physical_dimension']:.3f}",
                f"{median['ppp_physical_dimension']:.3f}",
            )
        )
    method = (
        "A mechanical lung under pressure control. Cells are medians by breath, ours / as set, in cmH2O, L/s and mL. "
        "The resistors are not linear, so R departs from its nominal value; test 8 probably used 20. The "
        f"PV dimension tells R 5 from R 20 (tests 3 and 4, AUC {_auc(breaths[3], breaths[4]):.2f}). **But it tells two "
        f"ventilator settings on one lung apart as well** (tests 5 and 4, AUC {_auc(breaths[5], breaths[4]):.2f}), so "
        "it is no measure of the lung alone."
    )
    headings = ("test", "peak / end pressure", "R", "C", "PV dimension", "PPP dimension")
    return table_section("Mechanics of a test lung", fill(method, 120), headings, rows)


def faults_section() -> str:
    rows = []
    for name, (title, limit) in _LIMITS.items():
        start, end = lung.FAULTS[name]
        events = lung.events(name, alarms={"limit": [limit | {"for_s": 0}]})
        during = [each for each in only(sc.Breath, events) if each.t < end and each.t + each.duration > start + 0.5]
        flags = sorted({f"`{flag}`" for each in during for flag in each.flags})
        signs = [f"{sum(bool(each.flags) for each in during)} of {len(during)} breaths flagged: {', '.join(flags)}"]
        signs += [f"a pause of {pause.duration:.0f} s" for pause in only(sc.Pause, events)]
        alarms = [each for each in only(sc.Alarm, events) if (each.code, each.state) == ("limit", "raised")]
        bound = " ".join(map(str, list(limit.items())[1]))
        outcome = f"alarms {alarms[0].t - start:.0f} s into it" if alarms else "is silent"
        rows.append((f"{title}, {end - start:.0f} s", "; ".join(signs), f"`{limit['measure']}` {bound} {outcome}"))
    method = "Both are too brief for the apnoea alarm, and come before any baseline. So only a limit raises an alarm."
    return table_section("Faults of a test lung", method, ("fault", "by default", "with a limit"), rows)


def sections() -> list[str]:
    return [flexivent_section(), lung_section(), faults_section()]


if __name__ == "__main__":
    print(*sections(), sep="\n\n")
