"""The optional measures, for the report."""

from collections.abc import Mapping
from html import escape

from msgspec.structs import replace

from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.views.method_tables import detector_table, level_table, value_table
from monitor.views.plots import method_plots
from monitor.words.flags import flag_counts
from monitor.words.text import capitalised
from stream_core.processing.plan import MethodPlan
from stream_core.results.findings import Findings
from stream_core.results.summary import MethodTally

_WIDTH = 228
_HEIGHT = 170
_VALUES_PER_COLUMN = 4


def methods_sections(findings: Findings) -> str:
    """Give a section for each channel that has further measures."""
    return "".join(
        section(
            f"Further measures of {channel}",
            *(_medians_block(plan, findings.summary.methods[channel, plan.name]) for plan in plans),
        )
        for channel, plans in findings.analysis.methods.items()
    )


def detectors_section(findings: Findings) -> str:
    """Give the section on wheezes and crackles. Each detector's pictures are of the channel in which it found most."""
    plans = findings.analysis.detectors
    tallies = findings.summary.methods
    strongest: dict[str, tuple[float, str]] = {}
    for channel, own_plans in plans.items():
        for plan in own_plans:
            level = tallies[channel, plan.name].spread(next(iter(plan.values))).median
            if level is not None:
                strongest[plan.name] = max(strongest.get(plan.name, (-1.0, "")), (level, channel))
    blocks = [
        _medians_block(replace(plan, title=f"{plan.title} of {channel}"), tallies[channel, method])
        for method, (_, channel) in strongest.items()
        for plan in plans[channel]
        if plan.name == method
    ]
    if not blocks:
        return ""
    return section("Wheezes and crackles", table(*detector_table(findings)), *blocks)


def _medians_block(plan: MethodPlan, tally: MethodTally) -> str:
    if tally.latest is None:
        return _block(plan, "No window yet.", {}, tally)
    flags = flag_counts(tally.flags, tally.count)
    windows = f"Over {tally.latest.duration:.4g} s"
    if tally.count > 1:
        windows = (
            f"Medians of {tally.count} windows of {tally.latest.duration:.4g} s; pictures and words are of the last"
        )
    words = ". ".join(filter(None, (windows, capitalised(tally.latest.label), flags and f"Flagged: {flags}")))
    medians = {name: tally.spread(name).median for name in tally.latest.values}
    return _block(plan, f"{words}.", medians, tally)


def _block(plan: MethodPlan, words: str, values: Mapping[str, float | None], tally: MethodTally) -> str:
    plots = method_plots(plan, tally)
    # A block is one, two or three charts wide, so that small ones share a row.
    spans = [1 + (plot.shading is not None) for plot in plots]
    columns = 3 if len(values) > _VALUES_PER_COLUMN else min(3, max(1, sum(spans)))
    charts = (
        chart(plot, (_WIDTH * span, _HEIGHT), (_WIDTH + 6) * columns) for plot, span in zip(plots, spans, strict=True)
    )
    tables = table(*level_table(values)) + table(*value_table(plan, values))
    parts = f"<h3>{escape(plan.title)}</h3>{paragraph(words, 'small')}{tables}{''.join(charts)}"
    return f'<div class="method" style="width:{33.3 * columns:.1f}%">{parts}</div>'
