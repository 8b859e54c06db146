"""One subject's results from visit to visit."""

from collections.abc import Sequence
from typing import Any

from acquire.visits.stored import Entry
from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.lung_tests.registry import VIEWS
from monitor.lung_tests.view import STAGE_WORDS, View
from monitor.report.document import document
from monitor.words.numbers import number
from monitor.words.text import DISCLAIMER
from stream_core.plots import Line, Plot
from stream_core.processing.quantity import Quantity

_DAY_S = 86400


def render_trend(code: str, visits: Sequence[Entry]) -> str:
    """Return the page of a subject's trend. `visits` are the last entry of each of their visits.

    Simulated and real visits never share a chart.
    """
    visits = sorted(visits, key=lambda visit: visit.began.timestamp())
    sections = []
    for simulated in (False, True):
        for view in VIEWS:
            tested = [visit for visit in visits if visit.simulated == simulated and visit.results.get(view.test.name)]
            sections.append(_section_of_test(view, tested, simulated))
    return document(
        f"trend of {code}",
        "<h1>Trend</h1>",
        paragraph(f"Subject: {code} · Stored visits: {len(visits)}"),
        paragraph(DISCLAIMER, "small"),
        "".join(sections) or paragraph("No visit of this subject has an accepted trial."),
    )


def _section_of_test(view: View[Any, Any], visits: Sequence[Entry], simulated: bool) -> str:
    if not visits:
        return ""
    results = [(visit, stage, values) for visit in visits for stage, values in visit.results[view.test.name].items()]
    names = dict.fromkeys(name for _, _, values in results for name, value in values.items() if value is not None)
    quantities = [each for each in view.trend or [Quantity(name, name) for name in names] if each.name in names]
    rows = [
        (
            f"{visit.began:%Y-%m-%d %H:%M}",
            STAGE_WORDS[stage],
            *(number(values.get(q.name), q.digits) for q in quantities),
        )
        for visit, stage, values in results
    ]

    def plot(quantity: Quantity) -> Plot:
        lines = []
        for style, (stage, words) in enumerate(STAGE_WORDS.items()):
            points = [(visit, values.get(quantity.name)) for visit, key, values in results if key == stage]
            days = [(visit.began.timestamp() - visits[0].began.timestamp()) / _DAY_S for visit, _ in points]
            if points:
                lines.append(Line(words, days, [value for _, value in points], dots=True, style=style))
        x_label = f"days since {visits[0].began:%Y-%m-%d}"
        return Plot(quantity.label, lines, x_label, quantity.unit or quantity.label, least_span=quantity.least_span)

    charts = [chart(plot(quantity)) for quantity in quantities] if len(visits) > 1 else []
    title = view.test.name.capitalize() + (" (simulated data)" if simulated else "")
    return section(title, table(("Date", "Stage", *(each.title for each in quantities)), rows), *charts)
