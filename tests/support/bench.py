"""A live session without processes: the real supervisor and recorder, real files, and a bus that is a list."""

import os
import shutil
from collections import deque
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np

import stream_core as sc
from acquire.bus import wire
from acquire.bus.connection import Addresses
from acquire.bus.messages import (
    ENGINE,
    Alive,
    Answer,
    Command,
    EngineCommand,
    Ready,
    RecordingStart,
    RestartAnalysis,
    Start,
    StateUpdate,
    Status,
)
from acquire.recording import control, recorder
from acquire.recording.job import Job
from acquire.recording.plan import RecordingPlan
from acquire.session import consumers, supervisor
from acquire.session.plan import SessionPlan, StepPlan
from drivers.formats.mcap.schema import RecordingHeader
from drivers.visit import Visit
from stream_core.engine.state import EngineState
from stream_core.events import Action

TURN_S = 0.125
STREAM = sc.Stream("counter", 80.0, (sc.Channel("flow", "flow"),))
NINE = datetime(2026, 3, 4, 9).astimezone()


class Process:
    """It joins the bus after two turns, and then takes its messages once a turn unless it hangs."""

    def __init__(self, bench, job):
        self.bench = bench
        self.job = job
        self.exit_status = None
        self.hangs = False
        self.is_stopping = False
        self.turns_to_start = 2
        self.inbox = []

    def turn(self):
        if self.exit_status is not None or self.hangs:
            return
        self.turns_to_start -= 1
        if self.turns_to_start == 0:
            self.begin()
        if self.turns_to_start <= 0:
            messages, self.inbox = self.inbox, []
            self.work(messages)

    def ask_to_stop(self):
        self.is_stopping = True

    def end(self, timeout_s=2.0):
        self.ask_to_stop()
        if timeout_s:
            self.turn()
        self.kill()

    def kill(self):
        if self.exit_status is None:
            self.exit_status = -9


class RecorderProcess(Process):
    recorder = None
    has_failed = False

    def begin(self):
        self.recorder = recorder.Recorder(self.job, self.bench)
        self.recorder.begin()

    def work(self, messages):
        try:
            if not self.has_failed:
                self.bench.send(Alive("recorder"))
                self.recorder.opens_no_more |= self.is_stopping
                self.recorder.take_all([m for m in messages if isinstance(m, recorder._FOLLOWED)], self.bench.now)
                if self.is_stopping:
                    self.recorder.finish()
        except OSError as error:
            self.recorder.fail(error)
            self.has_failed = True
        if self.is_stopping:
            self.exit_status = 0

    def kill(self):
        # As at a real death, what was not flushed is lost.
        for file in self.recorder._files.values() if self.recorder else ():
            file.abandon()
        super().kill()


class EngineProcess(Process):
    """It measures nothing. It announces commands and visits as the real one does."""

    def begin(self):
        self.done = 0
        self.visit = self.job.visit
        self.bench.send(Ready(ENGINE))

    def work(self, messages):
        self.bench.send(Alive(ENGINE))
        for message in messages:
            if isinstance(message, RestartAnalysis):
                self.bench.send(RecordingStart(message.learnt, EngineState()), message.action)
            elif isinstance(message, EngineCommand) and message.number == self.done + 1:
                self.done += 1
                self.visit = message.visit.number if message.visit else self.visit
                command = message.command
                details = {name: getattr(command, name) for name in ("subject", "medication") if getattr(command, name)}
                action = Action(self.bench.t, command.verb, command.text, **details)
                self.bench.send(StateUpdate(EngineState(), self.done, events=(action,), visit=self.visit), action)


class Bench:
    """Is the session's bus, clock and feed. `heard` is all that has passed on the bus."""

    is_live = True
    seekable_files = None

    def __init__(self, monkeypatch, folder, subject="A", records=True, started=NINE, protocol=None):
        self.folder = Path(folder)
        self.started = started
        self.now = 0.0
        self.heard = []
        self.processes = []
        self._monkeypatch = monkeypatch
        self._queue = deque()
        self._samples = 0
        self._commands = 0
        self._take_over()
        visit = Visit(os.urandom(8).hex(), sc.Subject(subject), started)
        header = RecordingHeader(
            software="test", started=started, streams=(STREAM,), settings=sc.Settings(), subject=subject, visit=visit
        )
        recording = RecordingPlan(header, self.folder, None, records)
        plan = SessionPlan(self, (STREAM,), sc.Settings(), recording, steps=StepPlan(protocol))
        observer = SimpleNamespace(take=lambda message: None, compiling=None)
        self.supervisor = supervisor.Supervisor(plan, Addresses("", ""), self, observer)
        self.supervisor._start_consumers()
        self._origin = None
        self.wait(3 * TURN_S)
        self._origin = self.now
        self.supervisor._consumers.session_has_started = True
        self.send(Start(started))
        self.wait(0.5)

    def _take_over(self):
        """Several benches may take turns in one test."""
        clock = SimpleNamespace(monotonic=lambda: self.now)
        calendar = SimpleNamespace(now=lambda: self.started + timedelta(seconds=self.t))
        for module, name, value in (
            (control, "Child", self._start),
            (consumers, "Child", self._start),
            (supervisor, "time", clock),
            (consumers, "time", clock),
            (supervisor, "datetime", calendar),
            (os, "fsync", lambda descriptor: None),
        ):
            self._monkeypatch.setattr(module, name, value)

    def _start(self, module, job, role=""):
        # Through JSON, as a real job goes, so that the process shares nothing with the supervisor.
        process = (
            EngineProcess(self, job)
            if role
            else RecorderProcess(self, msgspec.json.decode(msgspec.json.encode(job), type=Job))
        )
        self.processes.append(process)
        return process

    @property
    def t(self):
        return self.time(self.now)

    def running(self, kind):
        return [each for each in self.processes if isinstance(each, kind) and each.exit_status is None]

    def command(self, verb, **details):
        """Send a command with an id of its own, and return it."""
        self._commands += 1
        command = Command(verb, id=f"command {self._commands}", **details)
        self.send(command)
        return command

    def do(self, verb, **details):
        """Send a command, and return the problem that its answer names."""
        command = self.command(verb, **details)
        for _ in range(40):
            self.wait(TURN_S)
            if answers := self.all(Answer, id=command.id):
                return answers[0].problem
        raise AssertionError(f"{verb} got no answer")

    def all(self, kind, **fields):
        found = (each for each in self.heard if isinstance(each, kind))
        return [each for each in found if all(getattr(each, name) == value for name, value in fields.items())]

    def wait(self, seconds):
        self._take_over()
        for _ in range(round(seconds / TURN_S)):
            self.now += TURN_S
            if (count := round(self.t * STREAM.rate) - self._samples) > 0:
                self.send(sc.Frame(STREAM, self._samples, np.zeros((count, 1), "<i2")))
                self._samples += count
            self.supervisor._until(lambda: False, timeout_s=-1)
            for process in list(self.processes):
                process.turn()

    def recordings(self):
        return sorted(self.folder.glob("*.mcap"))

    def delete_folder(self):
        shutil.rmtree(self.folder)

    def quit(self):
        self.supervisor._stopped_t = self.t
        self.supervisor.end_all()

    def send(self, *messages):
        for message in messages:
            self.heard.append(message)
            if isinstance(message, supervisor.FOLLOWED):
                self._queue.append(message)
            for process in self.processes:
                if process.turns_to_start <= 0 and process.exit_status is None:
                    process.inbox.append(message)

    def gather(self, period_s, at_once):
        messages = [wire.decode(wire.encode(message)) for message in self._queue]
        self._queue.clear()
        return messages

    def time(self, now):
        return 0.0 if self._origin is None else now - self._origin

    def status(self):
        return Status(())

    def children(self):
        return []

    def take(self, message, now):
        pass

    def poll(self, now):
        pass
