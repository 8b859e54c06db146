"""The tables of a result's channels, breaths, alarms and settings."""

from collections.abc import Sequence

from monitor.words.flags import flag_counts, in_words
from monitor.words.numbers import clock, median_digits, number, with_quartiles
from monitor.words.table import Table
from stream_core.events import Alarm, Marker
from stream_core.processing.quantity import WINDOW_FAULTS, Quantity
from stream_core.results.findings import Findings
from stream_core.results.summary import Digest, Spread, Tally

_LARGEST_IN_FULL = 10_000


def channel_table(findings: Findings, quartiles: bool = False) -> Table:
    """Tabulate the medians of each channel's rolling windows, and how many were flagged."""
    quantities = findings.analysis.listed("window")
    rows = [
        (
            name,
            own.channel.kind,
            f"{own.digests.mode or '–'}{', filtered' if own.is_parted else ''}",
            str(own.windows.count),
            *(_median(own.windows, quantity, quartiles) for quantity in quantities),
            window_notes(own.windows) or "none",
        )
        for name, own in findings.channels.items()
    ]
    return Table(("Channel", "Kind", "Taken as", "Windows", *(each.title for each in quantities), "Flagged"), rows)


def window_notes(windows: Tally, only_faults: bool = False) -> str:
    """Count the flags of some windows, and say what the medians make of the spoilt ones."""
    flags = {flag: count for flag, count in windows.flags.items() if flag in WINDOW_FAULTS or not only_faults}
    hurst = windows.spread("hurst")
    notes = [flag_counts(flags, windows.count)]
    if hurst.left_out:
        notes.append(f"{hurst.left_out} left out")
    elif hurst.spoilt and windows.count > 1:
        notes.append("all are spoilt")
    return "; ".join(filter(None, notes))


def breath_table(findings: Findings, quartiles: bool = False) -> Table:
    """Tabulate the median of each value of a breath."""
    breaths = findings.summary.breaths
    quantities = findings.breath_quantities() if breaths.count else []
    rows = [
        (each.title, _median(breaths, each, quartiles) + left_out_note(breaths.spread(each.name)))
        for each in quantities
    ]
    return Table(("Per breath", "Value"), rows)


def breath_scaling_table(findings: Findings) -> Table:
    """Tabulate H and Δα of each channel over whole breaths, and H in their two phases."""
    rows = []
    for name, own in findings.channels.items():
        digests = own.digests
        if digests.per_breath.count:
            cells = (
                _with_usual_flags(digests.per_breath, "hurst"),
                _with_usual_flags(digests.per_breath, "width"),
                _with_usual_flags(digests.inspiration, "hurst"),
                _with_usual_flags(digests.expiration, "hurst"),
            )
            rows.append((name, *cells))
    return Table(("Channel", "H per breath", "Δα per breath", "H in inspiration", "H in expiration"), rows)


def notes_table(notes: Sequence[Alarm | Marker]) -> Table:
    """Tabulate alarms and markers in the order of their times."""
    rows = []
    for note in sorted(notes, key=lambda each: each.t):
        if isinstance(note, Marker):
            rows.append((clock(note.t), "marker", note.text))
        else:
            rows.append((clock(note.t), f"{note.priority} {note.category} alarm", note.message))
    return Table(("At", "Kind", "Text"), rows)


def settings_table(findings: Findings) -> Table:
    """Tabulate how each channel's rolling windows were analysed."""
    rows = [
        (
            name,
            own.channel.unit,
            f"{own.stream.rate:g}",
            str(own.plan.window),
            str(own.plan.hop),
            f"{len(own.plan.scales)} from {own.plan.scales[0]} to {own.plan.scales[-1]}",
            str(own.plan.order),
            own.plan.mode,
        )
        for name, own in findings.channels.items()
    ]
    return Table(("Channel", "Unit", "Rate (Hz)", "Window", "Hop", "Scales (samples)", "Order", "Mode"), rows)


def _with_usual_flags(digest: Digest, name: str) -> str:
    """Give a median with the flags that most of its windows have, since it is no better than they are."""
    usual = [flag for flag, count in digest.flags.items() if 2 * count > digest.count]
    median = with_quartiles(digest.values.get(name))
    return f"{median}: {in_words(usual)}" if usual else median


def left_out_note(spread: Spread) -> str:
    """Give the words that follow a median if flags have spoilt some of its values, or all."""
    if spread.spoilt:
        return ", all spoilt"
    return f", {spread.left_out} left out" if spread.left_out and spread.count else ""


def _median(tally: Tally, quantity: Quantity, quartiles: bool) -> str:
    spread = tally.spread(quantity.name)
    if spread.median is not None and abs(spread.median) >= _LARGEST_IN_FULL:
        return with_quartiles(spread, ".3g") if quartiles else f"{spread.median:.3g}"
    digits = median_digits(quantity)
    return with_quartiles(spread, f".{digits}f") if quartiles else number(spread.median, digits)
