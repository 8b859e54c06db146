"""The list of events, stepping through it, and what led to an alarm."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import msgspec

from acquire.review.marks import KINDS, Mark
from acquire.review.review import Review
from drivers.export.tables import as_text
from monitor.words.flags import in_words
from monitor.words.numbers import clock, figure

_MOST_LISTED = 300
# Before an alarm: the stretch that led to it, and an earlier one to set it against. In seconds from the alarm.
_LEAD_UP_S = (-15.0, 0.0)
_EARLIER_S = (-105.0, -45.0)


class Listing(msgspec.Struct):
    kinds: list[str]
    since: float = 0.0


class Search(msgspec.Struct):
    """The mark at `t`, give or take `slack`, or the one after or before the mark `id` at `t`."""

    kinds: list[str]
    t: float
    where: Literal["at", "next", "previous"]
    id: int = 0
    slack: float = 0.0


def _known(kinds: Sequence[str]) -> list[str]:
    return [kind for kind in KINDS if kind in kinds]


def listed(review: Review, asked: Listing) -> dict[str, Any]:
    """All of them if they are few, and otherwise the first ones from `since` on."""
    kinds = _known(asked.kinds)
    counts = review.marks.counts()
    total = sum(counts.get(kind, 0) for kind in kinds)
    marks = (
        review.marks.listed(kinds, asked.since, _MOST_LISTED) if total > _MOST_LISTED else review.marks.listed(kinds)
    )
    return {"total": total, "marks": list(marks)}


def found(review: Review, asked: Search) -> dict[str, Any] | None:
    # This loads the engine, for which the first picture should not wait.
    from monitor.lung_tests.spirometry import VALUE_LABELS

    kinds = _known(asked.kinds)
    if asked.where == "at":
        mark = review.marks.nearest(kinds[0], asked.t, asked.slack) if kinds else None
    else:
        mark = review.marks.neighbour(kinds, asked.t, asked.id, asked.where == "next")
    if mark is None:
        return None
    analysis = review.progress().analysis
    known = analysis.quantities if analysis else {}
    titles = VALUE_LABELS | {name: quantity.title for name, quantity in known.items() if quantity.listed}
    values = mark.details.values
    rows = [[titles[name], figure(value)] for name, value in values.items() if value is not None and name in titles]
    flags = in_words(mark.details.flags).replace("_", " ")
    card = {"mark": mark, "flags": flags, "table": {"headings": ["", "Value"], "rows": rows}}
    return card | _lead_up(review, mark) if mark.kind == "alarm" else card


def _lead_up(review: Review, alarm: Mark) -> dict[str, Any]:
    """The medians of the alarm's channel just before it, beside earlier ones."""
    start = review.recording.start
    end = review.recording.end
    earlier, lead_up = ([min(max(start, alarm.t + t), end) for t in span] for span in (_EARLIER_S, _LEAD_UP_S))
    trends = review.trends
    rows = []
    named = []
    for quantity in trends.quantities().get(alarm.channel, ()) if trends else ():
        assert trends is not None
        medians = [trends.median(alarm.channel, quantity.name, first, last) for first, last in (earlier, lead_up)]
        if medians != [None, None]:
            rows.append([quantity.title, *map(figure, medians)])
        if quantity.name in alarm.text or quantity.label.casefold() in alarm.text.casefold():
            named.append(quantity.name)
    headings = ["Median", *(f"{clock(first)}–{clock(last)}" for first, last in (earlier, lead_up))]
    return {"table": {"headings": headings, "rows": rows}, "earlier": earlier, "lead_up": lead_up, "trends": named}


def as_csv(review: Review, kinds: Sequence[str]) -> Iterator[str]:
    kinds = _known(kinds)
    names = list(dict.fromkeys(name for mark in review.marks.listed(kinds) for name in mark.details.values))

    def line(*cells: object) -> str:
        text = io.StringIO()
        csv.writer(text).writerow(cells)
        return text.getvalue()

    simulated = ["simulated"] if review.recording.simulated else []
    yield "\ufeff" + line("kind", "start_s", "end_s", "channel", "text", "priority", "flags", *names, *simulated)
    for mark in review.marks.listed(kinds):
        details = mark.details
        times = (round(mark.t, 6), round(mark.until, 6))
        words = as_text(mark.channel), as_text(mark.text), details.priority, " ".join(details.flags)
        yield line(mark.kind, *times, *words, *map(details.values.get, names), *("yes" for _ in simulated))
