"""`fractalung firmware`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.words.console import say


def firmware(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to write into. It is made if need be.")],
    replace: Annotated[bool, Option("--replace", help="Replace files that differ, and keep backups of them.")] = False,
) -> None:
    """Write an Arduino sketch that samples flow and pressure, and its rig file."""
    from drivers.firmware.writing import RIG, SKETCH, write_firmware

    for backup in write_firmware(folder, replace):
        say(f"Your earlier file is now {backup}.")
    say(f"Upload {folder / SKETCH} to an Arduino Uno R3 or a classic Nano. It has run in simulation only.")
    say(f"Put its port into {folder / RIG}, then run `fractalung check` and `fractalung calibrate` on that file.")
