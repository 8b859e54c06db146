"""The recorder process: frames and events from the bus into one file for each visit."""

import errno
import threading
import time
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import get_args

from msgspec.structs import replace

from acquire.bus.connection import Connection
from acquire.bus.messages import (
    ENGINE,
    EngineCommand,
    FileBegun,
    FileOpened,
    JournalUpdate,
    Progress,
    Ready,
    RecordingFailed,
    RecordingStart,
    RestartAnalysis,
    Start,
    StateUpdate,
    Stored,
    VisitChange,
    VisitSoFar,
)
from acquire.bus.wire import Message
from acquire.processes.memory import keep_freed_memory
from acquire.recording.file import FileGone, RecordingFile, shown_name
from acquire.recording.job import NAME, Job
from acquire.visits.file_names import unused
from drivers.formats.mcap.schema import RecordingHeader
from stream_core.engine.state import EngineState
from stream_core.events import Action, Event, Marker
from stream_core.settings.analysis import LearntSettings
from stream_core.signals import Frame

FLUSH_S = 0.2
_FOLLOWED = (
    Frame, *get_args(Event), Start, RestartAnalysis, RecordingStart, Ready, Progress, EngineCommand, StateUpdate,
    VisitSoFar, JournalUpdate,
)  # fmt: skip


def run(job: Job, stop: threading.Event) -> None:
    """Record until `stop` is set, or until a fault, which is reported to the supervisor."""
    keep_freed_memory()
    with Connection(job.bus, _FOLLOWED).join(stop) as bus:
        recorder = Recorder(job, bus)
        try:
            recorder.begin()
            while not stop.is_set():
                bus.heartbeat(NAME)
                recorder.take_all(bus.gather(FLUSH_S / 2, at_once=recorder.is_paced), time.monotonic())
            recorder.opens_no_more = True
            # Write the messages that are already queued, but wait for no more.
            while messages := bus.gather(0, at_once=True):
                recorder.take_all(messages, time.monotonic())
            recorder.finish()
        except OSError as error:
            recorder.fail(error)
        stop.wait()


class Recorder:
    """Writes each visit's messages into a file of its own. Methods may raise OSError, and then call for `fail`.

    The file of the visit before takes no more samples, but stays open until the engine has finished with it.

    Attributes:
        is_paced: The source waits for the recorder, which should therefore take each message at once.
        opens_no_more: The recording is ending, so a new visit gets no file.
    """

    def __init__(self, job: Job, bus: Connection) -> None:
        self.is_paced = False
        self.opens_no_more = False
        self._job = job
        self._bus = bus
        self._sorter = job.sorter
        self._session = job.session
        self._files: dict[int, RecordingFile] = {}
        self._named_at: dict[int, datetime] = {}
        self._awaits_engine = job.awaits_restart
        self._flush_due = 0.0
        self._visit = job.visit
        self._prepare(job.visit)

    @property
    def name(self) -> str:
        """The name of the present visit's file, which may not be open yet."""
        file = self._files.get(self._visit.number)
        return file.name if file else shown_name(self._path)

    def begin(self) -> None:
        """Report ready. Open the first file now, if it succeeds that of another recorder."""
        self._bus.send(Ready(NAME, self.name, self._job.serial))
        if self._job.analysis_under_way:
            self._open_under_way(*self._job.analysis_under_way).add_standing_alarms()

    def take_all(self, messages: Sequence[Message], now: float) -> None:
        """Take the next messages from the bus, and flush if that is due."""
        for message in messages:
            self._take(message)
            if isinstance(message, Progress):
                self.is_paced = message.batch.paced
                if message.batch.last:
                    self.finish()
                self._bus.confirm(NAME, message.batch)
        if now >= self._flush_due:
            self._flush_due = now + FLUSH_S
            for number, file in self._files.items():
                file.flush()
                self._report(file, number)

    def finish(self) -> None:
        """Close all files."""
        self.opens_no_more = True
        for number in list(self._files):
            self._close(number)

    def fail(self, error: OSError) -> None:
        """Give up all files, and tell the supervisor why."""
        name = self.name
        for file in self._files.values():
            file.abandon()
        if isinstance(error, FileGone):
            lost = ", and what it held is lost" if error.how == "deleted" else ""
            self._bus.send(RecordingFailed(name, f"was {error.how} while it was being written{lost}.", error.how))
            return
        is_full = error.errno == errno.ENOSPC
        remedy = "Free some space" if is_full else "Mend that"
        sequel = "it goes on by itself" if is_full and self._job.is_live else "start it again"
        problem = f"cannot be written ({error.strerror}). Recording has stopped. {remedy}, and {sequel}."
        self._bus.send(RecordingFailed(name, problem, "full" if is_full else "other"))

    def _report(self, file: RecordingFile, number: int) -> None:
        self._bus.send(Stored(file.name, file.writer.spans, number, file.entries))

    def _close(self, number: int) -> None:
        file = self._files[number]
        file.finish()
        del self._files[number]
        self._report(file, number)

    def _take(self, message: Message) -> None:
        sorter = self._sorter
        analysed = self._sorter.analysed
        if isinstance(message, RecordingStart):
            self._awaits_engine = False
        if change := sorter.take(message):
            self._change_visit(change)
        elif sorter.analysed != analysed:
            for number in [number for number in self._files if number < sorter.analysed]:
                self._close(number)
            # Until the engine has started afresh for Record, its events are from before the file's first sample.
            if (file := self._files.get(sorter.analysed)) and not self._awaits_engine:
                file.wants_events = True
        elif isinstance(message, (Start, RestartAnalysis)):
            self._open_first(message)
        elif isinstance(message, JournalUpdate):
            self._store_journal(message)
        elif (owner := sorter.visit_of(message)) is not None and (file := self._files.get(owner)):
            self._write(message, file, owner)

    def _open_first(self, message: Start | RestartAnalysis) -> None:
        if self._files or self.opens_no_more:
            return
        if isinstance(message, Start):
            self._session = replace(self._session, started=message.at)
            self._open(self._header(self._visit), wants_events=True)
        else:
            # Start writing now. Until the engine sends its state, the file is marked as not replaying exactly.
            self._open_under_way(message.learnt, message.state)

    def _write(self, message: Message, file: RecordingFile, number: int) -> None:
        writer = file.writer
        if isinstance(message, Frame):
            writer.add_frame(message)
        elif isinstance(message, Event):
            if file.wants_events or isinstance(message, Marker):
                writer.add_event(message)
            if isinstance(message, Action) and message.action == "recording_stopped":
                self.opens_no_more = True
        elif isinstance(message, RecordingStart) and not file.wants_events:
            settings = self._session.settings.holding(message.learnt)
            writer.describe(replace(writer.session, settings=settings, state=message.state, joined_late=False))
            file.add_standing_alarms()
        elif isinstance(message, VisitSoFar) and message.to == NAME and message.change.number == number:
            visit = message.change.visit
            writer.describe(replace(writer.session, subject=visit.subject.code, visit=visit))
            self._rename_for_subject(file, number)
        elif isinstance(message, Ready) and message.name == ENGINE:
            if self._sorter.analysed < number:
                # The visit began while there was no engine.
                writer.describe(replace(writer.session, joined_late=True))
            if not file.wants_events:
                file.add_standing_alarms()

    def _store_journal(self, update: JournalUpdate) -> None:
        number = update.visit
        if file := self._files.get(number):
            file.writer.add_journal(update.journal)
            self._rename_for_subject(file, number)
            # The operator's answer waits for it.
            self._flush_due = 0.0
        elif number == self._visit.number:
            self._visit = replace(self._visit, visit=self._visit.visit.following(update.journal))

    def _rename_for_subject(self, file: RecordingFile, number: int) -> None:
        """Give a file the name that goes with its subject's code, if that has been corrected."""
        code = file.writer.session.subject
        old_path = self._wanted_path(number, file.named_for)
        new_path = self._wanted_path(number, code)
        file.named_for = code
        if new_path != old_path:
            file.rename(unused(new_path))
            if number == self._visit.number:
                self._bus.send(FileOpened(file.name, number))

    def _wanted_path(self, number: int, code: str) -> Path:
        return self._job.names.wanted(number, code, self._named_at[number])

    def _prepare(self, change: VisitChange) -> None:
        """Choose the name of a visit's file."""
        self._visit = change
        self._named_at[change.number] = datetime.now()
        self._path_is_for = change.visit.subject.code
        self._path: Path = unused(self._wanted_path(change.number, self._path_is_for))

    def _change_visit(self, change: VisitChange) -> None:
        self._prepare(change)
        if not self.opens_no_more:
            if self._files:
                self._open(self._header(change), wants_events=True)
            self._bus.send(FileOpened(self.name, change.number))

    def _header(self, change: VisitChange) -> RecordingHeader:
        header = replace(self._session, subject=change.visit.subject.code, visit=change.visit)
        if not change.number:
            return header
        # The notes and baselines that the session was started with are those of its first subject.
        return replace(
            header, notes="", settings=header.settings.holding(change.first_learnt), state=change.first_state
        )

    def _open_under_way(self, learnt: LearntSettings, state: EngineState | None) -> RecordingFile:
        settings = self._session.settings.holding(learnt)
        header = replace(self._header(self._visit), settings=settings, state=state, joined_late=True)
        return self._open(header, wants_events=False)

    def _open(self, header: RecordingHeader, wants_events: bool) -> RecordingFile:
        file = RecordingFile(self._path, header, wants_events, named_for=self._path_is_for)
        self._files[self._visit.number] = file
        self._bus.send(FileBegun(self._visit.number))
        self._rename_for_subject(file, self._visit.number)
        return file
