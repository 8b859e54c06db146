"""The report's section on breath-to-breath variability."""

from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.views.plots import variability_plots
from monitor.words import variability
from stream_core.results.findings import Findings

_TITLE = "Breath-to-breath variability"
_HOW_TO_READ = (
    "DFA is 0.5 for breaths in random order, and nears 1 as each breath remembers more of those before it. "
    "Shuffled is the same breaths in random order. Δα means something only where it is well above the shuffled Δα."
)


def variability_section(findings: Findings) -> str:
    """Give the section on all the breaths at once, with the trend of the rolling value. Without breaths it is empty."""
    whole = findings.variability
    if whole is None or not findings.summary.breaths.count:
        return ""
    words = paragraph(variability.status(whole.values, whole.flags))
    if not whole.curves:
        return section(_TITLE, words)
    return section(
        _TITLE,
        words,
        table(*variability.table(whole.values)),
        paragraph(_HOW_TO_READ, "small"),
        *(chart(plot, (340, 160)) for plot in variability_plots(findings)),
    )
