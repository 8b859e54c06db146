"""R/S, DFA, fluctuation analysis, MF-DFA, the partition function and box counting."""

import numpy as np

from stream_core.fractal.batch import mfdfa
from stream_core.fractal.fluctuation import dfa, fluctuation_analysis
from stream_core.fractal.partition import partition_function
from stream_core.fractal.plots import h_plot, spectrum_plot
from stream_core.fractal.power_law import PowerLaw
from stream_core.fractal.rescaled_range import rescaled_range
from stream_core.fractal.short_windows import WINDOW_S, short_window_width
from stream_core.fractal.waveform import box_dimension
from stream_core.methods.drawing import line, log_log
from stream_core.methods.method import Method, MethodResult, Window
from stream_core.plots import Plot


def _of_law(window: Window, law: PowerLaw, title: str, y_label: str, values: dict[str, float]) -> MethodResult:
    return MethodResult(
        values, law.flags, lambda: [log_log(window, title, y_label, law.scales, law.fluctuation, law.fitted)]
    )


def _rs(window: Window) -> MethodResult:
    plain, corrected = (rescaled_range(window.samples, window.scales, corrected=each) for each in (False, True))
    return _of_law(window, plain, "R/S", "R/S", {"rs_hurst": plain.value, "rs_corrected_hurst": corrected.value})


def _dfa(window: Window) -> MethodResult:
    both, forward = (dfa(window.samples, window.scales, window.plan.order, both_ends=each) for each in (True, False))
    return _of_law(window, both, "DFA", "F", {"dfa_alpha": both.value, "dfa_forward_alpha": forward.value})


def _fa(window: Window) -> MethodResult:
    law = fluctuation_analysis(window.samples, window.scales if window.options.max_scale_s else None)
    return _of_law(window, law, "Fluctuation analysis", "F", {"fa_hurst": law.value})


def _box(window: Window) -> MethodResult:
    law = box_dimension(window.samples)
    return _of_law(window, law, "Box counting", "boxes", {"box_dimension": law.value, "box_hurst": 2 - law.value})


def _mfdfa(window: Window) -> MethodResult:
    found = mfdfa(window.samples, window.scales, window.plan.q, window.plan.order, window.integrate)

    def draw() -> list[Plot]:
        return [h_plot({"": (found.q, found.h)}), spectrum_plot({"": (found.alpha, found.f)})]

    label = f"taken as {'noise' if window.integrate else 'a walk'}"
    return MethodResult({"wide_hurst": found.hurst, "wide_width": found.width}, found.flags, draw, label)


def _short_windows(window: Window) -> MethodResult:
    found = short_window_width(window.samples, window.rate)

    def draw() -> list[Plot]:
        stride = 1 + found.t.size // 400
        curve = line("", window.t + found.t[::stride], found.widths[::stride])
        return [Plot(f"Δα in windows of {WINDOW_S:g} s", [curve], "time (s)", "Δα")] if found.t.size else []

    return MethodResult({"short_window_width": found.value}, found.flags, draw)


def _partition(window: Window) -> MethodResult:
    """Intervals are a measure as they are. Of any other signal, the size of each swing is."""
    x = window.samples
    found = partition_function(x if window.kind == "rr" else np.abs(x - x.mean()), window.scales, window.plan.q)
    d1, d2 = (float(found.dimensions[window.plan.q.index(q)]) for q in (1, 2))

    def draw() -> list[Plot]:
        return [
            Plot("τ(q)", [line("", found.q, found.tau, dots=True)], "q", "τ"),
            spectrum_plot({"": (found.alpha, found.f)}, "Legendre spectrum"),
            Plot("D(q)", [line("", found.q, found.dimensions, dots=True)], "q", "D"),
        ]

    values = {"partition_alpha": found.hurst, "partition_width": found.width, "partition_d1": d1, "partition_d2": d2}
    return MethodResult(values, found.flags, draw)


METHODS = (
    Method("rs", "Rescaled range", {"rs_hurst": "H", "rs_corrected_hurst": "corrected H"}, _rs),
    Method("dfa", "DFA", {"dfa_alpha": "α", "dfa_forward_alpha": "α, forward only"}, _dfa),
    Method("fa", "Fluctuation analysis", {"fa_hurst": "H"}, _fa),
    Method("mfdfa", "MF-DFA over all scales", {"wide_hurst": "H", "wide_width": "Δα"}, _mfdfa),
    Method("short_width", "Δα in short windows", {"short_window_width": "Δα"}, _short_windows, ("sound",), cadence=0.5),
    Method(
        "partition",
        "Partition function",
        {"partition_width": "Δα", "partition_alpha": "α(0)", "partition_d1": "D(1)", "partition_d2": "D(2)"},
        _partition,
    ),
    Method("box", "Box dimension", {"box_dimension": "D", "box_hurst": "H = 2 − D"}, _box),
)
