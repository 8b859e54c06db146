"""The commands that start a session: `demo`, `replay` and `run`."""

import os
from typing import Annotated

from typer import Option

from monitor.cli import options
from stream_core.errors import InputError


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
    record: options.Record = None,
    recordings: options.Recordings = None,
    subject: options.SubjectCode = "",
    notes: options.Notes = "",
    assignments: options.Assignments = None,
) -> None:
    """Monitor a simulated patient."""
    from acquire.playback import Playback, Simulation
    from monitor.cli.launch import Outputs
    from monitor.cli.sessions import play

    playback = Playback(Simulation(scenario, seed), options.parse_speed(speed), False, options.check_duration(duration))
    outputs = Outputs(headless, no_browser, port, bus_port, events, record, recordings, subject, notes)
    play(playback, assignments or [], outputs)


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
    record: options.Record = None,
    recordings: options.Recordings = None,
    subject: options.SubjectCode = "",
    notes: options.Notes = "",
    assignments: options.Assignments = None,
) -> None:
    """Play a file through the whole pipeline. Several files play together."""
    from acquire.playback import Files, Playback
    from monitor.cli.launch import Outputs
    from monitor.cli.sessions import play

    material = Files(tuple(map(os.fsencode, files)), tuple(channel or ()), rate)
    playback = Playback(material, options.parse_speed(speed), loop, options.check_duration(duration))
    outputs = Outputs(headless, no_browser, port, bus_port, events, record, recordings, subject, notes)
    play(playback, assignments or [], outputs)


def run(
    rig_file: options.RigFile,
    excite: Annotated[bool, Option("--excite", help="Play the forced oscillation of the rig file.")] = False,
    no_record: Annotated[bool, Option("--no-record", help="Start without recording.")] = False,
    duration: options.Duration = None,
    headless: options.Headless = False,
    no_browser: options.NoBrowser = False,
    port: options.Port = None,
    bus_port: options.BusPort = None,
    events: options.Events = None,
    record: options.Record = None,
    recordings: options.Recordings = None,
    subject: options.SubjectCode = "",
    notes: options.Notes = "",
    assignments: options.Assignments = None,
) -> None:
    """Monitor the devices of a rig, and record them."""
    from monitor.cli.launch import Outputs
    from monitor.cli.sessions import run_rig

    if no_record and record:
        raise InputError("--record and --no-record contradict each other. Give one of them.")
    outputs = Outputs(headless, no_browser, port, bus_port, events, record, recordings, subject, notes)
    run_rig(rig_file, options.check_duration(duration), excite, not no_record, assignments or [], outputs)
