"""Taking out of a recording whatever could tell who the subject is. Steps, verdicts and doses stay."""

import re
from collections.abc import Iterator
from dataclasses import replace as with_fields
from datetime import UTC, datetime

from msgspec import UNSET
from msgspec.structs import replace

from drivers.recording import Recording
from drivers.visit import Visit
from stream_core.events import Action, Alarm, Event, Marker, SourceStarted
from stream_core.lung_tests.journal import (
    CheckOverruled,
    DrugGiven,
    Journal,
    JournalEntry,
    MarkerSet,
    ProtocolChosen,
    StepBegun,
    SubjectCorrected,
)
from stream_core.lung_tests.steps.protocol import PlannedStep
from stream_core.subject import Medication, Subject

# The date that EDF gives for one that is unknown.
NO_DATE = datetime(1985, 1, 1, tzinfo=UTC)
_MARKER_TEXT = "marker"
# The target of these is a subject's code or a file's name, which holds the code.
_PERSONAL_ACTIONS = ("subject", "correct_subject", "recording_started", "recording_stopped")


class Anonymiser:
    """Screens the parts of one recording. The subject's code becomes the `pseudonym`, which may be empty."""

    def __init__(self, recording: Recording, pseudonym: str) -> None:
        self._recording = recording
        self._pseudonym = pseudonym

    def recording(self) -> Recording:
        """Give the recording without code, details, notes, dates, the text of markers, and the names of devices."""
        original = self._recording

        def stored_events() -> Iterator[Event]:
            return map(self.event, original.stored_events() if original.stored_events else ())

        return with_fields(
            original,
            subject=self._pseudonym,
            notes="",
            started=None,
            visit=original.visit and self._visit(original.visit),
            markers=tuple(replace(marker, text=_MARKER_TEXT) for marker in original.markers),
            alarms=tuple(map(self._alarm, original.alarms)),
            happenings=tuple(map(self.event, original.happenings)),
            stored_events=original.stored_events and stored_events,
        )

    def event(self, event: Event) -> Event:
        """Give an event without its free text."""
        if isinstance(event, Marker):
            return replace(event, text=_MARKER_TEXT)
        if isinstance(event, SourceStarted):
            return replace(event, device="")
        if isinstance(event, Alarm):
            return self._alarm(event)
        if not isinstance(event, Action):
            return event
        if event.action in _PERSONAL_ACTIONS:
            is_of_subject = event.action.endswith("subject")
            subject = UNSET if event.subject is UNSET else Subject(self._pseudonym)
            return replace(event, target=self._pseudonym if is_of_subject else "", subject=subject)
        return event if event.medication is UNSET else replace(event, medication=_without_time(event.medication))

    def _alarm(self, alarm: Alarm) -> Alarm:
        """A technical alarm's message may name a file or a device."""
        return replace(alarm, message=alarm.code or "technical alarm") if alarm.category == "technical" else alarm

    def _visit(self, visit: Visit) -> Visit:
        entries = (self._entry(each) for each in visit.journal.entries if not isinstance(each, SubjectCorrected))
        drug = visit.earlier.bronchodilator
        return replace(
            visit,
            id="",
            subject=Subject(self._pseudonym),
            began=NO_DATE,
            earlier=replace(visit.earlier, bronchodilator=drug and _without_time(drug)),
            journal=Journal(tuple(entries)),
        )

    def _entry(self, entry: JournalEntry) -> JournalEntry:
        entry = replace(entry, entered="", id=f"entry-{entry.number}")
        if isinstance(entry, MarkerSet):
            return replace(entry, text=_MARKER_TEXT)
        if isinstance(entry, CheckOverruled):
            return replace(entry, reason="not exported")
        if isinstance(entry, DrugGiven):
            return replace(entry, medication=_without_time(entry.medication))
        if isinstance(entry, StepBegun):
            return replace(entry, plan=self._plan(entry.plan))
        if isinstance(entry, ProtocolChosen):
            steps = tuple(map(self._plan, entry.protocol.steps))
            return replace(entry, protocol=replace(entry.protocol, name=self._text(entry.protocol.name), steps=steps))
        return entry

    def _plan(self, plan: PlannedStep) -> PlannedStep:
        return replace(plan, name=self._text(plan.name), instruction="")

    def _text(self, text: str) -> str:
        """Put the pseudonym in place of the subject's code. A code of one or two digits would match "Dose 1"."""
        code = self._recording.subject
        if not code or (code.isdecimal() and len(code) < 3):
            return text
        return re.sub(rf"(?<!\w){re.escape(code)}(?!\w)", lambda _: self._pseudonym or "X", text, flags=re.IGNORECASE)


def _without_time(medication: Medication) -> Medication:
    return replace(medication, time="")
