"""What `demo`, `replay` and `run` set up, before it is launched."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

import msgspec

from acquire.hooks.tables import Hooks
from acquire.playback import Files, Playback, Simulation
from acquire.rig.file import Rig, load_rig, naming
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
from stream_core.errors import InputError
from stream_core.settings import Learnt, Settings
from stream_core.signals import Stream

_USUAL_FOLDER = Path("recordings")
_MOST_MARKS = 1000


@dataclass(frozen=True, slots=True)
class Choices:
    """What the command line says about the analysis."""

    sets: Sequence[str] = ()
    baseline: Path | None = None
    rig: Path | None = None
    fire_hooks: bool = False

    def settings(self, base: Settings, streams: Sequence[Stream]) -> Settings:
        settings = options.parse_settings(list(self.sets), base)
        if self.baseline is None:
            return settings
        names = {"breaths", *(channel.name for stream in streams for channel in stream.channels)}
        stored = options.open_files([self.baseline], None, None).baselines
        if not (usable := {name: baseline for name, baseline in stored.items() if name in names}):
            raise InputError(f"{self.baseline} holds no baseline of these channels. Record them until one is learnt.")
        say_notices([f"Baselines are loaded for: {', '.join(usable)}. Any other is learnt."])
        return settings.holding(Learnt({}, usable))


def _hooks(rig: Rig, path: Path, replayed: bool) -> Hooks:
    hooks = Hooks(rig.hooks, bytes(path.absolute().parent), replayed)
    hooks.check_secrets()
    return hooks


def run_rig(path: Path, duration: float | None, excite: bool, record: bool, choices: Choices, outputs: Outputs) -> None:
    rig = load_rig(path)
    settings = choices.settings(rig.settings, rig.streams)
    feed = LiveFeed(rig, duration, excite, settings.impedance.trial_s)
    with naming(path):
        analysis = Engine(rig.streams, settings).describe()
    say_notices(rig.notices)
    origin: Origin = "simulated" if rig.simulated else "live"
    subject = Subject(printable(path.name), origin, 1, None, rig.streams, analysis, Controls(record=True))
    launch(feed, subject, settings, outputs, _plan(subject, settings, outputs, record), _hooks(rig, path, False))


def play(playback: Playback, choices: Choices, outputs: Outputs) -> None:
    """Play this, and then each recording that the operator opens from the dashboard."""
    material = playback.material
    first = Path(os.fsdecode(material.paths[0])) if isinstance(material, Files) else None
    folder = outputs.folder or (first.parent if first and first.suffix.lower() == ".mcap" else _USUAL_FOLDER)
    while wish := _play_one(playback, choices, replace(outputs, folder=folder)):
        name, port = wish
        playback, choices = Playback(Files((bytes(folder / Path(name).name),))), Choices()
        outputs = Outputs(no_browser=True, port=port, bus_port=outputs.bus_port, access=outputs.access)


def _play_one(playback: Playback, choices: Choices, outputs: Outputs) -> tuple[str, int | None] | None:
    material = playback.material
    with progress_bar("Opening", None):
        recording = material.open()
    if isinstance(material, Files):
        paths = [Path(os.fsdecode(path)) for path in material.paths]
        options.require_signals(recording, paths[0])
        title = printable(", ".join(path.name for path in paths))
    else:
        title = f"{material.scenario} patient"
    if choices.fire_hooks and choices.rig is None:
        raise InputError("--hooks needs --rig RIG.toml, since hooks come only from a rig file.")
    rig = load_rig(choices.rig, needs_sources=False) if choices.rig else None
    hooks = _hooks(rig, choices.rig, True) if rig and choices.rig and choices.fire_hooks else None
    settings = choices.settings(rig.settings if rig else recording.settings, recording.streams)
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
    return launch(
        feed,
        msgspec.structs.replace(subject, recorded=recording.started),
        settings,
        outputs,
        _plan(subject, settings, outputs, False),
        hooks,
    )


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
