"""A selection's tables and plots, and the command that gives the same numbers."""

import os
import shlex
import subprocess
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from acquire.review.review import Review
from acquire.review.selection import Measured
from monitor.drawing.plotly_figure import plotly_figure
from monitor.lung_tests.plots import flow_volume_plot
from monitor.lung_tests.registry import VIEWS
from monitor.lung_tests.view import Context
from monitor.views import plots as result_plots
from monitor.views.method_tables import verdict_counts
from monitor.views.text import steps_text
from monitor.words.flags import flag_counts
from monitor.words.numbers import figure, median_digits, number
from monitor.words.text import printable
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from stream_core.methods.planning import METHODS
from stream_core.plots import Plot
from stream_core.processing.quantity import Quantity
from stream_core.results.findings import TalliedValue

Shown = dict[str, Any]
_TEST_TITLES = {"test": "Oscillometry"}
_MOST_BLOWS = 16


def describe(review: Review, measured: Measured) -> Shown:
    """Give all that the page shows of a stretch.

    A table's `exact` rows, with all their digits, are those that it is saved with.
    """
    name = measured.selection.channel
    findings = measured.findings
    kind = review.signals.source(name).channel.kind
    plan = measured.plan
    rate = measured.track.stream.rate
    asked = findings.analysis.methods.get(name, ())
    pictures = (findings.summary.methods[name, method.name].picture for method in asked)
    plots = [*(plot for picture in pictures if picture for plot in picture.plots), *stretch_plots(measured).values()]
    tables = [_table(*group) for group in groupby(measured.values(), lambda each: each.group)]
    # A method that was asked for comes first, where it is seen without scrolling.
    first = [table for table in tables if any(table["title"] == method.title for method in asked)]
    return {
        "command": command(review, measured),
        "tables": [*first, *(table for table in tables if table not in first), *_tests(measured)],
        "plots": list(map(drawable, plots)),
        "used": {
            "window_s": f"{plan.window / rate:.4g}",
            "min_scale_s": f"{plan.scales[0] / rate:.4g}",
            "max_scale_s": f"{plan.scales[-1] / rate:.4g}",
            "scale_count": len(plan.scales),
            "q_max": plan.q[-1],
            "order": plan.order,
            "mode": measured.mode or "auto",
        },
        "methods": {key: method.title for key, method in METHODS.items() if kind in method.kinds},
        "notes": list(_notes(measured)),
    }


def stretch_plots(measured: Measured) -> dict[str, Plot]:
    """Give those plots of a stretch that have something to draw, by a key that two stretches share."""
    findings = measured.findings
    channel = [measured.selection.channel]
    loops = findings.summary.loops
    last = "last breath" if len(loops) == 1 else f"last {len(loops)} breaths"
    unit = result_plots.pressure_unit(findings)
    blows = findings.procedure.outcome(SPIROMETRY).trials[-_MOST_BLOWS:]
    plots = {
        "fit": measured.log_log_plot(),
        "h": result_plots.median_h_plot(findings, channel, "h(q)"),
        "f": result_plots.median_spectrum_plot(findings, channel, "f(α)"),
        "pv": result_plots.pv_plot(loops, unit, f"Pressure and volume, {last}"),
        "ppp": result_plots.pseudophase_plot(loops, unit, f"Pressure and delayed pressure, {last}"),
        "blows": flow_volume_plot([("", each.trial) for each in blows], "Flow and volume of the blows"),
    }
    return {key: plot for key, plot in plots.items() if plot and plot.lines}


def shown(value: float | None, quantity: Quantity, sign: str = "") -> str:
    """Write a median of a quantity with the digits that suit it."""
    if quantity.source == "method" or abs(value or 0) >= 1000:
        return ("+" if sign and value and value > 0 else "") + figure(value)
    return number(value, median_digits(quantity), sign)


def _table(title: str, group: Iterator[TalliedValue]) -> Shown:
    values = list(group)
    rows = []
    exact = []
    for value in values:
        quantity = value.quantity
        spread = value.tally.spread(value.quantity.name)
        quartiles = f"{shown(spread.q1, quantity)} to {shown(spread.q3, quantity)}" if spread.count > 1 else ""
        rows.append([quantity.title, shown(spread.median, quantity), quartiles, str(spread.count)])
        exact.append([quantity.name, quantity.unit, spread.median, spread.q1, spread.q3, spread.count])
    tally = values[0].tally
    return {
        "title": title,
        "headings": ["", "Median", "Quartiles", "n"],
        "rows": rows,
        "exact": [["measure", "unit", "median", "q1", "q3", "count"], *exact],
        "note": verdict_counts(getattr(tally, "labels", {}), tally.count),
        "warning": flagged(values[0]),
    }


def flagged(value: TalliedValue) -> str:
    """Say how many of a value's results had each flag."""
    return flag_counts(value.tally.flags, value.tally.count)


def _tests(measured: Measured) -> Iterator[Shown]:
    """The lung-function tests and the steps in the stretch, as the command line gives them."""
    procedure = measured.findings.procedure
    context = Context(procedure.person, measured.settings.impedance.unit)
    texts = {view.json_key: view.text(procedure.outcome(view.test), context) for view in VIEWS}
    for key, text in (texts | {"steps": steps_text(measured.findings)}).items():
        parts = list(text)
        title = _TEST_TITLES.get(key, key.capitalize())
        note = " ".join(part for part in parts if isinstance(part, str))
        for part in parts:
            if not isinstance(part, str) and part.rows:
                yield {"title": title, "headings": part.headings, "rows": part.rows, "note": note}
                note = ""


def _notes(measured: Measured) -> Iterator[str]:
    analysis = measured.findings.analysis
    summary = measured.findings.summary
    plan = measured.plan
    if (measured.track.samples or 0) < 4 * plan.scales[-1]:
        least = 4 * plan.scales[-1] / measured.track.stream.rate
        yield f"These scales need {least:.3g} s. Select more, or lower the largest scale."
    if analysis.breath_channel is not None and not summary.breaths.count:
        yield f"No breath was found in {analysis.breath_channel!r} in this stretch."
    if summary.gaps:
        yield f"Gaps in this stretch: {len(summary.gaps)}. No window reaches across one."


def drawable(plot: Plot) -> Shown:
    """Give a plot as the page draws it: a Plotly figure, and its title."""
    return {"title": plot.title, **plotly_figure(plot)}


def command(review: Review, measured: Measured) -> str:
    """Of files that are shown together, it names the one that holds the channel, in that file's own times and names."""
    recipe = measured.recipe
    selection = measured.selection
    origin = review.origins[selection.channel]
    foreign = {name.casefold() for name, each in review.origins.items() if each.path != origin.path}

    def own(split: Iterable[tuple[str, str, str]]) -> list[str]:
        return [
            (origin.name if target == selection.channel else target) + mark + rest
            for target, mark, rest in split
            if target.casefold() not in foreign
        ]

    start, end = (f"{max(0, round(t - origin.delay, 9)):.15g}" for t in (selection.start, selection.end))
    words = ["fractalung", "analyze", str(origin.path.absolute()), "--start", start, "--end", end]
    flags = {
        "--channel": own(flag.partition("=") for flag in recipe.channels),
        "--rate": [f"{recipe.rate:.15g}"] if recipe.rate else [],
        "--model": [os.fsdecode(recipe.model)] if recipe.model else [],
        "--set": own(map(_split_setting, recipe.sets)),
        "--measure": own(flag.partition("=") for flag in recipe.measures),
    }
    words += [word for flag, values in flags.items() for value in values for word in (flag, value)]
    return printable(subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words))


def _split_setting(flag: str) -> tuple[str, str, str]:
    """A channel's name and a value may both hold dots."""
    target = flag.partition("=")[0].rpartition(".")[0]
    return target, ".", flag[len(target) + 1 :]
