"""The supervisor's record of who is being tested, and the operator's commands that change it."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from msgspec.structs import replace

from acquire.bus.messages import Command, Start, VisitChange
from acquire.bus.wire import Message
from acquire.visits.sorting import VisitSorter
from acquire.visits.stored import find_recording, procedure_at_end
from drivers.formats.mcap.reading import read_outline
from drivers.formats.mcap.schema import RecordingHeader
from drivers.visit import Visit
from stream_core.errors import InputError
from stream_core.events import Event
from stream_core.lung_tests.procedure import Procedure
from stream_core.subject import Subject, checked_medication, checked_subject

# A visit that was left a moment ago is resumed from memory, since its recording may not be closed yet.
_VISITS_KEPT = 16


class VisitControl:
    """`folders` hold the recordings whose visits may be resumed."""

    def __init__(self, header: RecordingHeader, folders: Sequence[Path]) -> None:
        self.sorter = VisitSorter()
        self._header = header
        self._folders = folders
        self._visits: dict[int, tuple[VisitChange, Procedure]] = {}
        # The procedure learns of a correction only once the engine has announced it. This is known at once.
        self._code = header.subject
        self._add(VisitChange(0, header.visit or Visit.new(Subject(header.subject))))

    @property
    def procedure(self) -> Procedure:
        return self._visits[self.sorter.current][1]

    @property
    def so_far(self) -> VisitChange:
        """The present visit with all its tests, for a process or a recording that joins it."""
        return self._brought_up_to_date(self.sorter.current)

    def take(self, message: Message) -> bool:
        """Return whether the message belongs to the present visit."""
        if isinstance(message, Start):
            self._header = replace(self._header, started=message.at)
        self.sorter.take(message)
        number = self.sorter.visit_of(message)
        if isinstance(message, Event) and number in self._visits:
            self._visits[number][1].take(message)
        return number == self.sorter.current

    def interpret(self, command: Command, t: float) -> Command | VisitChange:
        """The visit that a command begins, or else the command, checked and completed. May raise InputError."""
        if command.verb == "new_subject":
            return self._begin(Visit.new(checked_subject(command.subject)))
        if command.verb == "resume_visit":
            return self._begin(self._resumed(command.text, t))
        if command.verb == "subject" and command.text != self._code:
            return self._begin(Visit.new(Subject(command.text)))
        if command.verb == "correct_subject":
            subject = checked_subject(command.subject)
            self._code = subject.code
            return Command("correct_subject", text=subject.code, subject=subject)
        if command.verb == "bronchodilator":
            given = checked_medication(command.medication)
            return replace(command, medication=replace(given, time=given.time or f"{datetime.now():%H:%M}"))
        return replace(command, subject=None, medication=None)

    def _begin(self, visit: Visit) -> VisitChange:
        self.sorter.current += 1
        self._visits.pop(self.sorter.current - _VISITS_KEPT, None)
        return self._add(VisitChange(self.sorter.current, visit))

    def _add(self, change: VisitChange) -> VisitChange:
        self._visits[change.number] = change, change.visit.procedure(self._header.settings)
        self._code = change.visit.subject.code
        return change

    def _brought_up_to_date(self, number: int) -> VisitChange:
        change, procedure = self._visits[number]
        return replace(change, visit=change.visit.with_tests(procedure))

    def _resumed(self, name: str, t: float) -> Visit:
        outline = read_outline(find_recording(self._folders, name))
        visit = outline.visit
        check_resumable(visit.id, outline.header.simulated, self.so_far.visit.id, self._header.simulated)
        if numbers := [number for number, (change, _) in self._visits.items() if change.visit.id == visit.id]:
            return replace(self._brought_up_to_date(max(numbers)).visit, resumed=True)
        offset_s = visit.offset_s
        if outline.header.started != self._header.started:
            # The computer's clock may have been set back, and a demo may run faster than it.
            by_the_clock = (self._header.started - outline.header.started).total_seconds()
            offset_s += round(max(by_the_clock, outline.end - t + 1))
        return replace(visit.with_tests(procedure_at_end(outline)), offset_s=offset_s, resumed=True)


def check_resumable(visit_id: str, simulated: bool, present_id: str, session_is_simulated: bool) -> None:
    if visit_id == present_id:
        raise InputError("This visit is the present one.")
    if simulated != session_is_simulated:
        raise InputError("A visit cannot mix simulated and real signals. Start a new subject instead.")
