"""H and Δα of the breathing under an oscillation. Run by itself, it prints its sections."""

from textwrap import fill

import numpy as np

import stream_core as sc
from benchmarks.validation.page import table_section
from tests.support import real_breathing
from tests.support.engine import column, only, run_samples
from tests.support.needs import DATA
from tests.support.oscillated import CHANNELS, TONE_SETS, at_the_mouth, tidal

_RATE = 125
_PARTED = "flow_breathing"
# Real recordings are repeated to this length, so that there is a baseline before the tones start.
_ALARM_RUN_S = 600
_TONES_S = (220, 420)


def _run(flow: np.ndarray, tones: tuple[int, ...], scaling: bool = True, **mouth) -> list:
    samples = at_the_mouth(np.random.default_rng(1), flow, _RATE, tones, **mouth)
    return run_samples(CHANNELS, samples, _RATE, breaths={"scaling": scaling})


def _medians(events: list) -> np.ndarray:
    """Return H and Δα of the windows, then those of whole breaths, then H in inspiration and in expiration."""
    breaths = only(sc.BreathScaling, events, _PARTED)
    columns = [
        column(some, name) for some in (only(sc.Metric, events, _PARTED), breaths) for name in ("hurst", "width")
    ]
    for phase in ("inspiration", "expiration"):
        columns.append(np.array([w.hurst for each in breaths for w in each.within if w.phase == phase], float))
    return np.array([np.nanmedian(each) if np.isfinite(each).any() else np.nan for each in columns])


def _shifts(flow: np.ndarray, tones: tuple[int, ...], is_played: bool) -> int:
    t = np.arange(_ALARM_RUN_S * _RATE) / _RATE
    playing = is_played & (_TONES_S[0] <= t) & (t < _TONES_S[1])
    alarms = only(sc.Alarm, _run(np.resize(flow, t.size), tones, scaling=False, playing=playing))
    return sum((alarm.code, alarm.state) == ("shift", "raised") for alarm in alarms)


def off_and_on_section() -> str:
    flows = [trace.values for trace in real_breathing.howe_mouth(DATA)]
    silent = [_medians(_run(flow, (5,), playing=0)) for flow in flows]
    rows = []
    for name, tones in TONE_SETS.items():
        differences = [_medians(_run(flow, tones)) - off for flow, off in zip(flows, silent, strict=True)]
        worst = np.nanmax(np.abs(differences), axis=0)
        alarms = sum(_shifts(flow, tones, is_played=True) for flow in flows)
        rows.append((name, *(f"{each:.3f}" for each in (*worst[:4], worst[4:].max())), str(alarms)))
    rows.append(("none", *"–" * 5, str(sum(_shifts(flow, (5,), is_played=False) for flow in flows))))
    method = (
        f"The {len(flows)} recordings of real mouth flow in `howe_mouth`, with simulated tones through a resistance "
        "that is 30% higher in expiration. Each cell is the largest difference between a recording's median with the "
        "tones off and on. The targets are 0.1 for H and 0.25 for Δα. For the alarms each recording is repeated to "
        f"10 min, with tones from {_TONES_S[0]} to {_TONES_S[1]} s."
    )
    headings = ("tones", "H", "Δα", "H by breath", "Δα by breath", "H by phase", "shift alarms")
    return table_section("Breathing under an oscillation: off and on", fill(method, 120), headings, rows)


def causes_section() -> str:
    cases = {
        "15 a minute": ({}, {}),
        "10 a minute": ({"per_min": 10}, {}),
        "25 a minute": ({"per_min": 25}, {}),
        "twice as deep": ({"peak_l_s": 0.9}, {}),
        "flow limitation: a flat expiration": ({"flattening": 0.6}, {}),
        "ten times the sensor noise, 0.03 L/s": ({}, {"noise": 0.03}),
        "twice the resistance": ({}, {"resistance": 0.6}),
    }
    rows = []
    for name, (pattern, mouth) in cases.items():
        flow = tidal(np.random.default_rng(1), 300, _RATE, **pattern)
        rows.append((name, *(f"{each:.2f}" for each in _medians(_run(flow, TONE_SETS["nine primes"], **mouth)))))
    method = (
        "Simulated flow, with one thing changed at a time. The rolling H falls with faster breathing and with flow "
        "limitation, which also widens Δα. Depth and resistance move nothing, and sensor noise little. The "
        "values by breath and by phase cover short scales only. They follow the shape of a breath, and their Δα "
        "follows sensor noise too."
    )
    headings = ("breathing", "H", "Δα", "H by breath", "Δα by breath", "H in inspiration", "H in expiration")
    return table_section("Breathing under an oscillation: what moves it", fill(method, 120), headings, rows)


def sections() -> list[str]:
    return [off_and_on_section(), causes_section()]


if __name__ == "__main__":
    print(*sections(), sep="\n\n")
