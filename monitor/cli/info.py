"""`fractalung info`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from monitor.cli import options
from monitor.cli.output import print_json, print_table, printable, say_notices

if TYPE_CHECKING:
    from drivers.recording import Recording


def info(
    file: Annotated[Path, Argument(metavar="FILE", help="WAV, EDF or delimited text.")],
    channel: options.Channels = None,
    rate: options.Rate = None,
    as_json: options.Json = False,
) -> None:
    """Show what a file holds."""
    from drivers import open_recording

    description = describe(file, open_recording(file, channels=channel or (), rate=rate))
    if as_json:
        print_json(description)
        return
    print(headline(description))
    rows = [
        (each["name"], each["kind"], each["unit"], f"{each['rate_hz']:g}", str(each["samples"]))
        for each in description["channels"]
    ]
    if rows:
        print_table(("Channel", "Kind", "Unit", "Rate (Hz)", "Samples"), rows)
    say_notices(description["notices"])


def describe(path: Path, recording: "Recording") -> dict[str, Any]:
    return {
        "file": printable(path),
        "format": recording.format,
        "simulated": recording.simulated,
        "duration_s": recording.duration,
        "channels": [
            {"name": c.name, "kind": c.kind, "unit": c.unit, "rate_hz": track.stream.rate, "samples": track.samples}
            for track in recording.tracks
            for c in track.stream.channels
        ],
        "notices": recording.notices,
    }


def headline(description: dict[str, Any]) -> str:
    simulated = ", simulated" if description["simulated"] else ""
    return f"{description['file']}: {description['format']}, {description['duration_s']:g} s{simulated}"
