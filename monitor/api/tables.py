"""An analysis as tables: plain dictionaries of columns, which pandas and polars take as they are."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from monitor.drawing import markup
from monitor.lung_tests.registry import VIEWS
from monitor.results.result import FileResult
from stream_core.events import Alarm, Breath, BreathScaling, Event, Gap, Marker, Measure, Metric, Pause, Trial, Values
from stream_core.processing.quantity import PARTED
from stream_core.results.findings import Findings
from stream_core.results.shown import of_the_subject

_ROWS_SHOWN = 20
# Each event's table, and the fields that come before its values.
_OF_EVENTS: dict[type, tuple[str, tuple[str, ...]]] = {
    Metric: ("windows", ("t", "channel", "mode", "flags")),
    Breath: ("breaths", ("t", "duration", "channel", "flags")),
    BreathScaling: ("breath_scaling", ("t", "channel", "mode", "flags")),
    Measure: ("measures", ("t", "duration", "channel", "method", "label", "flags")),
    Pause: ("pauses", ("t", "duration", "channel", "flags")),
    Gap: ("gaps", ("t", "duration", "stream", "samples")),
    Alarm: ("alarms", ("t", "channel", "category", "state", "priority", "code", "message")),
    Marker: ("markers", ("t", "duration", "text")),
}
_CHANNEL_FIELDS = ("name", "kind", "unit", "rate_hz", "samples", "mode")
_TRIAL_FIELDS = ("test", "number", "t", "stage", "verdict", "flags")


class Table(dict[str, list[Any]]):
    """Columns of one length, by name. An absent number is NaN, and flags are joined by spaces."""

    @property
    def row_count(self) -> int:
        return len(next(iter(self.values()), ()))

    def add(self, row: Mapping[str, object]) -> None:
        count = self.row_count
        for name in row:
            if name not in self:
                self[name] = [math.nan] * count
        for name, column in self.items():
            cell = row.get(name)
            column.append(math.nan if cell is None else " ".join(cell) if isinstance(cell, tuple) else cell)

    def rows(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self, cells, strict=True)) for cells in zip(*self.values(), strict=True))

    def _repr_html_(self) -> str:
        shown = islice(zip(*self.values(), strict=True), _ROWS_SHOWN)
        cells = ([f"{cell:.6g}" if isinstance(cell, float) else cell for cell in row] for row in shown)
        return markup.table(list(self), cells) + markup.paragraph(f"Rows: {self.row_count}")


def _empty(columns: tuple[str, ...]) -> Table:
    return Table({name: [] for name in columns})


class Tables:
    """Gathers the events of one analysis. A table without rows is there too."""

    def __init__(self) -> None:
        self._tables = {name: _empty(fields) for name, fields in _OF_EVENTS.values()}

    def take(self, event: Event) -> None:
        """Give an event its row, if it has a table."""
        if type(event) in _OF_EVENTS:
            name, fields = _OF_EVENTS[type(event)]
            values = of_the_subject(getattr(event, "values", {}), getattr(event, "flags", ()))
            self._tables[name].add({key: getattr(event, key) for key in fields} | values)

    def finish(self, result: FileResult) -> dict[str, Table]:
        """Give all tables, with those of the channels and the trials, which come from the `result`."""
        findings = result.findings
        tracks = result.source.recording.tracks
        samples = {channel.name: track.samples for track in tracks for channel in track.stream.channels}
        channels = _empty(_CHANNEL_FIELDS)
        trials = _empty(_TRIAL_FIELDS)
        for name, own in findings.channels.items():
            facts = (name, own.channel.kind, own.channel.unit, own.stream.rate, samples[name], own.digests.mode)
            medians = {key: spread.median for key, spread in own.digests.rolling.values.items()}
            channels.add(dict(zip(_CHANNEL_FIELDS, facts, strict=True)) | {"windows": own.windows.count} | medians)
        for view in VIEWS:
            for judged in findings.procedure.outcome(view.test).trials:
                trial = judged.trial
                cells = (view.test.name, judged.number, trial.t, trial.stage, judged.verdict, trial.flags)
                indices: Values = trial.impedance.values if isinstance(trial, Trial) and trial.impedance else {}
                trials.add(dict(zip(_TRIAL_FIELDS, cells, strict=True)) | indices | trial.values)
        parted = {name: _with_parted(self._tables[name], findings) for name in ("windows", "breath_scaling")}
        return {"channels": channels, **(self._tables | parted), "trials": trials}


def _with_parted(table: Table, findings: Findings) -> Table:
    """Keep one kind of row for each channel, as the report does: its parted breathing if it had tones, or its own."""
    raw_names = {findings.summary.parted.get(name, name): name for name in findings.channels}
    kept = [place for place, channel in enumerate(table["channel"]) if channel in raw_names]
    shown = Table({name: [column[place] for place in kept] for name, column in table.items()})
    for place, channel in enumerate(shown["channel"]):
        if channel != raw_names[channel]:
            shown["channel"][place] = raw_names[channel]
            shown["flags"][place] = f"{shown['flags'][place]} {PARTED}".strip()
    return shown
