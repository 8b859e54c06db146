"""What `demo`, `replay` and `run` set up, before it is launched."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from acquire.batch.assignments import assigned
from acquire.bus.messages import Command
from acquire.hooks.tables import Hooks
from acquire.live.feed import LiveFeed
from acquire.outlet.layout import plan_outlet
from acquire.plug_ins.measures import describe_analysis
from acquire.protocols.file import load_protocol
from acquire.protocols.technician import SimulatedTechnician
from acquire.replay.feed import ReplayFeed
from acquire.replay.playback import Files, Playback, Simulation
from acquire.rig.file import Rig, load_live_rig, load_rig
from acquire.rig.last_used import remember_rig
from acquire.session.plan import StepPlan
from drivers.naming import naming
from drivers.recording import Recording
from monitor.cli.launch import USUAL_FOLDER, launch
from monitor.cli.session_flags import SessionFlags
from monitor.dashboard.job import Controls, Mark, Origin, SessionInfo
from monitor.results.opening import open_files, open_model, require_signals
from monitor.words.console import progress_bar, say_notices
from monitor.words.text import printable
from stream_core.alarms.lung_state import LUNG_BASELINES
from stream_core.errors import InputError
from stream_core.lung_tests.registry import GUIDED_TESTS
from stream_core.lung_tests.steps.protocol import StepProtocol
from stream_core.processing.plan import Analysis
from stream_core.rolling.listening import parted_names
from stream_core.settings.analysis import LearntSettings, Settings
from stream_core.signals import Stream

_MOST_MARKS = 1000


def _settings(base: Settings, streams: Sequence[Stream], flags: SessionFlags) -> Settings:
    settings = assigned(base, flags.assignments or (), flags.measures or ())
    if flags.baseline is None:
        return settings
    channels = [channel.name for stream in streams for channel in stream.channels]
    names = {"breaths", *LUNG_BASELINES, *channels, *parted_names(channels, taken=channels).values()}
    stored = open_files([flags.baseline], None, None).baselines
    if not (usable := {name: baseline for name, baseline in stored.items() if name in names}):
        raise InputError(f"{flags.baseline} holds no baseline of these channels. Record them until one is learnt.")
    say_notices([f"Baselines are loaded for: {', '.join(usable)}. Any other is learnt."])
    return settings.holding(LearntSettings({}, usable))


def _analysis(streams: Sequence[Stream], settings: Settings, flags: SessionFlags) -> Analysis:
    analysis = describe_analysis(streams, settings, open_model(flags.model, settings))
    say_notices(analysis.notes)
    return analysis


def _hooks(rig: Rig, path: Path, replayed: bool) -> Hooks:
    hooks = Hooks(rig.hooks, bytes(path.absolute().parent), replayed)
    hooks.check_secrets()
    return hooks


def _protocol(chosen: StepProtocol | None, rig: Rig | None, rig_file: Path | None) -> StepProtocol | None:
    """Return the protocol of `--protocol`, or else that of the rig file."""
    return chosen or (load_protocol(rig.protocol, rig_file.parent) if rig and rig_file and rig.protocol else None)


def _available_tests(protocol: StepProtocol | None, analysis: Analysis) -> list[str]:
    """Name the tests that the channels allow, and tell of any other that the protocol asks for."""
    available = [test.name for test in GUIDED_TESTS if test.needs(analysis)]
    asked = {test for step in protocol.steps for test in step.tests} if protocol else set()
    missing = sorted(asked.difference(available))
    say_notices([f"These channels do not allow {test}, so the protocol goes without it." for test in missing])
    return available


def run_rig(
    path: Path,
    flags: SessionFlags,
    on_served: Callable[[int | None], None],
    excite: bool,
    record: bool,
    protocol: StepProtocol | None,
) -> bool:
    """Monitor the devices of a rig file. Return whether the operator has left for Set-up. See `launch`."""
    rig = load_live_rig(path)
    protocol = _protocol(protocol, rig, path)
    settings = _settings(rig.settings, rig.streams, flags)
    feed = LiveFeed(rig, flags.duration, excite, settings.impedance.trial_s)
    with naming(path):
        analysis = _analysis(rig.streams, settings, flags)
    say_notices(rig.notices)
    _available_tests(protocol, analysis)
    origin: Origin = "simulated" if rig.simulated else "live"
    controls = Controls(record=True, rig_file=bytes(path.absolute()))
    info = SessionInfo(printable(path.name), origin, 1, None, rig.streams, analysis, controls)
    outlet = None
    if rig.lsl_outlet:
        outlet = plan_outlet(rig.lsl_outlet, rig.streams, analysis, rig.simulated)
        say_notices([f'Results are offered to the network over LSL, as "{rig.lsl_outlet.name}".'])
    hooks = _hooks(rig, path, replayed=False)
    remember_rig(path)
    steps = StepPlan(protocol)
    return bool(launch(feed, info, settings, flags, record, hooks, outlet=outlet, steps=steps, on_served=on_served))


def play(
    playback: Playback,
    flags: SessionFlags,
    rig_file: Path | None,
    fire_hooks: bool,
    protocol: StepProtocol | None = None,
    unattended: bool = False,
) -> None:
    """Play this, and then each recording that the operator opens from the dashboard.

    A demo follows the `protocol`. If it is `unattended` or headless, the simulated technician carries that out.
    """
    if fire_hooks and rig_file is None:
        raise InputError("--hooks needs --rig RIG.toml, since hooks come only from a rig file.")
    material = playback.material
    first = Path(os.fsdecode(material.paths[0])) if isinstance(material, Files) else None
    folder = flags.recordings or (first.parent if first and first.suffix.lower() == ".mcap" else USUAL_FOLDER)
    while wish := _play_one(playback, replace(flags, recordings=folder), rig_file, fire_hooks, protocol, unattended):
        command, port = wish
        playback = Playback(Files((bytes(folder / Path(command.text).name),)))
        rig_file = None
        fire_hooks = False
        flags = SessionFlags(
            no_browser=True,
            port=port,
            bus_port=flags.bus_port,
            listen=flags.listen,
            allow_hosts=flags.allow_hosts,
            certificate=flags.certificate,
        )


def _play_one(
    playback: Playback,
    flags: SessionFlags,
    rig_file: Path | None,
    fire_hooks: bool,
    protocol: StepProtocol | None,
    unattended: bool,
) -> tuple[Command, int | None] | None:
    material = playback.material
    with progress_bar("Opening", None):
        recording = material.open()
    if isinstance(material, Files):
        paths = [Path(os.fsdecode(path)) for path in material.paths]
        require_signals(recording, paths[0])
        title = printable(", ".join(path.name for path in paths))
    else:
        title = f"{material.scenario} patient"
    rig = load_rig(rig_file, needs_sources=False) if rig_file else None
    hooks = _hooks(rig, rig_file, True) if rig and rig_file and fire_hooks else None
    settings = _settings(rig.settings if rig else recording.settings, recording.streams, flags)
    analysis = _analysis(recording.streams, settings, flags)
    say_notices([*recording.notices, *([rig.encoding_notice] if rig and rig.encoding_notice else [])])

    is_demo = isinstance(material, Simulation)
    span = None if is_demo or playback.loop else (recording.start, recording.end)
    # A recording cannot hold time that goes back.
    seekable = span is not None and flags.record is None
    controls = Controls(is_demo, not is_demo, seekable, bytes(flags.recordings or USUAL_FOLDER))
    origin: Origin = "simulated" if recording.simulated else "replay"
    info = SessionInfo(
        title, origin, playback.speed, span, recording.streams, analysis, controls, _marks(recording), recording.date
    )
    stay = not flags.headless and playback.duration is None
    feed = ReplayFeed(
        Playback(material, playback.speed, playback.loop, playback.duration, seekable), analysis, settings, stay
    )
    flags = replace(flags, subject=flags.subject or recording.subject, notes=flags.notes or recording.notes)
    steps = StepPlan(is_replay=True)
    if is_demo:
        protocol = _protocol(protocol, rig, rig_file)
        available = _available_tests(protocol, analysis)
        technician = SimulatedTechnician(available, leaves=flags.headless and playback.duration is None)
        steps = StepPlan(protocol, technician=technician if protocol and (unattended or flags.headless) else None)
    return launch(feed, info, settings, flags, False, hooks, recording.state, recording.visit, steps=steps)


def _marks(recording: Recording) -> tuple[Mark, ...]:
    # An alarm may have stood since before the recording began.
    raised = [alarm for alarm in recording.alarms if alarm.state == "raised"]
    marks = [Mark(max(alarm.t, recording.start), "alarm", alarm.message[:200]) for alarm in raised]
    marks += [Mark(marker.t, "marker", marker.text[:200]) for marker in recording.markers]
    inside = [mark for mark in marks if recording.start <= mark.t <= recording.end]
    return tuple(inside[:: 1 + len(inside) // _MOST_MARKS])
