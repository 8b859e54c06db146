"""An analysis as tables: plain dictionaries of columns, which pandas and polars take as they are."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from monitor.drawing import markup
from monitor.lung_tests.registry import VIEWS
from monitor.results.result import FileResult
from stream_core.events import Alarm, Breath, BreathScaling, Event, Gap, Marker, Measure, Metric, Pause, Trial, Values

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
        if type(event) in _OF_EVENTS:
            name, fields = _OF_EVENTS[type(event)]
            self._tables[name].add({key: getattr(event, key) for key in fields} | getattr(event, "values", {}))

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
        return {"channels": channels, **self._tables, "trials": trials}
