"""`fractalung demo` and `fractalung replay`."""

import os
from typing import Annotated

from typer import Option

from monitor.cli import options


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
    from monitor.cli.launch import Outputs, play

    playback = Playback(Simulation(scenario, seed), options.parse_speed(speed), False, options.check_duration(duration))
    outputs = Outputs(headless, no_browser, port, bus_port, events)
    play(playback, playback.material.open(), f"{scenario} patient", options.parse_settings(assignments), outputs)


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
    from monitor.cli.launch import Outputs, play

    material = Files(tuple(map(os.fsencode, files)), tuple(channel or ()), rate)
    playback = Playback(material, options.parse_speed(speed), loop, options.check_duration(duration))
    recording = material.open()
    options.require_signals(recording, files[0])
    title = ", ".join(path.name for path in files).encode(errors="replace").decode()
    play(
        playback,
        recording,
        title,
        options.parse_settings(assignments),
        Outputs(headless, no_browser, port, bus_port, events),
    )
