"""The list of events, stepping through it, and what led to an alarm."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import msgspec

from acquire.review.marks import KINDS, Mark
from acquire.review.review import Review
from drivers.export.tables import safe_row
from monitor.review.sources import source_of_recording
from monitor.words.flags import in_words
from monitor.words.numbers import clock, figure

_MOST_LISTED = 300
# What led to an alarm lasts as long as its message says, and at least this long.
_LAST_S = 15.0
# It is set against an earlier stretch of this length, which ends so long before it.
_EARLIER_S = 60.0
_CLEARANCE_S = 30.0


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
    source = source_of_recording(review) | {"channel": mark.channel, "start_s": mark.t, "end_s": mark.until}
    card = {"mark": mark, "flags": flags, "source": source, "table": {"headings": ["", "Value"], "rows": rows}}
    return card | _lead_up(review, mark) if mark.kind == "alarm" else card


def _lead_up(review: Review, alarm: Mark) -> dict[str, Any]:
    """Set the medians over the change that raised an alarm beside earlier ones. The quantity that alarmed is first."""
    # Like the import in `found`, this loads the engine.
    from acquire.review.alarm_causes import Cause, cause_of

    def inside(*times: float) -> list[float]:
        return [min(max(review.recording.start, t), review.recording.end) for t in times]

    trends = review.trends
    quantities = trends.quantities_with(alarm.channel) if trends and alarm.channel in review.origins else []
    is_technical = alarm.details.category == "technical"
    cause = Cause(0.0, [], None) if is_technical else cause_of(alarm.text, alarm.channel, quantities)
    began = alarm.t - max(cause.lasted_s, _LAST_S)
    earlier = inside(began - _CLEARANCE_S - _EARLIER_S, began - _CLEARANCE_S)
    lead_up = inside(began, alarm.t)
    # The median of a long, slow change says little of where it ended.
    spans = [earlier, lead_up, inside(alarm.t - _LAST_S, alarm.t)][: 3 if cause.lasted_s > 2 * _LAST_S else 2]

    rows = []
    if cause.shift and not cause.trends:
        # Such as the power in a band, which has no trend.
        blanks = [""] * (len(spans) - 2)
        rows.append(
            [f"{cause.shift.title}: baseline, and at the alarm", cause.shift.before, *blanks, cause.shift.after]
        )
    strong = [True] * len(rows)
    for quantity in sorted(quantities, key=lambda each: each.name not in cause.trends):
        assert trends is not None
        owner = trends.owner(alarm.channel, quantity.name)
        medians = [trends.median(owner, quantity.name, start, end) for start, end in spans]
        if any(median is not None for median in medians):
            rows.append([quantity.title, *map(figure, medians)])
            strong.append(quantity.name in cause.trends)
    headings = ["Median", *(f"{clock(start)}–{clock(end)}" for start, end in spans)]
    table = {"headings": headings, "rows": rows, "strong": strong}
    return {"table": table, "earlier": earlier, "lead_up": lead_up, "trends": cause.trends}


def as_csv(review: Review, kinds: Sequence[str]) -> Iterator[str]:
    """Give the lines of a table with a row for each event of these kinds, and a column for each of their values."""
    kinds = _known(kinds)
    names = list(dict.fromkeys(name for mark in review.marks.listed(kinds) for name in mark.details.values))
    source = source_of_recording(review) | ({"simulated": "yes"} if review.recording.simulated else {})

    def line(*cells: object) -> str:
        text = io.StringIO()
        csv.writer(text).writerow(safe_row(cells))
        return text.getvalue()

    yield "\ufeff" + line("kind", "start_s", "end_s", "channel", "text", "priority", "flags", *names, *source)
    for mark in review.marks.listed(kinds):
        details = mark.details
        times = (round(mark.t, 6), round(mark.until, 6))
        words = mark.channel, mark.text, details.priority, " ".join(details.flags)
        yield line(mark.kind, *times, *words, *map(details.values.get, names), *source.values())
