"""`fractalung calibrate`."""

from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.output import print_table, say
from stream_core.errors import InputError


def calibrate(
    rig_file: options.RigFile,
    only: Annotated[list[str] | None, Option(metavar="NAME", help="A channel to calibrate. Repeatable.")] = None,
    zero_only: Annotated[bool, Option("--zero-only", help="Zero the sensors, and leave the gain alone.")] = False,
    syringe: Annotated[float, Option(metavar="LITRES", help="The syringe's volume.")] = 3,
    strokes: Annotated[int, Option(min=2, max=40, metavar="N", help="Strokes; each pull or push is one.")] = 6,
    yes: Annotated[bool, Option("--yes", help="Do not wait for Enter.")] = False,
) -> None:
    """Zero flow and pressure, find the flow's gain with a syringe, and save them in the rig file."""
    from acquire.rig import calibrating
    from acquire.rig.file import load_rig

    def ask(instruction: str) -> None:
        say(instruction if yes else f"{instruction} Then press Enter.")
        try:
            if not yes:
                input()
        except EOFError:
            raise InputError("There is no keyboard to answer from. Nothing was changed; --yes does not ask.") from None

    def counted(done: int) -> None:
        say(f"Stroke {done} of {strokes}." if done else f"Now pull, then push, from stop to stop: {strokes} strokes.")

    if not 0.01 <= syringe <= 10:
        raise InputError(f"--syringe must be 0.01 to 10 L, got {syringe:g}.")
    sensors = calibrating.choose_sensors(load_rig(rig_file), only or [])
    ask("Leave the sensors open to still air, with no patient and the loudspeaker off.")
    zeros = calibrating.measure_zeros(sensors)
    changes, rows = {}, []
    for sensor in sensors:
        name, gain = sensor.table.name, None
        if sensor.table.kind == "flow" and not zero_only:
            ask(f"Fit the {syringe:g} L syringe to {name}, in the patient's place, with its plunger pushed in.")
            gain, volumes = calibrating.measure_gain(sensor, zeros[name], strokes, syringe, counted)
            print(f"Strokes of {name}: {', '.join(f'{volume:.3f}' for volume in volumes)} L")
        changes[name] = calibrating.new_keys(sensor, zeros[name], gain)
        rows += [(name, key, f"{getattr(sensor.table, key):g}", f"{new:g}") for key, new in changes[name].items()]
    print_table(("Channel", "Key", "Before", "Now"), rows)
    ask(f"These go into {rig_file}; Ctrl-C leaves it as it is.")
    say(f"Saved. The file as it was is {calibrating.save(rig_file, changes)}.")
