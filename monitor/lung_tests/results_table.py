"""A test's values before and after, beside what is predicted: for the report's first page and the command line."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Literal

from monitor.drawing.markup import paragraph
from monitor.drawing.z_bar import z_bar, z_scale
from monitor.lung_tests.units import scaled
from monitor.words.numbers import number
from monitor.words.table import Table
from stream_core.events import Stage
from stream_core.lung_tests.reference.comparison import Compared
from stream_core.lung_tests.reference.patterns import harmful_side
from stream_core.lung_tests.reference.prediction import NO_EQUATION
from stream_core.processing.quantity import Quantity


@dataclass(frozen=True, slots=True)
class Row:
    """One value. `measured` and `compared` are in the units used inside; `factor` leads to that of `quantity`.

    `beyond` has a figure for each stage in which only a lower bound is known. `mark` refers to a footnote.
    """

    quantity: Quantity
    measured: Mapping[Stage, float | None]
    change: str = ""
    compared: Compared = field(default_factory=Compared)
    factor: float = 1.0
    beyond: Mapping[Stage, float] = field(default_factory=dict)
    mark: str = ""

    def shown(self, value: float | None) -> str:
        return number(scaled(value, self.factor), self.quantity.digits)

    def side(self, stage: Stage) -> Literal["above", "below", "within"] | None:
        """Where the value lies against the normal range. None if that cannot be told."""
        value = self.beyond.get(stage, self.measured[stage])
        lower = self.compared.lower
        upper = self.compared.upper
        if value is None or lower is None or upper is None:
            return None
        if value > upper:
            return "above"
        if stage in self.beyond:
            return None
        return "below" if value < lower else "within"


@dataclass(frozen=True, slots=True)
class ResultsTable:
    """Columns that would be empty are left out. `with_percent` adds each value as a share of the predicted one."""

    rows: Sequence[Row]
    change_heading: str = "Change"
    with_percent: bool = False

    def text(self) -> Table:
        return Table(self._headings(), [[text for text, _ in self._cells(row)] for row in self.rows])

    def styled(self) -> tuple[list[str], list[list[tuple[str, str]]]]:
        """Give the headings, and each cell's text with its classes, such as "abnormal"."""
        return self._headings(), [self._cells(row) for row in self.rows]

    def html(self) -> str:
        head = "".join(f"<th>{escape(heading)}</th>" for heading in self._headings())
        if self.has_predictions:
            head += f'<th class="bar">{z_scale(self._stages)}</th>'
        body = ""
        for row in self.rows:
            cells = "".join(f'<td class="{style}">{escape(text)}</td>' for text, style in self._cells(row))
            bar = f'<td class="bar">{z_bar(row.compared.z)}</td>' if self.has_predictions else ""
            body += f"<tr>{cells}{bar}</tr>"
        style = "results" if self.has_predictions else "results narrow"
        return f'<table class="{style}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'

    def sources(self) -> list[str]:
        """Sentences that name each equation and its device, and say why a prediction is missing."""
        compared = [row.compared for row in self.rows]
        used = dict.fromkeys(each.equation for each in compared if each.equation and each.predicted is not None)
        named = [f"Predicted by {each.name} ({each.population}; measured with {each.device})." for each in used]
        terms = [each.terms for each in used if each.terms]
        reasons = list(dict.fromkeys(each.reason for each in compared if each.reason))
        # If the subject is not covered at all, the values that an equation lacks are beside the point.
        if not used:
            return reasons[:1]
        lacking = [row.quantity.label for row in self.rows if NO_EQUATION in (row.compared.reason or "")]
        others = [reason for reason in reasons if NO_EQUATION not in reason]
        if lacking:
            named.append(f"It does not predict {listed(lacking, 'or')}.")
        return [*named, *others, *terms]

    @property
    def _stages(self) -> list[Stage]:
        return list(self.rows[0].measured)

    @property
    def has_predictions(self) -> bool:
        return any(row.compared.predicted is not None for row in self.rows)

    def _headings(self) -> list[str]:
        headings = ["", "Predicted", "Normal range"] if self.has_predictions else [""]
        for stage in self._stages:
            headings.append(stage.capitalize() if "after" in self._stages else "Measured")
            if self.has_predictions:
                headings += ["z", "% pred."] if self.with_percent else ["z"]
        return [*headings, self.change_heading] if len(self._stages) == 2 else headings

    def _cells(self, row: Row) -> list[tuple[str, str]]:
        """Each cell's text and style."""
        compared = row.compared
        cells = [(f"{row.quantity.title} {row.mark}".strip(), "")]
        if self.has_predictions:
            limits = "–" if compared.lower is None else f"{row.shown(compared.lower)} to {row.shown(compared.upper)}"
            cells += [(row.shown(compared.predicted), ""), (limits, "")]
        for stage, value in row.measured.items():
            z = compared.z.get(stage)
            above = "> " if stage in row.beyond else ""
            style = "abnormal" if row.side(stage) == harmful_side(row.quantity.name) else ""
            cells.append((above + row.shown(row.beyond.get(stage, value)), f"measured {style}"))
            if self.has_predictions:
                cells.append(("–", "") if z is None else (above + number(z, 2, "+"), style))
                if self.with_percent:
                    share = 100 * value / compared.predicted if value is not None and compared.predicted else None
                    cells.append((number(share, 0), ""))
        return [*cells, (row.change or "–", "change")] if len(self._stages) == 2 else cells


def first_page_block(
    pattern: Iterable[str], table: ResultsTable, charts: str, quality: Iterable[str], *notes: str
) -> str:
    """One test as a physician reads it: what was found, the figures, and then the curves beside the test's quality."""
    found = "".join(paragraph(words, "pattern") for words in pattern if words)
    sources = table.sources()
    if not table.has_predictions:
        found = paragraph(" ".join(("No predicted values.", *sources)), "pattern") + found
        sources = []
    beside = "".join(paragraph(words, "verdict") for words in quality)
    small = paragraph(" ".join(filter(None, (*notes, *sources))), "small")
    return f'{found}{table.html()}<div class="curves">{charts}<div class="quality">{beside}</div></div>{small}'


def judged_response(responded: bool | None, words: str) -> str:
    """On paper, "Response to the bronchodilator: ..." reads as a mere label, so the verdict is spelt out."""
    verdict = "significant" if responded else "not significant"
    return words and f"Response to the bronchodilator is {verdict}: {words.partition(': ')[2]}."


def percent(change: float | None) -> str:
    return "" if change is None else f"{number(change, 0, '+')}%"


def listed(words: Sequence[str], joint: str = "and") -> str:
    """Such as "a, b and c"."""
    return f" {joint} ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
