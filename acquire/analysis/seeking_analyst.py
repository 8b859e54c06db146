"""The work of the engine's process in a replay that can seek."""

import gc
import time
from collections.abc import Iterable
from contextlib import ExitStack

from msgspec.structs import replace

from acquire.analysis.analyst import PATIENCE_S
from acquire.analysis.engine_analyst import REPORT_PERIOD_S, EngineAnalyst
from acquire.analysis.inbox import Inbox
from acquire.analysis.job import Job
from acquire.bus.messages import (
    Batch,
    CaughtUp,
    EngineCommand,
    Preview,
    RestartAnalysis,
)
from acquire.bus.wire import Message
from acquire.plug_ins.measures import plug_in_methods
from acquire.replay.playback import Files
from acquire.replay.seek_analysis import SeekAnalysis
from stream_core.engine.engine import Engine
from stream_core.events import Event
from stream_core.methods.method import Method
from stream_core.pictures import Picture
from stream_core.settings.analysis import LearntSettings


class SeekingAnalyst(EngineAnalyst):
    """The engine's process in a replay that can seek. Every event that it publishes is one of an unbroken replay."""

    def __init__(self, job: Job, inbox: Inbox, files: Files) -> None:
        super().__init__(job, inbox)
        self._seeks = SeekAnalysis(files, self._engine, self._engine_at_first_sample, has_methods=bool(job.methods))
        self._progress_due = 0.0
        # The plug-ins start at the first seek, and end with this process.
        self._plug_ins: dict[str, Method] | None = None
        self._open_plug_ins = ExitStack()

    @property
    def patience_s(self) -> float:
        """How long to wait for a message: not at all while there is catching up to do."""
        return 0.0 if self._seeks.has_work else PATIENCE_S

    def take(self, message: Message | None) -> None:
        """Take the next message. If there is none, go on catching up after a seek."""
        super().take(message)
        if message is None and self._seeks.has_work:
            self._catch_up()

    def _catch_up(self) -> None:
        self._bus.send(*self._seeks.work())
        if not self._seeks.is_previewing:
            self._engine = self._seeks.run.engine
        elif time.monotonic() >= self._progress_due:
            self._progress_due = time.monotonic() + REPORT_PERIOD_S
            self._bus.send(self._seeks.preview())

    def _engine_at_first_sample(self) -> Engine:
        job = self._job
        if self._plug_ins is None:
            starting = plug_in_methods(job.settings, while_waiting=self._inbox.show_life)
            self._plug_ins = self._open_plug_ins.enter_context(starting)
        engine = Engine(job.streams, job.settings.holding(job.learnt), job.load_model(), plug_ins=self._plug_ins)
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
