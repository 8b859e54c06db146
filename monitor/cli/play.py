"""The commands that start a session: `start`, `demo`, `replay` and `run`."""

import os
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli import options
from monitor.cli.session_flags import SessionFlags, with_session_flags
from stream_core.errors import InputError

if TYPE_CHECKING:
    from monitor.cli.start import RigLoop
    from stream_core.lung_tests.steps.protocol import StepProtocol

_Excite = Annotated[bool, Option("--excite", help="Play the forced oscillation of the rig file.")]
_NoRecord = Annotated[bool, Option("--no-record", help="Start without recording.")]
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
    excite: _Excite = False,
    no_record: _NoRecord = False,
    protocol: _Protocol = None,
) -> None:
    """Monitor the devices of a rig, and record them."""
    _rig_loop(rig_file, flags, excite, no_record, protocol).run_at_once()


@with_session_flags
def start(
    flags: SessionFlags,
    rig_file: Annotated[
        Path | None, Argument(metavar="[RIG.toml]", help="The rig file, in place of the last one. It may be new.")
    ] = None,
    set_up: Annotated[bool, Option("--set-up", help="Open Set-up, even if the rig is ready.")] = False,
    shortcut: Annotated[bool, Option("--shortcut", help="Only write a desktop shortcut that does this.")] = False,
    excite: _Excite = False,
    no_record: _NoRecord = False,
    protocol: _Protocol = None,
) -> None:
    """Open the page with the last rig, or with Set-up if there is none."""
    from acquire.rig.last_used import first_rig, last_rig
    from monitor.cli.shortcut import write_shortcut
    from monitor.words.console import say

    known = rig_file or last_rig()
    loop = _rig_loop(known or first_rig(), flags, excite, no_record, protocol)
    if shortcut:
        path = write_shortcut([each for each in sys.argv[2:] if each != "--shortcut"])
        say(f"Wrote {path}. Double-click it to start Fractalung in this folder.")
    elif not flags.headless:
        is_new = not (known or first_rig()).exists() and known in (None, rig_file)
        loop.set_up(only_if_needed=not (set_up or is_new))
    elif known and not set_up:
        loop.run_at_once()
    else:
        raise InputError("Set-up needs the page, so --headless needs a rig that is ready. Name its file.")


def _rig_loop(path: Path, flags: SessionFlags, excite: bool, no_record: bool, protocol: str | None) -> "RigLoop":
    from monitor.cli.sessions import run_rig
    from monitor.cli.start import RigLoop

    if no_record and flags.record:
        raise InputError("--record and --no-record contradict each other. Give one of them.")
    return RigLoop(path, flags, partial(run_rig, excite=excite, record=not no_record, protocol=_loaded(protocol)))
