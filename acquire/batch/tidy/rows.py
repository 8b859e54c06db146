"""From the events and findings of one analysis to the rows of its tables."""

import math
import statistics
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any

from acquire.batch.provenance import Provenance
from acquire.batch.tidy.columns import FIRST_COLUMNS, by_frequency, describe_columns, h_columns
from acquire.batch.tidy.packed import FileTables, PackedTable, Packer, Row, unpacked
from acquire.batch.tidy.steps import channel_of, step_rows
from drivers.recording import Recording
from stream_core.events import Alarm, Breath, BreathScaling, Event, Gap, Marker, Measure, Metric, Pause, Trial
from stream_core.processing.quantity import NOT_OF_THE_SUBJECT, PARTED
from stream_core.results.findings import Findings
from stream_core.results.shown import of_the_subject
from stream_core.results.spoilt import spoils_window, spoilt_in_breath

_TABLED = (Metric, Breath, BreathScaling, Measure, Pause, Gap, Alarm, Marker)
# Events of one breath may differ this much in their time, when their channels have different rates.
_SAME_BREATH_S = 0.05


class TabledEvents:
    """Keeps those events of an analysis that get a row. Their steps are known only when it has ended."""

    def __init__(self) -> None:
        self._packers: dict[type, Packer] = {kind: Packer() for kind in _TABLED}

    def take(self, event: Event) -> None:
        """Take any event."""
        if packer := self._packers.get(type(event)):
            packer.add(event)

    def of(self, kind: type) -> Iterator[Any]:
        """Give the events of one kind, in the order in which they came."""
        return unpacked(self._packers[kind].chunks(), kind)


def tabulate(
    events: TabledEvents, findings: Findings, recording: Recording, provenance: Provenance, *, file: str, subject: str
) -> FileTables:
    """Make all tables of one analysis. A table without rows is there too."""
    maker = _RowMaker(events, findings, recording)
    rows = {
        "channels": maker.channels(),
        "windows": maker.windows(),
        "breaths": maker.breaths(),
        "breath_scaling": maker.breath_scaling(),
        "within_breath": maker.within_breath(),
        "measures": maker.measures(),
        "trials": maker.trials(),
        "impedance": maker.impedance(),
        "steps": step_rows(findings, recording),
        "pauses": maker.plain(Pause, "pauses"),
        "gaps": maker.plain(Gap, "gaps"),
        "alarms": maker.plain(Alarm, "alarms"),
        "markers": maker.plain(Marker, "markers"),
    }
    origin = {"file": file, "subject": subject}
    tables = {
        name: PackedTable.of((*origin, *FIRST_COLUMNS[name]), (origin | dict(row) for row in some))
        for name, some in rows.items()
    }
    names = dict.fromkeys(column for table in tables.values() for column in table.columns)
    return FileTables(tables, describe_columns(names, findings), provenance)


class _RowMaker:
    """Each public method gives the rows of the table of its name; `columns.ROWS` says what they are."""

    def __init__(self, events: TabledEvents, findings: Findings, recording: Recording) -> None:
        self._events = events
        self._findings = findings
        self._recording = recording
        self._spans = [(breath.t, breath.t + breath.duration) for breath in events.of(Breath)]
        # Each channel has one kind of row, as in the report: its parted breathing if it had tones, or its own.
        self._raw_names = {findings.summary.parted.get(name, name): name for name in findings.channels}

    def channels(self) -> Iterator[Row]:
        samples = {channel.name: track.samples for track in self._recording.tracks for channel in track.stream.channels}
        for name, own in self._findings.channels.items():
            yield {
                "name": name,
                "kind": own.channel.kind,
                "unit": own.channel.unit,
                "rate_hz": own.stream.rate,
                "samples": samples[name],
                "mode": own.digests.mode,
                "windows": own.windows.count,
                "left_out": own.windows.spread("hurst").left_out,
                **{key: spread.median for key, spread in own.digests.rolling.values.items()},
                **h_columns(own.digests.q, own.digests.h),
            }

    def windows(self) -> Iterator[Row]:
        for metric in self._shown(Metric):
            own = self._findings.channels[self._raw_names[metric.channel]]
            duration = min(own.plan.window / own.stream.rate, metric.t - self._recording.start)
            h = metric.h if NOT_OF_THE_SUBJECT.isdisjoint(metric.flags) else ()
            yield self._place_of_window(metric.t, duration) | self._scaling(metric) | h_columns(metric.q, h)

    def measures(self) -> Iterator[Row]:
        for measure in self._events.of(Measure):
            yield {
                **self._place_of_window(measure.t, measure.duration),
                "channel": measure.channel,
                "method": measure.method,
                "label": measure.label,
                **_quality(measure.flags),
                **of_the_subject(measure.values, measure.flags),
            }

    def breaths(self) -> Iterator[Row]:
        """Each breath has the MF-DFA of the channel that it was found in. `breath_scaling` has all channels."""
        channel = self._findings.analysis.breath_channel
        scaling = {row["breath"]: row for row in self.breath_scaling() if row["channel"] == channel}
        for number, breath in enumerate(self._events.of(Breath), 1):
            own = scaling.get(number, {})
            yield {
                "step": self._step_at(breath.t),
                "channel": breath.channel,
                "breath": number,
                "t": breath.t,
                "duration": breath.duration,
                "flags": " ".join(breath.flags),
                "spoilt": int(bool(spoilt_in_breath(_present(breath.values), breath.flags))),
                **of_the_subject(breath.values, breath.flags),
                **{key: own.get(key) for key in ("hurst", "width", "hurst_inspiration", "hurst_expiration")},
                "scaling_flags": own.get("flags", ""),
            }

    def breath_scaling(self) -> Iterator[Row]:
        for event in self._shown(BreathScaling):
            row = self._place_of_breath(event) | {"t": event.t} | self._scaling(event)
            usable = [part for part in event.within if not spoils_window(part.flags)]
            for phase in ("inspiration", "expiration"):
                row[f"hurst_{phase}"] = _median(part.hurst for part in usable if part.phase == phase)
                row[f"width_{phase}"] = _median(part.width for part in usable if part.phase == phase)
            yield row

    def within_breath(self) -> Iterator[Row]:
        for event in self._shown(BreathScaling):
            place = self._place_of_breath(event)
            if place["breath"] is None:
                continue
            start, end = self._spans[place["breath"] - 1]
            for part in event.within:
                yield {
                    **place,
                    "channel": self._raw_names[event.channel],
                    "t": part.t,
                    "share_of_breath": max(0.0, (part.t - start) / (end - start)),
                    "phase": part.phase,
                    **_quality(part.flags),
                    **of_the_subject({"hurst": part.hurst, "width": part.width}, part.flags),
                }

    def trials(self) -> Iterator[Row]:
        for head, trial in self._judged():
            row = head | {"duration": trial.duration, "flags": " ".join(trial.flags)}
            if isinstance(trial, Trial) and (found := trial.impedance):
                curves = by_frequency(
                    found.frequencies_hz, r=found.resistance, x=found.reactance, coherence=found.coherence
                )
                yield row | found.values | trial.values | curves
            else:
                yield row | trial.values

    def impedance(self) -> Iterator[Row]:
        for head, trial in self._judged():
            if isinstance(trial, Trial) and (found := trial.impedance):
                points = zip(found.frequencies_hz, found.resistance, found.reactance, found.coherence, strict=True)
                for hz, resistance, reactance, coherence in points:
                    yield head | {"frequency_hz": hz, "r": resistance, "x": reactance, "coherence": coherence}

    def plain(self, kind: type, table: str) -> Iterator[Row]:
        """Give the rows of events whose fields are the columns."""
        for event in self._events.of(kind):
            cells = {name: getattr(event, name) for name in FIRST_COLUMNS[table] if name != "step"}
            flags = {"flags": " ".join(event.flags)} if "flags" in cells else {}
            yield cells | flags | {"step": self._step_at(event.t)}

    def _judged(self) -> Iterator[tuple[dict[str, Any], Any]]:
        """Give each trial or blow with the columns that identify it. Its time is on the visit's clock."""
        procedure = self._findings.procedure
        visit = self._recording.visit
        for test in procedure.tests:
            for judged in procedure.outcome(test).trials:
                trial = judged.trial
                step = procedure.course.step_at(trial.t)
                head = {
                    "step": step.name if step else "",
                    "channel": channel_of(trial, self._findings),
                    "test": test.name,
                    "number": judged.number,
                    "t": trial.t,
                    "stage": trial.stage,
                    "verdict": judged.verdict,
                    "visit": visit.id if visit and self._recording.stored_events else "",
                }
                yield head, trial

    def _shown(self, kind: type) -> Iterator[Any]:
        return (event for event in self._events.of(kind) if event.channel in self._raw_names)

    def _scaling(self, event: Metric | BreathScaling) -> dict[str, Any]:
        name = self._raw_names[event.channel]
        flags = event.flags if name == event.channel else (*event.flags, PARTED)
        return {"channel": name, "mode": event.mode, **_quality(flags), **of_the_subject(event.values, flags)}

    def _place_of_window(self, end: float, duration: float) -> dict[str, Any]:
        """A window belongs to the step and the breath that hold its middle."""
        middle = end - duration / 2
        straddles = False
        if step := self._findings.by_step.at(middle):
            first, last = self._findings.by_step.span(step)
            straddles = end - duration < first - 1e-6 or end > last
        return {
            "step": step.name if step else "",
            "breath": self._breath_at(middle),
            "t": end,
            "duration": duration,
            "straddles": int(straddles),
        }

    def _place_of_breath(self, event: BreathScaling) -> dict[str, Any]:
        number = self._breath_at(event.t + _SAME_BREATH_S)
        return {"step": self._step_at(self._spans[number - 1][0] if number else event.t), "breath": number}

    def _step_at(self, t: float) -> str:
        step = self._findings.by_step.at(t)
        return step.name if step else ""

    def _breath_at(self, t: float) -> int | None:
        number = bisect_right(self._spans, (t, math.inf))
        return number if number and t < self._spans[number - 1][1] else None


def _quality(flags: tuple[str, ...]) -> dict[str, Any]:
    return {"flags": " ".join(flags), "spoilt": int(spoils_window(flags))}


def _present(values: Row) -> list[str]:
    return [name for name, value in values.items() if value is not None]


def _median(values: Iterable[float | None]) -> float | None:
    present = [value for value in values if value is not None]
    return statistics.median(present) if present else None
