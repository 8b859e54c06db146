"""The analysis process: frames from the bus in, events and pictures out.

It is started once as the engine, and again for any further methods, so that they never delay the main measures.
"""

import gc
import math
import os
import threading
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, cast

import msgspec
from msgspec.structs import replace

from acquire.analysis.carried_trial import CarriedTrial
from acquire.analysis.inbox import Inbox
from acquire.bus.connection import Addresses
from acquire.bus.messages import (
    ENGINE,
    METHODS,
    Batch,
    CaughtUp,
    Done,
    EngineCommand,
    Preview,
    Progress,
    RecordingStart,
    RestartAnalysis,
    Start,
    StateUpdate,
    VisitChange,
)
from acquire.bus.wire import Message
from acquire.processes.memory import few_collections, keep_freed_memory, release_garbage
from acquire.replay.playback import Files
from acquire.replay.seek_analysis import SeekAnalysis
from acquire.visits.sorting import is_since
from stream_core.engine.engine import Engine
from stream_core.engine.state import EngineState
from stream_core.engine.warm_up import warm_up
from stream_core.errors import InputError
from stream_core.events import Action, Alarm, AnalysisAction, Event, Measure
from stream_core.lung_tests.registry import TEST_EVENTS
from stream_core.methods.runner import MethodRunner
from stream_core.pictures import Picture
from stream_core.processing.plan import MethodPlans
from stream_core.settings.analysis import LearntSettings, Settings
from stream_core.signals import Frame, Stream

if TYPE_CHECKING:
    from stream_core.sounds.classifier import SoundModel

_PATIENCE_S = 0.1
_PICTURE_PERIOD_S = 1.0
# A replay that sends no batch for this long has paused.
_PAUSED_AFTER_S = 0.1
_REPORT_PERIOD_S = 0.15
_STATE_PERIOD_S = 0.5
_JUST_AFTER_S = 1e-7
_MOST_FRAMES_HELD = 4096
_LAST_MEASURES_S = 5.0
_METHODS_NICENESS = 10
# Live, the further methods skip windows while they are more than this behind.
_LATEST_S = 10.0


class Job(msgspec.Struct, frozen=True):
    """`name` is ENGINE or METHODS. `model` is the path of a sound model.

    `state` is that of the engine before this one if `is_successor`, and otherwise that of a recording. It and
    `learnt` belong to the session's visit of the number `visit`, which began at `visit_began_s`.
    """

    name: str
    bus: Addresses
    streams: tuple[Stream, ...]
    settings: Settings
    methods: MethodPlans
    model: bytes | None
    is_live: bool
    learnt: LearntSettings
    state: EngineState | None
    is_successor: bool
    visit: int
    visit_began_s: float
    seekable_files: Files | None = None


def run(job: Job, stop: threading.Event) -> None:
    followed: tuple[type[Message], ...] = (Frame, Batch, RestartAnalysis, EngineCommand)
    if job.name == ENGINE:
        followed += (Start, *((Measure, Done) if job.methods else ()))
    else:
        followed += (CaughtUp,)
        if hasattr(os, "nice"):
            os.nice(_METHODS_NICENESS)
    with Inbox(job.bus, followed, job.name, stop) as inbox:
        if job.name == ENGINE:
            has_sounds = any(channel.kind == "sound" for stream in job.streams for channel in stream.channels)
            with few_collections():
                warm_up(has_sounds)
        release_garbage()
        if not job.is_live:
            keep_freed_memory()
        analyst = _analyst_for(job, inbox)
        inbox.open()
        while not stop.is_set():
            analyst.take(inbox.receive(analyst.patience_s))


def _analyst_for(job: Job, inbox: Inbox) -> "_Analyst":
    if job.name != ENGINE:
        return _MethodsAnalyst(job, inbox)
    if job.seekable_files is not None:
        return _SeekingAnalyst(job, inbox, job.seekable_files)
    return _EngineAnalyst(job, inbox)


class _Analyst(ABC):
    """Holds each source's frames until its batch is complete, and then analyses them together."""

    def __init__(self, job: Job, inbox: Inbox) -> None:
        self._job = job
        self._inbox = inbox
        self._bus = inbox.bus
        self._sources = {stream.source for stream in job.streams}
        self._held: dict[str, list[Frame]] = defaultdict(list)
        self._pictures_due = 0.0
        self._shown_if_paused_at = math.inf
        self._visit = job.visit

    @property
    def patience_s(self) -> float:
        """How long to wait for a message, before `take` is given None."""
        return _PATIENCE_S

    def take(self, message: Message | None) -> None:
        if isinstance(message, Frame):
            source = message.stream.source
            self._held[source].append(message)
            if source not in self._sources or len(self._held[source]) >= _MOST_FRAMES_HELD:
                self._push(self._release([source]))
        elif isinstance(message, Batch):
            self._push(self._release(list(self._held) if message.last else [message.source]), message.events)
            if message.last:
                self._finish()
            if message.last or time.monotonic() >= self._pictures_due:
                self._show()
            elif message.paced:
                self._shown_if_paused_at = time.monotonic() + _PAUSED_AFTER_S
            self._confirm(replace(message, events=()))
        elif isinstance(message, RestartAnalysis):
            self._restart(message)
        elif isinstance(message, EngineCommand):
            self._obey(message)
        elif message is None and time.monotonic() >= self._shown_if_paused_at:
            # Otherwise a paused page would show the spectra of an earlier moment than its numbers.
            self._show()

    def _release(self, sources: list[str]) -> list[Frame]:
        return [frame for source in sources for frame in self._held.pop(source, [])]

    def _show(self) -> None:
        self._pictures_due = time.monotonic() + _PICTURE_PERIOD_S
        self._shown_if_paused_at = math.inf
        for picture in self._pictures():
            self._bus.send(picture)

    @abstractmethod
    def _push(self, frames: list[Frame], passing: Iterable[Event] = ()) -> None: ...
    @abstractmethod
    def _finish(self) -> None: ...
    @abstractmethod
    def _pictures(self) -> Iterable[Picture | Preview]: ...
    @abstractmethod
    def _confirm(self, batch: Batch) -> None: ...
    @abstractmethod
    def _restart(self, order: RestartAnalysis) -> None: ...
    @abstractmethod
    def _obey(self, order: EngineCommand) -> None: ...


class _MethodsAnalyst(_Analyst):
    """Runs the further methods. After a seek the engine runs them itself, and this only previews them until it does."""

    def __init__(self, job: Job, inbox: Inbox) -> None:
        super().__init__(job, inbox)
        self._model = _load_model(job)
        self._stamp = 0.0
        self._role: Literal["publish", "preview", "rest"] = "publish"
        self._start(job.learnt)

    def take(self, message: Message | None) -> None:
        if isinstance(message, CaughtUp):
            self._role = "rest"
        super().take(message)

    def _start(self, learnt: LearntSettings) -> None:
        from stream_core.methods.planning import methods_with  # only this process needs them

        job = self._job
        methods = methods_with(self._model)
        self._runner = MethodRunner(job.streams, job.settings.holding(learnt), job.methods, methods, self._is_late)

    def _restart(self, order: RestartAnalysis) -> None:
        self._held.clear()
        if order.action.action == "seek":
            self._role = "preview" if order.since > 0 else "rest"
            self._start(self._job.learnt)
        else:
            self._start(order.learnt)

    def _obey(self, order: EngineCommand) -> None:
        if order.visit and order.visit.number > self._visit:
            self._visit = order.visit.number
            self._held.clear()
            self._start(LearntSettings())

    def _push(self, frames: list[Frame], passing: Iterable[Event] = ()) -> None:
        self._stamp = max((frame.stamp for frame in frames), default=self._stamp)
        if self._role != "rest":
            self._publish(self._runner.push(frames))

    def _finish(self) -> None:
        if self._role == "publish":
            self._publish(self._runner.finish())

    def _pictures(self) -> Iterable[Picture | Preview]:
        pictures = tuple(self._runner.take_pictures())
        return pictures if self._role == "publish" else [Preview(pictures=pictures)]

    def _confirm(self, batch: Batch) -> None:
        self._bus.confirm(METHODS, batch)

    def _publish(self, measures: Iterable[tuple[float, Measure]]) -> None:
        for _, measure in sorted(measures, key=lambda each: (each[0], each[1].t, each[1].channel)):
            self._bus.send(measure if self._role == "publish" else Preview(events=(measure,)))

    def _is_late(self) -> bool:
        self._inbox.show_life()
        return self._job.is_live and time.monotonic() - self._stamp > _LATEST_S + self._inbox.excused_s


class _EngineAnalyst(_Analyst):
    def __init__(self, job: Job, inbox: Inbox) -> None:
        super().__init__(job, inbox)
        self._learnt = job.learnt
        self._start_engine(job.state)
        self._commands_done = 0
        self._visit_began_s = job.visit_began_s
        self._trial = CarriedTrial(job.settings.impedance.trial_s)
        self._clock_is_stale = job.is_successor
        self._report_due = self._state_due = self._acted_at = 0.0
        self._unreported: dict[str, Batch] = {}
        self._ending: tuple[Batch, float] | None = None
        self._measured: Batch | None = None

    def take(self, message: Message | None) -> None:
        super().take(message)
        if isinstance(message, Start):
            self._announce_standing_alarms()
        elif isinstance(message, Measure) and (not self._visit or is_since(message, self._visit_began_s)):
            self._publish(self._engine.judge(message))
        elif isinstance(message, Done) and message.name == METHODS:
            self._measured = message.batch
        self._report_progress()

    def _start_engine(self, state: EngineState | None) -> None:
        job = self._job
        self._engine = Engine(job.streams, job.settings.holding(self._learnt), elsewhere=job.methods)
        if state is not None:
            self._engine.restore(state)
        # The processors of the engine before refer to one another, and hold some 50 MB until they are collected.
        gc.collect()

    def _announce_standing_alarms(self) -> None:
        """Those that stood when a recording began are news to all who follow its replay."""
        self._publish([*self._engine.snapshot().alarm_events])

    def _finish(self) -> None:
        self._publish(self._trial.merge(self._engine.finish(), [], is_last=True))

    def _pictures(self) -> Iterable[Picture | Preview]:
        return self._engine.take_pictures()

    def _confirm(self, batch: Batch) -> None:
        if batch.last:
            self._unreported.clear()
            self._ending = batch, time.monotonic() + (_LAST_MEASURES_S if self._job.is_live else math.inf)
        elif batch.paced:
            self._report(batch)
        elif batch.source in self._sources:
            self._unreported[batch.source] = batch

    def _report_progress(self) -> None:
        """Live, a few times a second is enough. Files are closed on the last word, so that waits for all measures."""
        now = time.monotonic()
        if self._unreported and now >= self._report_due:
            self._report_due = now + _REPORT_PERIOD_S
            while self._unreported:
                self._report(self._unreported.popitem()[1])
        if self._ending and self._inbox.other_is_behind:
            self._ending = self._ending[0], max(self._ending[1], now + _LAST_MEASURES_S)
        if self._ending and (not self._job.methods or self._measured == self._ending[0] or now > self._ending[1]):
            self._report(self._ending[0])
            self._ending = None

    def _report(self, batch: Batch) -> None:
        self._bus.send(Progress(batch, self._bus.malformed))
        self._bus.confirm(ENGINE, batch)

    def _restart(self, order: RestartAnalysis) -> None:
        """The action's event parts the old engine's events from the new one's."""
        # The recorder has only just joined the bus, and may have missed the news of the present visit.
        self._state_due = 0.0
        self._push(self._release(list(self._held)))
        state = self._engine.snapshot()
        self._trial.keep(self._engine)
        # The further methods take their modes from the order, so the engine must have the same ones.
        self._learnt = LearntSettings(order.learnt.modes, self._learnt.baselines)
        self._start_engine(state)
        # While catching up, this recording may be over already. A later one must not take this state for its own.
        later = (each.action.action for each in self._inbox.held if isinstance(each, RestartAnalysis))
        if "recording_started" not in later:
            self._bus.send(RecordingStart(self._learnt, state))
        self._bus.send(order.action)

    def _obey(self, order: EngineCommand) -> None:
        """An action lies just after the latest sample, where a replay will put it too."""
        if order.number != self._commands_done + 1:
            return
        if order.visit:
            self._push(self._release(list(self._held)))
        now = order.t if self._clock_is_stale else self._engine.now
        # Two actions at one sample keep their order too.
        self._acted_at = max(self._acted_at, now) + _JUST_AFTER_S
        command = order.command
        details = command.subject or msgspec.UNSET, command.medication or msgspec.UNSET
        action = Action(self._acted_at, cast(AnalysisAction, command.verb), command.text, *details)
        actions = [action]
        if order.visit:
            # Between two tests nobody is on the mouthpiece, so standby goes on. As an action it is recorded too.
            if (standby := self._engine.snapshot().standby) and standby.since is not None:
                scope = "" if standby.is_full else "mouthpiece"
                actions.append(Action(self._acted_at + _JUST_AFTER_S / 2, "standby", scope))
            self._end_visit(is_late=order.is_repeat)
            self._begin_visit(order.visit)
        self._commands_done = order.number
        events = self._trial.merge(self._engine.push([], self._count, actions), [])
        self._publish(events, has_forgotten=order.visit is not None)
        self._show()

    def _end_visit(self, is_late: bool) -> None:
        """The subject's alarms end. Their last breath is reported, unless the next subject's samples have come."""
        standing = self._engine.snapshot().alarms.standing
        last = [] if is_late else self._trial.merge(self._engine.finish(), [], is_last=True)
        events: list[Event] = [event for event in last if not isinstance(event, Alarm)]
        for alarm in (each.raised for each in standing):
            events.append(replace(alarm, t=self._acted_at, state="cleared", message=f"{alarm.message} (visit ended)"))
        self._start_engine(None)
        self._publish(events)

    def _begin_visit(self, change: VisitChange) -> None:
        self._visit = change.number
        self._visit_began_s = self._acted_at
        self._learnt = LearntSettings()
        self._trial = CarriedTrial(self._job.settings.impedance.trial_s)
        self._start_engine(change.first_state)

    def _push(self, frames: list[Frame], passing: Iterable[Event] = ()) -> None:
        if frames:
            self._clock_is_stale = False
        self._publish(self._trial.merge(self._engine.push(frames, self._count, passing), frames))

    def _count(self, _: InputError) -> None:
        self._bus.malformed += 1

    def _publish(self, events: list[Event], has_forgotten: bool = False) -> None:
        has_learnt = sum(map(self._learnt.take, events)) > 0 or has_forgotten
        lasting = tuple(event for event in events if isinstance(event, (Alarm, TEST_EVENTS)))
        if has_learnt or lasting or time.monotonic() >= self._state_due:
            self._state_due = time.monotonic() + _STATE_PERIOD_S
            learnt = self._learnt if has_learnt else None
            state = self._engine.snapshot()
            update = StateUpdate(state, self._commands_done, learnt, lasting, self._visit, self._visit_began_s)
            self._bus.send(update, *events)
        else:
            self._bus.send(*events)


class _SeekingAnalyst(_EngineAnalyst):
    """The engine's process in a replay that can seek. Every event that it publishes is one of an unbroken replay."""

    def __init__(self, job: Job, inbox: Inbox, files: Files) -> None:
        super().__init__(job, inbox)
        self._seeks = SeekAnalysis(files, self._engine, self._engine_at_first_sample, has_methods=bool(job.methods))
        self._progress_due = 0.0

    @property
    def patience_s(self) -> float:
        return 0.0 if self._seeks.has_work else _PATIENCE_S

    def take(self, message: Message | None) -> None:
        super().take(message)
        if message is None and self._seeks.has_work:
            self._catch_up()

    def _catch_up(self) -> None:
        self._bus.send(*self._seeks.work())
        if not self._seeks.is_previewing:
            self._engine = self._seeks.run.engine
        elif time.monotonic() >= self._progress_due:
            self._progress_due = time.monotonic() + _REPORT_PERIOD_S
            self._bus.send(self._seeks.preview())

    def _engine_at_first_sample(self) -> Engine:
        job = self._job
        engine = Engine(job.streams, job.settings.holding(job.learnt), _load_model(job))
        if job.state is not None:
            engine.restore(job.state)
        return engine

    def _restart(self, order: RestartAnalysis) -> None:
        if order.action.action != "seek":
            super()._restart(order)
            return
        self._end_standing_alarms()
        self._bus.send(order.action)
        self._held.clear()
        self._acted_at = 0.0
        self._learnt = LearntSettings(dict(self._learnt.modes))
        self._seeks.seek(order.since, goal=order.action.t)
        if self._seeks.is_previewing:
            self._start_engine(None)
        else:
            self._engine = self._seeks.run.engine
            gc.collect()
            self._announce_standing_alarms()
            self._bus.send(CaughtUp())

    def _end_standing_alarms(self) -> None:
        """Clear the alarms of the place that is being left. Those of a preview were never announced."""
        if self._seeks.is_previewing:
            return
        for standing in self._engine.snapshot().alarms.standing:
            message = f"{standing.raised.message} (the analysis started afresh)"
            self._bus.send(replace(standing.raised, t=self._seeks.run.t, state="cleared", message=message))

    def _confirm(self, batch: Batch) -> None:
        self._seeks.played(batch.t)
        super()._confirm(batch)

    def _obey(self, order: EngineCommand) -> None:
        if not self._seeks.is_previewing:
            self._seeks.run.can_go_on = False
        super()._obey(order)

    def _finish(self) -> None:
        self._seeks.run.can_go_on = False
        super()._finish()

    def _pictures(self) -> Iterable[Picture | Preview]:
        if self._seeks.is_previewing:
            return [self._seeks.preview(pictures=self._engine.take_pictures())]
        return self._seeks.run.take_pictures()

    def _publish(self, events: list[Event], has_forgotten: bool = False) -> None:
        if self._seeks.is_previewing:
            self._bus.send(self._seeks.preview(events))
            # The supervisor must still hear which of its commands are done.
            super()._publish([])
        else:
            self._seeks.run.remember(events)
            super()._publish(events, has_forgotten)


def _load_model(job: Job) -> "SoundModel | None":
    if job.model is None:
        return None
    from drivers.models import load_model  # slow to import, and seldom needed

    return load_model(os.fsdecode(job.model))
