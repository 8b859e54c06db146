"""What the dashboard remembers of a run, so that a page can be opened at any time, and the panels that show it."""

import math
import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TypeVar, cast, get_args

import msgspec

from acquire.bus.messages import (
    ENGINE,
    Answer,
    Batch,
    JournalUpdate,
    Preview,
    Progress,
    Recap,
    Resend,
    RestartAnalysis,
    Start,
    Status,
    Transport,
    VisitChange,
    VisitSoFar,
)
from acquire.bus.wire import Message
from monitor.dashboard.commands import CommandDesk
from monitor.dashboard.cursor import History
from monitor.dashboard.job import NAME, Job
from monitor.dashboard.panel import Fields, Panel, Region
from monitor.dashboard.seeks import SeekFollower
from monitor.report.page import render_report
from monitor.results.result import AnalysisResult
from stream_core.engine.changing import change_in
from stream_core.errors import InputError
from stream_core.events import ChangedSetting, Event, Gap, Marker
from stream_core.lung_tests.journal import Journal
from stream_core.pictures import LoopPicture, MethodPicture
from stream_core.processing.plan import Analysis
from stream_core.results.findings import Findings
from stream_core.results.summary import Summary
from stream_core.signals import Frame, Stream, joined

SILENCE_S = 1.2
# Of each value, for the report. Few, so that memory stops growing early in a long run.
VALUES_KEPT = 2000
_REPORT_WAITS_S = 10.0
_ANSWERS_KEPT = 256

_Panel = TypeVar("_Panel", bound=Panel)


class DashboardState:
    """What several panels share. Hold `lock` to use it or a panel; it is notified when messages have been taken."""

    def __init__(self, job: Job, panels: Iterable[Callable[["DashboardState"], Panel]]) -> None:
        info = job.info
        self.info = info
        self.session = job.session
        self._first_session = job.session
        self.settings_version = 0
        self.lock = threading.Condition()
        self.folders = [Path(os.fsdecode(folder)) for folder in job.folders]
        self.visit = job.visit.visit
        self._sorter = job.sorter
        self.answers: dict[str, Answer] = {}
        # A replay shows each entry of the recording's journal when it gets there.
        self._entries_ahead = Journal() if info.controls.record else self.visit.journal
        shown = self.visit if info.controls.record else msgspec.structs.replace(self.visit, journal=Journal())
        self.procedure = shown.procedure(job.session.settings)
        self.streams = {stream.name: stream for stream in info.streams}
        self.stream_of = {channel.name: stream for stream in info.streams for channel in stream.channels}
        self.regions: dict[str, Region] = {}
        self.desk = CommandDesk(self)
        self.status = Status(())
        self.seeks = SeekFollower()
        self.transport = Transport(False, info.speed)
        self._data_at: float | None = None
        self._engine_at = 0.0
        self._start = info.span[0] if info.span else 0.0
        self.malformed = self.resets = self.turns = 0
        self._rewind()
        self.panels: list[Panel] = []
        self._reset()
        self.panels = [panel(self) for panel in panels]
        self._panel_by_class = {type(panel): panel for panel in self.panels}
        self._followers = {kind: [p for p in self.panels if issubclass(kind, p.follows)] for kind in get_args(Message)}

    @property
    def visit_key(self) -> str:
        """Differs for each visit of this session, and again when one is resumed."""
        return str(self._sorter.current)

    @property
    def recording(self) -> str | None:
        """The name of the file that this visit is being written to."""
        return self.status.recording if self.status.recording_visit == self._sorter.current else None

    @property
    def date(self) -> datetime | None:
        """Of the visit. A file may not say."""
        return self.visit.began if self.info.controls.record else self.info.recorded

    @property
    def shown_from(self) -> float:
        """The time since which this dashboard has followed the visit without a seek."""
        return self.t if self._covers_from is None else self._covers_from

    def _reset(self) -> None:
        self.latest_marker: Marker | None = None
        self.summary = Summary(VALUES_KEPT)
        self._covers_from: float | None = None
        self.gaps = History[Gap](200)
        self.resets += 1
        for panel in self.panels:
            panel.reset()

    def _take_recap(self, recap: Recap, now: float) -> None:
        """Forget the previews of a seek, and show what came before its place. The samples on the page are kept."""
        self.gaps = History[Gap](200)
        self.resets += 1
        for panel in self.panels:
            if not issubclass(Frame, panel.follows):
                panel.reset()
        for event in recap.earlier:
            self._take_own(event, now)
        # The report covers one stretch, and these events lie before it.
        self.summary = Summary(VALUES_KEPT)
        self._covers_from = recap.covers_from

    def _begin_visit(self, change: VisitChange) -> None:
        self._sorter.current = change.number
        self.visit = change.visit
        self._change_settings(change.changes)
        change.visit.load_into(self.procedure)
        self._reset()

    def _change_settings(self, changes: Sequence[ChangedSetting]) -> None:
        self.settings_version += 1
        # A replay may have settings of its own, which the recorded change does not fit.
        with suppress(InputError):
            self.session = msgspec.structs.replace(self.session, settings=self.session.settings.with_changes(changes))

    def _follow_journal(self, number: int, journal: Journal) -> None:
        if number == self._sorter.current and self.info.controls.record:
            self.procedure.follow(journal)

    def _reach_entries(self, batch: Batch) -> None:
        t = math.inf if batch.last else batch.t + self.visit.offset_s
        reached, self._entries_ahead = self._entries_ahead.split_at(t)
        if reached.entries:
            self.procedure.follow(reached)

    def _rewind(self) -> None:
        self._reached = dict.fromkeys(self.streams, 0.0)
        self.t = self.analysed_t = 0.0
        self._ended = False
        self.session = self._first_session
        self.settings_version += 1

    def take_all(self, messages: Sequence[Message], now: float) -> None:
        """`now` is the monotonic clock. A stream's frames are joined first, since each costs the same at any length."""
        self.turns += 1
        frames: dict[str, list[Frame]] = defaultdict(list)
        for message in messages:
            if not isinstance(message, Frame):
                resets = self.resets
                self._take(message, now)
                if self.resets != resets and not isinstance(message, Recap):
                    frames.clear()
            elif self.streams.get(message.stream.name) == message.stream:
                frames[message.stream.name].append(message)
        for some in frames.values():
            skew = some[-1].skew
            for frame in joined(each if each.skew == skew else replace(each, skew=skew) for each in some):
                self._take(frame, now)

    def _take(self, message: Message, now: float) -> None:
        self.seeks.take(message)
        if self.seeks.is_of_the_old_place(message):
            return
        if change := self._sorter.take(message):
            self._begin_visit(change)
        elif isinstance(message, VisitSoFar) and message.to == NAME:
            self._change_settings(message.change.changes)
            if message.change.number > self._sorter.current:
                self._begin_visit(message.change)
            self._follow_journal(message.change.number, message.change.visit.journal)
        elif isinstance(message, JournalUpdate):
            self._follow_journal(message.visit, message.journal)
        elif isinstance(message, Answer):
            self.answers[message.id] = message
            if len(self.answers) > _ANSWERS_KEPT:
                del self.answers[next(iter(self.answers))]
        elif self._sorter.visit_of(message) == self._sorter.current:
            self._take_own(message.event if isinstance(message, Resend) and message.to == NAME else message, now)

    def _take_own(self, message: Message, now: float) -> None:
        """A message that is not another visit's."""
        if isinstance(message, Event):
            self.summary.take(message)
            self.procedure.take(message)
        if change := change_in(message):
            self._change_settings(change.settings)
        elif isinstance(message, Frame):
            self._reached[message.stream.name] = message.end_time
            if self._covers_from is None:
                self._covers_from = message.end_time - len(message.samples) / message.stream.rate
        elif isinstance(message, (LoopPicture, MethodPicture)):
            self.summary.take(message)
        elif isinstance(message, Marker):
            self.latest_marker = message
        elif isinstance(message, Gap) and message.lost_from == "signal":
            self.gaps.add(message)
        elif isinstance(message, RestartAnalysis) and message.action.action == "seek":
            self._rewind()
            self._reset()
        elif isinstance(message, Preview) and self.seeks.progress is not None:
            for result in (*message.events, *message.pictures):
                self._take_own(result, now)
        elif isinstance(message, Recap):
            self._take_recap(message, now)
        elif isinstance(message, Transport):
            self.transport = message
            self._data_at = self._engine_at = now
        elif isinstance(message, Status):
            self.status = message
        elif isinstance(message, Start):
            self._covers_from = self._start
            self._data_at = self._engine_at = now
        elif isinstance(message, Batch):
            self.t = max(self.t, message.t)
            self._data_at = now
        elif isinstance(message, Progress):
            self.analysed_t = max(self.analysed_t, message.batch.t)
            self._engine_at = now
            self.malformed = message.malformed
            self._ended = message.batch.last
            self._reach_entries(message.batch)
        for panel in self._followers[type(message)]:
            panel.take(message, now)

    def collect(self, ask: Callable[[Panel], Fields]) -> Fields:
        """The fields of all panels, as one event for the page."""
        return {key: value for panel in self.panels for key, value in ask(panel).items()}

    def panel(self, kind: type[_Panel]) -> _Panel:
        """Give the panel of this class."""
        return cast(_Panel, self._panel_by_class[kind])

    def is_silent(self, stream: Stream) -> bool:
        return self.t - self._reached[stream.name] > SILENCE_S + 2 / stream.rate

    def report(self) -> str:
        """Of what this dashboard has seen of the visit since its start or a seek. It says so if that is not all.

        Previews never enter it. So just after a seek it waits a while for the engine, with `lock` released.
        """
        is_known = self.lock.wait_for(lambda: self.seeks.progress is None, _REPORT_WAITS_S)
        info = self.info
        session = self.session
        start = max(self._start, self._sorter.since)
        since = self.shown_from if is_known else self.t
        summary = self.summary if is_known else Summary(VALUES_KEPT)
        result = AnalysisResult(
            title=info.title,
            simulated=session.simulated,
            started=self.date,
            duration=max(0, self.t - since),
            findings=Findings(tuple(info.streams), session.settings, self._present_analysis(), summary, self.procedure),
            covers_from=since if since >= start + 1 else None,
        )
        return render_report(result)

    def _present_analysis(self) -> Analysis:
        """Give the session's plan, with the windows and scales as the operator has left them."""
        if self.session.settings == self._first_session.settings:
            return self.info.analysis
        from stream_core.engine.engine import Engine  # slow to import, and seldom needed

        settings = msgspec.structs.replace(self.session.settings, baselines={})
        return Engine(self.info.streams, settings, elsewhere=self.info.analysis.methods).describe()

    def phase(self, now: float) -> str:
        if self._ended:
            return "ended"
        if behind := self.status.compiling.get(ENGINE):
            return behind
        if self._data_at is None:
            return "connecting" if self.status.sources else "starting"
        if self.transport.paused:
            return "paused"
        # A replay waits for its engine, so a stuck engine stops the data too.
        if now - self._engine_at > SILENCE_S and self.analysed_t < self.t:
            return "no_analysis"
        return "no_data" if now - self._data_at > SILENCE_S else "running"
