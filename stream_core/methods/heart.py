"""Heartbeats, from RR intervals or an ECG."""

import math

import numpy as np

from stream_core.fractal.batch import mfdfa
from stream_core.heart.cleaning import sieve_rr
from stream_core.heart.peaks import r_peaks
from stream_core.methods.drawing import line
from stream_core.methods.method import Method, MethodResult, Window
from stream_core.numeric.input_checks import merged
from stream_core.plots import Plot

_FEWEST = 8
_FEWEST_FOR_SCALING = 64
_POINTS = 800
_VALUES = {
    "heart_rate_per_min": "rate (/min)",
    "beats": "beats",
    "removed_beats": "removed",
    "sdnn_ms": "SDNN (ms)",
    "rmssd_ms": "RMSSD (ms)",
    "rr_hurst": "H of the intervals",
    "rr_width": "their Δα",
}


def _beats(window: Window) -> MethodResult:
    clean = window.cleaning
    values = dict[str, float]()
    flags: tuple[str, ...] = ()
    if clean is None:
        found = r_peaks(window.samples, window.rate)
        clean = sieve_rr(found.intervals_s, "s")
        flags = merged(found.flags, clean.flags)
        values = {"removed_beats": clean.removed}
    intervals = clean.intervals
    if intervals.size < _FEWEST:
        return MethodResult(values | {"heart_rate_per_min": math.nan}, flags or ("too_short",))
    # Two intervals with a removed one between them are not successive.
    before = intervals[:-1][clean.adjacent]
    after = intervals[1:][clean.adjacent]
    values |= {
        "heart_rate_per_min": 60 / intervals.mean(),
        "beats": intervals.size,
        "sdnn_ms": 1000 * intervals.std(ddof=1),
        "rmssd_ms": 1000 * math.sqrt(np.mean((after - before) ** 2)) if after.size else math.nan,
    }
    if intervals.size >= _FEWEST_FOR_SCALING:
        spectrum = mfdfa(intervals, flat_levels=1)
        values |= {"rr_hurst": spectrum.hurst, "rr_width": spectrum.width}
        if "inverted_spectrum" in spectrum.flags:
            flags += ("inverted_spectrum",)

    def draw() -> list[Plot]:
        stride = 1 + intervals.size // _POINTS
        series = line("", window.t + intervals.cumsum()[::stride], intervals[::stride])
        pairs = line("", before[::stride], after[::stride], dots=True, joined=False)
        return [
            Plot("Cleaned RR intervals", [series], "time (s)", "RR (s)"),
            Plot("Poincaré plot", [pairs], "RR (s)", "next RR (s)"),
        ]

    return MethodResult(values, flags, draw)


METHODS = (
    Method("beats", "Heartbeats", _VALUES, _beats, ("rr", "ecg"), window_s=120, cadence=1 / 12, longest=1 << 23),
)
