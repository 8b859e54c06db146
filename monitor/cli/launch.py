"""Running a session from the command line, and telling the operator how it goes."""

import os
import sys
import threading
import webbrowser
from dataclasses import dataclass
from pathlib import Path

import typer

from acquire.bus import Addresses
from acquire.messages import Progress, Ready
from acquire.playback import Playback
from acquire.process import Child
from acquire.session import ChildFailed, Session, run_session
from drivers.recording import Recording
from monitor.cli.output import say, say_notices
from monitor.dashboard.job import NAME, Job, Subject
from stream_core.engine.engine import Engine
from stream_core.settings import Settings


@dataclass(frozen=True, slots=True)
class Outputs:
    headless: bool
    no_browser: bool
    port: int | None
    bus_port: int | None
    events: Path | None


def play(playback: Playback, recording: Recording, title: str, settings: Settings, outputs: Outputs) -> None:
    analysis = Engine(recording.streams, settings).describe()
    say_notices(recording.notices)
    subject = Subject(
        title=title,
        origin="simulated" if recording.simulated else "replay",
        speed=playback.speed,
        duration=None if playback.loop or recording.duration == float("inf") else recording.duration,
        streams=recording.streams,
        analysis=analysis,
    )

    def start_dashboard(addresses: Addresses) -> Child:
        return Child(NAME, "monitor.dashboard.process", Job(addresses, subject, outputs.port))

    stay = not outputs.headless and playback.duration is None
    viewer = None if outputs.headless else start_dashboard
    session = Session(playback, recording.streams, settings, analysis, viewer, outputs.events, outputs.bus_port, stay)
    try:
        run_session(session, _Narrator(not outputs.no_browser))
    except ChildFailed as failure:
        if not failure.bad_input:
            say(f"Error: {failure}")
        raise typer.Exit(2 if failure.bad_input else 1) from None


class _Narrator:
    def __init__(self, open_browser: bool) -> None:
        self._open_browser = open_browser and _has_desktop()

    def bus_opened(self, addresses: Addresses) -> None:
        say(f"Bus: subscribe at {addresses.outlet} (inlet {addresses.inlet})")

    def became_ready(self, ready: Ready) -> None:
        if ready.name == NAME:
            say(f"Dashboard: {ready.detail} (Ctrl-C stops)")
            if self._open_browser:
                self._open_browser = False
                threading.Thread(target=webbrowser.open, args=(ready.detail,), daemon=True).start()

    def compiling(self) -> None:
        say("Waiting for the engine. On the first run it compiles its kernels, which takes about 20 s.")

    def progressed(self, progress: Progress) -> None:
        if progress.batch.last:
            dropped = f" {progress.malformed} malformed frames were dropped." if progress.malformed else ""
            say(f"Ended at {progress.batch.t:.1f} s of signal.{dropped}")


def _has_desktop() -> bool:
    """Without one, webbrowser would start a text browser in this very terminal."""
    return sys.platform != "linux" or any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
