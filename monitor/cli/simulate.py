"""`fractalung simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli import options
from monitor.cli.output import print_json, say

# EDF is put together in memory, at 0.4 GB for this long.
_LONGEST_S = 1800
_DEFAULT_CHANNELS = {".wav": ["sound"], ".csv": ["fot"]}


def simulate(
    out: Annotated[Path, Argument(metavar="OUT", help="The file to write: .edf, .wav or .csv.")],
    scenario: options.Scenario = "healthy",
    seed: options.Seed = 1,
    duration: Annotated[int, Option(min=1, max=_LONGEST_S, metavar="SECONDS", help="Its length.")] = 60,
    only: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A channel, a kind, or the stream rig or fot. Repeatable. Default: EDF all, WAV sound, CSV fot.",
        ),
    ] = None,
    truth: Annotated[bool, Option("--truth", help="Print the true mechanics and breaths as JSON.")] = False,
) -> None:
    """Write a recording of a simulated patient."""
    from drivers.formats.writing import write_recording
    from drivers.simulator import patient

    write_recording(
        patient.simulate(scenario, seed, duration, only or _DEFAULT_CHANNELS.get(out.suffix.lower(), [])), out
    )
    say(f"Wrote {duration} s of a simulated {scenario} patient to {out}.")
    if truth:
        print_json(patient.ground_truth(scenario, seed, duration))
