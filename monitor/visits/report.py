"""The one report of a visit, from the results that its recordings hold."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from msgspec.structs import replace

from acquire.visits.stored import listed_name, procedure_at_end
from drivers.formats.mcap.reading import NOT_CLOSED, read_outline
from drivers.formats.opening import open_recording
from drivers.recording import Recording
from drivers.visit import Visit
from monitor.report.page import render_report
from monitor.results.result import AnalysisResult
from stream_core.engine.engine import Engine
from stream_core.errors import InputError
from stream_core.events import Alarm, Event, Gap, Marker, Metric
from stream_core.lung_tests.procedure import key_of
from stream_core.processing.plan import Analysis
from stream_core.results.findings import Findings
from stream_core.results.summary import Summary

_VALUES_KEPT = 100_000


def stored_report(paths: Sequence[Path], present: Visit | None = None, being_written: str | None = None) -> str:
    """Return the report of a visit whose recordings are the `paths`, in order.

    If the visit is still going on, `present` holds all its tests, and `being_written` names its open recording.
    """
    parts: dict[Path, Recording] = {}
    notices = []
    for path in paths:
        try:
            parts[path] = open_recording(path)
        except InputError as error:
            notices.append(f"Left out: {error}")
    if not parts:
        raise InputError(" ".join(notices) or "This visit has no recording.")
    last = list(parts.values())[-1]
    analysis = Engine(last.streams, last.settings).describe()

    # Each recording repeats the tests before it, so the earlier ones only add what a later one may have missed.
    *earlier, latest = parts
    procedure = present.procedure(last.settings) if present else procedure_at_end(read_outline(latest))
    for path in reversed(earlier):
        before = procedure_at_end(read_outline(path))
        procedure.recall(replace(before.snapshot(), bronchodilator=procedure.bronchodilator))
        procedure.follow(before.journal)

    summary = Summary(_VALUES_KEPT)
    # A marker that was set between two recordings is only in the journal.
    unrecorded = {(key_of(entry.t), entry.text): entry for entry in procedure.state.markers}
    for event in _events(list(parts.values()), analysis):
        summary.take(event)
        if isinstance(event, Marker):
            unrecorded.pop((key_of(event.t), event.text), None)
    for entry in unrecorded.values():
        summary.take(Marker(entry.t, entry.text))

    for path, part in parts.items():
        is_open = listed_name(path) == being_written
        told = [notice for notice in (*part.notices, *part.damage) if not (is_open and notice == NOT_CLOSED)]
        notices += [f"{path.name}: {notice}" for notice in told]
    result = AnalysisResult(
        title=", ".join(path.name for path in parts),
        simulated=last.simulated,
        started=last.date,
        duration=sum(part.duration for part in parts.values()),
        findings=Findings(tuple(last.streams), last.settings, analysis, summary, procedure, is_on_visit_clock=True),
        notices=notices,
    )
    return render_report(result)


def _events(parts: Sequence[Recording], analysis: Analysis) -> Iterator[Event]:
    """Yield the events that the recordings hold, on the visit's clock."""
    alarms: set[Alarm] = set()
    for part in parts:
        offset_s = part.visit.offset_s if part.visit else 0.0
        for stored in part.stored_events() if part.stored_events else ():
            event = replace(stored, t=stored.t + offset_s)
            if isinstance(event, Alarm):
                # One that stands from one recording into the next is in both.
                if event in alarms:
                    continue
                alarms.add(event)
            elif isinstance(event, Metric) and event.h:
                # A part that was made with other settings has its h at other q.
                plan = analysis.scaling.get(event.parted_from or event.channel)
                event = event if plan and len(plan.q) == len(event.h) else replace(event, h=())
            yield event
        if part is not parts[-1]:
            # So that no trend is drawn across the time when the subject was away.
            yield from (Gap(part.end + offset_s, stream.name, 0.0, 0) for stream in part.streams)
