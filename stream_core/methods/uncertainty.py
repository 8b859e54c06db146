"""How far a channel's own H and Δα can be trusted: their intervals, the surrogate test, and crossovers."""

import math

import numpy as np

from stream_core.methods.drawing import line, log_log
from stream_core.methods.method import Method, MethodResult, Window
from stream_core.plots import Plot
from stream_core.uncertainty.crossover import crossover
from stream_core.uncertainty.intervals import confidence_intervals
from stream_core.uncertainty.surrogates import multifractality

_LONGEST = 1 << 17


def _confidence(window: Window) -> MethodResult:
    plan = window.plan
    found = confidence_intervals(window.samples, plan.scales, plan.q, plan.order, window.integrate)
    intervals = {"hurst": found.hurst, "width": found.width}
    values = {
        f"{name}_{part}": value
        for name, each in intervals.items()
        for part, value in (("estimate", each.value), ("low", each.low), ("high", each.high))
    }
    bars = [
        line("", [at] * 3, [each.low, each.value, each.high], True, style=0)
        for at, each in enumerate(intervals.values())
    ]
    return MethodResult(values, found.flags, lambda: [Plot("95% intervals", bars, "", "value", categories=("H", "Δα"))])


def _surrogates(window: Window) -> MethodResult:
    plan = window.plan
    found = multifractality(window.samples, plan.scales, plan.q, plan.order, window.integrate)
    verdict = math.nan if found.verdict is None else float(found.verdict == "multifractal")

    def draw() -> list[Plot]:
        groups = (np.array([found.width]), found.shuffled_widths, found.iaaft_widths)
        dots = [
            line("", at + np.linspace(-1, 1, w.size) * 0.2 * bool(at), w, True, False) for at, w in enumerate(groups)
        ]
        return [Plot("Δα against surrogates", dots, "", "Δα", categories=("signal", "shuffled", "IAAFT"))]

    values = {"multifractal": verdict, "p_shuffled": found.p_shuffled, "p_iaaft": found.p_iaaft}
    return MethodResult(values, found.flags, draw, found.verdict or "")


def _crossover(window: Window) -> MethodResult:
    found = crossover(window.samples, window.scales, window.plan.order, window.integrate)
    low, high = (scale / window.rate for scale in found.proposed or (math.nan, math.nan))
    values = {
        "crossover_s": found.scale / window.rate,
        "slope_below": found.below,
        "slope_above": found.above,
        "proposed_min_scale_s": low,
        "proposed_max_scale_s": high,
    }
    label = "" if found.proposed is None else "no crossover"
    if "crossover" in found.flags:
        label = (
            f"the plot bends at {values['crossover_s']:.2g} s: try min_scale_s = {low:.2g}, max_scale_s = {high:.2g}"
        )

    def draw() -> list[Plot]:
        return [log_log(window, "Crossover", "F", found.scales, found.fluctuation, found.fitted)]

    return MethodResult(values, found.flags, draw, label)


_INTERVAL_VALUES = {
    f"{name}_{part}": label
    for name, symbol in (("hurst", "H"), ("width", "Δα"))
    for part, label in (("estimate", symbol), ("low", f"{symbol} from"), ("high", f"{symbol} to"))
}
_SURROGATE_VALUES = {"multifractal": "multifractal (1 or 0)", "p_shuffled": "p, shuffled", "p_iaaft": "p, IAAFT"}
_CROSSOVER_VALUES = {
    "crossover_s": "bend (s)",
    "slope_below": "slope below",
    "slope_above": "slope above",
    "proposed_min_scale_s": "straight from (s)",
    "proposed_max_scale_s": "straight to (s)",
}

METHODS = (
    Method("confidence", "95% intervals", _INTERVAL_VALUES, _confidence, longest=_LONGEST, cadence=1),
    Method("surrogates", "Surrogate test", _SURROGATE_VALUES, _surrogates, longest=_LONGEST, cadence=8),
    Method("crossover", "Crossover", _CROSSOVER_VALUES, _crossover, cadence=1),
)
