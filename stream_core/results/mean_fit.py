"""One log-log plot for many windows."""

from collections.abc import Iterable

import numpy as np

from stream_core.fractal.batch import mfdfa
from stream_core.fractal.plots import log_log_plot
from stream_core.numeric.arrays import Floats
from stream_core.plots import Plot
from stream_core.processing.plan import ScalingPlan


def mean_log_log(windows: Iterable[Floats], plan: ScalingPlan, rate: float, integrate: bool) -> Plot | None:
    """Plot the geometric mean of F over the windows, with its fit, at the lowest q, 2 and the highest q.

    A fit is the mean of the windows' own, so its slope is their mean h(q).
    """
    shown = [0, plan.q.index(2), -1]
    long_enough = (window for window in windows if window.size >= 4 * plan.scales[-1])
    results = [mfdfa(window, plan.scales, plan.q, plan.order, integrate) for window in long_enough]
    results = [each for each in results if np.isfinite(each.h[shown]).all()]
    if not results:
        return None
    scales = np.array(plan.scales)
    fits = {}
    for place in shown:
        with np.errstate(divide="ignore"):
            logs = np.mean([np.log(each.fluctuation[:, place]) for each in results], axis=0)
        slope, intercept = np.mean([(each.h[place], each.intercept[place]) for each in results], axis=0)
        fits[plan.q[place]] = (np.exp(logs), np.exp(intercept + slope * np.log(scales)))
    title = "Log-log plot" if len(results) == 1 else f"Log-log plot, mean of {len(results)} windows"
    return log_log_plot((scales / rate).tolist(), fits, title)
