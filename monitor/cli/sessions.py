"""What `demo`, `replay` and `run` set up, before it is launched."""

import os
from dataclasses import replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from acquire.playback import Files, Playback, Simulation
from acquire.rig.file import load_rig, naming
from acquire.session.live_feed import LiveFeed
from acquire.session.recorder_control import RecordingPlan
from acquire.session.replay_feed import ReplayFeed
from drivers.formats.mcap.schema import Session
from drivers.recording import Recording
from monitor.cli import options
from monitor.cli.launch import Outputs, launch
from monitor.cli.output import printable, progress_bar, say_notices
from monitor.dashboard.job import Controls, Mark, Origin, Subject
from stream_core.engine.engine import Engine
from stream_core.settings import Settings

_USUAL_FOLDER = Path("recordings")
_MOST_MARKS = 1000


def run_rig(path: Path, duration: float | None, excite: bool, record: bool, sets: list[str], outputs: Outputs) -> None:
    rig = load_rig(path)
    feed, settings = LiveFeed(rig, duration, excite), options.parse_settings(sets, rig.settings)
    with naming(path):
        analysis = Engine(rig.streams, settings).describe()
    say_notices(rig.notices)
    origin: Origin = "simulated" if rig.simulated else "live"
    subject = Subject(printable(path.name), origin, 1, None, rig.streams, analysis, Controls(record=True))
    launch(feed, subject, settings, outputs, _plan(subject, settings, outputs, record))


def play(playback: Playback, sets: list[str], outputs: Outputs) -> None:
    """Play this, and then each recording that the operator opens from the dashboard."""
    material = playback.material
    first = Path(os.fsdecode(material.paths[0])) if isinstance(material, Files) else None
    folder = outputs.folder or (first.parent if first and first.suffix.lower() == ".mcap" else _USUAL_FOLDER)
    while wish := _play_one(playback, sets, replace(outputs, folder=folder)):
        name, port = wish
        playback, sets = Playback(Files((bytes(folder / Path(name).name),))), []
        outputs = Outputs(no_browser=True, port=port, bus_port=outputs.bus_port)


def _play_one(playback: Playback, sets: list[str], outputs: Outputs) -> tuple[str, int | None] | None:
    material = playback.material
    with progress_bar("Opening", None):
        recording = material.open()
    if isinstance(material, Files):
        paths = [Path(os.fsdecode(path)) for path in material.paths]
        options.require_signals(recording, paths[0])
        title = printable(", ".join(path.name for path in paths))
    else:
        title = f"{material.scenario} patient"
    settings = options.parse_settings(sets, recording.settings)
    analysis = Engine(recording.streams, settings).describe()
    say_notices(recording.notices)

    is_demo = isinstance(material, Simulation)
    span = None if is_demo or playback.loop else (recording.start, recording.end)
    # A recording cannot hold time that goes back.
    seekable = span is not None and outputs.record is None
    controls = Controls(is_demo, not is_demo, seekable, bytes(outputs.folder or _USUAL_FOLDER))
    origin: Origin = "simulated" if recording.simulated else "replay"
    subject = Subject(title, origin, playback.speed, span, recording.streams, analysis, controls, _marks(recording))
    stay = not outputs.headless and playback.duration is None
    feed = ReplayFeed(
        Playback(material, playback.speed, playback.loop, playback.duration, seekable), analysis.events_per_second, stay
    )
    outputs = replace(outputs, subject=outputs.subject or recording.subject, notes=outputs.notes or recording.notes)
    return launch(feed, subject, settings, outputs, _plan(subject, settings, outputs, False))


def _marks(recording: Recording) -> tuple[Mark, ...]:
    marks = [Mark(alarm.t, "alarm", alarm.message[:200]) for alarm in recording.alarms if alarm.state == "raised"]
    marks += [Mark(marker.t, "marker", marker.text[:200]) for marker in recording.markers]
    inside = [mark for mark in marks if recording.start <= mark.t <= recording.end]
    return tuple(inside[:: 1 + len(inside) // _MOST_MARKS])


def _plan(subject: Subject, settings: Settings, outputs: Outputs, by_default: bool) -> RecordingPlan:
    session = Session(
        software=f"fractalung {version('fractalung')}",
        started=datetime.now().astimezone(),
        streams=subject.streams,
        settings=settings,
        simulated=subject.origin == "simulated",
        subject=printable(outputs.subject),
        notes=printable(outputs.notes),
    )
    return RecordingPlan(session, outputs.folder or _USUAL_FOLDER, outputs.record, by_default or bool(outputs.record))
