"""`fractalung simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli import options
from monitor.cli.output import print_json
from monitor.words.console import progress_bar, say

_LONGEST_S = 86400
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
            help="A channel, a kind, the stream rig or fot, or rr. Repeatable. Default: EDF all, WAV sound, CSV fot.",
        ),
    ] = None,
    truth: Annotated[bool, Option("--truth", help="Print the true mechanics and breaths as JSON.")] = False,
) -> None:
    """Write a recording of a simulated patient."""
    from drivers.export.files import export_signals
    from drivers.export.selection import select
    from drivers.simulator import patient

    if only == ["rr"]:
        from drivers.simulator.intervals import write_intervals

        write_intervals(out, seed, duration)
        say(f"Wrote {duration} s of simulated RR intervals to {out}.")
        return
    recording = patient.simulate(scenario, seed, duration, only or _DEFAULT_CHANNELS.get(out.suffix.lower(), []))
    with progress_bar("Simulating", None):
        paths, _ = export_signals(select(recording), out)
    say(f"Wrote {duration} s of a simulated {scenario} patient to {', '.join(map(str, paths))}.")
    if truth:
        print_json(patient.ground_truth(scenario, seed, duration))
