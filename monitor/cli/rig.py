"""The commands that set a rig up: `devices`, `init`, `check` and `emulate`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from monitor.cli import options
from monitor.cli.output import print_json, print_table
from monitor.words.console import say, say_notices
from stream_core.errors import InputError

if TYPE_CHECKING:
    from acquire.rig.checking import Findings, OutputFindings
    from drivers.excitation.table import ExcitationTable


def devices() -> None:
    """List serial ports, sound devices and NI devices."""
    from drivers import plug_ins
    from drivers.live.device import DeviceError
    from drivers.live.registry import DRIVERS

    for name, driver in DRIVERS.items():
        print(f'driver = "{name}"')
        try:
            lines = [f"{each.key}  # {each.details}".removesuffix("  # ") for each in driver.find_devices()]
        except (DeviceError, InputError) as error:
            lines = [f"# {error}"]
        print(*(f"    {line}" for line in lines or ["# None found."]), sep="\n")
    for name, target in plug_ins.installed(plug_ins.DRIVERS).items():
        print(f'driver = "{name}"\n    # The plug-in {target}.')


def init(
    out: Annotated[Path, Argument(metavar="RIG.toml", help="The file to write.")] = Path("rig.toml"),
    preset: Annotated[
        str, Option(metavar="NAME", help="stethoscope, sound (12 microphones), daq (12 channels on NI), fot or lsl.")
    ] = "stethoscope",
) -> None:
    """Write a commented rig file."""
    from acquire.rig.writing import write_preset

    write_preset(preset, out)
    say(f"Wrote {out}. Fill in your devices, then try: fractalung check {out}")


def check(
    rig_file: options.RigFile,
    duration: Annotated[float, Option(metavar="SECONDS", help="How long to read each source: 3 to 60.")] = 3,
    test_alarm: Annotated[bool, Option("--test-alarm", help="Also send a test alarm to every hook.")] = False,
    as_json: options.Json = False,
) -> None:
    """Open each source, and report its rate, levels, clipping and dead channels. Try the oscillation's output."""
    from acquire.hooks.delivery import send_test_alarm
    from acquire.hooks.tables import Hooks
    from acquire.plug_ins.measures import describe_analysis
    from acquire.rig.checking import check_source
    from acquire.rig.file import load_live_rig
    from drivers.naming import naming

    if not 3 <= duration <= 60:
        raise InputError(f"--duration must be 3 to 60 s, got {duration:g}. A rate cannot be measured in less.")
    rig = load_live_rig(rig_file)
    with naming(rig_file):
        describe_analysis(rig.streams, rig.settings)
    say_notices(rig.notices)
    hooks = Hooks(rig.hooks, bytes(rig_file.absolute().parent))
    hooks.check_secrets()
    if test_alarm and not rig.hooks:
        raise InputError(f"--test-alarm: {rig_file} has no [[hook]] to send it to.")
    deliveries = send_test_alarm(hooks) if test_alarm else {}
    for name, problem in deliveries.items():
        say(f"Hook {name}: {problem or 'no problem.'}")
    findings = []
    for source in rig.sources:
        say(f"Reading {source.name} for {duration:g} s...")
        findings.append(check_source(source, duration))
        if findings[-1].error:
            say(f"Error: {source.name}: {findings[-1].error}")
        elif not as_json:
            _print_findings(findings[-1])
    output = _check_excitation(rig.excitation, as_json) if rig.excitation else None
    if as_json:
        print_json({"sources": findings, "hooks": deliveries, "excitation": output})
    troubled = any(each.problems for each in findings) or any(deliveries.values())
    failed = any(each.error for each in findings) or (output is not None and output.error)
    raise typer.Exit(2 if failed else int(troubled))


def _check_excitation(table: "ExcitationTable", as_json: bool) -> "OutputFindings":
    from acquire.rig.checking import check_output
    from drivers.excitation.table import SHARED_OUTPUT

    say("Playing silence on the oscillation's output...")
    output = check_output(table)
    if output.error:
        say(f"Error: excitation: {output.error}")
    elif not as_json:
        print(f"excitation ({output.device}): plays at {output.rate_hz:g} Hz. No tones were played.")
    if output.is_default and SHARED_OUTPUT not in table.notices():
        say_notices([SHARED_OUTPUT])
    return output


def _print_findings(findings: "Findings") -> None:
    measured = f"{findings.measured_rate_hz:.1f} Hz measured" if findings.measured_rate_hz else "rate not measured"
    resampled = f", resampled from {findings.resampled_from_hz:g} Hz" if findings.resampled_from_hz else ""
    print(f"{findings.name} ({findings.device}): {measured}, {findings.rate_hz:g} Hz stated{resampled}")
    rows = [
        (
            c.name,
            c.unit,
            *("–" if v is None else f"{v:.4g}" for v in (c.mean, c.rms, c.lowest, c.highest)),
            ", ".join(c.problems) or "good",
        )
        for c in findings.channels
    ]
    print_table(("Channel", "Unit", "Mean", "RMS", "Lowest", "Highest", "Signal"), rows)
    for problem in findings.problems:
        print(f"Problem: {problem}")
    if not findings.problems:
        print("No problems, and no samples lost.")


def emulate(
    out: Annotated[Path, Argument(metavar="RIG.toml", help="The rig file to write for it.")] = Path("emulator.toml"),
    protocol: Annotated[Literal["lines", "cobs"], Option(help="The serial protocol.")] = "lines",
    scenario: options.Scenario = "healthy",
    seed: options.Seed = 1,
    duration: options.Duration = None,
) -> None:
    """Be a serial device that sends a simulated patient's pressure and flow."""
    from acquire.processes.interruptions import interruptions
    from acquire.rig.writing import write_emulator_rig
    from drivers.live.serial.emulator import Emulator
    from drivers.simulator.patient import simulate

    recording = simulate(scenario, seed, only=["fot"])
    until = options.check_duration(duration) or math.inf
    with Emulator(protocol) as emulator, interruptions() as stop:
        write_emulator_rig(recording.streams[0], emulator.port, protocol, out)
        say(f"A simulated patient is on {emulator.port}. In another terminal: fractalung run {out} (Ctrl-C stops)")
        emulator.play(recording, stop, until)
