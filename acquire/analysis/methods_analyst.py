"""The work of the process that runs the further methods."""

import sys
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from typing import Literal

from msgspec.structs import replace

from acquire.analysis.analyst import Analyst
from acquire.analysis.inbox import Inbox
from acquire.analysis.job import Job
from acquire.bus.messages import (
    METHODS,
    Batch,
    CaughtUp,
    EngineCommand,
    Preview,
    RestartAnalysis,
)
from acquire.bus.wire import Message
from acquire.plug_ins.measures import plug_in_methods
from stream_core.engine.changing import ChangeSplitter, change_in
from stream_core.errors import InputError
from stream_core.events import ChangedSetting, Event, Measure
from stream_core.methods.runner import MethodRunner
from stream_core.pictures import Picture
from stream_core.settings.analysis import LearntSettings
from stream_core.signals import Frame

# Live, the further methods skip windows while they are more than this behind.
_LATEST_S = 10.0


def _complain(message: str) -> None:
    """The supervisor shows and logs what a child writes to its standard error."""
    print(message, file=sys.stderr, flush=True)


class MethodsAnalyst(Analyst):
    """Runs the further methods. After a seek the engine runs them itself, and this only previews them until it does."""

    def __init__(self, job: Job, inbox: Inbox) -> None:
        super().__init__(job, inbox)
        self._model = job.load_model()
        self._stamp = 0.0
        # The plug-ins last as long as this process, and end with it.
        self._open_plug_ins = ExitStack()
        self._plug_ins = self._open_plug_ins.enter_context(
            plug_in_methods(job.settings, is_live=job.is_live, while_waiting=inbox.show_life, complain=_complain)
        )
        self._role: Literal["publish", "preview", "rest"] = "publish"
        self._splitter = ChangeSplitter()
        self._start(job.learnt)

    def take(self, message: Message | None) -> None:
        """Take the next message, or None if none has come."""
        if isinstance(message, CaughtUp):
            self._role = "rest"
        super().take(message)

    def _start(self, learnt: LearntSettings) -> None:
        from stream_core.methods.planning import methods_with, plan_methods  # only this process needs them

        job = self._job
        methods = methods_with(self._model, self._plug_ins)
        settings = job.settings.holding(learnt)
        plans = plan_methods(job.streams, settings, self._model, self._plug_ins) if learnt.changes else job.methods
        self._runner = MethodRunner(job.streams, settings, plans, methods, self._is_late)
        self._learnt = learnt

    def _change_settings(self, changes: tuple[ChangedSetting, ...]) -> None:
        """Start afresh with changed settings, unless the engine passes them over too."""
        learnt = replace(self._learnt, changes=self._learnt.changes + changes)
        settings = self._job.settings
        with suppress(InputError):
            if settings.holding(learnt) != settings.holding(self._learnt):
                self._start(learnt)

    def _restart(self, order: RestartAnalysis) -> None:
        self._held.clear()
        if order.action.action == "seek":
            self._role = "preview" if order.since > 0 else "rest"
            self._splitter = ChangeSplitter()
            self._start(self._job.learnt)
        else:
            # The supervisor may not have heard of the latest change from the engine yet.
            self._start(replace(order.learnt, changes=self._learnt.changes))

    def _obey(self, order: EngineCommand) -> None:
        if order.visit and order.visit.number > self._visit:
            self._visit = order.visit.number
            self._held.clear()
            self._start(order.visit.first_learnt)
        elif order.command.changes:
            self._change_settings(order.command.changes)

    def _push(self, frames: list[Frame], passing: Iterable[Event] = ()) -> None:
        self._stamp = max((frame.stamp for frame in frames), default=self._stamp)
        if self._role == "rest":
            return
        for part in self._splitter.split(frames, passing):
            self._publish(self._runner.push(part.frames))
            if change := change_in(part.change):
                self._change_settings(change.settings)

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
        """Whether windows should be skipped. It is asked between windows, so it also keeps up the heartbeat."""
        self._inbox.show_life()
        return self._job.is_live and time.monotonic() - self._stamp > _LATEST_S + self._inbox.excused_s
