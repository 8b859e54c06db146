"""The supervisor's record of who is being tested, and the operator's commands that change it."""

import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from msgspec.structs import replace

from acquire.bus.messages import Command, FileBegun, JournalUpdate, Start, StepVerb, Stored, VisitChange
from acquire.bus.wire import Message
from acquire.visits.clock import WallClock
from acquire.visits.entries import entry_for
from acquire.visits.locks import VisitLock
from acquire.visits.sorting import VisitSorter
from acquire.visits.stored import find_recording, procedure_at_end
from acquire.visits.storing import JournalStore
from drivers.formats.mcap.reading import Outline, read_outline
from drivers.formats.mcap.schema import RecordingHeader
from drivers.journal_file import extend_journal, journal_path
from drivers.visit import Visit
from stream_core.errors import InputError
from stream_core.events import Event
from stream_core.lung_tests.journal import DrugGiven, Journal, JournalEntry, SubjectCorrected, VerdictGiven
from stream_core.lung_tests.procedure import Procedure
from stream_core.subject import Subject, checked_subject

# A visit that was left a moment ago is resumed from memory, since its recording may not be closed yet.
_VISITS_KEPT = 16


@dataclass(frozen=True, slots=True)
class _KeptVisit:
    """A visit of this session: how it began, what has happened in it, and how much of its journal is stored."""

    visit: Visit
    procedure: Procedure
    store: JournalStore


class VisitControl:
    """Owns the journal of each visit of a session. `folders` hold the recordings whose visits may be resumed.

    Attributes:
        sorter: Tells which visit a message belongs to, and numbers the visits.
        clock: The time of day. Its owner must keep it ticking.
    """

    def __init__(self, header: RecordingHeader, folders: Sequence[Path], send: Callable[[Message], None]) -> None:
        self.sorter = VisitSorter()
        self.clock = WallClock(header.started)
        self._header = header
        self._folders = folders
        self._send = send
        self._visits: dict[int, _KeptVisit] = {}
        self._locks: dict[Path, VisitLock] = {}
        self._keep(header.visit or Visit.new(Subject(header.subject)))

    @property
    def procedure(self) -> Procedure:
        """The present visit's tests and journal."""
        return self._present.procedure

    @property
    def is_resumed(self) -> bool:
        """Whether the present visit began earlier, and was taken up again."""
        return self._present.visit.resumed

    @property
    def so_far(self) -> VisitChange:
        """The present visit with all its tests, for a process or a recording that joins it."""
        return VisitChange(self.sorter.current, self._present.visit.with_tests(self.procedure))

    @property
    def storage_problem(self) -> str | None:
        """Why entries cannot be stored, while that lasts."""
        return next((kept.store.problem for kept in self._visits.values() if kept.store.problem), None)

    @property
    def _present(self) -> _KeptVisit:
        return self._visits[self.sorter.current]

    def take(self, message: Message) -> bool:
        """Take any message from the bus. Return whether it belongs to the present visit."""
        if isinstance(message, Start):
            self._header = replace(self._header, started=message.at)
            self.clock.started = message.at
        elif isinstance(message, FileBegun):
            self._add_recording(message.visit)
        elif isinstance(message, Stored) and message.spans and message.visit in self._visits:
            # A file without samples is removed when it is closed, so it confirms nothing.
            self._visits[message.visit].store.confirm(message.entries)
        self.sorter.take(message)
        number = self.sorter.visit_of(message)
        if isinstance(message, Event) and number in self._visits:
            self._visits[number].procedure.take(message)
        return number == self.sorter.current

    def interpret(self, command: Command, t: float) -> Command | VisitChange | None:
        """Do what a command means for the visits. Raises InputError to refuse it.

        Return the visit that it begins; or the command, checked and completed, for the rest of the session; or None
        if nothing is left to do.
        """
        if command.verb == "resume_visit":
            # Asking for the present visit, as a double click does, is harmless.
            return self._resume(command.text, t)
        if command.visit not in (None, self.sorter.current):
            raise InputError("The subject has changed meanwhile, so this was not done.")
        if command.verb in get_args(StepVerb):
            return command
        if command.verb == "new_subject":
            return self._begin(Visit.new(checked_subject(command.subject)))
        if command.verb == "subject" and command.text != self.procedure.subject:
            return self._begin(Visit.new(Subject(command.text)))
        if command.verb == "correct_visit":
            return self._correct_stored(command, t)
        visit_t = t + self._present.visit.offset_s
        entry = entry_for(command, visit_t, self._present.visit, self.procedure.state, self.clock)
        if entry is not None:
            self.enter(entry)
        return self._completed(command, entry, visit_t)

    def enter(self, entry: JournalEntry) -> None:
        """Add an entry to the present visit's journal, and tell the recorder and the page."""
        self.procedure.follow(self._appended(self.procedure.journal, entry))
        self.announce_journal()

    def announce_journal(self) -> None:
        """Send the present visit's journal, as for a process that may have missed some of it."""
        self._send(JournalUpdate(self.sorter.current, self.procedure.journal))

    def is_pending(self, number: int, entries: int) -> bool:
        """Whether any of the first `entries` of a visit's journal has yet to be stored."""
        return number in self._visits and self._visits[number].store.is_pending(entries)

    def store_journals(self, being_recorded: int | None, now: float) -> None:
        """Store the entries that the recorder will not. It is writing the visit of the number `being_recorded`."""
        for number, kept in self._visits.items():
            kept.store.poll(kept.procedure.journal, number == being_recorded, now)

    def close(self) -> None:
        """Store all that is pending, and free the present visit."""
        for kept in self._visits.values():
            kept.store.write(kept.procedure.journal)
        self._release_locks()

    def _add_recording(self, number: int) -> None:
        """Note that the recorder has begun a file for a visit. From now on, another Fractalung can find that visit."""
        folder = self._folders[0]
        if number in self._visits:
            self._visits[number].store.add_recording(folder)
        if number == self.sorter.current:
            self._lock_present(folder)

    def _appended(self, journal: Journal, entry: JournalEntry) -> Journal:
        return journal.appended(entry, secrets.token_hex(8), self.clock.now.isoformat(timespec="seconds"))

    def _completed(self, command: Command, entry: JournalEntry | None, visit_t: float) -> Command:
        """Return the command as the engine announces it: with what was entered, and with a trial's true stage."""
        if isinstance(entry, SubjectCorrected):
            return Command("correct_subject", text=entry.subject.code, subject=entry.subject)
        if isinstance(entry, DrugGiven):
            return Command(command.verb, text=command.text, medication=entry.medication)
        if isinstance(entry, VerdictGiven):
            # The engine knows its trials by the session's clock, and the key is on the visit's.
            return Command(command.verb, self._present.visit.offset_s, command.text)
        if command.verb == "start_trial" and (stage := self.procedure.state.stage_at(visit_t)):
            test, colon, _ = command.text.rpartition(":")
            return Command("start_trial", text=f"{test}{colon}{stage}")
        return Command(command.verb, command.number, command.text)

    def _begin(self, visit: Visit) -> VisitChange:
        self._release_locks()
        self.sorter.current += 1
        for number in [number for number in self._visits if number <= self.sorter.current - _VISITS_KEPT]:
            kept = self._visits[number]
            if not kept.store.is_pending(len(kept.procedure.journal.entries)):
                del self._visits[number]
        self._keep(visit)
        return VisitChange(self.sorter.current, visit)

    def _keep(self, visit: Visit) -> None:
        procedure = visit.procedure(self._header.settings)
        self._visits[self.sorter.current] = _KeptVisit(visit, procedure, JournalStore(visit.id))

    def _latest_of(self, visit_id: str) -> _KeptVisit | None:
        return next((kept for kept in reversed(self._visits.values()) if kept.visit.id == visit_id), None)

    def _resume(self, name: str, t: float) -> VisitChange | None:
        path = find_recording(self._folders, name)
        visit_id = read_outline(path).visit.id
        if visit_id == self._present.visit.id:
            return None
        lock = VisitLock(path.parent, visit_id)
        try:
            # Read again: until the lock was held, another Fractalung could add to the journal.
            outline = read_outline(path)
            check_resumable(visit_id, outline.header.simulated, self._present.visit.id, self._header.simulated)
        except InputError:
            lock.release()
            raise
        kept = self._latest_of(visit_id)
        change = self._begin(self._resumed(outline, kept, t))
        self._locks[path.parent] = lock
        for folder in {path.parent, *(kept.store.folders if kept else ())}:
            self._present.store.add_recording(folder, len(outline.visit.journal.entries))
        return change

    def _resumed(self, outline: Outline, kept: _KeptVisit | None, t: float) -> Visit:
        """Return the visit of a recording as it goes on at `t`. `kept` is what this session remembers of it."""
        procedure = procedure_at_end(outline)
        offset_s = outline.visit.offset_s
        if kept is not None:
            # Memory knows what the file may not hold yet. The file knows what another Fractalung has added since.
            kept.procedure.recall(replace(procedure.snapshot(), bronchodilator=None))
            kept.procedure.follow(procedure.journal)
            procedure = kept.procedure
            offset_s = kept.visit.offset_s
        elif outline.header.started != self._header.started:
            # The computer's clock may have been set back, and a demo may run faster than it.
            by_the_clock = (self._header.started - outline.header.started).total_seconds()
            latest_entry = max((entry.t - offset_s for entry in procedure.journal.entries), default=0.0)
            offset_s += round(max(by_the_clock, max(outline.end, latest_entry) - t + 1))
        return replace(outline.visit.with_tests(procedure), offset_s=offset_s, resumed=True)

    def _correct_stored(self, command: Command, t: float) -> Command | VisitChange | None:
        """Correct the subject of the visit that has the recording `command.text`, without resuming it."""
        subject = checked_subject(command.subject)
        path = find_recording(self._folders, command.text)
        outline = read_outline(path)
        visit = outline.visit
        if visit.id == self._present.visit.id:
            return self.interpret(Command("correct_subject", subject=subject), t)
        kept = self._latest_of(visit.id)
        journal = visit.journal.merged(kept.procedure.journal.entries if kept else ())
        journal = self._appended(journal, SubjectCorrected(subject, t=outline.end + visit.offset_s))
        lock = VisitLock(path.parent, visit.id)
        try:
            for folder in {path.parent, *(kept.store.folders if kept else ())}:
                extend_journal(journal_path(folder, visit.id), journal)
        except OSError as error:
            raise InputError(
                f"The correction cannot be stored in {path.parent} ({error.strerror}). Mend that, and save it again."
            ) from None
        finally:
            lock.release()
        if kept is not None:
            kept.procedure.follow(journal)
        return None

    def _lock_present(self, folder: Path) -> None:
        if (lock := self._locks.get(folder)) is not None:
            if lock.is_held:
                return
            lock.release()
        # A visit that is under way goes on in any case.
        with suppress(InputError):
            self._locks[folder] = VisitLock(folder, self._present.visit.id)

    def _release_locks(self) -> None:
        while self._locks:
            self._locks.popitem()[1].release()


def check_resumable(visit_id: str, simulated: bool, present_id: str, session_is_simulated: bool) -> None:
    """Raise InputError unless a stored visit can be resumed in this session."""
    if visit_id == present_id:
        raise InputError("This visit is the present one.")
    if simulated != session_is_simulated:
        raise InputError("A visit cannot mix simulated and real signals. Start a new subject instead.")
