"""The commands that start a session: `demo`, `replay` and `run`."""

import math
import os
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.output import printable, say_notices

if TYPE_CHECKING:
    from acquire.playback import Playback
    from drivers.recording import Recording
    from monitor.cli.launch import Outputs
    from stream_core.settings import Settings


def demo(
    scenario: options.Scenario = "stridor-onset",
    seed: options.Seed = 1,
    speed: options.Speed = "1",
    duration: options.Duration = None,
    headless: options.Headless = False,
    no_browser: options.NoBrowser = False,
    port: options.Port = None,
    bus_port: options.BusPort = None,
    events: options.Events = None,
    assignments: options.Assignments = None,
) -> None:
    """Monitor a simulated patient."""
    from acquire.playback import Playback, Simulation
    from monitor.cli.launch import Outputs

    playback = Playback(Simulation(scenario, seed), options.parse_speed(speed), False, options.check_duration(duration))
    outputs = Outputs(headless, no_browser, port, bus_port, events)
    _play(playback, playback.material.open(), f"{scenario} patient", options.parse_settings(assignments), outputs)


def replay(
    files: options.Paths,
    channel: options.Channels = None,
    rate: options.Rate = None,
    speed: options.Speed = "1",
    loop: Annotated[bool, Option("--loop", help="Start again at the end.")] = False,
    duration: options.Duration = None,
    headless: options.Headless = False,
    no_browser: options.NoBrowser = False,
    port: options.Port = None,
    bus_port: options.BusPort = None,
    events: options.Events = None,
    assignments: options.Assignments = None,
) -> None:
    """Play a file through the whole pipeline. Several files play together."""
    from acquire.playback import Files, Playback
    from monitor.cli.launch import Outputs

    material = Files(tuple(map(os.fsencode, files)), tuple(channel or ()), rate)
    playback = Playback(material, options.parse_speed(speed), loop, options.check_duration(duration))
    recording = material.open()
    options.require_signals(recording, files[0])
    title, outputs = ", ".join(path.name for path in files), Outputs(headless, no_browser, port, bus_port, events)
    _play(playback, recording, printable(title), options.parse_settings(assignments), outputs)


def run(
    rig_file: options.RigFile,
    excite: Annotated[bool, Option("--excite", help="Play the forced oscillation of the rig file.")] = False,
    duration: options.Duration = None,
    headless: options.Headless = False,
    no_browser: options.NoBrowser = False,
    port: options.Port = None,
    bus_port: options.BusPort = None,
    events: options.Events = None,
    assignments: options.Assignments = None,
) -> None:
    """Monitor the devices of a rig."""
    from acquire.rig.file import load_rig, naming
    from acquire.session.live_feed import LiveFeed
    from monitor.cli.launch import Outputs, launch
    from monitor.dashboard.job import Subject
    from stream_core.engine.engine import Engine

    rig = load_rig(rig_file)
    feed = LiveFeed(rig, options.check_duration(duration), excite)
    settings = options.parse_settings(assignments, rig.settings)
    with naming(rig_file):
        analysis = Engine(rig.streams, settings).describe()
    say_notices(rig.notices)
    subject = Subject(
        printable(rig_file.name), "simulated" if rig.simulated else "live", 1, None, rig.streams, analysis
    )
    launch(feed, subject, settings, Outputs(headless, no_browser, port, bus_port, events))


def _play(playback: "Playback", recording: "Recording", title: str, settings: "Settings", outputs: "Outputs") -> None:
    from acquire.session.replay_feed import ReplayFeed
    from monitor.cli.launch import launch
    from monitor.dashboard.job import Subject
    from stream_core.engine.engine import Engine

    analysis = Engine(recording.streams, settings).describe()
    say_notices(recording.notices)
    subject = Subject(
        title=title,
        origin="simulated" if recording.simulated else "replay",
        speed=playback.speed,
        duration=None if playback.loop or recording.duration == math.inf else recording.duration,
        streams=recording.streams,
        analysis=analysis,
    )
    stay = not outputs.headless and playback.duration is None
    launch(ReplayFeed(playback, analysis.events_per_second, stay), subject, settings, outputs)
