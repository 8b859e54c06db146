"""The commands that start a session: `demo`, `replay` and `run`."""

import os
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.session_flags import SessionFlags, with_session_flags
from stream_core.errors import InputError

if TYPE_CHECKING:
    from stream_core.lung_tests.steps.protocol import StepProtocol

_Protocol = Annotated[
    str | None,
    Option(metavar="NAME|FILE.toml", help="Follow a protocol: bronchodilator, methacholine, quiet-and-deep or a file."),
]


def _loaded(protocol: str | None) -> "StepProtocol | None":
    from acquire.protocols.file import load_protocol

    return None if protocol is None else load_protocol(protocol)


def _patient_for(protocol: "StepProtocol | None") -> str:
    """Choose the simulated patient who shows a protocol best."""
    if protocol is None:
        return "stridor-onset"
    if any(step.provokes for step in protocol.steps):
        return "challenge-mild"
    return "unaided-obstructive" if any(step.bronchodilator for step in protocol.steps) else "unaided-healthy"


@with_session_flags
def demo(
    flags: SessionFlags,
    scenario: options.Scenario = "",
    seed: options.Seed = 1,
    speed: options.Speed = "1",
    rig: options.OtherRig = None,
    hooks: options.FireHooks = False,
    protocol: _Protocol = None,
    unattended: Annotated[
        bool, Option("--unattended", help="Let a simulated technician carry out the protocol, as with --headless.")
    ] = False,
) -> None:
    """Monitor a simulated patient: stridor-onset, or one who suits the protocol."""
    from acquire.replay.playback import Playback, Simulation
    from monitor.cli.sessions import play

    chosen = _loaded(protocol)
    patient = Simulation(scenario or _patient_for(chosen), seed)
    play(Playback(patient, options.parse_speed(speed), False, flags.duration), flags, rig, hooks, chosen, unattended)


@with_session_flags
def replay(
    flags: SessionFlags,
    files: options.Paths,
    channel: options.Channels = None,
    rate: options.Rate = None,
    speed: options.Speed = "1",
    loop: Annotated[bool, Option("--loop", help="Start again at the end.")] = False,
    rig: options.OtherRig = None,
    hooks: options.FireHooks = False,
) -> None:
    """Play a file through the whole pipeline. Several files play together."""
    from acquire.replay.playback import Files, Playback
    from monitor.cli.sessions import play

    material = Files(tuple(map(os.fsencode, files)), tuple(channel or ()), rate)
    play(Playback(material, options.parse_speed(speed), loop, flags.duration), flags, rig, hooks)


@with_session_flags
def run(
    flags: SessionFlags,
    rig_file: options.RigFile,
    excite: Annotated[bool, Option("--excite", help="Play the forced oscillation of the rig file.")] = False,
    no_record: Annotated[bool, Option("--no-record", help="Start without recording.")] = False,
    protocol: _Protocol = None,
) -> None:
    """Monitor the devices of a rig, and record them."""
    from monitor.cli.sessions import run_rig

    if no_record and flags.record:
        raise InputError("--record and --no-record contradict each other. Give one of them.")
    run_rig(rig_file, flags, excite, not no_record, _loaded(protocol))
