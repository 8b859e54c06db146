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
    baseline: options.Baseline = None,
    listen: options.Listen = None,
    allow_hosts: options.AllowHosts = None,
    certificate: options.Certificate = None,
    rig: options.OtherRig = None,
    hooks: options.FireHooks = False,
) -> None:
    """Monitor a simulated patient."""
    from acquire.playback import Playback, Simulation
    from monitor.cli.launch import Outputs
    from monitor.cli.sessions import Choices, play
    from monitor.dashboard.job import Access

    playback = Playback(Simulation(scenario, seed), options.parse_speed(speed), False, options.check_duration(duration))
    access = Access.checked(listen, allow_hosts or [], certificate)
    outputs = Outputs(headless, no_browser, port, bus_port, events, record, recordings, subject, notes, access)
    play(playback, Choices(assignments or [], baseline, rig, hooks), outputs)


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
    baseline: options.Baseline = None,
    listen: options.Listen = None,
    allow_hosts: options.AllowHosts = None,
    certificate: options.Certificate = None,
    rig: options.OtherRig = None,
    hooks: options.FireHooks = False,
) -> None:
    """Play a file through the whole pipeline. Several files play together."""
    from acquire.playback import Files, Playback
    from monitor.cli.launch import Outputs
    from monitor.cli.sessions import Choices, play
    from monitor.dashboard.job import Access

    material = Files(tuple(map(os.fsencode, files)), tuple(channel or ()), rate)
    playback = Playback(material, options.parse_speed(speed), loop, options.check_duration(duration))
    access = Access.checked(listen, allow_hosts or [], certificate)
    outputs = Outputs(headless, no_browser, port, bus_port, events, record, recordings, subject, notes, access)
    play(playback, Choices(assignments or [], baseline, rig, hooks), outputs)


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
    baseline: options.Baseline = None,
    listen: options.Listen = None,
    allow_hosts: options.AllowHosts = None,
    certificate: options.Certificate = None,
) -> None:
    """Monitor the devices of a rig, and record them."""
    from monitor.cli.launch import Outputs
    from monitor.cli.sessions import Choices, run_rig
    from monitor.dashboard.job import Access

    if no_record and record:
        raise InputError("--record and --no-record contradict each other. Give one of them.")
    access = Access.checked(listen, allow_hosts or [], certificate)
    outputs = Outputs(headless, no_browser, port, bus_port, events, record, recordings, subject, notes, access)
    run_rig(
        rig_file, options.check_duration(duration), excite, not no_record, Choices(assignments or [], baseline), outputs
    )
