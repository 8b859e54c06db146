"""The supervisor's own loop."""

import math
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime
from functools import partial

from msgspec.structs import replace

from acquire.analysis import process as analysis
from acquire.analysis.compiling import CompilingWatch
from acquire.analysis.engine_link import EngineLink
from acquire.bus.connection import HEARTBEAT_S, Addresses, Bus, Connection
from acquire.bus.messages import (
    ENGINE,
    METHODS,
    NO_TRIAL_YET,
    Alive,
    Command,
    Compiling,
    Done,
    Failure,
    FileOpened,
    Health,
    HookState,
    Oscillation,
    Progress,
    Ready,
    RestartAnalysis,
    Start,
    StateUpdate,
    Stored,
    Undelivered,
    VisitChange,
    VisitSoFar,
)
from acquire.bus.wire import Message
from acquire.hooks import job as hooks
from acquire.outlet import process as outlet
from acquire.outlet.layout import OutletPlan
from acquire.processes.child import GRACE_S
from acquire.processes.interruptions import interruptions
from acquire.processes.memory import trim_heap
from acquire.processes.process import Child
from acquire.processes.worker import SILENCE_S, Timeouts, Worker
from acquire.recording import job as recorder_job
from acquire.recording.control import RecorderControl
from acquire.session import event_log
from acquire.session.backlog import Backlog
from acquire.session.feed import FeedContext, require_alive
from acquire.session.plan import Observer, SessionPlan
from acquire.session.technical_alarms import TechnicalAlarms, TransientAlarms
from acquire.visits.control import VisitControl
from stream_core.errors import InputError
from stream_core.events import Action, Alarm, ExcitationChanged, Gap, Marker, SourceStarted
from stream_core.lung_tests.registry import TRIAL_EVENTS
from stream_core.settings.analysis import LearntSettings

_DRAIN_S = 10.0
_LAST_SAMPLES_S = 0.3
_TURN_S = 0.1
_HELD_UP_S = 0.5
_RESTART = Timeouts(starting_s=120.0, silence_s=SILENCE_S)
# Serving a new page or a report holds it up on a busy machine. An open page notices silence by itself, and sooner.
_VIEWER = Timeouts(starting_s=120.0, silence_s=6.0)
# One window of a costly measure may take seconds.
_COSTLY = Timeouts(starting_s=120.0, silence_s=20.0)
_FOLLOWED: tuple[type[Message], ...] = (
    Ready, Start, Alive, Progress, Done, StateUpdate, Health, Failure, Oscillation, Command,
    SourceStarted, ExcitationChanged, Action, Alarm, HookState, RestartAnalysis, Stored, Gap, Undelivered,
    FileOpened, Compiling, *TRIAL_EVENTS,
)  # fmt: skip


def run_session(session: SessionPlan, observer: Observer) -> str | None:
    """Return the name of a recording that the operator has asked to open next, if any."""
    with ExitStack() as stack:
        interrupted = stack.enter_context(interruptions())
        addresses = stack.enter_context(Bus(session.bus_port)).addresses
        bus = stack.enter_context(Connection(addresses, _FOLLOWED).join(interrupted))
        observer.bus_opened(addresses)
        supervisor = _Supervisor(session, addresses, bus, observer)
        stack.callback(supervisor.end_all)
        supervisor.run(interrupted)
        return None if interrupted.is_set() else supervisor.next_to_open


class _Supervisor:
    def __init__(self, session: SessionPlan, addresses: Addresses, bus: Connection, observer: Observer) -> None:
        self._session = session
        self._addresses = addresses
        self._bus = bus
        self._observer = observer
        self._feed = session.feed
        self._alarms = TechnicalAlarms(bus.send)
        self._transients = TransientAlarms(self._alarms)
        self._workers: dict[str, Worker] = {}
        self._log: event_log.EventLog | None = None
        learnt = LearntSettings({}, dict(session.settings.baselines))
        self._engine = EngineLink(learnt, session.state, bus.send, self._transients.tell)
        self._audio_resumes_at = 0.0
        self._backlog = Backlog(session.viewer.name if session.viewer else None)
        self._visits = VisitControl(session.recording.session, session.recording.folders)
        self._recorder = RecorderControl(
            session.recording, addresses, bus, self._alarms, self._engine, session.feed, self._visits
        )
        self._compiling = CompilingWatch(observer.compiling)
        self._ready: set[str] = set()
        self._finished: set[str] = set()
        self._started = self._stopping = False
        self.next_to_open: str | None = None
        self._polled_at = self._told_at = time.monotonic()

    def run(self, interrupted: threading.Event) -> None:
        consumers = self._start_consumers()
        awaited = consumers | self._feed.prepare(FeedContext(self._addresses, self._bus, self._alarms, consumers))
        self._until(lambda: self._ready >= awaited or interrupted.is_set())
        if interrupted.is_set():
            return
        trim_heap()
        self._started = True
        # Both clocks are read before sending wakes the others, so that they mean the same instant.
        start = Start(datetime.now().astimezone())
        origin = time.monotonic()
        self._bus.send(start)
        self._feed.begin(origin)
        self._until(lambda: interrupted.is_set() or bool(self.next_to_open) or self._feed.is_over(time.monotonic()))
        # The samples stop first, so that every one that was sent is also analysed and written.
        self._stopping = True
        self._feed.stop(time.monotonic())
        self._recorder.account_for_the_end(self._feed.time(time.monotonic()))
        self._feed.conclude(time.monotonic())
        able = consumers - {recorder_job.NAME} | ({recorder_job.NAME} if self._recorder.file_name else set())
        able -= {name for name, worker in self._workers.items() if worker.fault}
        able -= {event_log.NAME} if self._log and self._log.failure else set()
        if ENGINE in able:
            self._drain(able, interrupted)

    def _drain(self, consumers: frozenset[str], interrupted: threading.Event) -> None:
        """Wait until all samples are analysed and written. An operator who is leaving does not wait for a compiler."""

        def is_finished() -> bool:
            return self._finished >= consumers

        while not is_finished() and (states := self._compiling.states(time.monotonic())):
            if "compiling" in states.values() and (interrupted.is_set() or self.next_to_open):
                self._until(is_finished, _LAST_SAMPLES_S)
                self._compiling.abandon()
                return
            self._until(is_finished, _TURN_S)
        self._until(is_finished, _DRAIN_S)

    def end_all(self) -> None:
        children = [*self._feed.children(), *(worker.child for worker in self._workers.values() if worker.child)]
        children += self._recorder.children()
        for child in children:
            child.ask_to_stop()
        for child in children:
            child.end(GRACE_S if self._started else 0)
        if self._log:
            self._log.close()

    def _start_consumers(self) -> frozenset[str]:
        session = self._session
        if session.events is not None:
            self._log = event_log.EventLog(session.events, self._addresses)
        starters: dict[str, Callable[[], Child]] = {ENGINE: partial(self._start_analysis, ENGINE)}
        if (viewer := session.viewer) is not None:
            starters[viewer.name] = lambda: viewer.start(self._addresses, self._visits.so_far, self._visits.sorter)
        if session.hooks is not None and session.hooks.tables:
            starters[hooks.NAME] = partial(
                Child, hooks.MODULE, hooks.Job(self._addresses, session.hooks, secrets.token_hex(8))
            )
        if session.methods:
            starters[METHODS] = partial(self._start_analysis, METHODS)
        if session.outlet:
            starters[outlet.NAME] = partial(self._start_outlet, session.outlet)
        patience = {METHODS: _COSTLY} | ({viewer.name: _VIEWER} if viewer else {})
        for name, start in starters.items():
            # A replay waits for a slow consumer, so there only death is a fault.
            timeouts = patience.get(name, _RESTART) if self._feed.is_live else Timeouts()
            self._workers[name] = Worker(name, start, timeouts, time.monotonic())
        others = {event_log.NAME: self._log, recorder_job.NAME: self._recorder.prepare(time.monotonic())}
        return frozenset([*starters, *(name for name, there in others.items() if there)])

    def _start_outlet(self, plan: OutletPlan) -> Child:
        now = time.monotonic()
        origin = now - self._feed.time(now) if self._started else None
        return Child(outlet.__name__, outlet.Job(self._addresses, plan, origin), outlet.NAME)

    def _start_analysis(self, name: str) -> Child:
        session = self._session
        link = self._engine
        now = time.monotonic()
        if self._started and name == ENGINE:
            link.prepare_successor(self._feed.time(now), now)
        model = None if session.model is None else bytes(session.model.absolute())
        sorter = self._visits.sorter
        # A new engine still owes the last subject the end of their alarms. The further methods owe nothing.
        learnt, visit = (link.learnt, sorter.analysed) if name == ENGINE else (link.handover()[0], sorter.current)
        job = analysis.Job(
            name, self._addresses, session.streams, session.settings, session.methods, model, self._feed.is_live,
            learnt, link.state, is_successor=self._started, visit=visit, visit_began_s=sorter.since,
            seekable_files=self._feed.seekable_files,
        )  # fmt: skip
        return Child(analysis.__name__, job, name)

    def _until(self, condition: Callable[[], bool], timeout_s: float = math.inf) -> bool:
        deadline = time.monotonic() + timeout_s
        while not condition():
            messages = self._bus.gather(_TURN_S / 2, not self._started)
            now = time.monotonic()
            if (away := now - self._polled_at) > _HELD_UP_S:
                self._excuse_silence(away, now)
            # Messages come before judging: one may be a heartbeat, or the reason why its process has ended.
            for message in messages:
                self._take(message, now)
            if away >= _TURN_S:
                self._poll(now)
            if now > deadline:
                return False
        return True

    def _take(self, message: Message, now: float) -> None:
        t = self._feed.time(now)
        if isinstance(message, Command):
            if (command := self._interpret(message, t, now)) is None:
                return
            message = command
        of_this_visit = self._visits.take(message)
        if isinstance(message, Ready) and self._session.viewer and message.name == self._session.viewer.name:
            self._bus.send(VisitSoFar(self._visits.so_far, message.name))
        self._bus.send(*self._backlog.take(message, now, of_this_visit))
        self._engine.take(message, t, now)
        if isinstance(message, Ready):
            self._ready.add(message.name)
            if message.name == ENGINE and ENGINE in self._compiling.states(now) and self._engine.trial_is_wanted:
                self._take(Command("cancel_trial"), now)
                self._transients.tell("command", "command", f"start_trial was not carried out. {NO_TRIAL_YET}", t, now)
        elif isinstance(message, Compiling):
            self._compiling.take(message, now)
            if message.name in self._workers:
                self._workers[message.name].heard(now)
        elif isinstance(message, Alive) and message.name in self._workers:
            self._workers[message.name].heard(now)
        elif isinstance(message, Progress):
            self._transients.count_malformed(message.malformed, t, now)
        elif isinstance(message, Alarm):
            self._alarms.saw(message)
        elif isinstance(message, Failure) and message.name == recorder_job.NAME and self._stopping:
            # No alarm could tell of it any more.
            raise InputError(message.message)
        elif isinstance(message, HookState):
            self._alarms.update(t, message.subject, "hook", message.problem, "medium")
        elif isinstance(message, Done):
            (self._finished.add if message.batch.last else self._finished.discard)(message.name)
        elif isinstance(message, Command):
            self._obey(message, t, now)
        if not self._stopping:
            self._recorder.take(message, now)
        if not (self._feed.is_live and isinstance(message, Progress) and self._compiling.excuses_lag(now)):
            self._feed.take(message, now)
        self._observer.take(message)

    def _interpret(self, command: Command, t: float, now: float) -> Command | None:
        """None if the command is refused, or is dealt with here since it begins a visit."""
        try:
            # Its oscillation and its prompts would come when the engine gets there, long after the operator asked.
            if command.verb == "start_trial" and ENGINE in self._compiling.states(now):
                raise InputError(NO_TRIAL_YET)
            meaning = self._visits.interpret(command, t)
        except InputError as error:
            self._transients.tell("command", "command", f"{command.verb} was not carried out. {error}", t, now)
            return None
        if isinstance(meaning, Command):
            return meaning
        self._begin_visit(meaning, t, now)
        return None

    def _begin_visit(self, change: VisitChange, t: float, now: float) -> None:
        if self._engine.trial_is_wanted:
            self._take(Command("cancel_trial"), now)
        self._recorder.before_visit(now)
        self._engine.begin_visit(change, t, now)
        self._backlog.forget_test()
        self._audio_resumes_at = 0.0

    def _obey(self, command: Command, t: float, now: float) -> None:
        if command.verb == "mark":
            self._bus.send(Marker(t, command.text))
        elif command.verb == "bronchodilator":
            given = command.medication
            what = f": {given.in_words}" if given and (given.drug or given.dose) else ""
            self._bus.send(Marker(t, f"bronchodilator given{what}"))
        elif command.verb == "undo_bronchodilator":
            self._bus.send(Marker(t, "bronchodilator undone: it was not given"))
        elif command.verb == "open" and not self._feed.is_live:
            self.next_to_open = command.text
        elif command.verb == "acknowledge":
            self._alarms.registry.acknowledge(command.text, t)
        elif command.verb == "pause_audio":
            pausing = now >= self._audio_resumes_at
            self._audio_resumes_at = now + pausing * self._session.settings.alarms.audio_pause_s
            self._bus.send(Action(t, "pause_audio", "" if pausing else "resume"))

    def _excuse_silence(self, away: float, now: float) -> None:
        """The supervisor itself was held up for `away` seconds."""
        self._feed.extend_deadlines(away)
        if self._feed.is_live and self._started and not self._stopping:
            self._transients.held_up(away, self._feed.time(now), now)
        for worker in (*self._workers.values(), *self._recorder.workers):
            worker.extend_deadlines(away)

    def _poll(self, now: float) -> None:
        self._polled_at = now
        if self._log and self._log.failure:
            if not self._feed.is_live:
                raise self._log.failure
            self._alarms.update(self._feed.time(now), event_log.NAME, "events", str(self._log.failure), "medium")
        self._transients.poll(self._feed.time(now), now)
        for name, worker in self._workers.items():
            if worker.child is None or worker.child.exit_status is not None:
                self._compiling.forget(name)
            elif name in self._compiling.states(now):
                worker.heard(now)
            # A new engine could not give a replay's own results.
            if not self._started or (name in (ENGINE, METHODS) and not self._feed.is_live):
                require_alive(name, worker.child)
            elif not self._stopping:
                worker.poll(now)
                self._alarms.update(self._feed.time(now), name, "down", worker.fault)
        self._engine.poll(self._feed.time(now), now)
        self._feed.poll(now)
        if not self._stopping:
            self._recorder.poll(now, self._started)
        if now - self._told_at >= HEARTBEAT_S:
            self._told_at = now
            paused_s = max(0.0, self._audio_resumes_at - now)
            file_name = self._recorder.file_name
            compiling = self._compiling.states(now)
            status = replace(self._feed.status(), recording_visit=self._recorder.file_visit, compiling=compiling)
            self._bus.send(replace(status, alarms=self._alarms.standing, audio_paused_s=paused_s, recording=file_name))
