"""`fractalung calibrate`."""

from collections.abc import Sequence
from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.output import print_table
from monitor.words.console import say, say_notices
from stream_core.errors import InputError


class TerminalGuide:
    """Leads through a calibration in the terminal. Unless it `waits`, it does not ask for Enter."""

    def __init__(self, waits: bool) -> None:
        self._waits = waits

    def ask(self, instruction: str) -> None:
        """Give an instruction, and wait for Enter."""
        say(f"{instruction} Then press Enter." if self._waits else instruction)
        try:
            if self._waits:
                input()
        except EOFError:
            raise InputError("There is no keyboard to answer from. Nothing was changed; --yes does not ask.") from None

    def say(self, words: str) -> None:
        """Say what is going on, on standard error."""
        say(words)

    def report(self, words: str) -> None:
        """Print a result."""
        print(words)

    def tabulate(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Print a table of results."""
        print_table(headings, rows)


def calibrate(
    rig_file: options.RigFile,
    only: Annotated[list[str] | None, Option(metavar="NAME", help="A channel to calibrate. Repeatable.")] = None,
    zero_only: Annotated[bool, Option("--zero-only", help="Zero the sensors, and leave the gain alone.")] = False,
    syringe: Annotated[float, Option(metavar="LITRES", help="The syringe's volume.")] = 3,
    strokes: Annotated[int, Option(min=2, max=40, metavar="N", help="Strokes; each pull or push is one.")] = 6,
    check: Annotated[bool, Option("--check", help="Only check the flow with the syringe, and change nothing.")] = False,
    yes: Annotated[bool, Option("--yes", help="Do not wait for Enter.")] = False,
) -> None:
    """Zero flow and pressure, find the flow's gain with a syringe, and save them in the rig file."""
    from acquire.rig import calibrating
    from acquire.rig.file import load_live_rig
    from acquire.rig.guided_calibration import Syringe, check_with_syringe, measure_calibration

    if not 0.01 <= syringe <= 10:
        raise InputError(f"--syringe must be 0.01 to 10 L, got {syringe:g}.")
    rig = load_live_rig(rig_file)
    say_notices(filter(None, [rig.encoding_notice]))
    sensors = calibrating.choose_sensors(rig, only or [])
    guide = TerminalGuide(waits=not yes)
    if check:
        flows = [sensor for sensor in sensors if sensor.table.kind == "flow"]
        if zero_only or not flows:
            raise InputError("--check needs a flow channel, and does not go with --zero-only.")
        check_with_syringe(flows, Syringe(syringe, strokes), guide)
        return
    changes = measure_calibration(rig_file, sensors, None if zero_only else Syringe(syringe, strokes), guide)
    guide.ask(f"These go into {rig_file}; Ctrl-C leaves it as it is.")
    backup = calibrating.save(rig_file, changes)
    say(f"Saved. The file as it was is {backup}." if backup else "The file has these values already.")
