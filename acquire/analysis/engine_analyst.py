"""The work of the engine's process: analysing samples, carrying out commands and reporting progress."""

import gc
import math
import time
from collections.abc import Iterable
from copy import deepcopy
from typing import cast

import msgspec
from msgspec.structs import replace

from acquire.analysis.analyst import Analyst
from acquire.analysis.carried_trial import CarriedTrial
from acquire.analysis.inbox import Inbox
from acquire.analysis.job import Job
from acquire.bus.messages import (
    ENGINE,
    METHODS,
    Batch,
    Done,
    EngineCommand,
    Preview,
    Progress,
    RecordingStart,
    RestartAnalysis,
    SoundResults,
    Start,
    StateUpdate,
    VisitChange,
)
from acquire.bus.wire import Message
from acquire.visits.sorting import is_since
from stream_core.engine.engine import Engine
from stream_core.engine.state import EngineState
from stream_core.errors import InputError
from stream_core.events import Action, Alarm, AnalysisAction, Event, Measure
from stream_core.lung_tests.registry import TEST_EVENTS, TRIAL_EVENTS
from stream_core.pictures import Picture
from stream_core.signals import Frame

REPORT_PERIOD_S = 0.15
_STATE_PERIOD_S = 0.5
_JUST_AFTER_S = 1e-7
_LAST_MEASURES_S = 5.0


class EngineAnalyst(Analyst):
    """Runs the `Engine`, and keeps the supervisor told of the state that a successor would need."""

    def __init__(self, job: Job, inbox: Inbox) -> None:
        super().__init__(job, inbox)
        self._learnt = deepcopy(job.learnt)
        self._start_engine(job.state)
        # Only the first engine has had the same samples as a replay's player.
        self._has_first_engine = True
        self._commands_done = 0
        self._visit_began_s = job.visit_began_s
        self._trial = CarriedTrial(job.settings.impedance.trial_s)
        # A successor's clock stands where the last engine's did, until samples come.
        self._clock_is_stale = job.is_successor
        self._report_due = 0.0
        self._state_due = 0.0
        self._acted_at = 0.0
        self._unreported: dict[str, Batch] = {}
        self._last_batch: Batch | None = None
        self._waits_for_methods_until = 0.0
        self._done_by_methods: Batch | None = None

    def take(self, message: Message | None) -> None:
        """Take the next message, or None if none has come."""
        super().take(message)
        if isinstance(message, Start):
            self._announce_standing_alarms()
        elif isinstance(message, Measure) and (not self._visit or is_since(message, self._visit_began_s)):
            self._publish(self._engine.judge(message))
        elif isinstance(message, SoundResults) and self._has_first_engine:
            self._engine.take_results(message.measures)
        elif isinstance(message, Done) and message.name == METHODS:
            self._done_by_methods = message.batch
        self._report_progress()

    def _start_engine(self, state: EngineState | None) -> None:
        job = self._job
        self._has_first_engine = False
        self._engine = Engine(job.streams, job.settings.holding(self._learnt), elsewhere=job.methods)
        if state is not None:
            self._engine.restore(state)
        # The processors of the engine before refer to one another, and hold some 50 MB until they are collected.
        gc.collect()

    def _announce_standing_alarms(self) -> None:
        """Announce the alarms that stood when a recording began, since they are news to all who follow its replay."""
        self._publish([*self._engine.snapshot().alarm_events])

    def _finish(self) -> None:
        self._publish(self._trial.merge(self._engine.finish(), [], is_last=True))

    def _pictures(self) -> Iterable[Picture | Preview]:
        return self._engine.take_pictures()

    def _confirm(self, batch: Batch) -> None:
        if batch.last:
            self._unreported.clear()
            self._last_batch = batch
            self._waits_for_methods_until = time.monotonic() + (_LAST_MEASURES_S if self._job.is_live else math.inf)
        elif batch.paced:
            self._report(batch)
        elif batch.source in self._sources:
            self._unreported[batch.source] = batch

    def _report_progress(self) -> None:
        """Report the batches that have been analysed. Live, a few times a second is enough.

        The last batch closes the files, so it is reported only once the further methods have finished too.
        """
        now = time.monotonic()
        if self._unreported and now >= self._report_due:
            self._report_due = now + REPORT_PERIOD_S
            while self._unreported:
                self._report(self._unreported.popitem()[1])
        if self._last_batch is None:
            return
        if self._inbox.other_is_behind:
            self._waits_for_methods_until = max(self._waits_for_methods_until, now + _LAST_MEASURES_S)
        methods_are_done = not self._job.methods or self._done_by_methods == self._last_batch
        if methods_are_done or now > self._waits_for_methods_until:
            self._report(self._last_batch)
            self._last_batch = None

    def _report(self, batch: Batch) -> None:
        self._bus.send(Progress(batch, self._bus.malformed))
        self._bus.confirm(ENGINE, batch)

    def _restart(self, order: RestartAnalysis) -> None:
        """Replace the engine, for Record. The order's action parts the old engine's events from the new one's."""
        # The recorder has only just joined the bus, and may have missed the news of the present visit.
        self._state_due = 0.0
        self._push(self._release(list(self._held)))
        state = self._engine.snapshot()
        self._trial.keep(self._engine)
        # The further methods take their modes from the order, so the engine must have the same ones.
        self._learnt = replace(self._learnt, modes=order.learnt.modes)
        self._start_engine(state)
        # While catching up, this recording may be over already. A later one must not take this state for its own.
        later = (each.action.action for each in self._inbox.held if isinstance(each, RestartAnalysis))
        if "recording_started" not in later:
            self._bus.send(RecordingStart(self._learnt, state))
        self._bus.send(order.action)

    def _obey(self, order: EngineCommand) -> None:
        """Carry out the next command, once. Its action lies just after the latest sample, as in a replay."""
        if order.number != self._commands_done + 1:
            return
        if order.visit:
            self._push(self._release(list(self._held)))
        now = order.t if self._clock_is_stale else self._engine.now
        # Two actions at one sample keep their order too.
        self._acted_at = max(self._acted_at, now) + _JUST_AFTER_S
        command = order.command
        action = Action(
            t=self._acted_at,
            action=cast(AnalysisAction, command.verb),
            target=command.text,
            subject=command.subject or msgspec.UNSET,
            medication=command.medication or msgspec.UNSET,
            offset_s=command.number if command.number and command.verb.endswith("_trial") else msgspec.UNSET,
        )
        actions = [self._engine.action_to_change(action.t, command.changes) if command.changes else action]
        if order.visit:
            # Between two tests nobody is on the mouthpiece, so standby goes on. As an action it is recorded too.
            if (standby := self._engine.snapshot().standby) and standby.since is not None:
                scope = "" if standby.is_full else "mouthpiece"
                actions.append(Action(self._acted_at + _JUST_AFTER_S / 2, "standby", scope))
            self._end_visit(is_late=order.is_repeat)
            self._begin_visit(order.visit)
        self._commands_done = order.number
        events = self._trial.merge(self._engine.push([], self._count_malformed, actions), [])
        self._publish(events, has_forgotten=order.visit is not None)
        self._show()

    def _end_visit(self, is_late: bool) -> None:
        """Clear the subject's alarms, and report their last breath unless the next subject's samples have come."""
        standing = self._engine.snapshot().alarms.standing
        last = [] if is_late else self._trial.merge(self._engine.finish(), [], is_last=True)
        events: list[Event] = [event for event in last if not isinstance(event, (Alarm, *TRIAL_EVENTS))]
        if any(isinstance(event, TRIAL_EVENTS) for event in last):
            # It has been cut short. The action keeps a replay of the recording from finding it again.
            events.append(Action(self._engine.now, "cancel_trial"))
        for alarm in (each.raised for each in standing):
            events.append(replace(alarm, t=self._acted_at, state="cleared", message=f"{alarm.message} (visit ended)"))
        self._start_engine(None)
        self._publish(events)

    def _begin_visit(self, change: VisitChange) -> None:
        self._visit = change.number
        self._visit_began_s = self._acted_at
        self._learnt = change.first_learnt
        self._trial = CarriedTrial(self._job.settings.impedance.trial_s)
        self._start_engine(change.first_state)

    def _push(self, frames: list[Frame], passing: Iterable[Event] = ()) -> None:
        if frames:
            self._clock_is_stale = False
        self._publish(self._trial.merge(self._engine.push(frames, self._count_malformed, passing), frames))

    def _count_malformed(self, _: InputError) -> None:
        self._bus.malformed += 1

    def _publish(self, events: list[Event], has_forgotten: bool = False) -> None:
        """Send events, after a `StateUpdate` if one is due or if they must not be lost with this process.

        `has_forgotten` says that what was learnt has just been discarded.
        """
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
