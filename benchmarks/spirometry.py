"""Spirometry on the standard waveforms and on real blows, and blows that are found where there are none."""

from collections import Counter
from collections.abc import Iterator

import edfio
import numpy as np

import stream_core as sc
from benchmarks.figure import Figure
from tests.support import blows, real_breathing, ventmap
from tests.support.engine import column, only, run_samples
from tests.support.needs import DATA

# Only the blows matter here, so the rolling measures are taken seldom.
QUICK = {"breaths": {"scaling": False}, "all": {"hop_s": 16}}


def found_in(flow: np.ndarray, rate: float) -> list[sc.Blow]:
    return only(sc.Blow, run_samples([real_breathing.FLOW], flow, rate, 10_000, **QUICK))


def standard() -> Iterator[Figure]:
    waveforms = list(blows.standard_waveforms(DATA))
    results = [(sc.spirometry(each.flow, each.rate), each.true) for each in waveforms]
    for name, key in (("FEV1", "fev1_l"), ("FVC", "fvc_l")):
        errors = [abs(getattr(blow, key) - true[name]) for blow, true in results if name in true]
        yield Figure(
            f"{len(errors)} standard waveforms: largest error of {name}", 1000 * np.max(errors), "mL", at_most=25
        )
    errors = [(abs(blow.pef_l_s - true["PEF"]), max(0.15, 0.03 * true["PEF"])) for blow, true in results]
    share, detail = np.max([error / allowed for error, allowed in errors]), f"at most {max(errors)[0]:.3f} L/s"
    yield Figure("standard waveforms: error of PEF over 3% or 0.15 L/s", share, "", at_most=1, detail=detail)
    found = sum(len(found_in(each.flow, each.rate)) == 1 for each in waveforms)
    yield Figure("standard waveforms: found unasked", found, f"of {len(waveforms)}", len(waveforms))


def adults() -> Iterator[Figure]:
    loops = list(blows.mbds_loops(DATA))
    results = [sc.spirometry(each.flow, each.rate) for each in loops]
    found = sum(len(found_in(each.flow, each.rate)) == 1 for each in loops)
    flags = dict(Counter(flag for blow in results for flag in blow.flags))
    yield Figure("mbds_loops: found unasked", found, f"of {len(loops)}", len(loops), detail=f"flags {flags}")
    error = np.max([abs(blow.fvc_l - each.true["FVC"]) for blow, each in zip(results, loops, strict=True)])
    yield Figure("mbds_loops: FVC against the file's volume, at most", 1000 * error, "mL", at_most=25)
    for share in (0.85, 0.95):
        cut = [sc.spirometry(blows.cut_off(each, share), each.rate) for each in loops]
        noticed = sum(not blows.CUT_OFF_FLAGS.isdisjoint(blow.flags) for blow in cut)
        yield Figure(f"mbds_loops: noticed when cut off at {share:.0%} of FVC", noticed, f"of {len(loops)}")


def coarse_sensor() -> Iterator[Figure]:
    """Real blows through the reference firmware's converter, at five positions of the zero between two steps."""
    step_l_s = 0.061
    rng = np.random.default_rng(0)
    for noise_steps in (0, 0.5):
        errors = []
        for each in blows.mbds_loops(DATA):
            at_1_khz = np.interp(np.arange(each.flow.size * 10) / 10, np.arange(each.flow.size), each.flow)
            steps = np.r_[np.zeros(3000), at_1_khz] / step_l_s
            for zero in (0.1, 0.3, 0.5, 0.7, 0.9):
                read = np.rint(steps + zero + rng.normal(0, noise_steps, (2, steps.size))).mean(axis=0)
                blow = sc.spirometry((read - read[:3000].mean()) * step_l_s, 1000)
                errors.append(1000 * abs(blow.fvc_l - each.true["FVC"]))
        name = f"steps of 61 mL/s with {noise_steps:g} steps of noise: median error of FVC"
        yield Figure(name, float(np.median(errors)), "mL", detail=f"at most {max(errors):.0f} mL")


def among_breaths() -> Iterator[Figure]:
    traces = [trace for trace in real_breathing.all_traces(DATA) if trace.channel.calibrated]
    with_blows = [trace for trace in traces if trace.name.endswith(("Loops", "spirometry"))]
    series = [found_in(trace.values, trace.rate) for trace in with_blows]
    detail = f"FEV1 of one person spans at most {max(np.ptp(column(some, 'fev1_l')) for some in series):.2f} L"
    yield Figure("howe_mouth, howe_shutter: blows found", sum(map(len, series)), "of 12", 12, 12, detail)
    others = [(trace.values, trace.rate) for trace in traces if all(trace is not each for each in with_blows)]
    others.append((ventmap.load(*sorted(DATA.glob("ventmap/*")))[0][:, 0] / 60, ventmap.RATE))
    others += [(edfio.read_edf(path).signals[0].data, 25) for path in DATA.glob("cpap_resmed/*BRP.edf")]
    others += [(trace.values, trace.rate) for trace in real_breathing.howe_shutter(DATA, "howe_fast")]
    hours = sum(flow.size / rate for flow, rate in others) / 3600
    false = sum(len(found_in(flow, rate)) for flow, rate in others)
    yield Figure(
        "tidal and fast breathing, ventilator and CPAP: false blows", false, "", at_most=0, detail=f"in {hours:.1f} h"
    )


def measure() -> Iterator[Figure]:
    if not (DATA / "spirometry_waveforms").is_dir():
        print("Spirometry is not measured: point FRACTALUNG_DATA at the real recordings")
        return
    yield from (*standard(), *adults(), *coarse_sensor(), *among_breaths())
