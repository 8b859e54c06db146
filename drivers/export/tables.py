"""Signals and results as CSV."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TextIO

import numpy as np

from drivers.export.selection import Selection
from drivers.recording import SIMULATED_MARK
from stream_core.events import (
    Action,
    Alarm,
    Blow,
    Breath,
    BreathScaling,
    Event,
    Gap,
    Impedance,
    Marker,
    Measure,
    Metric,
    Pause,
    Standby,
    Trial,
    Variability,
)
from stream_core.signals import Stream

_RESULT_COLUMNS = ("type", "t", "channel", "measure", "value", "flags", "text")
# Control characters and line separators, at which one program or another ends a row or a cell.
_BREAKS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
_FORMULA_AFTER_SEMICOLON = re.compile(r';(?="*[=+\-@])')
_Row = tuple[str, float, str, str, float | None, tuple[str, ...], str]


def as_text(text: str) -> str:
    """Make text safe as one cell of a CSV: it can start no formula, and no row of its own."""
    text = _BREAKS.sub(" ", text)
    # Where the decimal mark is a comma, a spreadsheet starts a new cell at each semicolon, even inside quotes.
    text = _FORMULA_AFTER_SEMICOLON.sub(";'", text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def safe_row(cells: Iterable[object]) -> list[object]:
    """Pass each text of a CSV's row through `as_text`, and leave its numbers alone."""
    return [as_text(cell) if isinstance(cell, str) else cell for cell in cells]


def _write_title(file: TextIO, selection: Selection) -> None:
    recording = selection.recording
    lines = [SIMULATED_MARK] if recording.simulated else []
    lines += [f"{key}: {text}" for key, text in (("subject", recording.subject), ("notes", recording.notes)) if text]
    csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(
        [f"# {' '.join(line.split())}"] for line in lines
    )


def write_csv(selection: Selection, stream: Stream, path: Path) -> list[str]:
    """Write one stream as CSV. A gap shows as a jump in time, and a missing value as an empty cell."""
    channels = stream.channels
    # After a jump of the clock, twelve digits no longer tell the samples apart.
    row_format = ",".join(["%.12g" if selection.end < 1e6 else "%.16g", *["%.9g"] * len(channels)]) + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        _write_title(file, selection)
        titles = (as_text(f"{c.name} ({c.value_unit})" if c.value_unit else c.name) for c in channels)
        csv.writer(file, lineterminator="\n").writerow(["time (s)", *titles])
        for position, raw in selection.blocks(stream):
            times = selection.start + (position + np.arange(len(raw))) / stream.rate
            table = np.column_stack([times, *(channel.values(raw[:, i]) for i, channel in enumerate(channels))])
            file.write((row_format * len(raw) % tuple(table.ravel().tolist())).replace("nan", ""))
    return []


def write_steps(selection: Selection, path: Path) -> None:
    """Write the steps as `analyze --steps` takes them, with times from the start of the export."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("step", "start_s", "end_s", "agent", "dose", "unit"))
        for step in selection.steps:
            span = (round(t - selection.start, 6) for t in (step.start, step.end))
            writer.writerow(safe_row((step.name, *span, step.plan.agent, step.plan.dose, step.plan.unit)))


def write_results(selection: Selection, events: Iterable[Event], path: Path, made_with: Mapping[str, str]) -> None:
    """Write events as CSV, one value a row, so that any mix of them fits one table.

    The steps follow, and then the texts of `made_with`, such as the version.
    """
    dropped = {c.name for s in selection.recording.streams for c in s.channels}
    dropped -= {c.name for s in selection.streams for c in s.channels}
    with path.open("w", encoding="utf-8", newline="") as file:
        _write_title(file, selection)
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_RESULT_COLUMNS)
        for event in events:
            for kind, t, channel, measure, value, flags, text in _rows(selection, event):
                is_dropped = (getattr(event, "parted_from", None) or channel) in dropped
                if selection.start <= t <= selection.end and not is_dropped:
                    writer.writerow(safe_row((kind, t, channel, measure, value, " ".join(flags), text)))
        for step in selection.steps:
            writer.writerow(safe_row(("step", step.start, "", "duration", step.end - step.start, "", step.name)))
        for name, text in made_with.items():
            writer.writerow(safe_row(("provenance", selection.start, "", name, None, "", text)))


def _rows(selection: Selection, event: Event) -> Iterator[_Row]:
    kind = str(event.__struct_config__.tag)
    t = event.t
    if isinstance(event, Metric | Breath | BreathScaling):
        values = event.values | ({"duration": event.duration} if isinstance(event, Breath) else {})
        mode = "" if isinstance(event, Breath) else event.mode or ""
        yield from ((kind, t, event.channel, name, value, event.flags, mode) for name, value in values.items())
    elif isinstance(event, Variability):
        yield from ((kind, t, event.channel, name, value, event.flags, "") for name, value in event.values.items())
    elif isinstance(event, Measure):
        yield from ((kind, t, event.channel, name, v, event.flags, event.label) for name, v in event.values.items())
    elif isinstance(event, Impedance):
        curves = {"r": event.resistance, "x": event.reactance, "coherence": event.coherence}
        points = {
            f"{key}_{hz:g}_hz": v
            for key, all_ in curves.items()
            for hz, v in zip(event.frequencies_hz, all_, strict=True)
        }
        yield from ((kind, t, "", name, value, event.flags, "") for name, value in (event.values | points).items())
    elif isinstance(event, Trial):
        values = event.values | (event.impedance.values if event.impedance else {})
        yield from ((kind, t, "", name, value, event.flags, event.stage) for name, value in values.items())
    elif isinstance(event, Blow):
        yield from ((kind, t, event.channel, name, v, event.flags, event.stage) for name, v in event.values.items())
    elif isinstance(event, Pause):
        yield kind, t, event.channel, "duration", event.duration, event.flags, ""
    elif isinstance(event, Standby):
        yield kind, t, "", event.state, None, (), event.reason
    elif isinstance(event, Gap):
        yield kind, t, event.stream, "duration", event.duration, (), event.lost_from
    elif isinstance(event, Alarm):
        yield kind, t, event.channel, event.state, None, (event.category, event.priority), event.message
    elif isinstance(event, Marker):
        yield kind, t, "", "duration", event.duration, (), event.text
    elif isinstance(event, Action):
        yield kind, t, "", event.action, None, (), "" if selection.anonymous else event.target
