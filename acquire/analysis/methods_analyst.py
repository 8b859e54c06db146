"""The work of the process that runs the further methods."""

import time
from collections.abc import Iterable
from typing import Literal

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
from stream_core.events import Event, Measure
from stream_core.methods.runner import MethodRunner
from stream_core.pictures import Picture
from stream_core.settings.analysis import LearntSettings
from stream_core.signals import Frame

# Live, the further methods skip windows while they are more than this behind.
_LATEST_S = 10.0


class MethodsAnalyst(Analyst):
    """Runs the further methods. After a seek the engine runs them itself, and this only previews them until it does."""

    def __init__(self, job: Job, inbox: Inbox) -> None:
        super().__init__(job, inbox)
        self._model = job.load_model()
        self._stamp = 0.0
        self._role: Literal["publish", "preview", "rest"] = "publish"
        self._start(job.learnt)

    def take(self, message: Message | None) -> None:
        """Take the next message, or None if none has come."""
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
        """Whether windows should be skipped. It is asked between windows, so it also keeps up the heartbeat."""
        self._inbox.show_life()
        return self._job.is_live and time.monotonic() - self._stamp > _LATEST_S + self._inbox.excused_s
