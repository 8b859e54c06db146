"""Two selections side by side: their differences with intervals, and their plots overlaid."""

from collections.abc import Iterator

import msgspec

from acquire.review.review import Review
from acquire.review.selection import Measured
from monitor.review.results import Shown, command, drawable, flagged, shown, stretch_plots
from stream_core.plots import Line, Plot
from stream_core.processing.quantity import Quantity
from stream_core.results.differences import Estimate, difference

_NAMES = ("A", "B")
_WAVE_COLUMNS = 300
_HEADINGS = ("", *_NAMES, "B − A", "95% interval")
_EXACT_HEADINGS = ("measure", "unit", "a", "b", "difference", "low", "high")

_Side = tuple[Review, Measured]
_Pair = tuple[Quantity, Estimate, Estimate]


def compare(*sides: _Side) -> Shown:
    """Give all that the page shows of two stretches, A and B."""
    first, second = (measured for _, measured in sides)
    groups: dict[str, list[_Pair]] = {}
    warnings = {}
    whole = first.whole_estimates()
    for key, b in second.whole_estimates().items() if whole else ():
        if key in whole:
            groups.setdefault("Whole stretch", []).append((first.findings.analysis.quantities[key], whole[key], b))
    others = {(value.group, value.quantity.name): value for value in second.values()}
    for value in first.values():
        other = others.get((value.group, value.quantity.name))
        if other and (one := value.estimate()) and (two := other.estimate()):
            groups.setdefault(value.group, []).append((value.quantity, one, two))
            flags = zip(_NAMES, map(flagged, (value, other)), strict=True)
            warnings[value.group] = ". ".join(f"{name}: {words}" for name, words in flags if words)
    return {
        "tables": [_table(title, pairs) | {"warning": warnings.get(title, "")} for title, pairs in groups.items()],
        "plots": [drawable(plot) for plot in (*_overlaid(first, second), _waves(sides))],
        "plots_after": len(groups.keys() & {"Whole stretch", "Windows"}),
        "notes": list(_notes(first, second, bool(groups))),
        "command": "\n".join(command(*side) for side in sides),
    }


def _table(title: str, pairs: list[_Pair]) -> Shown:
    rows = []
    exact = []
    clear = []
    for quantity, a, b in pairs:
        change, reach = difference(a, b)
        low, high = (None, None) if reach is None else (change - reach, change + reach)
        interval = "too short" if reach is None else f"{shown(low, quantity, '+')} to {shown(high, quantity, '+')}"
        cells = shown(a.value, quantity), shown(b.value, quantity), shown(change, quantity, "+")
        rows.append([quantity.title, *cells, interval])
        exact.append([quantity.name, quantity.unit, a.value, b.value, change, low, high])
        clear.append(reach is not None and abs(change) > reach)
    return {"title": title, "headings": _HEADINGS, "rows": rows, "exact": [_EXACT_HEADINGS, *exact], "strong": clear}


def _overlaid(first: Measured, second: Measured) -> Iterator[Plot]:
    others = stretch_plots(second)
    for key, plot in stretch_plots(first).items():
        if key not in others:
            continue
        lines: list[Line] = []
        for style, own in enumerate((plot.lines, others[key].lines)):
            # Of a log-log plot, only q = 2 and its fit.
            for place, line in enumerate(own[2:4] if key == "fit" else own):
                lines.append(msgspec.structs.replace(line, name="" if place else _NAMES[style], style=style))
        title = "Log-log plot at q = 2" if key == "fit" else plot.title.partition(",")[0]
        yield msgspec.structs.replace(plot, title=title, lines=lines)


def _waves(sides: tuple[_Side, ...]) -> Plot:
    lines = []
    units = []
    for name, (review, measured) in zip(_NAMES, sides, strict=True):
        channel = measured.selection.channel
        start = measured.selection.start
        end = measured.selection.end
        wave = review.signals.draw([channel], [], start, min(end, review.recording.end), _WAVE_COLUMNS)[0][channel]
        strokes = [wave["y"]] if "y" in wave else [wave["low"], wave["high"]]
        times = [t - start for t in wave["t"] for _ in strokes]
        lines.append(Line(name, times, [y for values in zip(*strokes, strict=True) for y in values]))
        units.append(review.signals.source(channel).channel.value_unit or "no unit")
    return Plot("Waveform", lines, "time from its start (s)", " and ".join(dict.fromkeys(units)))


def _notes(first: Measured, second: Measured, has_values: bool) -> Iterator[str]:
    if not has_values:
        yield "The stretches have no value in common. Select longer ones."
    if first.mode and second.mode and first.mode != second.mode:
        yield f"A is taken as {first.mode} and B as {second.mode}, which shifts H by about 1. Choose one mode."
    spans = {
        tuple(f"{scale / each.track.stream.rate:.2g}" for scale in (each.plan.scales[0], each.plan.scales[-1]))
        for each in (first, second)
    }
    if len(spans) > 1:
        yield "The scales of A and B differ, so H and Δα are not comparable. Set the smallest and largest scale."
    a = first.selection
    b = second.selection
    if a.recording == b.recording and a.start < b.end and b.start < a.end:
        yield "A and B overlap in time. The intervals take them as independent, and are then too wide."
