"""Running a session from the command line, and telling the operator how it goes."""

import threading
import webbrowser
from collections.abc import Callable
from contextlib import nullcontext
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

import typer
from msgspec.structs import replace

from acquire.analysis.compiling import CompilingNews
from acquire.bus.connection import Addresses
from acquire.bus.messages import ENGINE, METHODS, Command, FileOpened, Progress, Ready, VisitChange
from acquire.bus.wire import Message
from acquire.hooks.tables import Hooks
from acquire.log_file import hide_in_log
from acquire.outlet.layout import OutletPlan
from acquire.processes.process import Child
from acquire.recording import job as recorder_job
from acquire.recording.plan import RecordingPlan
from acquire.session.feed import ChildFailed, Feed
from acquire.session.plan import SessionPlan, StepPlan
from acquire.session.supervisor import run_session
from acquire.visits.sorting import VisitSorter
from drivers.formats.mcap import schema
from drivers.visit import Visit
from monitor.cli.desktop import has_desktop
from monitor.cli.output import say_token_advice
from monitor.cli.session_flags import SessionFlags
from monitor.dashboard.job import NAME, Access, Job, SessionInfo
from monitor.words.console import progress_bar, say
from monitor.words.text import printable
from stream_core.engine.state import EngineState
from stream_core.events import Alarm, ExcitationChanged, Gap, SourceStarted
from stream_core.settings.analysis import Settings
from stream_core.subject import Subject

USUAL_FOLDER = Path("recordings")
_LATER = "`fractalung analyze` gives them from a recording."
_COMPILING: dict[tuple[str, CompilingNews], str] = {
    (ENGINE, "compiling"): (
        "Measures and alarms are NOT running yet: the engine compiles its kernels. That is done once, and takes about "
        "ten seconds, or longer on a busy computer. The signals are kept, and analysed afterwards."
    ),
    (ENGINE, "dropping"): f"No more signal can be kept, so the results will have a gap. {_LATER}",
    (ENGINE, "done"): "Measures and alarms are running, and have caught up.",
    (ENGINE, "abandoned"): f"Stopped before the engine had compiled, so results are missing. {_LATER}",
    (METHODS, "compiling"): "The further measures and their alarms are NOT running yet: their kernels are compiled.",
    (METHODS, "dropping"): f"No more signal can be kept, so the further measures will have a gap. {_LATER}",
    (METHODS, "done"): "The further measures are running, and have caught up.",
    (METHODS, "abandoned"): f"Stopped before the further measures had compiled, so some are missing. {_LATER}",
}


def launch(
    feed: Feed,
    info: SessionInfo,
    settings: Settings,
    flags: SessionFlags,
    records: bool,
    hooks: Hooks | None,
    state: EngineState | None = None,
    replayed: Visit | None = None,
    outlet: OutletPlan | None = None,
    steps: StepPlan | None = None,
    on_served: Callable[[int | None], None] = lambda _: None,
) -> tuple[Command, int | None] | None:
    """Run a session. If the operator ends it for a recording or for Set-up, return that command and the page's port.

    `on_served` is told that port as soon as there is a page.
    """
    visit = Visit.new(Subject(printable(flags.subject)))
    if replayed:
        # Under an id of its own, or a recording of the replay would count as more of the same visit.
        visit = replace(replayed, id=visit.id).under_code(visit.subject.code)
    description = schema.RecordingHeader(
        software=f"fractalung {version('fractalung')}",
        started=datetime.now().astimezone(),
        streams=info.streams,
        settings=settings,
        simulated=info.origin == "simulated",
        subject=visit.subject.code,
        notes=printable(flags.notes),
        state=state,
        visit=visit,
    )
    plan = RecordingPlan(description, flags.recordings or USUAL_FOLDER, flags.record, records or bool(flags.record))
    if steps and steps.protocol:
        info = replace(info, protocol=steps.protocol.name)
    dashboard = _Dashboard(info, flags, plan, on_served)
    session = SessionPlan(
        feed=feed,
        streams=info.streams,
        settings=settings,
        recording=plan,
        viewer=None if flags.headless else dashboard,
        events=flags.events,
        bus_port=flags.bus_port,
        hooks=hooks,
        methods=info.analysis.methods,
        model=flags.model,
        state=state,
        outlet=outlet,
        steps=steps or StepPlan(),
    )
    start, end = info.span or (0, 0)
    try:
        with (
            progress_bar("Replaying", end - start) if flags.headless and end else nullcontext(lambda _: None) as reached
        ):
            command = run_session(session, _TerminalLog(dashboard, plan, feed.is_live, lambda t: reached(t - start)))
    except ChildFailed as failure:
        if not failure.bad_input:
            say(f"Error: {failure}")
        raise typer.Exit(2 if failure.bad_input else 1) from None
    if not feed.ended_safely:
        raise typer.Exit(1)
    return (command, dashboard.port) if command and command.verb != "quit" else None


class _Dashboard:
    name = NAME

    def __init__(
        self, info: SessionInfo, flags: SessionFlags, plan: RecordingPlan, on_served: Callable[[int | None], None]
    ) -> None:
        self._on_served = on_served
        self._session = plan.session
        self._folders = tuple(map(bytes, plan.folders))
        self._info = info
        self.port = flags.port
        self._served = False
        self._access = Access.checked(flags.listen, flags.allow_hosts or [], flags.certificate)
        self._flags = flags

    def start(self, addresses: Addresses, visit: VisitChange, sorter: VisitSorter) -> Child:
        may_move = self.port is None or self._served
        job = Job(addresses, self._info, self.port, self._access, self._session, may_move, visit, sorter, self._folders)
        return Child("monitor.dashboard.process", job)

    def serves_at(self, url: str) -> None:
        # A restarted dashboard takes the same port, where open pages look for it.
        self.port = urlsplit(url).port
        self._on_served(self.port)
        announce_page(url, self._flags, is_first=not self._served)
        self._served = True


def announce_page(url: str, flags: SessionFlags, is_first: bool = True) -> None:
    """Say where the page is, and open it in a browser unless one shows it already."""
    say(f"Dashboard: {url} (Ctrl-C stops)")
    if flags.listen:
        say_token_advice(bool(flags.certificate))
    if is_first and not flags.no_browser and flags.listen is None and has_desktop():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


class _TerminalLog:
    def __init__(
        self, dashboard: _Dashboard, plan: RecordingPlan, is_live: bool, reached: Callable[[float], None]
    ) -> None:
        self._is_live = is_live
        self._folder = plan.path.parent if plan.path else plan.folder
        self._reached = reached
        self._dashboard = dashboard
        # A device may take seconds to give its first sample, and --duration counts from there.
        self._first_sample_t: float | None = None

    def bus_opened(self, addresses: Addresses) -> None:
        say(f"Bus: subscribe at {addresses.outlet} (inlet {addresses.inlet})")

    def compiling(self, name: str, news: CompilingNews) -> None:
        if words := _COMPILING.get((name, news)):
            say(words)

    def take(self, message: Message) -> None:
        if isinstance(message, Ready) and message.name == NAME:
            self._dashboard.serves_at(message.detail)
        elif isinstance(message, Ready) and message.name == recorder_job.NAME:
            self._say_file(message.detail)
        elif isinstance(message, FileOpened):
            self._say_file(message.file)
        elif isinstance(message, Progress) and not message.batch.last:
            self._reached(message.batch.t)
        elif isinstance(message, Alarm):
            raised = "Fault" if message.category == "technical" else "Alarm"
            word = raised if message.state == "raised" else message.state.capitalize()
            say(f"{word} at {message.t:.1f} s: {printable(message.message)}")
        elif isinstance(message, Gap) and message.lost_from == "recording":
            say(f"{message.stream}: {message.duration:.1f} s from {message.t:.1f} s on are not in the recording.")
        elif isinstance(message, SourceStarted):
            self._first_sample_t = message.t if self._first_sample_t is None else self._first_sample_t
            resampled = f", resampled from {message.resampled_from_hz:g} Hz" if message.resampled_from_hz else ""
            say(f"{message.source}: reading {message.device} at {message.rate_hz:g} Hz{resampled}.")
        elif isinstance(message, ExcitationChanged) and not message.reason:
            say(f"The oscillation has {message.state}.")
        elif isinstance(message, Progress):
            dropped = f" {message.malformed} malformed frames were dropped." if message.malformed else ""
            t = message.batch.t
            first = self._first_sample_t
            length = f", after {t - first:.1f} s" if first and self._is_live else ""
            say(f"Ended at {t:.1f} s{length} of signal.{dropped}")

    def _say_file(self, name: str) -> None:
        # The log is sent with reports of faults, and a file's name holds the subject's code.
        hide_in_log(name)
        say(f"Recording to {self._folder / name}")
