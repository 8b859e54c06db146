"""The recorder process: frames and events from the bus into one file for each visit."""

import errno
import threading
import time
from datetime import datetime
from pathlib import Path
from typing import get_args

from msgspec.structs import replace

from acquire.bus.connection import Connection
from acquire.bus.messages import (
    ENGINE,
    EngineCommand,
    Failure,
    FileOpened,
    Progress,
    Ready,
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
from acquire.recording.file import RecordingFile, shown_name
from acquire.recording.job import NAME, Job
from acquire.visits.file_names import unused
from drivers.formats.mcap.schema import RecordingHeader
from stream_core.engine.state import EngineState
from stream_core.events import Action, Event, Marker
from stream_core.settings.analysis import LearntSettings
from stream_core.signals import Frame
from stream_core.subject import Subject

FLUSH_S = 0.2
_FOLLOWED = (
    Frame, *get_args(Event), Start, RestartAnalysis, RecordingStart, Ready, Progress, EngineCommand, StateUpdate,
    VisitSoFar,
)  # fmt: skip


def run(job: Job, stop: threading.Event) -> None:
    keep_freed_memory()
    with Connection(job.bus, _FOLLOWED).join(stop) as bus:
        recorder = _Recorder(job, bus)
        bus.send(Ready(NAME, recorder.name))
        try:
            recorder.record(stop)
        except OSError as error:
            recorder.abandon()
            is_full = error.errno == errno.ENOSPC
            mend = "Free some space" if is_full else "Mend that"
            remedy = f"{mend}, and it goes on by itself." if is_full and job.resumes else f"{mend}, and start it again."
            reason = f"{recorder.name} cannot be written ({error.strerror}). Recording has stopped. {remedy}"
            bus.send(Failure(NAME, reason, not is_full))
        stop.wait()


class _Recorder:
    """The file of the visit before takes no more samples, but stays open until the engine has finished with it."""

    def __init__(self, job: Job, bus: Connection) -> None:
        self._job = job
        self._bus = bus
        self._sorter = job.sorter
        self._session = job.session
        self._files: dict[int, RecordingFile] = {}
        self._named_at: dict[int, datetime] = {}
        self._opens_no_more = False
        self._awaits_engine = job.afresh
        self._prepare(job.visit)

    @property
    def name(self) -> str:
        file = self._files.get(self._visit.number)
        return file.name if file else shown_name(self._path)

    def record(self, stop: threading.Event) -> None:
        if self._job.joins:
            self._open_under_way(*self._job.joins).add_standing_alarms()
        flush_due = 0.0
        is_paced = False
        is_over = False
        while not is_over:
            self._bus.heartbeat(NAME)
            stopping = stop.is_set()
            self._opens_no_more |= stopping
            messages = self._bus.gather(0, True) if stopping else self._bus.gather(FLUSH_S / 2, is_paced)
            # After the order to stop, write the messages that are already queued, but wait for no more.
            is_over = stopping and not messages
            for message in messages:
                self._take(message)
                if isinstance(message, Progress):
                    is_paced = message.batch.paced
                    if message.batch.last:
                        self._finish_all()
                    self._bus.confirm(NAME, message.batch)
            if time.monotonic() >= flush_due:
                flush_due = time.monotonic() + FLUSH_S
                for file in self._files.values():
                    file.flush()
                    self._bus.send(Stored(file.name, file.writer.spans))
        self._finish_all()

    def abandon(self) -> None:
        for file in self._files.values():
            file.writer.abandon()

    def _take(self, message: Message) -> None:
        sorter = self._sorter
        analysed = self._sorter.analysed
        if isinstance(message, RecordingStart):
            self._awaits_engine = False
        if change := sorter.take(message):
            self._change_visit(change)
        elif sorter.analysed != analysed:
            for number in [number for number in self._files if number < sorter.analysed]:
                self._files.pop(number).finish()
            # Until the engine has started afresh for Record, its events are from before the file's first sample.
            if (file := self._files.get(sorter.analysed)) and not self._awaits_engine:
                file.wants_events = True
        elif isinstance(message, (Start, RestartAnalysis)):
            self._begin(message)
        elif (owner := sorter.visit_of(message)) is not None and (file := self._files.get(owner)):
            self._write(message, file, owner)

    def _begin(self, message: Start | RestartAnalysis) -> None:
        if self._files or self._opens_no_more:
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
            if isinstance(message, Action):
                self._follow(message, file, number)
        elif isinstance(message, RecordingStart) and not file.wants_events:
            settings = self._session.settings.holding(message.learnt)
            writer.describe(replace(writer.session, settings=settings, state=message.state, joined_late=False))
            file.add_standing_alarms()
        elif isinstance(message, VisitSoFar) and message.to == NAME and message.change.number == number:
            writer.describe(replace(writer.session, visit=message.change.visit))
            self._correct_subject(message.change.visit.subject, file, number)
        elif isinstance(message, Ready) and message.name == ENGINE:
            if self._sorter.analysed < number:
                # The visit began while there was no engine.
                writer.describe(replace(writer.session, joined_late=True))
            if not file.wants_events:
                file.add_standing_alarms()

    def _follow(self, action: Action, file: RecordingFile, number: int) -> None:
        if action.action == "recording_stopped":
            self._opens_no_more = True
        elif action.action == "correct_subject" and isinstance(action.subject, Subject):
            self._correct_subject(action.subject, file, number)

    def _correct_subject(self, subject: Subject, file: RecordingFile, number: int) -> None:
        before, after = (
            self._job.names.wanted(number, code, self._named_at[number])
            for code in (file.writer.session.subject, subject.code)
        )
        file.correct_subject(subject, file.writer.path if before == after else unused(after))
        if before != after and number == self._visit.number:
            self._bus.send(FileOpened(file.name, number))

    def _prepare(self, change: VisitChange) -> None:
        self._visit = change
        self._named_at[change.number] = datetime.now()
        wanted = self._job.names.wanted(change.number, change.visit.subject.code, self._named_at[change.number])
        self._path: Path = unused(wanted)

    def _change_visit(self, change: VisitChange) -> None:
        self._prepare(change)
        if not self._opens_no_more:
            if self._files:
                self._open(self._header(change), wants_events=True)
            self._bus.send(FileOpened(self.name, change.number))

    def _header(self, change: VisitChange) -> RecordingHeader:
        header = replace(self._session, subject=change.visit.subject.code, visit=change.visit)
        if not change.number:
            return header
        # The notes and baselines that the session was started with are those of its first subject.
        return replace(header, notes="", settings=header.settings.holding(LearntSettings()), state=change.first_state)

    def _open_under_way(self, learnt: LearntSettings, state: EngineState | None) -> RecordingFile:
        settings = self._session.settings.holding(learnt)
        header = replace(self._header(self._visit), settings=settings, state=state, joined_late=True)
        return self._open(header, wants_events=False)

    def _open(self, header: RecordingHeader, wants_events: bool) -> RecordingFile:
        self._files[self._visit.number] = file = RecordingFile(self._path, header, wants_events)
        return file

    def _finish_all(self) -> None:
        self._opens_no_more = True
        while self._files:
            self._files.popitem()[1].finish()
