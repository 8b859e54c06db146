"""`fractalung info`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from monitor.cli import options
from monitor.cli.output import print_json, print_table, printable, say_notices

if TYPE_CHECKING:
    from drivers.recording import Recording

_MARKERS_SHOWN = 10


def info(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording or another signal file.")],
    channel: options.Channels = None,
    rate: options.Rate = None,
    verify: Annotated[bool, Option("--verify", help="Check every part of a large recording.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show what a file holds."""
    description = describe(file, options.open_files([file], channel, rate, verify))
    if as_json:
        print_json(description)
        return
    print(headline(description))
    for key in ("started", "subject", "notes"):
        if description[key]:
            print(f"{key.capitalize()}: {printable(description[key])}")
    rows = [
        (each["name"], each["kind"], each["unit"], f"{each['rate_hz']:g}", str(each["samples"]))
        for each in description["channels"]
    ]
    if rows:
        print_table(("Channel", "Kind", "Unit", "Rate (Hz)", "Samples"), rows)
    markers = description["markers"]
    if markers:
        print(
            "Markers:" if len(markers) <= _MARKERS_SHOWN else f"The first {_MARKERS_SHOWN} of {len(markers)} markers:"
        )
        print(*(f"{each.t:10.2f} s  {printable(each.text)}" for each in markers[:_MARKERS_SHOWN]), sep="\n")
    say_notices(description["notices"])


def describe(path: Path, recording: "Recording") -> dict[str, Any]:
    return {
        "file": printable(path),
        "format": recording.format,
        "simulated": recording.simulated,
        "started": recording.started,
        "subject": recording.subject,
        "notes": recording.notes,
        "start_s": recording.start,
        "duration_s": recording.duration,
        "channels": [
            {"name": c.name, "kind": c.kind, "unit": c.unit, "rate_hz": track.stream.rate, "samples": track.samples}
            for track in recording.tracks
            for c in track.stream.channels
        ],
        "markers": recording.markers,
        "notices": (*recording.notices, *recording.damage),
    }


def headline(description: dict[str, Any]) -> str:
    simulated = ", simulated" if description["simulated"] else ""
    return f"{description['file']}: {description['format']}, {description['duration_s']:g} s{simulated}"
