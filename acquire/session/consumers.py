"""Starting the processes that consume a session's samples and events, other than the recorder."""

import secrets
import time
from collections.abc import Callable
from functools import partial

from acquire.analysis import process as analysis
from acquire.analysis.engine_link import EngineLink
from acquire.bus.connection import Addresses
from acquire.bus.messages import ENGINE, METHODS
from acquire.hooks import job as hooks
from acquire.outlet import process as outlet
from acquire.outlet.layout import OutletPlan
from acquire.processes.process import Child
from acquire.processes.worker import SILENCE_S, Timeouts, Worker
from acquire.session.plan import SessionPlan
from acquire.visits.control import VisitControl

_USUAL_TIMEOUTS = Timeouts(starting_s=120.0, silence_s=SILENCE_S)
# Serving a new page or a report holds it up on a busy machine. An open page notices silence by itself, and sooner.
_VIEWER_TIMEOUTS = Timeouts(starting_s=120.0, silence_s=6.0)
# One window of a costly measure may take seconds.
_METHODS_TIMEOUTS = Timeouts(starting_s=120.0, silence_s=20.0)


class Consumers:
    """Gives each process its job, at the start and whenever it is replaced.

    Attributes:
        workers: The processes by name, once `start` has been called.
        session_has_started: Whether a process that starts now succeeds another.
    """

    def __init__(self, session: SessionPlan, addresses: Addresses, engine: EngineLink, visits: VisitControl) -> None:
        self.workers: dict[str, Worker] = {}
        self.session_has_started = False
        self._session = session
        self._addresses = addresses
        self._engine = engine
        self._visits = visits

    def start(self) -> None:
        """Start all that the session's plan asks for."""
        session = self._session
        self._add(ENGINE, partial(self._start_analysis, ENGINE))
        if (viewer := session.viewer) is not None:
            visits = self._visits
            self._add(
                viewer.name, lambda: viewer.start(self._addresses, visits.so_far, visits.sorter), _VIEWER_TIMEOUTS
            )
        if session.hooks is not None and session.hooks.tables:
            job = hooks.Job(self._addresses, session.hooks, secrets.token_hex(8))
            self._add(hooks.NAME, partial(Child, hooks.MODULE, job))
        if session.methods:
            self._add(METHODS, partial(self._start_analysis, METHODS), _METHODS_TIMEOUTS)
        if session.outlet:
            self._add(outlet.NAME, partial(self._start_outlet, session.outlet))

    def _add(self, name: str, start: Callable[[], Child], timeouts: Timeouts = _USUAL_TIMEOUTS) -> None:
        if not self._session.feed.is_live:
            # A replay waits for a slow consumer, so there only death is a fault.
            timeouts = Timeouts()
        self.workers[name] = Worker(name, start, timeouts, time.monotonic())

    def _start_outlet(self, plan: OutletPlan) -> Child:
        now = time.monotonic()
        origin = now - self._session.feed.time(now) if self.session_has_started else None
        return Child(outlet.__name__, outlet.Job(self._addresses, plan, origin), outlet.NAME)

    def _start_analysis(self, name: str) -> Child:
        session = self._session
        sorter = self._visits.sorter
        if name == ENGINE:
            if self.session_has_started:
                now = time.monotonic()
                self._engine.prepare_successor(session.feed.time(now), now)
            # It goes on in the visit where the last engine stopped, so that it clears that subject's alarms.
            learnt = self._engine.learnt
            visit = sorter.analysed
        else:
            learnt, _ = self._engine.handover()
            visit = sorter.current
        job = analysis.Job(
            name=name,
            bus=self._addresses,
            streams=session.streams,
            settings=session.settings,
            methods=session.methods,
            model=None if session.model is None else bytes(session.model.absolute()),
            is_live=session.feed.is_live,
            learnt=learnt,
            state=self._engine.state,
            is_successor=self.session_has_started,
            visit=visit,
            visit_began_s=sorter.since,
            seekable_files=session.feed.seekable_files,
        )
        return Child(analysis.__name__, job, name)
